"""The paper's channel: white noise, and a phase that is unknown and new for each block."""

import math
from typing import NamedTuple

import numpy as np

from .. import checks


def complex_noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian noise of unit power."""
    parts = rng.standard_normal(2 * math.prod(shape), np.float32) * np.float32(math.sqrt(0.5))
    return parts.view(np.complex64).reshape(shape)


def wrap(phase: np.ndarray) -> np.ndarray:
    """Radians, brought within ±π."""
    return (phase + np.pi) % (2 * np.pi) - np.pi


def noise_amplitude(esn0_db: float) -> float:
    """√N0 for unit-energy symbols. Infinity means no noise."""
    return 0.0 if esn0_db == math.inf else 10 ** (-checks.decibels("esn0_db", esn0_db) / 20)


class Passed(NamedTuple):
    symbols: np.ndarray
    starts: np.ndarray  # where blocks begin within `symbols`
    phases: np.ndarray  # the true phase at each of those symbols


class UnknownPhaseChannel:
    """``gain · exp(j·(phase + 2π·frequency_offset·n)) · (sent + noise)``.

    The gain scales the noise too, so Es/N0 holds at any gain. The same seed gives the same noise,
    phases and gains however the stream is cut, and whichever options are set.
    """

    def __init__(
        self,
        block_length: int,
        esn0_db: float,
        seed: int = 0,
        phase: float | None = None,
        gain_spread_db: float = 0.0,
        frequency_offset: float = 0.0,
    ) -> None:
        self._block_length = checks.whole("block_length", block_length, 1, 1 << 40)
        self.noise_amplitude = noise_amplitude(esn0_db)
        self._phase = None if phase is None else checks.real("phase", phase)
        self._gain_spread_db = checks.real("gain_spread_db", gain_spread_db, 0, 200)
        self._frequency = checks.real("frequency_offset", frequency_offset, -0.5, 0.5)
        self._noise_rng, self._block_rng = map(
            np.random.default_rng, np.random.SeedSequence(checks.whole("seed", seed)).spawn(2)
        )
        self._position = 0
        self._open_block = np.zeros((1, 2))  # the draws of the block that the last call ended in

    def apply(self, sent: np.ndarray) -> Passed:
        starts = np.arange(-self._position % self._block_length, sent.size, self._block_length)
        draws = np.vstack([self._open_block, self._block_rng.uniform(-1, 1, (starts.size, 2))])
        phases = np.pi * draws[:, 0] if self._phase is None else np.full(len(draws), self._phase)
        gains = 10 ** (self._gain_spread_db * draws[:, 1] / 20) * np.exp(1j * phases)
        symbols = sent + self.noise_amplitude * complex_noise(self._noise_rng, sent.size)
        symbols *= np.repeat(gains.astype(np.complex64), np.diff(np.r_[0, starts, sent.size]))
        phases = phases[1:]
        if self._frequency:
            drift = 2 * np.pi * (self._frequency * (self._position + np.arange(sent.size)) % 1)
            symbols *= np.exp(1j * drift)
            phases = phases + drift[starts]
        self._position += sent.size
        self._open_block = draws[-1:]
        return Passed(symbols, starts, wrap(phases))
