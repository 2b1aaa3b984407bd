"""The root-raised-cosine pulse, for shaping and for matched filtering at any rate."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from .. import checks
from ..bindings import _kernel
from .backlog import Backlog

LEAST_SHAPED_SPS = 1.2  # which a roll-off of 0.2 fills
LEAST_MEASURED_SPS = LEAST_SHAPED_SPS * (1 - _kernel.FASTEST_DRIFT)  # a clock may be off
_ANY_ROLLOFF_SPS = 1.5  # from here, what folds over costs little, and so every roll-off is taken
_ROUNDING = 1e-9  # of a ratio of two rates
MAX_PAD_TO = 1 << 20  # samples, or 8 MiB for each burst
_PHASES_A_SYMBOL = 256
_SPARE_TAPS = 4  # by which a filter may pass its reach on each side, as its taps come in eights
_MOST_SHAPED_AT_ONCE = 1 << 18  # samples


def checked_sps(sps: float) -> float:
    sps = checks.real("sps", sps)
    if sps != 1 and not LEAST_SHAPED_SPS - _ROUNDING <= sps <= checks.MAX_SPS:
        raise ValueError(
            f"samples per symbol must be 1, or from {LEAST_SHAPED_SPS} to {checks.MAX_SPS}, "
            f"not {sps:g}"
        )
    return sps


def checked_shape(sps: float, rolloff: float) -> tuple[float, float]:
    sps, rolloff = checked_sps(sps), checks.real("rolloff", rolloff, 0.01, 1)
    if fitting_rolloff(sps, rolloff) < rolloff - _ROUNDING:
        raise ValueError(
            f"a signal with a roll-off of {rolloff:g} does not fit in {sps:g} samples per symbol: "
            f"give its true roll-off if that is {sps - 1:g} or less, or use at least "
            f"{min(1 + rolloff, _ANY_ROLLOFF_SPS):g} samples per symbol"
        )
    return sps, rolloff


def fitting_rolloff(sps: float, rolloff: float) -> float:
    """This roll-off, or the widest that a signal at this rate can have."""
    return min(rolloff, sps - 1) if 1 < sps < _ANY_ROLLOFF_SPS else rolloff


def root_raised_cosine(t: np.ndarray, rolloff: float) -> np.ndarray:
    """Of unit energy, with ``t`` in symbols. As a sum of sincs it has no singular points."""
    edges = (np.sinc(rolloff * t + side / 4) * np.cos(np.pi * (t + side / 4)) for side in (1, -1))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * sum(edges)


class Pulse:
    """The pulse as a filter on a signal of ``sps`` samples per symbol."""

    def __init__(self, sps: float, rolloff: float) -> None:
        self.reach = min(max(math.ceil(2 / rolloff), 8), 32)  # symbols on each side
        self.taps = taps = 8 * math.ceil(self.reach * sps / 4)
        phases = 1 << max(math.ceil(math.log2(_PHASES_A_SYMBOL / sps)), 0)
        offsets = np.arange(taps) - (taps // 2 - 1) - np.arange(phases)[:, None] / phases
        bank = root_raised_cosine(offsets / sps, rolloff) / sps
        self.bank = np.repeat(bank, 2, axis=1).astype(np.float32)


@lru_cache(maxsize=8)
def _shaping_pulse(rolloff: float) -> Pulse:
    return Pulse(1, rolloff)


def lead_in(sps: float, rolloff: float) -> int:
    """The symbols of pulse tail that ``shaped`` puts at each end."""
    return _shaping_pulse(rolloff).reach if sps > 1 else 0


class StreamShaper:
    """Makes one continuous signal of the symbols' power, from symbols that come in pieces.

    Symbol ``n`` peaks at sample ``(n + lead_in) · sps``. At ``sps=1``, the symbols pass unchanged.
    """

    def __init__(self, sps: float, rolloff: float) -> None:
        self._sps, rolloff = checked_shape(sps, rolloff)
        self._pulse, self._symbols, self._given = _shaping_pulse(rolloff), Backlog(), 0

    def push(self, symbols: np.ndarray, delay: float = 0.0, stretch: float = 0.0) -> np.ndarray:
        """The samples that no later symbol can change.

        The first of these symbols peaks ``delay`` symbols late, and each further one ``stretch``
        later still. From one call to the next, the delay may jump by less than a symbol.
        """
        if self._sps == 1:
            return symbols
        delay -= stretch * self._symbols.end  # as it would be for symbol 0
        self._symbols.append(symbols)
        samples = self._until(self._symbols.end - _SPARE_TAPS, delay, 1 + stretch)
        self._symbols.forget_before(self._symbols.end - 2 * self._pulse.reach - 3 * _SPARE_TAPS)
        return samples

    def flush(self) -> np.ndarray:
        """The last pulses' tails. The next symbol begins a new signal."""
        end = self._symbols.end
        samples = self._until(end and end + 2 * self._pulse.reach)
        self._symbols, self._given = Backlog(), 0
        return samples

    def _until(self, symbol: int, delay: float = 0.0, period: float = 1.0) -> np.ndarray:
        if (count := math.ceil((symbol * period + delay) * self._sps) - self._given) <= 0:
            return np.zeros(0, np.complex64)
        start = (self._given / self._sps - delay) / period - self._pulse.reach - self._symbols.first
        held = self._symbols.view(self._symbols.first, self._symbols.end)
        self._given += count
        return _kernel.resample(held, self._pulse.bank, start, 1 / self._sps / period, count)


def shaped(pieces: Iterable[np.ndarray], sps: float, rolloff: float) -> Iterator[np.ndarray]:
    """All of a ``StreamShaper``'s signal, in parts of bounded size."""
    if sps == 1:
        yield from pieces
        return
    shaper, most = StreamShaper(sps, rolloff), math.ceil(_MOST_SHAPED_AT_ONCE / sps)
    for piece in pieces:
        for at in range(0, piece.size, most):
            yield shaper.push(piece[at : at + most])
    yield shaper.flush()


class BurstShaper:
    """Makes lone bursts: whole pulse tails, then zeros up to a multiple of ``pad_to`` samples."""

    def __init__(self, sps: float, rolloff: float, amplitude: float, pad_to: int) -> None:
        self._sps, rolloff = checked_shape(sps, rolloff)
        self._pulse, self._tail = _shaping_pulse(rolloff), lead_in(self._sps, rolloff)
        self._amplitude = np.float32(checks.amplitude(amplitude))
        self._pad_to = checks.whole("pad_to", pad_to, 1, MAX_PAD_TO)

    def length(self, symbols: int) -> int:
        """The samples in a burst of so many symbols."""
        return -(-self._unpadded(symbols) // self._pad_to) * self._pad_to

    def burst(self, symbols: np.ndarray) -> np.ndarray:
        samples = self._amplitude * symbols
        if self._sps > 1:
            count = self._unpadded(symbols.size)
            samples = _kernel.resample(samples, self._pulse.bank, -self._tail, 1 / self._sps, count)
        if padding := -samples.size % self._pad_to:
            return np.concatenate([samples, np.zeros(padding, samples.dtype)])
        return samples

    def _unpadded(self, symbols: int) -> int:
        return math.ceil((symbols + 2 * self._tail) * self._sps)
