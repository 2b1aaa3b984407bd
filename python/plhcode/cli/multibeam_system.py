"""The options of ``multibeam`` that describe the system: its beams, its gateway and its traffic."""

import itertools
import math
from typing import Any

import click
import numpy as np

from ..channels import beams as layouts
from ..channels.precoders import POWER_LIMITS
from ..codes.catalogue import CodeLike
from ..multibeam.adaptation import Ladder
from ..multibeam.headers import DEFAULT_HEADER, STANDARD, BundleHeaders
from ..multibeam.roster import MOST_TERMINALS
from ..multibeam.scheduling.precoding import PRECODERS
from ..multibeam.scheduling.scheduler import DEFAULT_WAIT, SCHEDULERS
from ..multibeam.superframe import MOST_FEEDS
from . import options
from .impairments import Numbers

Given = dict[str, Any]  # the options' values, by name

_MOST_MODELLED = 16_384  # terminals; on 256 beams, each copy of their channels takes 64 MiB

beam_options = options.together(
    click.option(
        "--beams",
        type=click.IntRange(1, layouts.MOST_BEAMS),
        default=3,
        help=f"One feed each. More than {MOST_FEEDS} need --model.",
    ),
    click.option("--terminals-per-beam", type=click.IntRange(1, MOST_TERMINALS), default=2),
    click.option(
        "--pattern",
        type=click.Choice(layouts.PATTERNS, False),
        default="gaussian",
        help="Of a beam.",
    ),
    click.option(
        "--edge-db",
        type=options.Number(0.1, 60),
        default=4.0,
        help="How far a beam's gain has fallen, midway to its neighbour.",
    ),
    click.option("--matrix", metavar="FILE", help="Terminals by feeds, .npy or CSV."),
)
gateway_options = options.together(
    click.option(
        "--precoder",
        type=click.Choice([each for each in PRECODERS if each != "off"], False),
        default="mmse",
    ),
    click.option(
        "--power-limit",
        type=click.Choice(POWER_LIMITS, False),
        default="feed",
        help="Limit each feed's power, or only their total.",
    ),
    click.option(
        "--policy",
        type=click.Choice(SCHEDULERS, False),
        default="round-robin",
        help="The gateway's scheduler, which chooses each bundle's terminals.",
    ),
    click.option("--modcod", help="A fixed one for the run with precoding, such as '8PSK 3/5'."),
    click.option(
        "--margin-db",
        type=options.Number(-20, 40),
        help="A fixed margin over each MODCOD's threshold.  [default: it adapts]",
    ),
    click.option(
        "--align/--no-align", default=True, help="Correct the feeds' delays and frequencies."
    ),
    click.option(
        "--header", metavar="CODE", default=DEFAULT_HEADER, help=f"A code, or {STANDARD}."
    ),
)
traffic_options = options.together(
    click.option(
        "--multicast",
        type=click.IntRange(1),
        default=1,
        help="Put each beam's terminals into groups of so many, which get the same packets.",
    ),
    click.option(
        "--traffic",
        type=Numbers(0, math.inf),
        help="Bits per symbol offered to each terminal or group. Those of a beam take several "
        "values in turn, such as inf,0.01.  [default: inf, a full queue]",
    ),
    click.option(
        "--max-wait",
        type=click.IntRange(0, 10**6),
        default=DEFAULT_WAIT,
        help="Bundles for which light traffic may wait to share one.",
    ),
)


def matrix(given: Given, is_model: bool, seed: int) -> np.ndarray:
    if given["matrix"] is not None:
        options.refuse(
            "does not go with --matrix", "beams", "terminals_per_beam", "pattern", "edge_db"
        )
        loaded = layouts.load_matrix(given["matrix"])
        _check_size(len(loaded), loaded.shape[1], is_model)
        return loaded
    beams, each = given["beams"], given["terminals_per_beam"]
    _check_size(beams * each, beams, is_model)
    with options.wrong_call():
        return layouts.beam_layout(beams, each, given["edge_db"], seed, pattern=given["pattern"])


def _check_size(terminals: int, feeds: int, is_model: bool) -> None:
    size = f"the channel has {terminals} terminals and {feeds} feeds"
    if not is_model and (terminals > MOST_TERMINALS or feeds > MOST_FEEDS):
        raise click.UsageError(
            f"{size}, but a gateway takes up to {MOST_TERMINALS} terminals and {MOST_FEEDS} feeds; "
            f"--model takes up to {_MOST_MODELLED} and {layouts.MOST_BEAMS}"
        )
    if terminals > _MOST_MODELLED:
        raise click.UsageError(f"{size}, but --model takes up to {_MOST_MODELLED} terminals")


def places(given: Given, seed: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Of the beams and of the terminals. A user's matrix has none."""
    if given["matrix"] is not None:
        return None
    return layouts.layout(given["beams"], given["terminals_per_beam"], seed)[:2]


def header(given: Given) -> CodeLike:
    """The code itself, since a cluster's workers may not have its file."""
    name = given["header"]
    code = STANDARD if name.strip().lower() == STANDARD else options.chosen_code(name, None)
    with options.wrong_call():
        Ladder(BundleHeaders(code), given["modcod"])
    return code


def gateway(given: Given) -> dict[str, Any]:
    """Keywords that both ``Gateway`` and ``simulate_system`` take."""
    if given["modcod"] is not None:
        options.refuse("does not go with --modcod", "margin_db")
    if not given["traffic"]:
        options.refuse("needs --traffic, since a full queue never shares a bundle", "max_wait")
    keywords = {name: given[name] for name in ("max_wait", "modcod", "margin_db", "power_limit")}
    return {"scheduler": given["policy"], **keywords}


def groups_and_traffic(given: Given, channel: np.ndarray) -> tuple[list[list[int]], np.ndarray]:
    """As ``simulate_system`` takes them. A beam's last group has the terminals that are left."""
    size, values = given["multicast"], given["traffic"] or [math.inf]
    strongest = np.abs(channel).argmax(axis=1)
    beams = [np.flatnonzero(strongest == beam).tolist() for beam in np.unique(strongest)]
    if size > (most := max(map(len, beams))):
        raise click.UsageError(f"--multicast is {size}, but no beam has over {most} terminals")
    if len(values) > (queues := math.ceil(most / size)):
        kind = "terminals" if size == 1 else "groups"
        raise click.UsageError(
            f"--traffic has {len(values)} values, but no beam has over {queues} {kind}"
        )
    groups, offered = [], [0.0] * len(channel)
    for rows in beams:
        for first, value in zip(range(0, len(rows), size), itertools.cycle(values)):
            if size == 1:
                offered[rows[first]] = value
            else:
                groups.append(rows[first : first + size])
                offered.append(value)
    return groups, np.array(offered)


def described(given: Given) -> list[str]:
    """A phrase for each choice that is not the default, for a title."""
    margin_db, traffic = given["margin_db"], ",".join(f"{x:g}" for x in given["traffic"] or ())
    phrases = {
        "Bessel beams": given["pattern"] == "bessel",
        f"beam edge at {given['edge_db']:g} dB": given["edge_db"] != 4,
        given["policy"]: given["policy"] != "round-robin",
        "total power limited": given["power_limit"] == "total",
        f"precoding at {given['modcod']}": given["modcod"],
        f"margin of {margin_db or 0:g} dB": margin_db is not None,
        f"multicast to {given['multicast']}": given["multicast"] > 1,
        f"traffic {traffic}, waiting up to {given['max_wait']} bundles": traffic,
        "no alignment": not given["align"],
    }
    return [phrase for phrase, applies in phrases.items() if applies]
