"""``plhcode decode``: a file of aligned headers to messages."""

import click
import numpy as np

from ..codes.decoding import Decoder, warn_if_ambiguous
from . import options, output

_COLUMNS = {"message": "d", "phase": ".4f", "amplitude": ".4g", "snr_db": ".1f", "margin": ".3f"}


@click.command("decode")
@click.argument("code_name", metavar="CODE")
@click.argument("source", metavar="[HEADERS]", default="-")
@options.length
@options.coherent
@options.as_json
def command(code_name: str, source: str, length: int | None, coherent: bool, as_json: bool) -> None:
    """Decode aligned complex64 headers.

    CODE is a catalogue name or a code file. HEADERS holds whole headers back to back; without it,
    they are read from standard input.
    """
    code = options.chosen_code(code_name, length)
    warn_if_ambiguous(code, coherent)
    decoder, table = Decoder(code, coherent), output.RowStream(_COLUMNS, as_json)
    header_bytes, pending = 8 * code.length, b""
    with options.binary_input(source) as stream:
        while data := stream.read1(1 << 20):
            pending += data
            count = len(pending) // header_bytes
            headers = np.frombuffer(pending, np.complex64, count * code.length)
            results = (part.tolist() for part in decoder.decode(headers.reshape(-1, code.length)))
            table.write([dict(zip(_COLUMNS, row)) for row in zip(*results)])
            pending = pending[count * header_bytes :]
    name = "standard input" if source == "-" else source
    if pending:
        raise ValueError(
            f"{name} ends {len(pending)} bytes into a header of {code.length} complex64 symbols "
            f"({header_bytes} bytes); check --length, and that the samples are complex64"
        )
    if not table.count:
        raise ValueError(f"{name} is empty")
