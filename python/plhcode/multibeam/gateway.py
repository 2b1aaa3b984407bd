"""The gateway: packets for many terminals, precoded onto several feeds."""

from __future__ import annotations

import cmath
import math
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks
from ..codes.catalogue import CodeLike
from ..dvb.encoding import fecframe_symbols
from . import gateway_status
from .adaptation import Ladder, Margin
from .alignment.feeds import Alignment
from .alignment.shifting import Shifter
from .bundle_log import BundleLog, LogLike
from .headers import DEFAULT_HEADER, DUMMY_MESSAGE, bundle_modcods
from .link import Link, checked_address
from .queues import Queues
from .reports import CHECK_BYTES, Report
from .roster import Roster, Verdict
from .scheduling.precoding import Precoder, PrecoderLike
from .scheduling.scheduler import DEFAULT_WAIT, Scheduler, SchedulerLike
from .superframe import BUNDLES, DUMMY, PAYLOAD, PILOT, Bundle, scrambler
from .traffic import Traffic

_MOST_SAMPLES = 1 << 31  # in one call; more would be a mistake, and 16 GiB for each feed
_PHASE_STEP = (10 + 4 / 9) / BUNDLES  # turns: nine superframes in a row then differ by 40° or more


class Gateway:
    """Sends DVB-S2X superframes on 1 to 32 feeds, to the terminals that report their channel.

    ``header`` is "standard", or a code of 45 messages or more. ``precoder`` is "mmse", "zf",
    "per-feed", "off", or a function from H (beams × feeds, over the noise's amplitude) to W (feeds
    × beams). ``scheduler`` is "round-robin", "proportional-fair", or a function from a
    ``SchedulerState`` to the rows to serve. Light traffic waits up to ``max_wait`` bundles to share
    one. ``modcod`` or ``margin_db`` fix those. ``power_limit`` holds each "feed" to 1, or their
    "total". ``log`` is a function or a file that gets a record of every bundle.

    Each queue holds ``queue_bytes``. ``seed`` sets the order of the terminals' turns. With
    ``align``, it shifts each feed to cancel the delay and frequency that the reports show.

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
        scheduler: SchedulerLike = "round-robin",
        max_wait: int = DEFAULT_WAIT,
        modcod: str | None = None,
        margin_db: float | None = None,
        power_limit: str = "feed",
        log: LogLike = None,
    ) -> None:
        self._link = link = Link(feeds, header)
        self._shifters = [Shifter(sps, rolloff) for _ in range(link.feeds)]
        self._alignment = Alignment(link.superframe, sps > 1, checks.switch("align", align))
        acm = Ladder(link.headers, modcod), Margin(margin_db)
        self._scheduler = Scheduler(
            link.feeds, scheduler, Precoder(precoder, power_limit), *acm, max_wait, seed
        )
        queue_bytes = checks.whole("queue_bytes", queue_bytes, 1, 1 << 30)
        self._queues = Queues(rolloff, self._scheduler.open)
        self._log = None if log is None else BundleLog(log)
        self._roster = Roster(link.feeds, self._alignment, self._queues, acm[1], self._log)
        self._traffic = Traffic(self._roster, self._queues, queue_bytes)
        self._ready: list[deque[np.ndarray]] = [deque() for _ in range(link.feeds)]
        self._counts = Counter(dummy_bundles=0, refused=0)
        self._reports: Counter[Verdict] = Counter()

    def set_precoder(self, precoder: PrecoderLike) -> None:
        """Change it from the next bundle on."""
        self._scheduler.precoder = Precoder(precoder, self._scheduler.precoder.power_limit)

    def set_align(self, align: bool) -> None:
        """Turn the shifting of the feeds on or off. They are measured in either case."""
        self._alignment.is_on = checks.switch("align", align)

    def add_group(self, group: int, members: Iterable[int]) -> None:
        """From now on, a packet sent to ``group`` goes to these terminals, once in each beam."""
        self._traffic.add_group(group, members)

    def send(self, address: int, packet: bytes) -> bool:
        """Queue a packet for a terminal or a group. False if there is no room for it.

        A terminal's packets wait until it reports.
        """
        address, packet = checked_address(address), checks.octets("a packet", packet)
        is_accepted = self._traffic.accepts(address, packet)
        self._counts["refused"] += not is_accepted
        return is_accepted

    def flush_log(self) -> None:
        """Give the log the records that still wait for their results."""
        if self._log:
            self._log.give(everything=True)

    def take_report(self, report: bytes) -> bool:
        """Use a terminal's report. One that cannot be used is counted, and gives False."""
        parsed = Report.parse(report := checks.octets("a report", report))
        if parsed is None:
            verdict = Verdict.DAMAGED
        elif (parsed.link, parsed.channel.size) != (
            self._link.identifier,
            self._link.feeds,
        ) or parsed.address in self._traffic.groups:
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
        # All is made before any is taken: a user's function may raise, and nothing must be lost.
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
        """Counts, a ``diagnosis``, and a dict for each of the feeds, terminals and groups."""
        ignored = (each for each in Verdict if each is not Verdict.ACCEPTED)
        return {
            "bundles": self._roster.now,
            **self._counts,
            "dropped": self._queues.dropped,
            "reports": self._reports[Verdict.ACCEPTED],
            **{f"{each.value}_reports": self._reports[each] for each in ignored},
            **gateway_status.described(self._link, self._roster, self._alignment),
            "groups": gateway_status.groups(self._traffic.groups),
        }

    def _next_samples(self) -> list[np.ndarray]:
        """The next bundle on every feed. A feed that is to wait has zeros before it."""
        if self._log:
            self._log.give()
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
        symbols = self._precoded(bundle, phasor)
        for first, pilots in zip(bundle.pilots - bundle.start, superframe.pilots(bundle)):
            symbols[:, first : first + PILOT] = pilots
        if bundle.index == 0:
            return np.hstack([superframe.opening, symbols])
        return (
            np.hstack([symbols, superframe.closing()]) if bundle.index == BUNDLES - 1 else symbols
        )

    def _precoded(self, bundle: Bundle, phasor: np.complex64) -> np.ndarray:
        """Each feed's symbols, with room for the pilots. With nobody to serve, a dummy bundle."""
        feeds, roster = self._link.feeds, self._roster
        offer = self._traffic.offer(self._scheduler.ladder.least_db)
        plan, served = self._scheduler.plan(offer.demand) if offer else None, []
        if offer and plan:
            bbframes, sizes = self._traffic.bbframes(offer, plan)
            self._scheduler.record(offer.demand, plan, sizes)
            served = [offer.members[slot] for slot in plan.terminals.tolist()]
            each = zip(plan.beams.tolist(), plan.messages.tolist(), bbframes)
            beams = np.array([self._beam(bundle, *column) for column in each])
            symbols = phasor * plan.weights.astype(np.complex64) @ beams
        else:
            beams = np.array([self._beam(bundle, beam, DUMMY_MESSAGE, []) for beam in range(feeds)])
            symbols = phasor * beams
            self._counts["dummy_bundles"] += 1
        if self._log:
            time = self._link.superframe.origin(roster.now) + bundle.start
            who = [x.queue.address for x in served], [roster.now - x.measured_at for x in served]
            self._log.add(roster.now, time, feeds, plan, *who)
        roster.record(plan, served, complex(phasor))
        return symbols

    def _beam(self, bundle: Bundle, beam: int, message: int, bbframes: list[bytes]) -> np.ndarray:
        """One beam's scrambled header and payload, with room for the pilots."""
        parts = [self._link.headers.word(message)]
        if modcod := bundle_modcods()[message]:
            parts += [fecframe_symbols(bbframe, modcod) for bbframe in bbframes]
        else:
            parts.append(np.full(PAYLOAD, DUMMY))
        return bundle.spread(np.concatenate(parts)) * scrambler(beam, bundle.places)
