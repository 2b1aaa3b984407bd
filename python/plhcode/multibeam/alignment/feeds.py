"""The feeds' own offsets from all reports, the shifts that cancel them, and the predicted channels.

Each measurement is dated, and the shift of that moment is taken out of it. What remains belongs to
the radios, so the loop is a prediction, and no delay of the reports can make it unstable.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..reports import Offsets, Report
from ..superframe import BUNDLES, Superframe
from . import steering
from .dating import MOST_AGE
from .fits import Fit, Lines, Model
from .forecast import UNNOTICED, Forecast, Point

_LONGEST_MEMORY = 64  # bundles
# With no drift, and with one of about 6 ppm. Paths to different terminals may differ by a symbol.
_DELAY_MODELS, _DELAY_SLACK = (Model(_LONGEST_MEMORY), Model(_LONGEST_MEMORY, 0.1)), 1.0
# A steady carrier is best known from a long memory, and one that drifts from a slope or a short
# memory. The one that has predicted best is used. Before them all comes a model of no change.
_FREQUENCY_MODELS = Model(_LONGEST_MEMORY), Model(32, 0.05), Model(12), Model(8, 0.05), Model(4)
_FREQUENCY_SLACK = 1.0  # radians per bundle
_HOLD, _STEADY, _FREEST = 0, 1, 4
_SCORED = 24  # bundles over which the models' errors are averaged, as logarithms
_HANDICAP = 0.5  # of that score, which the steady model is given
_CLEARLY_BETTER = 1.0  # of that score, by which a model must beat no change to start the shifting
_SURE, _SURE_DRIFT = 7, 4  # standard deviations
_LEAST_DELAY = 0.02  # symbols, which leave −29 dB of interference
_YOUNG = 2  # times its present variance, which a fit had only if it had just begun


class Belief(NamedTuple):
    """A terminal's channel in the next bundle."""

    channel: np.ndarray
    variances: np.ndarray  # of each feed's phase against the terminal's own, in radians²
    seen: np.ndarray  # the part of them that has been measured, and is not just lack of knowledge


class _Sent(NamedTuple):
    shift: steering.Shift
    frequencies: Lines  # as they were known then
    restarts: int


def usable_channel(report: Report) -> np.ndarray:
    """A stray cannot be cancelled. It is part of the measured noise, unless it was idle."""
    if not report.measurements or not (is_stray := report.measurements.offsets.is_stray).any():
        return report.channel
    power = float(np.sum(np.abs(report.channel[is_stray]) ** 2))
    return report.channel * ~is_stray / math.sqrt(max(power, 1))


class Alignment:
    """Times are in bundles of the average length, and frequencies in radians per such bundle."""

    def __init__(self, superframe: Superframe, has_pulses: bool, is_on: bool) -> None:
        self._superframe, self._has_pulses, self.is_on = superframe, has_pulses, is_on
        feeds, self._period = superframe.feeds, superframe.length / BUNDLES
        self._delays = Fit(feeds, _DELAY_MODELS, _DELAY_SLACK)
        self._frequencies = Fit(feeds, _FREQUENCY_MODELS, _FREQUENCY_SLACK)
        self._scores = np.zeros(1 + len(_FREQUENCY_MODELS))
        self._sent: deque[_Sent] = deque(maxlen=MOST_AGE)
        self._now, self._has_news = 0, False  # bundles sent, and whether the fits have changed
        self.since: int | None = None  # the first bundle after the reports showed a difference
        self.shift = steering.Shift(0, *np.zeros((4, feeds)))  # of the next bundle, once planned

    def new_forecast(self) -> Forecast:
        return Forecast(self._superframe.feeds, self._scores.size)

    @property
    def offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """The radios' own delays and frequencies against feed 0, or NaN where unknown."""
        delay, _, frequency = self._own(self._time(self._now), max(self._model, _STEADY))
        known = self._delays.is_known, self._frequencies.is_known
        return np.where(known[0], delay, np.nan), np.where(known[1], frequency, np.nan)

    @property
    def turning(self) -> np.ndarray:
        """How fast each feed surely still turns against feed 0, in radians per bundle."""
        lines, shift = self._frequencies.lines, self.shift.frequency * math.tau * self._period
        row = max(self._model, _STEADY) - 1
        rest = lines.at(self._time(self._now))[row] + shift
        return rest * (rest**2 > _SURE**2 * lines.variance[row])

    def hear(self, forecast: Forecast, report: Report, offsets: Offsets, bundle: int) -> None:
        """Take in the measurements of that bundle."""
        if (sent := self._record(bundle)) is None:
            return
        own, time = report.beam, self._time(bundle)
        if self.since is None and forecast.is_no_news(time, offsets):
            return
        delay, frequency, snr = offsets.delay.copy(), offsets.frequency.copy(), offsets.snr.copy()
        delay -= sent.shift.delay - sent.shift.delay[own]
        frequency -= sent.shift.frequency - sent.shift.frequency[own]
        for feed in np.flatnonzero(offsets.is_stray):  # it was measured in a bundle some way off
            reach = 3 + int(abs(offsets.delay[feed]) / self._period)
            near = filter(None, map(self._record, range(bundle - reach, bundle + reach + 1)))
            snr[feed] *= not any(steering.differs(each.shift, sent.shift) for each in near)
        forecast.hear(offsets._replace(snr=snr), own)

        lines = self._delays.last_lines
        drifts = np.where(lines.slope_variance[-1] < _LEAST_DELAY**2 / 100, lines.slope[-1], np.nan)
        self._delays.add(own, forecast.delays(time, delay, drifts - drifts[own]))

        phase = offsets.phase - math.tau * (sent.shift.turns - sent.shift.turns[own])
        point = Point(time, np.where((snr > 0) & ~offsets.is_stray, phase, np.nan), self._now)
        frequency *= math.tau * self._period
        self._frequencies.add(own, forecast.frequencies(point, frequency, offsets.run))
        if sent.restarts != self._frequencies.restarts:  # that prediction was of another carrier
            forecast.forget_errors()
        elif base := forecast.base(bundle):
            self._judge(forecast, own, base, point, sent.frequencies)
        forecast.calm, self._has_news = None, True
        if self.since is None and not forecast.wander.any() and not self.turning.any():
            measured = forecast.measured_variance(_HOLD, 1)
            forecast.calm = offsets if (measured[snr > 0] == 0).all() else None

    def plan(self) -> steering.Shift:
        """Decide the next bundle's shift. It may be called again until ``record``."""
        superframe, now = self._superframe, self._now
        if self.is_on and self.since is None and self._has_news:
            self.since, self._has_news = now if self._shows_difference() else None, False
        if self.since is None:
            return self.shift
        wanted = np.zeros((3, superframe.feeds))
        if self._model != _HOLD:
            wanted -= self._own(self._time(now), self._model)
        last = self._sent[-1].shift if self._sent else self.shift
        middle, opens = self._time(now) * self._period, now % BUNDLES == 0
        self.shift = steering.following(last, self.start, middle, wanted, opens, self._has_pulses)
        return self.shift

    @property
    def start(self) -> int:
        """The next bundle's first symbol, or that of its opening."""
        bundle = self._superframe.bundles[self._now % BUNDLES]
        return self._superframe.origin(self._now) + (bundle.start if bundle.index else 0)

    def record(self) -> None:
        self._sent.append(_Sent(self.shift, self._frequencies.lines, self._frequencies.restarts))
        self._now += 1

    def belief(self, forecast: Forecast, report: Report, bundle: int) -> Belief:
        """From the report of that bundle."""
        channel, own, model = usable_channel(report), report.beam, self._model
        if (sent := self._record(bundle)) is None or (forecast.calm and self.since is None):
            return Belief(channel, *np.zeros((2, channel.size)))
        first, last, lines = self._time(bundle), self._time(self._now), self._frequencies.lines
        age, turn = last - first, math.tau * (self.shift.turns - sent.shift.turns)
        measured, turning = forecast.measured_variance(model, age), self.turning
        turning = (turning - turning[own]) ** 2
        if model == _HOLD:
            doubt = np.isnan(measured) * turning * age**2
        else:
            turns = lines.integral(first, last)
            doubts = (lines.variance + lines.slope_variance * age**2 / 4) * age**2
            turns, doubts = turns - turns[:, own, None], doubts + doubts[:, own, None]
            turn += turns[model - 1]
            # The errors are measured only when the reports return, but the freest model sees at
            # once if a carrier bends away from the chosen one.
            dissent = (turns[_FREEST - 1] - turns[model - 1]) ** 2
            doubt = np.isnan(measured) * doubts[model - 1]
            doubt += dissent * (dissent > _SURE_DRIFT**2 * doubts[_FREEST - 1])
        known = np.fmax(measured, forecast.wander * age * (1 + age / 2 / _LONGEST_MEMORY))
        doubt += turning / 4  # at its ends, a bundle has turned by half as much as in all of it
        doubt = np.maximum(doubt - UNNOTICED * forecast.noise, 0)
        channel = channel * np.exp(1j * (turn - turn[own])) if turn.any() else channel
        return Belief(channel, known + doubt, known)

    @property
    def _model(self) -> int:
        if not self.is_on or self.since is None:
            return _HOLD
        best = _STEADY + int(self._scores[_STEADY:].argmin())
        return best if self._scores[best] < self._scores[_STEADY] - _HANDICAP else _STEADY

    def _own(self, time: float, model: int) -> np.ndarray:
        """Each feed's delay, its drift per symbol, and its frequency in cycles per symbol."""
        lines = self._delays.lines
        row = int((lines.slope[1] ** 2 > _SURE_DRIFT**2 * lines.slope_variance[1]).any())
        frequency = self._frequencies.lines.at(time)[model - 1] / math.tau
        return np.array(
            [lines.at(time)[row], lines.slope[row] / self._period, frequency / self._period]
        )

    def _shows_difference(self) -> bool:
        delays = self._delays.lines
        is_late = np.abs(delays.value[0]) > _LEAST_DELAY + _SURE * np.sqrt(delays.variance[0])
        is_beaten = self._scores.min() < self._scores[_HOLD] - _CLEARLY_BETTER
        return bool(is_late.any() or self.turning.any() or is_beaten)

    def _judge(self, forecast: Forecast, own: int, base: Point, point: Point, lines: Lines) -> None:
        turns = np.vstack([np.zeros(point.phase.size), lines.integral(base.time, point.time)])
        errors = point.phase - base.phase - turns + turns[:, own, None]
        squares = ((errors + math.pi) % math.tau - math.pi) ** 2
        # An error that a young fit expected says nothing of how the phases wander.
        then, now = lines.variance[0], self._frequencies.last_lines.variance[0]
        squares[:, then + then[own] > _YOUNG * (now + now[own])] = np.nan
        forecast.note_errors(squares, point.time - base.time)
        scores = np.log1p(np.nansum(squares / forecast.noise, axis=1) / UNNOTICED)
        self._scores += (scores - self._scores) / _SCORED

    def _time(self, bundle: int) -> float:
        middle = self._superframe.bundles[bundle % BUNDLES].middle
        return (self._superframe.origin(bundle) + middle) / self._period

    def _record(self, bundle: int) -> _Sent | None:
        return self._sent[bundle - self._now] if 0 < self._now - bundle <= len(self._sent) else None
