"""A radio's oscillator: its carrier offset and its phase noise."""

import cmath
import math

import numpy as np

from ..bindings import _kernel


def phasors(radians: np.ndarray) -> np.ndarray:
    """exp(j·radians), in single precision, where NumPy's own is several times slower."""
    radians, result = radians.astype(np.float32, copy=False), np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


class Carrier:
    """Turns a stream by ``frequency``, in cycles per sample."""

    def __init__(self, frequency: float = 0.0) -> None:
        self._frequency = frequency
        self._cycles, self._elapsed = 0.0, 0  # the phase at the last change, and the samples since

    def set_frequency(self, frequency: float) -> None:
        """The phase goes on from where it is."""
        self._cycles = (self._cycles + self._frequency * self._elapsed) % 1
        self._frequency, self._elapsed = frequency, 0

    def apply(self, samples: np.ndarray) -> None:
        if self._frequency or self._cycles:
            turn = cmath.exp(2j * math.pi * self._cycles)
            _kernel.correct(samples, samples, turn, -self._frequency, self._elapsed)
            self._elapsed += samples.size


class PhaseNoise:
    """A Wiener process. ``linewidth`` is the full width at half power, in cycles per sample."""

    def __init__(self, linewidth: float, rng: np.random.Generator) -> None:
        self._step_cycles, self._rng = math.sqrt(linewidth / (2 * math.pi)), rng
        self._walk = 0.0  # the sum of all steps so far, each of variance 1

    def apply(self, samples: np.ndarray) -> None:
        if not self._step_cycles:
            return
        steps = self._rng.standard_normal(samples.size)
        steps[0] += self._walk
        walk = steps.cumsum()
        self._walk, cycles = walk[-1], walk * self._step_cycles
        samples *= phasors(2 * np.pi * (cycles - np.rint(cycles)))
