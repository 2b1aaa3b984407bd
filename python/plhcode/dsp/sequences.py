"""Sequences from shift registers."""

from collections.abc import Sequence

import numpy as np


def recurrence(first: Sequence[int], lags: Sequence[int], count: int) -> np.ndarray:
    """``count`` bits that begin with ``first``. Each later one is the XOR of those ``lags`` before.

    Squaring a polynomial over GF(2) doubles its lags, so the steps can grow with what is known.
    """
    bits, known = np.zeros(max(count, len(first)), np.uint8), len(first)
    bits[:known] = first
    while known < count:
        scale = 1 << (known // max(lags)).bit_length() - 1
        size = min(scale * min(lags), count - known)
        for lag in lags:
            bits[known : known + size] ^= bits[known - scale * lag :][:size]
        known += size
    return bits[:count]


def dispersal_bits(count: int) -> np.ndarray:
    """DVB's energy dispersal, 1 + x^14 + x^15, whose first bytes are 03 f6 08 34."""
    register = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    return recurrence(register[::-1], (14, 15), count + 15)[15:]
