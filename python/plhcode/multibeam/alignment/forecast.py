"""One terminal's measurements in the radios' own terms, and how well its phases are predicted."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..reports import TURNS, Offsets
from ..superframe import FEW_FEEDS, PILOT, PILOT_FIELDS, scarcity
from .fits import Series

# Measuring noise, for a feed whose phase has a variance of 1 in one bundle.
_DELAY_NOISE = 1 / 3  # in symbols², since a pulse's slope has three times its power
_FREQUENCY_NOISE = 12  # in (radians per bundle)², as for any line through evenly spread points
_LEAST_NOISE = 0.004**2  # the steps of a report, and the pulse's own ISI
_JUMP = 6  # standard deviations
_LEAST_JUMP, _FASTEST_DRIFT = 0.03, 0.4  # symbols, and symbols per bundle, which is 24 ppm
_BENDS, _ERRORS, _FEWEST = 96, 72, 5  # values that are kept, and the fewest that count
_SCATTER = 12  # five standard errors of a variance from a median, times the root of the count
# Many feeds have hundreds of paths, and the median of five values has a long tail. Noise passes
# this on some path in about one start out of a hundred.
_SCATTER_OF_MANY = 36
UNNOTICED = 8  # times a measurement's variance: an error that is 1% of the noise at the terminal
_CALM, _CALM_MARGIN = 18, 2  # errors in a row, over 0.5 s of them, that overrule the earlier ones
_LONGEST_CALM = 7.5  # bundles for which measurements that bring no news are passed over
_MEDIAN, _QUARTILE = (0.5, 0.455), (0.75, 1.323)  # shares, and those quantiles of χ² with 1 degree


class Point(NamedTuple):
    time: float  # in bundles
    phase: np.ndarray  # NaN for a feed that has none
    arrival: int  # the number of the first bundle that was sent with this knowledge


class _Recent:
    """Each feed's last squared errors, less what noise explains. NaN stands for none.

    Their variance is taken from a quantile, so that a single event does not count.
    """

    def __init__(self, count: int, shape: tuple[int, ...], share: float, quantile: float) -> None:
        self._rows = np.full((count, *shape), np.nan, np.float32)  # the newest first
        self._share, self._quantile = share, quantile
        self.counts = np.zeros(shape[-1], int)

    def add(self, squares: np.ndarray, allowed: np.ndarray) -> None:
        self._rows[1:] = self._rows[:-1]
        self._rows[0] = np.maximum(squares / self._quantile - allowed, 0)
        self.counts = (self._rows.reshape(len(self._rows), -1)[:, : self.counts.size] >= 0).sum(0)

    def clear(self) -> None:
        self._rows[:], self.counts[:] = np.nan, 0

    def variance(self, *row: int) -> np.ndarray:
        """NaN where there are too few."""
        ordered = np.sort(self._rows[(slice(None), *row)], axis=0)
        found = ordered[(self._share * self.counts).astype(int), np.arange(self.counts.size)]
        return np.where(self.counts < _FEWEST, np.nan, found)

    def largest(self, count: int, row: int) -> np.ndarray:
        return self._rows[:count, row].max(axis=0)


class Forecast:
    """Phases are in radians and frequencies in radians per bundle, without the gateway's shifts."""

    def __init__(self, feeds: int, models: int) -> None:
        self._last = {
            "delay": np.full((3, feeds), np.nan),
            "frequency": np.full((3, feeds), np.nan),
        }
        self._delay_noise = _DELAY_NOISE * scarcity(feeds)
        self._scatter = _SCATTER_OF_MANY if feeds > FEW_FEEDS else _SCATTER
        self._points: deque[Point] = deque()
        self._rate = np.full(feeds, np.nan), 1.0  # of the last two points, and the time between
        self._bends = _Recent(_BENDS, (feeds,), *_MEDIAN)
        self._errors, self._horizon = _Recent(_ERRORS, (models, feeds), *_QUARTILE), 1.0
        self.noise = np.full(feeds, np.inf)  # the variance of one measured phase
        self.wander = np.zeros(feeds)  # the variance that each phase gains in a bundle
        self.calm: Offsets | None = None  # the last measurement, if nothing needs predicting

    def is_no_news(self, time: float, offsets: Offsets) -> bool:
        """Is it so like the last measurement of a calm channel that it can be passed over?"""
        if self.calm is None or time - self._points[-1].time > _LONGEST_CALM:
            return False
        squares = (offsets.phase - self.calm.phase) ** 2
        squares += (offsets.delay - self.calm.delay) ** 2 / self._delay_noise
        is_alike = (offsets.snr > 0) == (self.calm.snr > 0)
        return bool((is_alike & ~offsets.is_stray & (squares < _JUMP**2 * self.noise)).all())

    def delays(self, time: float, delays: np.ndarray, drifts: np.ndarray) -> Series:
        """``drifts`` are in symbols per bundle, or NaN while they are not known."""
        variances, since = self._delay_noise * self.noise, time - self._last["delay"][0]
        allowed = _LEAST_JUMP + _FASTEST_DRIFT * since * np.isnan(drifts)
        jumped = self._jumped(
            "delay", time, delays, variances, np.where(np.isnan(drifts), 0, drifts) * since, allowed
        )
        return Series(time, delays, variances, jumped)

    def hear(self, offsets: Offsets, own: int) -> None:
        with np.errstate(divide="ignore"):
            noise = 1 / (2 * PILOT_FIELDS * PILOT * offsets.snr)
        self.noise = noise + noise[own] + _LEAST_NOISE

    def frequencies(self, point: Point, direct: np.ndarray, run: np.ndarray) -> Series:
        """From the turn since the last report where that is sound, since it is far more exact."""
        variances = _FREQUENCY_NOISE * self.noise + 2 * self.wander
        jumped = self._jumped("frequency", point.time, direct, variances, 0, 0)
        last = self._points[-1] if self._points else None
        self._points.append(point)
        if last is None:
            return Series(point.time, direct, variances, jumped)
        step, (last_rate, last_step) = point.time - last.time, self._rate
        half = math.pi * TURNS
        # The report's turns wrap, and so does their difference, once the expected one is taken out.
        turn = (point.phase - last.phase - direct * step + half) % (2 * half) - half
        rate = np.where(run > step - 0.5, direct + turn / step, np.nan)
        self._rate = rate, step

        # A change of rate does not depend on the fit, and shows how the phase wanders. Each phase
        # is a mean over its bundle, which hides some of that.
        steps = step**-2 + last_step**-2 + 1 / (step * last_step)
        share = max(1 / step + 1 / last_step - steps / 3, 1e-3)
        bend, floor = (rate - last_rate) ** 2 / share, 2 * self.noise * steps / share
        is_event = bend > _JUMP**2 * (floor + self.wander)
        doubt = floor * self._scatter / np.sqrt(self._bends.counts + 1)
        self._bends.add(bend, floor + doubt)
        sure = np.fmax(self._bends.variance(), 0)
        self.wander = sure + np.minimum(doubt, sure)  # what is surely there is likely to be more
        if is_event.any():  # no prediction could have known, and none will be wrong for it again
            self._points = deque([point])
        is_sound = np.isfinite(rate) & ~is_event
        values = np.where(is_sound, rate, direct)
        variances = np.where(is_sound, (2 * self.noise + self.wander) / step, variances)
        return Series(point.time - step / 2, values, variances, jumped)

    def base(self, bundle: int) -> Point | None:
        """The point from which that bundle's phases were predicted. Earlier ones are dropped."""
        while len(self._points) > 1 and self._points[1].arrival <= bundle:
            self._points.popleft()
        return self._points[0] if self._points and self._points[0].arrival <= bundle else None

    def note_errors(self, squares: np.ndarray, age: float) -> None:
        """Of each model's prediction of each feed, from a point that was so old."""
        self._errors.add(squares, UNNOTICED * self.noise)
        self._horizon += (age - self._horizon) / min(len(self._points), _FEWEST)

    def forget_errors(self) -> None:
        self._errors.clear()
        self._points = deque(list(self._points)[-1:])

    def measured_variance(self, model: int, age: float) -> np.ndarray:
        """Of a prediction over this age, or NaN while too few have been checked.

        An error in frequency would grow with the square of the age.
        """
        ratio, calm = age / self._horizon, _CALM_MARGIN * self._errors.largest(_CALM, model)
        variance = self._errors.variance(model)
        return np.where(calm < variance, calm, variance) * max(ratio, ratio**2)

    def _jumped(
        self,
        name: str,
        time: float,
        values: np.ndarray,
        variances: np.ndarray,
        expected: np.ndarray | float,
        allowed: np.ndarray | float,
    ) -> np.ndarray:
        """A first measurement counts as a jump."""
        last, is_measured = self._last[name], variances < math.inf
        limit = _JUMP * np.sqrt(variances + last[2]) + allowed
        jumped = ~(np.abs(values - last[1] - expected) <= limit)
        last[0, is_measured], last[1:, is_measured] = (
            time,
            (values[is_measured], variances[is_measured]),
        )
        return jumped
