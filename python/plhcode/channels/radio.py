"""Lone bursts as a radio gives them: in noise, each with its own delay, phase and offset."""

import math
from collections.abc import Sequence

import numpy as np

from ..bindings import _kernel
from ..dsp.pulses import Pulse
from .unknown_phase import complex_noise, noise_amplitude

SPS, ROLLOFF = 2, 0.35
_QUIET_SYMBOLS = 224  # before each burst: all that the receiver learns the noise floor from


def lone_bursts(
    frames: Sequence[np.ndarray],
    esn0_db: float,
    max_frequency_offset: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The samples for frames of one length, and the sample at which each frame starts."""
    pulse = Pulse(1, ROLLOFF)
    size = (frames[0].size + 2 * pulse.reach + 1) * SPS
    rows = complex_noise(rng, len(frames) + 1, _QUIET_SYMBOLS * SPS + size).astype(np.complex64)
    rows *= noise_amplitude(esn0_db) * math.sqrt(SPS)
    delays, turns, offsets = rng.random((3, len(frames)))
    for row, frame, delay, turn, offset in zip(rows, frames, delays, turns, offsets):
        burst = _kernel.resample(frame, pulse.bank, -pulse.reach - delay, 1 / SPS, size)
        frequency = (2 * offset - 1) * max_frequency_offset / SPS
        _kernel.correct(burst, burst, np.exp(2j * np.pi * turn), frequency, 0)
        row[-size:] += burst
    starts = rows.shape[1] * np.arange(len(frames)) + (_QUIET_SYMBOLS + pulse.reach + delays) * SPS
    return rows.ravel(), starts
