"""The samples that a receiver still needs, cleaned of tones, DC, impulses and non-numbers."""

from typing import NamedTuple

import numpy as np

from ..bindings import _kernel
from .backlog import Backlog
from .pulses import Pulse, fitting_rolloff

_NO_FILTER = np.zeros((1, 0), np.float32)
# Samples. Chosen to reach back to the header in most frames; a longer look costs more per impulse.
_LONG_LOOK_BACK = 4096
_TONE_TRIAL = 4096  # samples, which nearly always settle whether there is more than tones


class Tuning(NamedTuple):
    """The repairs come first, and ``frequency`` is that of the repaired signal."""

    frequency: float = 0.0  # cycles per symbol
    mirrored: bool = False  # I and Q are swapped
    slipped: bool = False  # half a sample was lost, so each Q is paired with the next I

    @property
    def carrier(self) -> float:
        """Where it lies in the recorded spectrum."""
        return -self.frequency if self.mirrored else self.frequency


def cleaned(samples: np.ndarray, sps: float, keep_dc: bool = False) -> np.ndarray:
    """A copy of complex64 samples, cleaned as a receiver's are, but with any impulses left in."""
    _kernel.DcRemover(sps, keep_dc).process(samples, out := np.empty_like(samples))
    return out


def holds_only_tones(samples: np.ndarray) -> bool:
    """Are there tones, as a generator makes them, with not even noise beside them?"""
    stretches = samples[:_TONE_TRIAL], samples
    left = (_kernel.ToneRemover(2, True, 0, 0).process(each, True) for each in stretches)
    has_any = bool(np.count_nonzero(stretches[0]))  # unlike any(), this is quiet about NaN
    return has_any and not any(map(np.count_nonzero, left))


class Samples:
    """The kernel reads ``span`` with ``tuner``, whose filter reaches ``reach`` symbols."""

    def __init__(self, sps: float, rolloff: float, keep_dc: bool = False, first: int = 0) -> None:
        self.sps, self.rolloff = sps, fitting_rolloff(sps, rolloff)  # the rate may be measured
        pulse = Pulse(self.sps, self.rolloff) if self.sps > 1 else None
        self.reach = pulse.taps / 2 / self.sps if pulse else 0.0
        self.tuner = _kernel.Tuner(pulse.bank if pulse else _NO_FILTER, self.sps)
        self._dc, self._backlog = _kernel.DcRemover(self.sps, bool(keep_dc)), Backlog(first=first)
        self._first_row: np.ndarray | None = np.zeros(0, np.complex64)  # until it is whole
        self._look_back = _kernel.BLANKER_REACH
        self._keeps_lines = bool(keep_dc)
        self._tones: _kernel.ToneRemover | None = None
        self._pulses: _kernel.PulseBlanker | None = None
        self._unpulsed = first  # the samples before this one are clear of long pulses
        self.span = _kernel.Span(self._backlog.array, first)
        self.end = first  # a sample that may be an impulse waits here for the few after it

    @property
    def unusable(self) -> int:
        """Samples that were NaN, infinite or absurd, and count as zeros."""
        return self._dc.unusable

    def spare_lone_symbols(self) -> None:
        """Payloads may be mostly zeros, so an impulse must stand out from a long stretch."""
        self._look_back = _LONG_LOOK_BACK

    def remove_tones(self, header_symbols: int = 0, longest_frame: int = 0) -> None:
        """Give the shortest header and the longest frame, unless the payloads are scrambled."""
        if not self._keeps_lines:
            self._tones = _kernel.ToneRemover(self.sps, False, header_symbols, longest_frame)

    def expect_broadcast(self) -> None:
        """Frames are scrambled and thousands of symbols long, so cleaning may look that far ahead.

        It then removes a tone from its first sample on, and blanks long pulses too.
        """
        self._pulses = _kernel.PulseBlanker(self.sps)
        if not self._keeps_lines:
            self._tones = _kernel.ToneRemover(self.sps, True, 0, 0)

    @property
    def holds_back(self) -> bool:
        """Do some samples wait for later ones, which will show a tone better?"""
        return bool(self._tones and self._tones.held)

    def append(self, samples: np.ndarray, has_ended: bool = False) -> None:
        if samples.dtype != np.complex64:
            with np.errstate(over="ignore", invalid="ignore"):
                samples = samples.astype(np.complex64)
        if self._tones:  # first, since the DC remover would chase a slow tone
            samples = self._tones.process(samples, has_ended)
        if self._first_row is not None:
            self._first_row = samples = np.concatenate([self._first_row, samples])
            if not samples.size or (samples.size < self._dc.row_samples and not has_ended):
                return
            self._first_row = None
        backlog = self._backlog
        self._dc.process(samples, backlog.grow(samples.size))
        unjudged = backlog.view(self._unpulsed, backlog.end)
        self._unpulsed += (
            self._pulses.process(unjudged, has_ended) if self._pulses else samples.size
        )
        first, held = backlog.first, backlog.view(backlog.first, self._unpulsed)
        judged = _kernel.blank_impulses(held, self.end - first, self._look_back, has_ended)
        self.span, self.end = _kernel.Span(held[:judged], first), first + judged

    def symbols(
        self, first: float, count: int, frequency: float = 0.0, step: float = 1.0
    ) -> np.ndarray:
        """The matched filter's output from this position on, less a carrier."""
        return self.tuner.symbols(self.span, _kernel.Tuning(*Tuning(frequency)), first, step, count)

    def view(self, first: float, end: float) -> np.ndarray:
        """The samples between these positions, which are in symbols."""
        return self._backlog.view(
            max(int(first * self.sps), self._backlog.first), min(int(end * self.sps), self.end)
        )

    def forget_before(self, position: float) -> None:
        self._backlog.forget_before(min(int(position * self.sps), self.end - self._look_back))
