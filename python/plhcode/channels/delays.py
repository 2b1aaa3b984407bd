"""Streams that arrive late: the feeds' delays and clocks, and the terminals' echoes."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..bindings import _kernel
from ..dsp.backlog import Backlog

# Positions are whole numbers of the kernel's own unit, so that no cut changes their rounding.
_TICKS = 1 << 32  # per sample
MOST_AT_ONCE = 1 << 16  # samples; a double holds their positions exactly
_PHASES = 2048  # per sample; rounding to one of them leaves an error under −60 dB
_KAISER_BETA = 7.0  # the ripple is about −70 dB


def _reach(sps: float) -> int:
    """The samples that interpolation needs on each side. A fuller band needs more."""
    return 0 if sps == 1 else 32 if sps < 2 else 8


@cache
def _sinc_bank(reach: int) -> np.ndarray:
    offsets = np.arange(1 - reach, reach + 1) - np.arange(_PHASES)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / reach) ** 2)) / np.i0(_KAISER_BETA)
    return np.repeat(np.sinc(offsets) * window, 2, axis=1).astype(np.float32)


def _ticks(samples: float) -> int:
    return round(float(samples) * _TICKS)


class _Line(Backlog):
    """A stream's recent samples, to be read anywhere. Those that it does not hold are zeros."""

    def __init__(self, reach: int) -> None:
        super().__init__()
        self._reach = reach

    def read(self, start: int, step: int, count: int) -> np.ndarray:
        """``start`` and ``step`` are in ticks."""
        sample, fraction = divmod(start, _TICKS)
        if not fraction and step == _TICKS:
            silent = min(max(self.first - sample, 0), count)
            held = self.view(max(sample, self.first), max(sample + count, self.first))
            return np.concatenate([np.zeros(silent, held.dtype), held]) if silent else held
        first = max(sample - self._reach, self.first)
        bank, start = _sinc_bank(self._reach), start - first * _TICKS
        held = self.view(first, self.end)
        return _kernel.resample(held, bank, start / _TICKS, step / _TICKS, count)

    def keep_for(self, start: int) -> None:
        self.forget_before(start // _TICKS - self._reach)


class FeedDelays:
    """Each feed's delay, which its clock changes steadily.

    No sample can leave before it has come. So all feeds wait for ``latency`` samples more, and the
    output has the fastest clock: no feed gains on it.
    """

    def __init__(self, sps: float, clock_ppm: np.ndarray) -> None:
        rates = 1 + 1e-6 * clock_ppm
        self._sps, self._steps = sps, [_ticks(rate / max(*rates, 1)) for rate in rates]
        self._lines = [_Line(_reach(sps)) for _ in rates]
        self._delays, self._given = [0] * len(rates), 0
        self.latency = 0

    def set(self, delays: np.ndarray) -> None:
        """In symbols. The latency never falls, since that would move every feed."""
        samples = delays * self._sps
        self.latency = max(self.latency, _reach(self._sps) + math.ceil(max(-samples.min(), 0)))
        self._delays = [_ticks(each) + self.latency * _TICKS for each in samples]

    def apply(self, feeds: np.ndarray) -> None:
        count = feeds.shape[1]
        for row, line, step, delay in zip(feeds, self._lines, self._steps, self._delays):
            start = self._given * step - delay
            line.append(row)
            row[:] = line.read(start, step, count)
            line.keep_for(start + count * step)
        self._given += count


class Echoes:
    """Adds late copies to each terminal's signal, all of which waits for ``latency`` samples."""

    def __init__(self, sps: float, delays: Sequence[float], gains: np.ndarray) -> None:
        """``delays`` are in symbols, and ``gains`` is terminals × echoes."""
        self.latency = _reach(sps)
        self._delays = [_ticks(delay * sps) for delay in delays]
        self._gains = gains.astype(np.complex64)
        self._lines = [_Line(self.latency) for _ in gains]

    def apply(self, heard: np.ndarray) -> None:
        count = heard.shape[1]
        for row, line, gains in zip(heard, self._lines, self._gains):
            start = (line.end - self.latency) * _TICKS
            line.append(row)
            row[:] = line.read(start, _TICKS, count)
            for delay, gain in zip(self._delays, gains):
                row += gain * line.read(start - delay, _TICKS, count)
            line.keep_for(start + count * _TICKS - max(self._delays))
