"""``plhcode encode``: messages to a file of aligned headers."""

import click

from .. import files
from . import options
from .messages import read_messages

_HEADERS_A_WRITE = 512


@click.command("encode")
@click.argument("code_name", metavar="CODE")
@click.argument("source", metavar="[MESSAGES]", default="-")
@click.option("-o", "--output", default="-", help="File to write.  [default: standard output]")
@options.length
def command(code_name: str, source: str, output: str, length: int | None) -> None:
    """Turn messages into complex64 headers.

    CODE is a catalogue name or a code file. MESSAGES is a text file of whole numbers; without it,
    they are read from standard input.
    """
    code = options.chosen_code(code_name, length)
    options.check_output(output)
    name = "standard input" if source == "-" else source
    with files.open_source(source) as text, options.binary_output(output) as samples:
        for batch in read_messages(text, name, set(code.messages.tolist())):
            for at in range(0, len(batch), _HEADERS_A_WRITE):
                samples.write(code.modulate(batch[at : at + _HEADERS_A_WRITE]).tobytes())
            samples.flush()
