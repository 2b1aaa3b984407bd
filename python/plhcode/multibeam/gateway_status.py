"""What a gateway knows of its feeds and its terminals, and the causes of a low throughput."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import causes
from .alignment.feeds import Alignment, Belief
from .groups import Group
from .headers import bundle_modcods
from .link import Link
from .roster import SILENT, Member, Roster

_HARMFUL = 0.1  # of the noise: the power of a channel's error that costs 2 dB in the worst bundles
_UNIFORM_DEGREES = 180 / math.sqrt(3)  # the RMS of a phase of which nothing is known


def described(link: Link, roster: Roster, alignment: Alignment) -> dict[str, Any]:
    active = [each for each in roster.members.values() if each.is_active(roster.now)]
    beliefs = {each: roster.belief(each) for each in active}
    errors = _phase_errors(link.feeds, beliefs)
    keys, columns = ("delay", "frequency", "phase_error_degrees"), (*alignment.offsets, errors)
    found = [*_feed_faults(alignment, beliefs, errors), *_terminal_faults(link, active, roster.now)]
    return {
        "diagnosis": "; ".join(dict.fromkeys(filter(None, found))),
        "feeds": [dict(zip(keys, row)) for row in np.transpose(columns).tolist()],
        "terminals": {address: _about(each, roster) for address, each in roster.members.items()},
    }


def groups(known: dict[int, Group]) -> dict[int, dict[str, int]]:
    return {
        address: {"packets": each.packets, "missed": each.missed, "queued_bytes": each.size}
        for address, each in known.items()
    }


def _about(member: Member, roster: Roster) -> dict[str, Any]:
    last = member.last
    modcod = bundle_modcods()[last.message] if last else None
    return {
        "active": member.is_active(roster.now),
        "beam": member.beam,
        "cn_db": member.cn_db,
        "sinr_db": last.sinr_db if last else math.nan,
        "margin_db": float(roster.margin.decibels[member.queue.slot]),
        "modcod": modcod.name if modcod else "",
        **{key: member.counts[key] for key in ("bundles", "good_bundles", "failed_bundles")},
        "packets": member.queue.sent,
        "queued_bytes": member.queue.size,
    }


def _phase_errors(feeds: int, beliefs: dict[Member, Belief]) -> np.ndarray:
    """Of each feed against the others, in degrees, weighted by the power that it matters for."""
    sums = np.zeros((2, feeds))
    for member, (channel, variances, _) in beliefs.items():
        noise = member.forecast.noise if member.forecast else np.full(feeds, math.inf)
        weights = np.abs(channel) ** 2 * (noise < math.inf) * (np.arange(feeds) != member.beam)
        paths = np.array([weights * (variances + np.where(weights, noise, 0)), weights])
        paths[:, member.beam] = paths.sum(axis=1)
        sums += paths
    variances = np.divide(sums[0], sums[1], out=np.full(feeds, np.nan), where=sums[1] > 0)
    return np.minimum(np.degrees(np.sqrt(variances)), _UNIFORM_DEGREES)


def _feed_faults(
    alignment: Alignment, beliefs: dict[Member, Belief], errors: np.ndarray
) -> Iterator[str]:
    is_late, is_turning, wanders, turnings = False, False, False, alignment.turning
    for member, (channel, variances, seen) in beliefs.items():
        if measured := member.measurements:
            turning = turnings - turnings[member.beam]
            powers = np.abs(channel) ** 2
            is_late |= bool(causes.misaligned(measured.offsets))
            is_turning |= powers @ (variances * (turning != 0)) > _HARMFUL
            wanders |= powers @ (seen * (turning == 0)) > _HARMFUL
    if is_late or is_turning:
        offsets = ", ".join(
            f"feed {feed} by {delay:.2f} symbols and {frequency:.2g} cycles per symbol"
            for feed, (delay, frequency) in enumerate(zip(*alignment.offsets))
            if feed and math.isfinite(delay + frequency)
        )
        why = (
            "for now, or the paths to the terminals differ"
            if alignment.is_on
            else "and alignment is off"
        )
        yield f"the feeds are misaligned {why}" + (offsets and f" ({offsets})")
    elif wanders:
        yield (
            f"the feeds' phases wander by {np.nanmax(errors):.0f}° before a report arrives, which "
            "limits precoding: lock the radios to one reference, or make the reports quicker"
        )
    beams = {each.beam for each in beliefs if each.counts["measurements"] > SILENT}
    unknown = np.isnan(alignment.offsets[0])
    if 0 in beams and (apart := [str(beam) for beam in sorted(beams) if unknown[beam]]):
        yield (
            f"no terminal hears feed {', '.join(apart)} beside the others: the beams do not "
            "interfere, or the feeds are too far apart in time or in frequency"
        )


def _terminal_faults(link: Link, active: list[Member], now: int) -> Iterator[str]:
    if not active and now > SILENT:
        yield "no terminal reports: none is locked, or the return link is down"
    empty = sorted(set(range(link.feeds)) - {each.beam for each in active})
    if active and empty:
        yield f"no terminal is in beam {', '.join(map(str, empty))}"
    for member in active:
        measured, cn_db = member.measurements, member.cn_db
        has_gaps = member.gap_at is not None and now - member.gap_at < causes.RECENT
        for cause in (
            causes.distorting(member.beam, measured.distortion, cn_db) if measured else "",
            causes.LOST_SAMPLES * has_gaps,
            causes.too_weak(link.headers, cn_db),
        ):
            yield cause and f"at terminal {member.queue.address}, {cause}"
