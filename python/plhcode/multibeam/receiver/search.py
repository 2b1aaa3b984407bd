"""Finding a superframe's start while all feeds send at once.

Under the reference scrambler, any mix of the first Walsh rows repeats every few symbols. So a
symbol times the conjugate of one a whole number of periods before is the same for every channel
and carrier. Those products show the candidates, and the known symbols then test each one.

Such a mix on one carrier is another mix on a carrier that is one cycle per period away. So the
format indicator, which has a scrambler for each feed, must settle the carrier.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp.samples import Samples
from ..superframe import OPENING, SOSF, WALSH, Superframe, scrambler

# Cycles per symbol. Under 1/16, the Walsh rows alone give the carrier of up to 8 feeds.
MOST_OFFSET = 0.06
_BLOCK = 1 << 12  # symbols to one transform, which then stays in the cache
STEP = _BLOCK - WALSH  # positions that one block tests
LOOKAHEAD = _BLOCK + OPENING

_LAGS = 8  # at most: a period of 32 symbols has only 7
# Of the sum over the lags, whose mean is 8 in noise. Noise reaches it once in 70,000 positions,
# and a start at −6 dB has about 65, or 43 with over 16 feeds.
_WORTH_TESTING = 26
_MOST_CANDIDATES = 4  # in one block, which bounds the work on a signal that mimics the start
# At one timing and carrier, where noise gives each feed an exponential statistic. At any timing and
# carrier, it is under once in 10^12.
_FALSE_ALARM = 5e-18
_UNTIMED_LOSS = 15  # nats that a weak start may gain from its timing and its format indicator
_MOST_SHARE = (
    0.95  # of the energy; the feeds' indicators are not quite orthogonal, so it can pass 1
)
# In power. The true carrier has (720/270)² = 7 times that of one that mimics it.
_CLEARLY_BETTER = 2
_FREQUENCIES = 1 << 13  # over a whole cycle per symbol: 11 to a lobe of the opening
_TIMING_STEP = 0.25  # symbols between the points of the parabola


class Start(NamedTuple):
    position: float  # in symbols at the nominal rate
    frequency: float
    feed: int  # the strongest there


class _Fit(NamedTuple):
    statistic: float
    power: float
    frequency: float
    feed: int
    is_beyond: bool  # a carrier outside MOST_OFFSET fits better


def _threshold(feeds: int) -> float:
    """In nats. A sum of n exponentials exceeds x with the chance exp(−x) · Σ x^k / k!, k < n."""
    nats = 0.0
    for _ in range(30):
        nats = math.log(sum(nats**k / math.factorial(k) for k in range(feeds)) / _FALSE_ALARM)
    return nats


class StartSearch:
    def __init__(self, superframe: Superframe, samples: Samples) -> None:
        self._samples, self._opening = samples, superframe.opening
        period = 1 << (superframe.feeds - 1).bit_length()
        self._lags = np.arange(period, WALSH, period)[:_LAGS]
        word, filters = scrambler(0, slice(WALSH)), np.zeros((self._lags.size, _BLOCK), complex)
        for row, lag in zip(filters, self._lags):
            row[: WALSH - lag] = word[lag:] * word[:-lag].conj() / math.sqrt(WALSH - lag)
        self._filters = np.fft.fft(filters).conj()
        self._sure = _threshold(superframe.feeds)
        self._has_many_feeds = superframe.has_many_feeds
        self.saw_other_format = False  # after the last SOSF

    def find(self, first: float) -> Start | None:
        """The start among the ``STEP`` positions from ``first`` on, if there is one."""
        phases = (0.0, 0.5) if self._samples.sps > 1 else (0.0,)
        strengths = np.stack([self._strengths(first + phase) for phase in phases], axis=1).ravel()
        for _ in range(_MOST_CANDIDATES):
            if not strengths[peak := int(strengths.argmax())] > _WORTH_TESTING:
                break
            if start := self._tested(first + peak / len(phases)):
                return start
            strengths[max(peak - 2, 0) : peak + 3] = 0
        return None

    def _strengths(self, first: float) -> np.ndarray:
        symbols = self._samples.symbols(first, _BLOCK).astype(complex)
        products = np.zeros_like(self._filters)
        for row, lag in zip(products, self._lags):
            np.multiply(symbols[lag:], symbols[:-lag].conj(), out=row[:-lag])
        sums = np.fft.ifft(np.fft.fft(products) * self._filters)[:, :STEP]
        energy = np.cumsum(np.r_[0, symbols.real**2 + symbols.imag**2])
        # The floor keeps the transform's rounding from counting beside a silence.
        power = np.maximum(energy[WALSH:-1] - energy[:STEP], 1e-6 * energy[-1] + 1e-70) / WALSH
        return (sums.real**2 + sums.imag**2).sum(axis=0) / power**2

    def _tested(self, position: float) -> Start | None:
        sure = self._sure
        if (first := self._fit(position, 0.0, SOSF)).statistic < sure - _UNTIMED_LOSS:
            return None
        if self._has_many_feeds:
            first = self._fit(position, 0.0, OPENING)
        for step in (_TIMING_STEP, _TIMING_STEP / 2) if self._samples.sps > 1 else ():
            tries = (position - step, position, position + step)
            early, on, late = (self._fit(x, first.frequency, OPENING).power for x in tries)
            position += step * min(
                max((late - early) / max(2 * (2 * on - early - late), 1e-70), -1), 1
            )
        alone, whole = (self._fit(position, first.frequency, count) for count in (SOSF, OPENING))
        # The right format's indicator adds to the evidence, and another's dilutes it.
        if alone.statistic > sure:
            self.saw_other_format = whole.statistic < alone.statistic and not whole.is_beyond
        is_start = whole.statistic > max(sure, alone.statistic)
        return Start(position, whole.frequency, whole.feed) if is_start else None

    def _fit(self, position: float, tuned_to: float, count: int) -> _Fit:
        """Of the opening's first ``count`` symbols, at their best frequency."""
        symbols = self._samples.symbols(position, count, tuned_to).astype(complex)
        spectra = np.fft.fft(symbols * self._opening[:, :count].conj(), _FREQUENCIES)
        frequencies = np.fft.fftfreq(_FREQUENCIES, 1.0) + tuned_to
        powers = (spectra.real**2 + spectra.imag**2).sum(axis=0)
        best = int(np.where(np.abs(frequencies) < MOST_OFFSET, powers, -1).argmax())
        share = powers[best] / (count * np.vdot(symbols, symbols).real + 1e-70)
        statistic = -count * math.log(1 - min(share, _MOST_SHARE))
        feed = int(np.abs(spectra[:, best]).argmax())
        is_beyond = bool(powers.max() > _CLEARLY_BETTER * powers[best])
        return _Fit(statistic, float(powers[best]), float(frequencies[best]), feed, is_beyond)
