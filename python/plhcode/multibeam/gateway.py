"""The gateway: packets for many terminals, precoded onto several feeds."""

from __future__ import annotations

import cmath
import math
from collections import Counter, deque
from typing import Any

import numpy as np

from .. import checks
from ..baseband import gse_format
from ..baseband.packers import GsePacker
from ..codes.catalogue import CodeLike
from ..dvb.encoding import fecframe_symbols
from . import gateway_status
from .alignment.feeds import Alignment
from .alignment.shifting import Shifter
from .headers import DEFAULT_HEADER, DUMMY_MESSAGE, bundle_modcods
from .link import Link, checked_address, label_of
from .precoding import PrecoderLike, checked_precoder
from .reports import CHECK_BYTES, Report
from .roster import Grant, Roster, Verdict
from .scheduling import Scheduler
from .superframe import BUNDLES, DUMMY, PAYLOAD, PILOT, Bundle, scrambler

_MOST_SAMPLES = 1 << 31  # in one call; more would be a mistake, and 16 GiB for each feed
_PHASE_STEP = (10 + 4 / 9) / BUNDLES  # turns: nine superframes in a row then differ by 40° or more


class Gateway:
    """Sends DVB-S2X superframes on 1 to 8 feeds, to the terminals that report their channel.

    ``header`` is "standard", or a code of 45 messages or more. ``precoder`` is "mmse", "zf", "off",
    or a function from H (terminals × feeds, over the noise's amplitude) to W (feeds × terminals).
    Each terminal's queue holds ``queue_bytes``. ``seed`` sets the order of the terminals' turns.
    With ``align``, it shifts each feed to cancel the delay and frequency that the reports show.

    >>> Gateway(feeds=2).pull(1000).shape
    (2, 1000)
    """

    def __init__(
        self,
        feeds: int,
        sps: float = 2,
        rolloff: float = 0.2,
        header: CodeLike = DEFAULT_HEADER,
        precoder: PrecoderLike = "mmse",
        *,
        queue_bytes: int = 1 << 20,
        seed: int = 0,
        align: bool = True,
    ) -> None:
        self._link = link = Link(feeds, header)
        self._shifters = [Shifter(sps, rolloff) for _ in range(link.feeds)]
        self._alignment = Alignment(link.superframe, sps > 1, _checked_switch(align))
        self._queue_bytes = checks.whole("queue_bytes", queue_bytes, 1, 1 << 30)

        def make_packer(stream: int) -> GsePacker:
            return GsePacker(stream=stream, ccm=False, rolloff=rolloff)

        self._roster = Roster(link.feeds, self._alignment, make_packer, checks.whole("seed", seed))
        self._scheduler = Scheduler(self._roster, link.headers, precoder)
        self._ready: list[deque[np.ndarray]] = [deque() for _ in range(link.feeds)]
        self._counts = Counter(dummy_bundles=0, refused=0)
        self._reports: Counter[Verdict] = Counter()

    def set_precoder(self, precoder: PrecoderLike) -> None:
        """Change it from the next bundle on."""
        self._scheduler.precoder = checked_precoder(precoder)

    def set_align(self, align: bool) -> None:
        """Turn the shifting of the feeds on or off. They are measured in either case."""
        self._alignment.is_on = _checked_switch(align)

    def send(self, address: int, packet: bytes) -> bool:
        """Queue a packet. False if that terminal's queue is full, or 64 others take all the room.

        A terminal's packets wait until it reports.
        """
        address, packet = checked_address(address), checks.octets("a packet", packet)
        member = self._roster.member(address)
        if member is None or member.packer.waiting >= self._queue_bytes:
            self._counts["refused"] += 1
            return False
        protocol = gse_format.ip_protocol(packet) or gse_format.OTHER_PROTOCOL
        member.packer.add(packet, protocol, label_of(address))
        member.counts["accepted"] += 1
        return True

    def take_report(self, report: bytes) -> bool:
        """Use a terminal's report. One that cannot be used is counted, and gives False."""
        parsed = Report.parse(report := checks.octets("a report", report))
        if parsed is None:
            verdict = Verdict.DAMAGED
        elif (parsed.link, parsed.channel.size) != (self._link.identifier, self._link.feeds):
            verdict = Verdict.FOREIGN
        else:
            verdict = self._roster.hear(parsed, report[-CHECK_BYTES:])
        self._reports[verdict] += 1
        return verdict is Verdict.ACCEPTED

    def pull(self, count: int) -> np.ndarray:
        """The next samples, feeds × ``count``. The first call begins a superframe."""
        count = checks.whole("count", count, 0, _MOST_SAMPLES)
        ready = self._ready
        sizes = np.array([sum(part.size for part in parts) for parts in ready])
        # All is made before any is taken: a user's precoder may raise, and nothing must be lost.
        while sizes.min() < count:
            for parts, part in zip(ready, self._next_samples()):
                parts.append(part)
            sizes += [parts[-1].size for parts in ready]
        samples = np.empty((len(ready), count), np.complex64)
        for row, parts in zip(samples, ready):
            while row.size:
                part = parts.popleft()
                if part.size > row.size:
                    parts.appendleft(part[row.size :])
                row[: part.size] = part[: row.size]
                row = row[part.size :]
        return samples

    def status(self) -> dict[str, Any]:
        """Counts, a ``diagnosis``, and a dict for each of the ``feeds`` and the ``terminals``."""
        ignored = (each for each in Verdict if each is not Verdict.ACCEPTED)
        return {
            "bundles": self._roster.now,
            **self._counts,
            "dropped": self._roster.dropped,
            "reports": self._reports[Verdict.ACCEPTED],
            **{f"{each.value}_reports": self._reports[each] for each in ignored},
            **gateway_status.described(self._link, self._roster, self._alignment),
        }

    def _next_samples(self) -> list[np.ndarray]:
        """The next bundle on every feed. A feed that is to wait has zeros before it."""
        alignment = self._alignment
        shift, start = alignment.plan(), alignment.start
        symbols = self._next_symbols()
        alignment.record()
        each = zip(self._shifters, symbols, shift.delay_at(start), shift.drift, shift.frequency)
        return [shifter.push(*arguments) for shifter, *arguments in each]

    def _next_symbols(self) -> np.ndarray:
        """With the superframe's opening or closing."""
        superframe, now = self._link.superframe, self._roster.now
        bundle = superframe.bundles[now % BUNDLES]
        # A shift must be matched with the reports of its own time. No terminal needs a bundle's
        # phase, so once there are shifts, that phase carries the date.
        is_dated = self._alignment.since is not None
        phasor = np.complex64(cmath.rect(1, math.tau * (_PHASE_STEP * now % 1) * is_dated))
        if grants := self._scheduler.next_bundle():
            beams = [self._beam(bundle, grant.beam, grant) for grant in grants]
            symbols = phasor * grants[0].weights.astype(np.complex64) @ np.array(beams)
        else:
            beams = [self._beam(bundle, beam, None) for beam in range(superframe.feeds)]
            symbols = phasor * np.array(beams)
        self._roster.record(grants, complex(phasor))
        self._counts["dummy_bundles"] += not grants
        for first, pilots in zip(bundle.pilots - bundle.start, superframe.pilots(bundle)):
            symbols[:, first : first + PILOT] = pilots
        if bundle.index == 0:
            return np.hstack([superframe.opening, symbols])
        return (
            np.hstack([symbols, superframe.closing()]) if bundle.index == BUNDLES - 1 else symbols
        )

    def _beam(self, bundle: Bundle, beam: int, grant: Grant | None) -> np.ndarray:
        """One beam's scrambled header and payload, with room for the pilots."""
        message = grant.message if grant else DUMMY_MESSAGE
        parts = [self._link.headers.word(message)]
        if grant and (modcod := bundle_modcods()[message]):
            for _ in range(modcod.bits_per_label):
                parts.append(fecframe_symbols(grant.member.packer.bbframe(modcod.kbch), modcod))
        else:
            parts.append(np.full(PAYLOAD, DUMMY))
        return bundle.spread(np.concatenate(parts)) * scrambler(beam, bundle.places)


def _checked_switch(align: object) -> bool:
    if align not in (True, False):
        raise ValueError(f"align must be True or False, not {align!r:.60}")
    return bool(align)
