"""``plhcode multibeam``: the throughput of a gateway and its terminals, on a simulated channel."""

import textwrap
from typing import Any

import click
import numpy as np

from ..analysis import ideal_throughput, plotting
from ..analysis.closed_loop import (
    ALIGNING_BUNDLES,
    SETTLING_BUNDLES,
    Scenario,
    one_feed_at_a_time,
    run_loop,
)
from ..channels.beams import beam_layout, load_matrix
from ..channels.multibeam import MultibeamChannel
from ..codes.catalogue import CodeLike
from ..jobs import Pool, job_seed, open_pool
from ..multibeam.headers import DEFAULT_HEADER, STANDARD, BundleHeaders
from ..multibeam.roster import MOST_TERMINALS
from ..multibeam.superframe import BUNDLES, MOST_FEEDS
from . import impairments, options, output

_POINTS_DB = [0.0, 5.0, 10.0, 15.0, 20.0, 25.0]
_TITLE_WIDTH = 70  # characters, which fit a plot
_RUNS = {"precoding": "precoding", "no_precoding": "no precoding", "one_feed": "one feed at a time"}
_COLUMNS = {
    "esn0_db": "g",
    **dict.fromkeys((*_RUNS, "ideal"), ".2f"),
    **{"lost_precoding": ".1%", "least_served_precoding": ".2f"},
}
_HEADINGS = {
    **{name: f"{name}\n(run)" for name in _RUNS},
    "ideal": "ideal\n(computed)",
    "lost_precoding": "lost with\nprecoding",
    "least_served_precoding": "least served\nwith precoding",
}


def _matrix(path: str | None, beams: int, terminals_per_beam: int, seed: int) -> np.ndarray:
    if path is None:
        matrix = beam_layout(beams, terminals_per_beam, seed=seed)
    else:
        options.refuse("does not go with --matrix", "beams", "terminals_per_beam")
        matrix = load_matrix(path)
    terminals, feeds = matrix.shape
    if terminals > MOST_TERMINALS or feeds > MOST_FEEDS:
        raise click.UsageError(
            f"the channel has {terminals} terminals and {feeds} feeds, but a gateway takes up to "
            f"{MOST_TERMINALS} terminals and {MOST_FEEDS} feeds"
        )
    return matrix


def _header(name: str) -> CodeLike:
    """The code itself, since a cluster's workers may not have its file."""
    header = STANDARD if name.strip().lower() == STANDARD else options.chosen_code(name, None)
    with options.wrong_call():
        BundleHeaders(header)
    return header


def _measured(
    scenario: Scenario, precoder: str, points: list[float], seed: int, pool: Pool
) -> list[dict[str, Any]]:
    """A row for each point. Its three runs have the same noise and the same carriers."""
    jobs = [
        (scenario, each, point, job_seed(seed, n))
        for n, point in enumerate(points)
        for each in (precoder, "off", one_feed_at_a_time)
    ]
    deliveries = iter(pool.map(run_loop, jobs, "running the loops"))
    rows: list[dict[str, Any]] = [{"esn0_db": point} for point in points]
    for row in rows:
        for name, delivery in zip(_RUNS, deliveries):
            row[name], row[f"lost_{name}"], row[f"least_served_{name}"] = delivery
    return rows


def _plot(rows: list[dict[str, Any]], title: str, path: str) -> None:
    rows = sorted(rows, key=lambda row: row["esn0_db"])
    points = [row["esn0_db"] for row in rows]
    with plotting.figure(path, title=title) as (axes,):
        axes.plot(points, [row["ideal"] for row in rows], "k+--", label="ideal (computed)")
        for (name, label), style in zip(_RUNS.items(), ("o-", "s-", "^-")):
            rates = [row[name] for row in rows]
            axes.plot(points, rates, style, markersize=4, label=f"{label} (run)")
        axes.set(xlabel="Es/N0 (dB)", ylabel="bits per symbol, to all terminals", ylim=(0, None))


@click.command("multibeam", context_settings={"show_default": True})
@click.option("--beams", type=click.IntRange(1, MOST_FEEDS), default=3, help="One feed each.")
@click.option("--terminals-per-beam", type=click.IntRange(1, MOST_TERMINALS), default=2)
@click.option("--matrix", metavar="FILE", help="Terminals by feeds, .npy or CSV.")
@options.esn0_points("Of one feed through a gain of 1; by default, 0:25:5.")
@click.option("--precoder", type=click.Choice(("mmse", "zf"), False), default="mmse")
@click.option("--align/--no-align", default=True, help="Correct the feeds' delays and frequencies.")
@click.option("--header", metavar="CODE", default=DEFAULT_HEADER, help=f"A code, or {STANDARD}.")
@click.option(
    "--drift-degrees",
    type=options.Number(0, 1e4),
    default=2.0,
    help="Per million symbols. Even feeds turn one way, and odd feeds the other.",
)
@impairments.channel_options
@click.option("--report-delay", type=options.Number(0, 1e8), default=200_000, help="In symbols.")
@click.option(
    "--superframes",
    type=options.Number(0.1, 1e4),
    default=1.0,
    help="To measure in each run, once it has settled.",
)
@click.option(
    "--settle",
    type=options.Number(0, 1e4),
    help="Superframes to wait before that, beyond the reports' delay.  [default: "
    f"{SETTLING_BUNDLES / BUNDLES:.2g}, or {ALIGNING_BUNDLES / BUNDLES:g} with an impairment]",
)
@click.option(
    "--sps",
    type=options.Number(0),
    help="Samples per symbol: 1, or from 1.2.  [default: 1, or 2 if an impairment needs pulses]",
)
@click.option("--plot", help="Picture to write.")
@options.seed
@options.pool
@options.as_json
def command(
    beams: int,
    terminals_per_beam: int,
    matrix: str | None,
    esn0_db: list[float],
    precoder: str,
    align: bool,
    header: str,
    drift_degrees: float,
    report_delay: float,
    superframes: float,
    settle: float | None,
    sps: float | None,
    plot: str | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Measure a precoding gateway's throughput.

    It runs the gateway and its terminals on a simulated channel, three times at each Es/N0: with
    precoding, with none, and with one feed at a time. Throughput counts the packets that arrive
    intact, in bits per symbol. Each terminal takes its strongest feed for its beam.

    The ideal is computed, not run. It serves every group of one terminal per beam in turn, with
    MMSE from the true channel, at the best MODCOD that has 1 dB to spare. It is not a bound: the
    gateway may keep less to spare, and may leave a weak terminal out of a group. It has
    none of the impairments, from --delays to --echo.
    """
    channel, code = _matrix(matrix, beams, terminals_per_beam, seed), _header(header)
    impaired = impairments.chosen(given, channel.shape[1])
    sps = impairments.default_sps(impaired) if sps is None else sps
    with options.wrong_call():
        MultibeamChannel(channel, 0, sps, **impaired)
    options.check_plot(plot)
    bundles = round(superframes * BUNDLES)
    settling = ALIGNING_BUNDLES if impaired else SETTLING_BUNDLES
    settling = settling if settle is None else round(settle * BUNDLES)
    scenario = Scenario(
        channel, code, sps, drift_degrees, report_delay, bundles, settling, impaired, align
    )
    with output.progress() as progress, open_pool(workers, scheduler, progress) as pool:
        rows = _measured(scenario, precoder, esn0_db or _POINTS_DB, seed, pool)
    groups = ideal_throughput.groups_of(channel, seed)
    for row in rows:
        row["ideal"] = ideal_throughput.ideal_bits_per_symbol(channel, groups, row["esn0_db"])
    title = (
        f"feeds: {channel.shape[1]}, terminals: {len(channel)}, {precoder.upper()}, {header}\n"
        f"drift of {drift_degrees:g}° per million symbols, reports {report_delay:,.0f} symbols late"
    )
    faults = "; ".join(impairments.described(impaired) + ["no alignment"] * (not align))
    title = "\n".join([title, *textwrap.wrap(faults, _TITLE_WIDTH)])
    caption = f"{title}\nthroughput in bits per symbol, over {bundles} bundles in each run"
    output.print_table(rows, _COLUMNS, as_json, caption, _HEADINGS)
    if plot:
        _plot(rows, title, plot)
        output.note(f"Wrote {plot}")
