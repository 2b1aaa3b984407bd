"""Symbol timing.

It looks at a stretch of samples whole and uses no feedback, so there is nothing to settle, and each
symbol's place among the samples is known.
"""

import math

import numpy as np

from .pulses import Pulse

_CELL = 64  # symbols to one measurement of the timing
_LONGEST_AVERAGE = 96  # cells
_TIMING_SNR = 80  # sought by averaging: about 1% of a symbol
_FASTEST_DRIFT = 0.3  # symbols a cell, so a clock may be off by 0.47%

MARGIN = _LONGEST_AVERAGE * _CELL // 2  # symbols wanted on each side of those to be recovered


def _timing_line(samples: np.ndarray, sps: float, pulse: Pulse) -> np.ndarray:
    """Oerder and Meyr: the power has a line at the symbol rate, whose phase is the timing."""
    cells = math.ceil(samples.size / sps / _CELL)
    filtered = pulse.at(samples, np.arange(cells * _CELL * 3) * (sps / 3))
    parts = filtered.view(np.float32).reshape(cells, _CELL, 6)
    power = np.einsum("ijk,ijk->ik", parts, parts).astype(float)
    return power @ np.repeat(np.exp(-2j * np.pi * np.arange(3) / 3), 2)


def symbol_instants(samples: np.ndarray, sps: float, pulse: Pulse) -> np.ndarray:
    """Where each symbol peaks, in samples."""
    line = _timing_line(samples, sps, pulse)
    cells = np.arange(line.size)

    rates = np.fft.fftfreq(8 << line.size.bit_length(), 1.0)
    strength = np.abs(np.fft.fft(line, rates.size)) * (np.abs(rates) <= _FASTEST_DRIFT)
    drift = rates[strength.argmax()]
    line *= np.exp(-2j * np.pi * drift * cells)

    # Neighbouring cells share the line but not their noise, which tells how long to average.
    signal = abs(np.vdot(line[:-1], line[1:]))
    noise = np.vdot(line, line).real - signal
    span = min(_TIMING_SNR * noise / signal, _LONGEST_AVERAGE) if signal else _LONGEST_AVERAGE
    half = max(math.ceil(span / 2), 2)
    smooth = np.convolve(line, np.hanning(2 * half + 3)[1:-1])[half:-half]

    # The symbol count at each cell's centre, and one cell beyond each end.
    ends = np.arange(-1, line.size + 1)
    turns = np.pad(np.unwrap(np.angle(smooth)), 1, "edge") / (2 * np.pi) + drift * ends
    centres = (ends + 0.5) * _CELL
    counts = centres + turns
    return np.interp(np.arange(math.ceil(counts[0]), counts[-1]), counts, centres * sps)
