"""One feed's pulses, moved in time and in frequency."""

import cmath
import math

import numpy as np

from ...bindings import _kernel
from ...dsp.pulses import StreamShaper


class Shifter:
    """With no delay and no frequency, its samples are exactly a ``StreamShaper``'s."""

    def __init__(self, sps: float, rolloff: float) -> None:
        self._shaper, self._sps = StreamShaper(sps, rolloff), sps
        self._delay = self._turns = 0.0  # after the last symbol
        self._zeros = 0

    def push(
        self, symbols: np.ndarray, delay: float, stretch: float, frequency: float
    ) -> np.ndarray:
        """The first symbol is ``delay`` late, and each further one ``stretch`` later still.

        The delay may grow by any amount from call to call, but fall only by part of a symbol. So
        no symbol is ever lost: zeros fill the pause.
        """
        zeros = max(round(delay - self._delay), 0)
        self._delay, self._zeros = delay + stretch * symbols.size, self._zeros + zeros
        if zeros:
            symbols = np.concatenate([np.zeros(zeros, symbols.dtype), symbols])
        samples = self._shaper.push(symbols, delay - self._zeros - stretch * zeros, stretch)
        if frequency or self._turns:
            gain, step = cmath.rect(1, math.tau * self._turns), frequency / self._sps
            _kernel.correct(samples, samples, gain, -step, 0)
            self._turns = (self._turns + step * samples.size) % 1
        return samples
