"""The options of ``multibeam`` that impair the channel, and the arguments that they stand for."""

import cmath
import math
from typing import Any

import click

from ..channels.amplifiers import AMPLIFIERS
from ..channels.multibeam import DEFAULT_BACKOFF_DB, MOST_DELAY, MOST_FREQUENCY, MOST_PPM
from . import options

NAMES = "delays", "frequencies", "clock_ppm", "linewidth", "amplifier", "backoff_db", "echoes"
_DIFFERENCES = "delays", "frequencies", "clock_ppm"  # one value for all feeds would impair nothing
_NEED_PULSES = {"delays", "clock_ppm", "amplifier", "echoes"}


class Numbers(click.ParamType):
    name = "a,b,..."

    def __init__(self, low: float, high: float) -> None:
        self._number = options.Number(low, high)

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        return [self._number.convert(part, param, ctx) for part in value.split(",")]


class _Echo(click.ParamType):
    name = "delay:db[:degrees]"
    _PARTS = options.Number(0, MOST_DELAY), options.Number(-100, 20), options.Number(-360, 360)

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[float, complex]:
        if len(parts := value.split(":")) not in (2, 3):
            self.fail(f"{value} is not DELAY:DB or DELAY:DB:DEGREES, such as 2.5:-14", param, ctx)
        numbers = (kind.convert(part, param, ctx) for kind, part in zip(self._PARTS, [*parts, 0]))
        delay, decibels, degrees = numbers
        return delay, cmath.rect(10 ** (decibels / 20), math.radians(degrees))


channel_options = options.together(
    click.option(
        "--delays",
        type=Numbers(-MOST_DELAY, MOST_DELAY),
        help="Of each feed, in symbols. Positive is late.",
    ),
    click.option(
        "--frequencies",
        type=Numbers(-MOST_FREQUENCY, MOST_FREQUENCY),
        help="Each feed's carrier offset, in cycles per symbol.",
    ),
    click.option(
        "--clock-ppm",
        type=Numbers(-MOST_PPM, MOST_PPM),
        help="Each feed's clock error. Positive is fast.",
    ),
    click.option(
        "--linewidth",
        type=Numbers(0, MOST_FREQUENCY),
        help="Of the phase noise, in cycles per symbol: one for all feeds, or one each.",
    ),
    click.option("--amplifier", type=click.Choice(tuple(AMPLIFIERS), False), help="On each feed."),
    click.option(
        "--backoff-db",
        type=Numbers(-20, 100),
        help=f"Of the amplifiers' input: one for all, or one each.  "
        f"[default: {DEFAULT_BACKOFF_DB:g}]",
    ),
    click.option(
        "--echo",
        "echoes",
        type=_Echo(),
        multiple=True,
        help="At every terminal, with its delay in symbols. Repeat it for more.",
    ),
)


def chosen(given: dict[str, Any], feeds: int) -> dict[str, Any]:
    """The keywords of ``MultibeamChannel``, for the options that the user gave."""
    if not given["amplifier"]:
        options.refuse("needs --amplifier", "backoff_db")
    keywords = {name: value for name, value in given.items() if value}
    for name, values in keywords.items():
        if not isinstance(values, list) or len(values) == feeds:
            continue
        if name in _DIFFERENCES or len(values) > 1:
            wanted = "one value per feed" if name in _DIFFERENCES else "one value, or one per feed"
            flag = "--" + name.replace("_", "-")
            raise click.UsageError(f"{flag} takes {wanted} ({feeds}), not {len(values)}")
        keywords[name] = values * feeds
    return keywords


def default_sps(keywords: dict[str, Any]) -> float:
    """Bare symbols are quicker, where they serve."""
    return 2 if _NEED_PULSES & keywords.keys() else 1


def described(keywords: dict[str, Any]) -> list[str]:
    """A phrase for each, for a title."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return ",".join(f"{number:g}" for number in value)
        if isinstance(value, tuple):
            return ",".join(f"{delay:g}:{20 * math.log10(abs(gain)):.3g}" for delay, gain in value)
        return value

    return [f"{name} {text(value)}" for name, value in keywords.items()]
