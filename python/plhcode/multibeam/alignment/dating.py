"""Which of the gateway's bundles a terminal's report is about, and whether it comes too late."""

import cmath
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..reports import STAMPS, Outcome, Report
from ..superframe import BUNDLES

# Bundles. Clause E.4 allows a report half a second, which is one superframe at 1.2 Mbaud.
_LATE = BUNDLES  # beyond the quickest of a terminal's reports
_COPIES = 256  # reports of each terminal that are known again by their checks
# The superframes by which a report may be older than it first seemed, and the score that each
# begins with. It is younger only if the terminal has lost a superframe of samples.
_OLDER, _FIRST_SCORES = [*range(8), -1], [0] + [-1] * 7 + [-2]
MOST_AGE = (max(_OLDER) + 3) * BUNDLES  # of a bundle that a result may be about
_SURE, _WORST = -3, -8  # scores, which count the headers that a date does not explain
_SAME_PHASE = 0.5  # radians; a header at −6 dB shows its phase to 0.12

# The message and the weights that a beam had in a bundle, or None if it was silent or long ago.
History = Callable[[int, int], tuple[int, np.ndarray] | None]


@dataclass
class _Pace:
    """A terminal's stamps against the gateway's count of bundles."""

    stamp: int
    heard_at: int
    lateness: int = 0  # of that report, against the quickest
    span: int = 0  # since the first

    def ticks(self, stamp: int) -> int:
        return (stamp - self.stamp) % STAMPS

    def lateness_of(self, stamp: int, now: int) -> int:
        return self.lateness + now - self.heard_at - self.ticks(stamp)

    def fits(self, stamp: int, now: int) -> bool:
        lateness = self.lateness_of(stamp, now)
        return 0 < self.ticks(stamp) < STAMPS // 2 and -MOST_AGE < lateness <= _LATE

    def covers(self, stamp: int, now: int) -> bool:
        """Could this clock have made that stamp by now?"""
        return self.ticks(stamp + self.span) <= self.span + now - self.heard_at + self.lateness


class ReportClock:
    """A report names its bundle only within a superframe, and the signal does not count those.

    So each possible superframe is scored by how well the headers that were sent then explain those
    that the terminal read: their messages, and their phases.
    """

    def __init__(self) -> None:
        self._pace: _Pace | None = None
        self._rival: _Pace | None = None  # of the reports that do not fit
        self._checks: deque[bytes] = deque(maxlen=_COPIES)
        self._latest: int | None = None  # the last report's bundle, if it is as young as it seemed
        self._scores = np.array(_FIRST_SCORES)
        self.changes = 0  # of the date, after which earlier reports do not compare with later ones

    @property
    def bundle(self) -> int:
        """The likeliest bundle of the last report."""
        return (self._latest or 0) - BUNDLES * _OLDER[self._scores.argmax()]

    @property
    def latest(self) -> int:
        """The last bundle that it may be."""
        return (self._latest or 0) - BUNDLES * min(np.compress(self._scores > _SURE, _OLDER))

    @property
    def is_sure(self) -> bool:
        return np.count_nonzero(self._scores > _SURE) == 1

    def admits(self, stamp: int, check: bytes, now: int, is_silent: bool) -> bool:
        """A silent terminal may come back with a new clock, but an old report proves nothing."""
        if check in self._checks:
            return False
        pace, rival = self._pace, self._rival
        if pace and pace.fits(stamp, now):
            ticks, lateness = pace.ticks(stamp), max(pace.lateness_of(stamp, now), 0)
            self._pace = _Pace(stamp, now, lateness, pace.span + ticks)
            self._latest = None if self._latest is None else self._latest + ticks
        else:
            keeps_pace = rival and rival.heard_at < now and rival.fits(stamp, now)
            if pace and not (is_silent and (keeps_pace or not pace.covers(stamp, now))):
                self._rival = _Pace(stamp, now)
                return False
            self._pace, self._latest = _Pace(stamp, now), None
        self._rival = None
        self._checks.append(check)
        return True

    def date(self, report: Report, index: int, now: int, history: History) -> None:
        """For a report that was admitted, and measured the bundle with this index."""
        before = self.bundle
        if self._latest is None or self._latest % BUNDLES != index:
            self._latest, self._scores = (
                now - 1 - (now - 1 - index) % BUNDLES,
                np.array(_FIRST_SCORES),
            )
            self.changes += 1
        dates = [self._latest - BUNDLES * older for older in _OLDER]
        for result in report.results:
            if result.outcome is not Outcome.UNREAD:
                back = (index - result.bundle) % BUNDLES
                for row, date in enumerate(dates):
                    sent = history(date - back, report.beam)
                    turn = sent and (report.channel @ sent[1]) * cmath.rect(1, -result.phase)
                    is_same = sent and sent[0] == result.message
                    self._scores[row] -= not (is_same and abs(cmath.phase(turn or 0)) < _SAME_PHASE)
        is_possible = np.array([max(now - MOST_AGE, 0) <= date < now for date in dates])
        scores = self._scores + 2 * _WORST * ~is_possible
        self._scores = np.maximum(scores - scores.max(), _WORST)
        self.changes += self.bundle != before
