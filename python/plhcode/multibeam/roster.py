"""The terminals that a gateway knows, and what their reports say of the bundles that they got."""

from __future__ import annotations

import enum
import math
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .adaptation import Margin
from .alignment.dating import MOST_AGE, ReportClock
from .alignment.feeds import Alignment, Belief, usable_channel
from .alignment.forecast import Forecast
from .bundle_log import BundleLog
from .headers import DUMMY_MESSAGE, bundle_modcods
from .queues import Queue, Queues
from .reports import BundleResult, Measurements, Outcome, Report
from .scheduling.state import Plan, decibels, sinrs
from .superframe import BUNDLES

MOST_TERMINALS = 4096
SILENT = 2 * BUNDLES  # with no report, after which a terminal is not served


class Verdict(enum.Enum):
    ACCEPTED = "accepted"
    DAMAGED = "damaged"
    LATE = "late"
    FOREIGN = "foreign"
    REFUSED = "refused"  # there is no room for its terminal


@dataclass(eq=False)
class Member:
    queue: Queue
    heard_at: int  # the gateway's count of bundles at its last report
    clock: ReportClock = field(default_factory=ReportClock)
    forecast: Forecast | None = None  # once it has sent measurements
    report: Report | None = None
    channel: np.ndarray = field(default_factory=lambda: np.zeros(0))  # as far as it can be precoded
    measured_at: int = 0  # the bundle of that; version 1 gives only its arrival
    gap_at: int | None = None  # when it last reported lost samples
    last: Grant | None = None
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def beam(self) -> int:
        return self.report.beam if self.report else -1

    @property
    def cn_db(self) -> float:
        return 20 * math.log10(abs(self.report.channel[self.beam])) if self.report else math.nan

    @property
    def measurements(self) -> Measurements | None:
        return self.report.measurements if self.report else None

    def is_active(self, now: int) -> bool:
        return self.report is not None and now - self.heard_at <= SILENT


class Grant(NamedTuple):
    """One terminal's share of one bundle."""

    column: int
    message: int
    sinr_db: float  # as predicted


class _Sent(NamedTuple):
    columns: dict[int, int]  # by beam; none in a dummy bundle
    messages: list[int]
    weights: np.ndarray  # with the phase that all of the bundle but its pilots was turned by
    grants: dict[Member, Grant]


class Roster:
    def __init__(
        self,
        feeds: int,
        alignment: Alignment,
        queues: Queues,
        margin: Margin,
        log: BundleLog | None,
    ) -> None:
        self.members: dict[int, Member] = {}
        self.now = 0  # bundles sent
        self.margin, self._alignment, self._queues, self._log = margin, alignment, queues, log
        self._feeds = feeds
        self._sent: deque[_Sent] = deque(maxlen=MOST_AGE)

    def member(self, address: int, has_reported: bool = False) -> Member | None:
        """A new one takes the place of one that is silent. None if there is no room."""
        if address not in self.members:
            if len(self.members) == MOST_TERMINALS and not self._make_room(has_reported):
                return None
            self.members[address] = Member(self._queues.open(address), self.now)
        return self.members[address]

    def hear(self, report: Report, check: bytes) -> Verdict:
        if (member := self.member(report.address, has_reported=True)) is None:
            return Verdict.REFUSED
        if not member.clock.admits(report.stamp, check, self.now, not member.is_active(self.now)):
            return Verdict.LATE
        if report.measurements:
            self._measure(member, report, report.measurements)
        member.report, member.heard_at, member.channel = report, self.now, usable_channel(report)
        member.measured_at = member.clock.bundle if report.measurements else self.now
        for result in report.results:
            bundle = self._bundle_of(member, report, result)
            if (sent := self._record(bundle)) and member in sent.grants:
                outcome = self._learn(member, sent, result)
                if self._log:
                    sinr_db = math.nan if result.outcome is Outcome.UNREAD else result.sinr_db
                    self._log.note(bundle, report.address, sinr_db, outcome.name.lower())
        return Verdict.ACCEPTED

    def belief(self, member: Member) -> Belief:
        report = member.report
        assert report
        if not report.measurements or not member.forecast:
            return Belief(report.channel, *np.zeros((2, report.channel.size)))
        return self._alignment.belief(member.forecast, report, member.measured_at)

    def record(self, plan: Plan | None, served: list[Member], phasor: complex) -> None:
        """A bundle has been sent to the plan's terminals."""
        self.now += 1
        if plan is None:
            self._sent.append(_Sent({}, [], phasor * np.eye(self._feeds), {}))
            return
        each = plan.columns.tolist(), plan.messages[plan.columns].tolist(), plan.sinrs_db.tolist()
        grants = dict(zip(served, map(Grant, *each)))
        columns = {beam: column for column, beam in enumerate(plan.beams.tolist())}
        self._sent.append(_Sent(columns, plan.messages.tolist(), phasor * plan.weights, grants))
        for member, grant in grants.items():
            member.last = grant
            member.counts["bundles"] += 1

    def _make_room(self, has_reported: bool) -> bool:
        """Forget the terminal that has been silent longest. One with no packets goes first.

        Queued packets give way only to a terminal that is there, and not to other packets.
        """
        silent = [
            each
            for each in self.members.values()
            if (self.now - each.heard_at > SILENT or (has_reported and not each.report))
            and (has_reported or not each.queue.size)
        ]
        if not silent:
            return False
        forgotten = min(silent, key=lambda each: (each.queue.size > 0, each.heard_at))
        self._queues.close(self.members.pop(forgotten.queue.address).queue)
        return True

    def _measure(self, member: Member, report: Report, measured: Measurements) -> None:
        clock, alignment, last = member.clock, self._alignment, member.measurements
        changes = clock.changes
        clock.date(report, measured.bundle, self.now, self._header)
        if clock.changes != changes or report.beam != member.beam or not member.forecast:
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
        if not sent.columns:
            return DUMMY_MESSAGE, sent.weights[:, beam]
        column = sent.columns.get(beam)
        return None if column is None else (sent.messages[column], sent.weights[:, column])

    def _bundle_of(self, member: Member, report: Report, result: BundleResult) -> int:
        """Version 1 has no date, so there it is the latest bundle that fits, or −1."""
        newest = member.clock.bundle if report.measurements else self.now - 1
        for bundle in range(
            newest - (newest - result.bundle) % BUNDLES, self.now - MOST_AGE, -BUNDLES
        ):
            header = report.measurements or self._header(bundle, report.beam)
            if report.measurements or (header and header[0] == result.message):
                return bundle
        return -1

    def _learn(self, member: Member, sent: _Sent, result: BundleResult) -> Outcome:
        grant = sent.grants[member]
        outcome = result.outcome if result.message == grant.message else Outcome.UNREAD
        member.counts["good_bundles" if outcome is Outcome.GOOD else "failed_bundles"] += 1
        modcod = bundle_modcods()[grant.message]
        if modcod and outcome in (Outcome.GOOD, Outcome.FAILED):
            gains = member.channel[None] @ sent.weights
            self.margin.learn(
                result.sinr_db - grant.sinr_db,
                decibels(sinrs(gains, np.array([grant.column]))) - grant.sinr_db,
                result.sinr_db - modcod.threshold_db,
                outcome is Outcome.GOOD,
                np.array([member.queue.slot]),
            )
        return outcome
