"""``plhcode simulate --precoded``: the header against pilots, under a precoded satellite."""

import math
from typing import Any

import click

from ..analysis import plotting
from ..analysis.bounds import required_esn0_db
from ..analysis.comparison import compare, splits
from ..analysis.floor import MODULI
from ..channels.beams import MOST_BEAMS, load_matrix
from ..channels.precoders import POWER_LIMITS
from ..channels.precoding import PRECODERS, PrecodedChannel
from ..codes.code import Code, replaced
from ..codes.decoding import warn_if_ambiguous
from ..design.construction import greedy_run
from ..design.space import Space, radices_for
from ..jobs import job_seed, open_pool
from . import options, output

_RECEIVERS = {
    "common_pilots": "(a) coherent, common pilots",
    "precoded_pilots": "(b) coherent, precoded pilots, best split",
    "non_coherent": "(c) non-coherent",
}
_COLUMNS = {
    **{"esn0_db": "g", "sinr_db": ".1f", "fer_common_pilots": ".2e"},
    **{"fer_precoded_pilots": ".2e", "pilots": "d", "fer_non_coherent": ".2e"},
    **{"ser_header_phase": ".4f", "ser_true_phase": ".4f"},
}
_HEADINGS = {name: name.replace("_", "\n") for name in _COLUMNS if name.count("_") > 1}


def system_options(command: Any) -> Any:
    shown = {"show_default": True}
    for option in (
        click.option("--unscrambled", is_flag=True, help="Give the beams no scramblers."),
        click.option("--terminal", type=click.IntRange(0), default=0, help="Its matrix row."),
        click.option("--stale-degrees", type=options.Number(0, 360), default=0.0, help="RMS."),
        click.option("--power-limit", type=click.Choice(POWER_LIMITS), default="feed", **shown),
        click.option("--precoder", type=click.Choice(PRECODERS, False), default="mmse", **shown),
        click.option("--matrix", metavar="FILE", help="Users by beams, .npy or CSV."),
        click.option("--beams", type=click.IntRange(1, MOST_BEAMS), default=7, **shown),
        click.option("--precoded", is_flag=True, help="Compare with pilots; see above."),
    ):
        command = option(command)
    return command


def _coherent_code(code: Code, seed: int) -> Code:
    """The pilots' side may use a code built for a known phase, with the same messages."""
    modulus = MODULI[code.modulation]
    space = Space.free(modulus, code.modulation, radices_for(code.k, modulus))
    columns, _ = greedy_run(space, math.inf, seed, max(code.length, code.k))
    return replaced(space.code(columns), messages=code.messages)


def _sweep(code: Code, system: dict[str, Any]) -> list[float]:
    """Whole decibels, up to where the terminal's mean SINR would give about 1e-5."""
    needed = min(required_esn0_db(code, 1e-5, False), 10 * math.log10(200 / code.length))
    for last in range(-30, 31):
        channel = PrecodedChannel(frame_length=1, esn0_db=last, **system)
        if (
            channel.apply([[0] * 200] * channel.beams).sinr_db[:, channel.terminal_beam].mean()
            > needed
        ):
            break
    return [float(point) for point in range(last - 6, last + 1)]


def _plot(rows: list[dict[str, Any]], title: str, path: str) -> None:
    rows = sorted(rows, key=lambda row: row["esn0_db"])
    with plotting.figure(path, columns=2, title=title) as (headers, payloads):
        for name, label in _RECEIVERS.items():
            rates = [row | {x: row[f"{x}_{name}"] for x in ("fer", "low", "high")} for row in rows]
            plotting.measured_rates(headers, rates, label, "o-")
        plotting.error_rate_axes(headers, 0.5 / rows[0]["trials"])
        headers.set(ylabel="header error rate")
        points = [row["esn0_db"] for row in rows]
        payloads.plot(points, [r["ser_header_phase"] for r in rows], "C2o-", label="header's phase")
        payloads.plot(points, [r["ser_true_phase"] for r in rows], "k--", label="perfect phase")
        payloads.set(xlabel="Es/N0 (dB)", ylabel="QPSK payload's symbol error rate", ylim=(0, None))


def run(
    code: Code,
    system: dict[str, Any],
    points: list[float],
    frames: int,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    plot: str | None,
    as_json: bool,
) -> None:
    beams, scrambled = system.pop("beams"), not system.pop("unscrambled")
    if system["matrix"] is not None:
        options.refuse("does not go with --matrix", "beams")
    system["matrix"] = matrix = load_matrix(beams if system["matrix"] is None else system["matrix"])
    warn_if_ambiguous(code, False)
    with options.wrong_call():
        PrecodedChannel(frame_length=1, esn0_db=0, **system)
    if not (shortened := splits(code.length, [code, _coherent_code(code, seed)])):
        raise click.UsageError(f"{code.length} symbols leave no room for a pilot")
    with output.progress() as progress, open_pool(workers, scheduler, progress) as pool:
        rows = [
            compare(
                code,
                shortened,
                system | {"esn0_db": point},
                scrambled,
                frames,
                job_seed(seed, n),
                pool,
            )
            for n, point in enumerate(points or _sweep(code, system))
        ]
    title = (
        f"{code.name or 'code'}, {code.length} symbols; {matrix.shape[1]} beams, "
        f"{system['precoder'].upper()}{'' if scrambled else ', unscrambled'}; "
        f"{frames} frames per point"
    )
    output.print_table(rows, _COLUMNS, as_json, title, _HEADINGS)
    if plot:
        _plot(rows, title, plot)
        output.note(f"Wrote {plot}")
