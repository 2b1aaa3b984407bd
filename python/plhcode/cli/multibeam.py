"""``plhcode multibeam``: the throughput of a gateway and its terminals, on a simulated channel."""

import textwrap
from typing import Any

import click
import numpy as np

from ..analysis.closed_loop import ALIGNING_BUNDLES, SETTLING_BUNDLES, Scenario
from ..channels.multibeam import MultibeamChannel
from ..jobs import open_pool
from ..multibeam.scheduling.scheduler import SCHEDULERS
from ..multibeam.superframe import BUNDLES
from . import impairments, multibeam_plot, multibeam_runs, multibeam_system, options, output
from .multibeam_system import Given

_POINTS_DB = [0.0, 5.0, 10.0, 15.0, 20.0, 25.0]
_TITLE_WIDTH = 70  # characters, which fit a plot
_POINT = "{esn0_db}"  # in the name of a log


def _impaired(given: Given, feeds: int, is_model: bool) -> dict[str, Any]:
    if is_model:
        unmodelled = [name for name in impairments.NAMES if name != "linewidth"]
        options.refuse("needs samples, so it does not go with --model", "sps", *unmodelled)
        options.refuse("does not go with --model, which chooses its own time to settle", "settle")
        if len(set(given["linewidth"] or ())) > 1:
            raise click.UsageError("with --model, --linewidth takes one value for all feeds")
    return impairments.chosen({name: given[name] for name in impairments.NAMES}, feeds)


def _scenario(given: Given, channel: np.ndarray, is_model: bool) -> Scenario:
    header, gateway = multibeam_system.header(given), multibeam_system.gateway(given)
    groups, traffic = multibeam_system.groups_and_traffic(given, channel)
    impaired = _impaired(given, channel.shape[1], is_model)
    sps = impairments.default_sps(impaired) if given["sps"] is None else given["sps"]
    if not is_model:
        with options.wrong_call():
            MultibeamChannel(channel, 0, sps, **impaired)
    if given["settle"] is not None:
        settling = round(given["settle"] * BUNDLES)
    elif impaired or groups or given["traffic"]:  # a group gathers, and a first backlog clears
        settling = ALIGNING_BUNDLES
    else:
        settling = SETTLING_BUNDLES
    return Scenario(
        channel,
        header,
        sps,
        given["drift_degrees"],
        given["report_delay"],
        round(given["superframes"] * BUNDLES),
        settling,
        impaired,
        given["align"],
        gateway,
        groups,
        traffic,
    )


def _logs(log: str | None, points: list[float], is_on_a_cluster: bool) -> list[str] | None:
    """A file for each point."""
    if log is None:
        return None
    if is_on_a_cluster:
        raise click.UsageError("--log does not go with --scheduler, whose workers run elsewhere")
    if log == "-":
        raise click.UsageError("--log needs a file's name, since the results take standard output")
    if len(points) > 1 and _POINT not in log:
        raise click.UsageError(
            f"a log holds one Es/N0, not {len(points)}: give one --esn0-db, or put {_POINT} in the "
            "log's name to get a file for each"
        )
    names = [log.replace(_POINT, f"{point:g}") for point in points]
    for name in names:
        options.check_output(name)
    return names


def _title(given: Given, scenario: Scenario) -> str:
    terminals, feeds = scenario.matrix.shape
    precoder = given["precoder"] if given["precoder"] == "per-feed" else given["precoder"].upper()
    phrases = impairments.described(dict(scenario.impairments)) + multibeam_system.described(given)
    lines = [
        f"feeds: {feeds}, terminals: {terminals}, {precoder}, {given['header']}",
        f"drift of {scenario.drift_degrees:g}° per million symbols, "
        f"reports {scenario.delay_symbols:,.0f} symbols late",
    ]
    return "\n".join(lines + textwrap.wrap("; ".join(phrases), _TITLE_WIDTH))


def _row(esn0_db: float, point: multibeam_runs.Point) -> dict[str, Any]:
    row: dict[str, Any] = {"esn0_db": esn0_db}
    for name, outcome in point.items():
        row[name], row[f"lost_{name}"], row[f"least_served_{name}"] = outcome.delivery
    return row


def _print(rows: list[dict[str, Any]], kind: str, caption: str, as_json: bool) -> None:
    columns = {
        "esn0_db": ("g", "esn0_db"),
        **{name: (".2f", f"{name}\n({kind})") for name in multibeam_runs.LABELS},
        "ideal": (".2f", "ideal\n(computed)"),
        "lost_precoding": (".1%", "lost with\nprecoding"),
        "least_served_precoding": (".2f", "least served\nwith precoding"),
    }
    formats = {name: each[0] for name, each in columns.items() if name in rows[0]}
    output.print_table(rows, formats, as_json, caption, {x: columns[x][1] for x in formats})


@click.command("multibeam", context_settings={"show_default": True})
@click.option("--model", is_flag=True, help="Run a fast model of the link, in place of samples.")
@multibeam_system.beam_options
@options.esn0_points("Of one feed through a gain of 1; by default, 0:25:5.")
@multibeam_system.gateway_options
@multibeam_system.traffic_options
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
    f"{SETTLING_BUNDLES / BUNDLES:.2g}, or {ALIGNING_BUNDLES / BUNDLES:g} with an impairment, "
    "--multicast or --traffic]",
)
@click.option(
    "--sps",
    type=options.Number(0),
    help="Samples per symbol: 1, or from 1.2.  [default: 1, or 2 if an impairment needs pulses]",
)
@click.option("--plot", help="Picture to write.")
@click.option(
    "--log",
    metavar="FILE",
    help="Write a line of JSON for each bundle of the run with precoding. For several Es/N0, put "
    f"{_POINT} in the name.",
)
@options.seed
@options.pool
@options.as_json
def command(
    model: bool,
    esn0_db: list[float],
    plot: str | None,
    log: str | None,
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

    With --model, the same gateway runs on a model of the link, which has no samples. The baselines
    are then no precoding, and frequency reuse in two and in four colours at the same total power.

    The ideal is computed, not run. It serves every group of one terminal per beam in turn, with
    MMSE from the true channel, at the best MODCOD that has 1 dB to spare. It is not a bound: the
    gateway may keep less to spare, and may leave a weak terminal out of a group. It has
    none of the impairments, from --delays to --echo, and is left out with --multicast or --traffic.
    """
    if scheduler and scheduler.lower() in SCHEDULERS:
        raise click.UsageError(f"--scheduler is a Dask cluster's address; use --policy {scheduler}")
    channel, points = multibeam_system.matrix(given, model, seed), esn0_db or _POINTS_DB
    scenario, logs = _scenario(given, channel, model), _logs(log, points, scheduler is not None)
    options.check_plot(plot)
    options.check_distinct(plot, *logs or ())
    runs = multibeam_runs.chosen(given["precoder"], model, given["matrix"] is None)
    job = multibeam_runs.on_model if model else multibeam_runs.on_samples
    with output.progress() as progress, open_pool(workers, scheduler, progress) as pool:
        measured = multibeam_runs.swept(job, scenario, runs, points, logs, seed, pool)
        rows = list(map(_row, points, measured))
        if not scenario.groups and not given["traffic"]:
            for row, ideal in zip(rows, multibeam_runs.ideals(channel, points, seed, pool)):
                row["ideal"] = ideal
    title = _title(given, scenario)
    caption = f"{title}\nthroughput in bits per symbol, over {scenario.bundles} bundles in each run"
    _print(rows, "model" if model else "run", caption, as_json)
    if plot and model:
        multibeam_plot.of_model(plot, title, rows, measured, multibeam_system.places(given, seed))
    elif plot:
        multibeam_plot.of_samples(plot, title, rows)
    for name in filter(None, [*(logs or ()), plot]):
        output.note(f"Wrote {name}")
