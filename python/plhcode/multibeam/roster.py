"""The terminals that a gateway knows: their queues, their reports, and whose turn it is."""

from __future__ import annotations

import enum
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..baseband.packers import GsePacker
from .adaptation import Margin
from .alignment.dating import MOST_AGE, ReportClock
from .alignment.feeds import Alignment, Belief, usable_channel
from .alignment.forecast import Forecast
from .headers import DUMMY_MESSAGE, bundle_modcods
from .reports import BundleResult, Measurements, Outcome, Report
from .superframe import BUNDLES

MOST_TERMINALS = 64
SILENT = 2 * BUNDLES  # with no report, after which a terminal is not served


class Verdict(enum.Enum):
    ACCEPTED = "accepted"
    DAMAGED = "damaged"
    LATE = "late"
    FOREIGN = "foreign"
    REFUSED = "refused"  # there is no room for its terminal


@dataclass(eq=False)
class Member:
    address: int
    packer: GsePacker
    stream: int  # the identifier in its BBFRAMEs, which keeps its fragments apart from others'
    forecast: Forecast
    heard_at: int  # the gateway's count of bundles at its last report
    clock: ReportClock = field(default_factory=ReportClock)
    margin: Margin = field(default_factory=Margin)
    report: Report | None = None
    gap_at: int | None = None  # when it last reported lost samples
    last: Grant | None = None
    served_at: int = 0
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def beam(self) -> int:
        return self.report.beam if self.report else -1

    @property
    def measurements(self) -> Measurements | None:
        return self.report.measurements if self.report else None

    def is_active(self, now: int) -> bool:
        return self.report is not None and now - self.heard_at <= SILENT


class Grant(NamedTuple):
    """One beam's share of one bundle."""

    member: Member
    beam: int
    message: int
    sinr_db: float  # as predicted
    weights: np.ndarray  # of the whole bundle, feeds × grants
    column: int


class _Sent(NamedTuple):
    grants: dict[int, Grant]  # by beam; none in a dummy bundle
    phasor: complex  # that all of the bundle but its pilots was multiplied by


class Roster:
    def __init__(
        self, feeds: int, alignment: Alignment, make_packer: Callable[[int], GsePacker], seed: int
    ) -> None:
        self.members: dict[int, Member] = {}
        self.now = 0  # bundles sent
        self.dropped = 0  # packets that were queued for terminals which have been forgotten
        self._alignment, self._make_packer = alignment, make_packer
        self._rng = np.random.default_rng(seed)
        self._turns: list[deque[Member]] = [deque() for _ in range(feeds)]
        self._passed_over: set[Member] = set()
        self._sent: deque[_Sent] = deque(maxlen=MOST_AGE)

    def member(self, address: int, has_reported: bool = False) -> Member | None:
        """A new one takes the place of one that is silent. None if there is no room."""
        if address not in self.members:
            if len(self.members) == MOST_TERMINALS and not self._make_room(has_reported):
                return None
            taken = {each.stream for each in self.members.values()}
            stream = min(set(range(MOST_TERMINALS)) - taken)
            packer, forecast = self._make_packer(stream), self._alignment.new_forecast()
            self.members[address] = Member(address, packer, stream, forecast, self.now)
        return self.members[address]

    def hear(self, report: Report, check: bytes) -> Verdict:
        if (member := self.member(report.address, has_reported=True)) is None:
            return Verdict.REFUSED
        if not member.clock.admits(report.stamp, check, self.now, not member.is_active(self.now)):
            return Verdict.LATE
        if report.measurements:
            self._measure(member, report, report.measurements)
        member.report, member.heard_at = report, self.now
        for result in report.results:
            if (grant := self._grant_of(member, report, result)) and grant.member is member:
                self._learn(grant, report, result)
        return Verdict.ACCEPTED

    def belief(self, member: Member) -> Belief:
        report = member.report
        assert report
        if not report.measurements:
            return Belief(report.channel, *np.zeros((2, report.channel.size)))
        return self._alignment.belief(member.forecast, report, member.clock.bundle)

    def next_in_turn(self) -> list[Member]:
        """At most one for each beam, with those first that have waited longest.

        Each round serves a beam's terminals once, in a new order, so that all groups meet.
        """
        waiting: list[list[Member]] = [[] for _ in self._turns]
        for member in self.members.values():
            is_ready = member.packer.waiting and member not in self._passed_over
            if is_ready and member.is_active(self.now):
                waiting[member.beam].append(member)
        for turns, members in zip(self._turns, waiting):
            while turns and turns[0] not in members:
                turns.popleft()
            if not turns:
                turns.extend(members[n] for n in self._rng.permutation(len(members)))
        return sorted((turns[0] for turns in self._turns if turns), key=lambda each: each.served_at)

    def pass_over(self, member: Member) -> None:
        """Leave it out of this bundle."""
        self._passed_over.add(member)

    def record(self, grants: list[Grant], phasor: complex) -> None:
        """A bundle has been sent."""
        self.now += 1
        self._passed_over.clear()
        self._sent.append(_Sent({grant.beam: grant for grant in grants}, phasor))
        for grant in grants:
            grant.member.last, grant.member.served_at = grant, self.now
            grant.member.counts["bundles"] += 1
            self._turns[grant.beam].popleft()

    def _make_room(self, has_reported: bool) -> bool:
        """Forget the terminal that has been silent longest. One with no packets goes first.

        Queued packets give way only to a terminal that is there, and not to other packets.
        """
        silent = [
            each
            for each in self.members.values()
            if (self.now - each.heard_at > SILENT or (has_reported and not each.report))
            and (has_reported or not each.packer.waiting)
        ]
        if not silent:
            return False
        forgotten = min(silent, key=lambda each: (each.packer.waiting > 0, each.heard_at))
        self.dropped += self.members.pop(forgotten.address).packer.unsent
        return True

    def _measure(self, member: Member, report: Report, measured: Measurements) -> None:
        clock, alignment, last = member.clock, self._alignment, member.measurements
        changes = clock.changes
        clock.date(report, measured.bundle, self.now, self._header)
        if clock.changes != changes or report.beam != member.beam:
            member.forecast = alignment.new_forecast()
        # Before the first shift, the date does not matter.
        if clock.is_sure or alignment.since is None or clock.latest < alignment.since:
            alignment.hear(member.forecast, report, measured.offsets, clock.bundle)
            member.counts["measurements"] += 1
        if last and measured.gaps not in (0, last.gaps):
            member.gap_at = self.now

    def _record(self, bundle: int) -> _Sent | None:
        return self._sent[bundle - self.now] if 0 < self.now - bundle <= len(self._sent) else None

    def _header(self, bundle: int, beam: int) -> tuple[int, np.ndarray] | None:
        if (sent := self._record(bundle)) is None:
            return None
        if not sent.grants:
            return DUMMY_MESSAGE, sent.phasor * (np.arange(len(self._turns)) == beam)
        grant = sent.grants.get(beam)
        return grant and (grant.message, sent.phasor * grant.weights[:, grant.column])

    def _grant_of(self, member: Member, report: Report, result: BundleResult) -> Grant | None:
        """Version 1 has no date, so there it is the latest bundle that fits."""
        newest = member.clock.bundle if report.measurements else self.now - 1
        bundles = range(newest - (newest - result.bundle) % BUNDLES, self.now - MOST_AGE, -BUNDLES)
        for sent in filter(None, map(self._record, bundles)):
            grant = sent.grants.get(report.beam)
            if report.measurements or (grant and grant.message == result.message):
                return grant
        return None

    @staticmethod
    def _learn(grant: Grant, report: Report, result: BundleResult) -> None:
        is_read = result.outcome is not Outcome.UNREAD and result.message == grant.message
        is_good = is_read and result.outcome is Outcome.GOOD
        grant.member.counts["good_bundles" if is_good else "failed_bundles"] += 1
        modcod = bundle_modcods()[grant.message]
        if modcod and is_read and result.outcome is not Outcome.CUT:
            powers = np.abs(usable_channel(report) @ grant.weights) ** 2
            own = powers[grant.column]
            sinr_now_db = 10 * np.log10(own / (powers.sum() - own + 1) + 1e-9)
            grant.member.margin.learn(
                result.sinr_db - grant.sinr_db,
                sinr_now_db - grant.sinr_db,
                result.sinr_db - modcod.threshold_db,
                is_good,
            )
