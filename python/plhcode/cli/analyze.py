"""``plhcode analyze``: what a code's distances say about it."""

import math
from typing import Any

import click
import numpy as np

from ..analysis import bounds, distances, finding, plotting
from ..analysis.correlations import closeness
from ..codes.code import Code
from . import options, output

_COLUMNS = {
    "code": "",
    "k": "d",
    "length": "d",
    "modulation": "",
    "d_min": "g",
    "worst_correlation": ".3f",
    "error_floor": ".2g",
    "esn0_db": ".2f",
    "stream_esn0_db": ".1f",
    "burst_esn0_db": ".1f",
}
_PROFILE_POINTS = 64


def _summary(label: str, code: Code, fer: float, coherent: bool, offset: float) -> dict[str, Any]:
    spectrum = distances.distance_spectrum(code, coherent)
    stream, burst = (None, None) if coherent else finding.needed_esn0_db(code, fer, offset)
    return {
        "code": label,
        "k": code.k,
        "length": code.length,
        "modulation": code.modulation,
        "d_min": min(spectrum, default=None),
        "worst_correlation": max(closeness(code, coherent, offset)[0].tolist(), default=None),
        "error_floor": bounds.error_floor(code, coherent),
        "fer": fer,
        "esn0_db": bounds.required_esn0_db(code, fer, coherent, offset),
        "stream_esn0_db": stream,
        "burst_esn0_db": burst,
        "max_frequency_offset": offset,
        "spectrum": list(spectrum.items()),
    }


def _plot(codes: list[Code], rows: list[dict[str, Any]], coherent: bool, path: str) -> None:
    reached = [row["esn0_db"] if math.isfinite(row["esn0_db"]) else 12 for row in rows]
    esn0_db = np.linspace(min(reached) - 8, max(reached) + 2, 120)
    title = "Coherent detection" if coherent else "Non-coherent detection"
    with plotting.figure(path, 1, 3, title, size=(14, 4.4)) as (rates, spectra, growth):
        for code, row in zip(codes, rows):
            label = plotting.plain(row["code"])
            offset = row["max_frequency_offset"]
            bound = bounds.union_bound(code, esn0_db, coherent, max_frequency_offset=offset)
            rates.plot(esn0_db, bound, label=label)
            spectra.plot(*np.reshape(row["spectrum"], (-1, 2)).T, "o:", markersize=4)
            lengths = np.unique(np.linspace(1, code.length, _PROFILE_POINTS).round()).astype(int)
            growth.plot(lengths, [distances.prefix_distance(code, n, coherent) for n in lengths])
        rates.axhline(rows[0]["fer"], color="grey", linewidth=0.8)
        plotting.error_rate_axes(rates, rows[0]["fer"] / 100)
        rates.set_title("Union bound")
        spectra.set(title="Distance spectrum", xlabel="distance", ylabel="words", yscale="log")
        growth.set(title="Prefixes", xlabel="length (symbols)", ylabel="minimum distance")


@click.command("analyze")
@click.argument("names", metavar="CODE...", nargs=-1, required=True)
@options.length
@options.coherent
@options.max_frequency_offset
@click.option("--fer", type=options.FER, default=1e-8, show_default=True, help="The target.")
@click.option("--plot", default="plhcode-analysis.png", show_default=True, help="Picture to write.")
@options.as_json
def command(
    names: tuple[str, ...],
    length: int | None,
    coherent: bool,
    max_frequency_offset: float,
    fer: float,
    plot: str,
    as_json: bool,
) -> None:
    """Show and compare codes' distances, and the Es/N0 they need.

    A header needs least when its start is known, more in a locked stream, and most as a lone burst.

    CODE is a catalogue name or a code file; CODE:52 cuts that one to 52 symbols.
    """
    options.check_link(coherent)
    codes = [options.chosen_code(name, length) for name in names]
    options.check_plot(plot)
    rows: list[dict[str, Any]] = []
    with output.progress() as progress:
        for name, code in zip(names, codes):
            progress(f"analysing {name}", len(rows), len(codes))
            rows.append(_summary(name, code, fer, coherent, max_frequency_offset))
    headings = {
        "worst_correlation": "worst\ncorrelation",
        "error_floor": "error\nfloor",
        "esn0_db": "Es/N0,\naligned",
        "stream_esn0_db": "in a\nstream",
        "burst_esn0_db": "as a\nburst",
    }
    output.print_table(rows, _COLUMNS, as_json, f"Es/N0 in dB for FER {fer:g}", headings)
    for row in [] if as_json else rows:
        nearest = ", ".join(f"{count:.4g} at {d:.4g}" for d, count in row["spectrum"][:12])
        click.echo(f"\nSpectrum of {row['code']}: {nearest}{', …' * (len(row['spectrum']) > 12)}")
        if math.isinf(row["esn0_db"]):
            click.echo("Some of its words differ by a phase alone, so no Es/N0 meets the target.")
        elif not coherent and math.isinf(row["burst_esn0_db"]):
            click.echo("It is too short to be found as a lone burst; see `plhcode design --burst`.")
    _plot(codes, rows, coherent, plot)
    output.note(f"Wrote {plot}")
