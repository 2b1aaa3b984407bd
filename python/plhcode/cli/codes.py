"""``plhcode codes``: list the catalogue."""

import re
from typing import Any

import click

from ..codes.catalogue import code_names, load_code
from ..codes.code import Code, shortened
from . import options, output


def _purpose(description: str) -> str | None:
    """A designed code's description is the call that made it."""
    if not (call := re.search(r"fer=(.*), esn0_db=(.*), coherent", description)):
        return None
    offset = re.search(r"max_frequency_offset=([^,]*)", description)
    kind = "lone bursts" if "burst=True" in description else "known starts"
    searched = f"offset ±{offset[1]}" if offset else "no offset"
    return f"{kind}, {searched}: FER {call[1]} at {call[2]} dB"


def _describe(code: Code) -> dict[str, Any]:
    cuts = (cut for length in range(1, code.length + 1) if (cut := shortened(code, length)))
    shortest = cut = next(cuts)
    if not code.ambiguous_pair:
        while cut.ambiguous_pair:
            cut = next(cuts)
    return {
        "name": code.name,
        "k": code.k,
        "modulation": code.modulation,
        "min_length": shortest.length,
        "length": code.length,
        "noncoherent_from": None if code.ambiguous_pair else cut.length,
        "designed_for": _purpose(code.description),
        "description": code.description,
    }


@click.command("codes")
@options.as_json
def command(as_json: bool) -> None:
    """List the codes in the catalogue."""
    rows = [_describe(load_code(name)) for name in code_names()]
    if not as_json:
        for row in rows:
            row["description"] = row["designed_for"] or row["description"]
            row["lengths"] = f"{row['min_length']}-{row['length']}"
            start = row["noncoherent_from"]
            row["unknown phase"] = f"from {start}" if start else "no"
    columns = {"name": "", "k": "d", "lengths": "s", "modulation": "", "unknown phase": ""}
    output.print_table(
        rows,
        columns | {"description": ""},
        as_json,
        headings={"k": "bits", "description": "made for"},
    )
    if not as_json:
        output.note("\n'from N': at N symbols or more, no two words differ by a phase alone.")
