"""Symbols from any place in a recording, at any tuning."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..bindings import _kernel
from . import timing
from .backlog import Backlog
from .dc import remove_dc
from .pulses import Pulse


class Tuning(NamedTuple):
    """A mirrored signal is conjugated first, and ``frequency`` is then its own."""

    frequency: float = 0.0  # cycles a symbol
    mirrored: bool = False


class Tuner:
    """Reads ahead as needed, and keeps the samples that may be asked for again."""

    def __init__(
        self, chunks: Iterator[np.ndarray], sps: float, rolloff: float, keep_dc: bool
    ) -> None:
        self.sps, self._chunks, self._keep_dc = sps, chunks, keep_dc
        self._pulse = Pulse(sps, rolloff) if sps > 1 else None
        self._margin = math.ceil(timing.MARGIN * sps)
        self._held = Backlog()

    @property
    def samples_read(self) -> int:
        return self._held.end

    def has(self, position: float) -> bool:
        """Is there a sample here? Reads on to find out."""
        while self._held.end <= position and (chunk := next(self._chunks, None)) is not None:
            self._held.append(chunk)
        return position < self._held.end

    def forget_before(self, position: float) -> None:
        self._held.forget_before(int(position) - self._margin)

    def samples(self, start: float, end: float) -> tuple[np.ndarray, int]:
        """A copy of these samples and a margin, less their DC, and the place of the first."""
        self.has(end + self._margin)
        first = max(int(start) - self._margin, self._held.first)
        samples = self._held.view(first, int(end) + self._margin).copy()
        if not self._keep_dc:
            remove_dc(samples, self.sps)
        return samples, first

    def symbols(self, start: float, end: float, tuning: Tuning) -> tuple[np.ndarray, np.ndarray]:
        """The symbols that peak from sample ``start`` to before ``end``, and those instants."""
        samples, first = self.samples(start, end)
        if tuning.mirrored:
            np.conjugate(samples, out=samples)
        if tuning.frequency:
            _kernel.correct(samples, samples, 1, tuning.frequency / self.sps, first)
        if self._pulse:
            instants = timing.symbol_instants(samples, self.sps, self._pulse)
        else:
            instants = np.arange(samples.size, dtype=float)
        bounds = np.searchsorted(instants, [start - first, min(end - first, samples.size - 0.5)])
        instants = instants[slice(*bounds)]
        symbols = self._pulse.at(samples, instants) if self._pulse else samples[slice(*bounds)]
        return symbols, instants + first
