"""How a code's words correlate with a signal and with one another, without a codebook."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..bindings import _kernel
from ..codes.code import Code, is_restricted, whole_symbols

_VALUES_A_BATCH = 1 << 18
_KEY_STEPS = 1 << 18  # correlations closer than 1 / _KEY_STEPS count as equal


def batch_size(code: Code) -> int:
    """How many signals to correlate at once."""
    return max(_VALUES_A_BATCH // max(math.prod(code.radices), code.length), 1)


def exact_symbols(code: Code, messages: np.ndarray) -> np.ndarray:
    """``code.modulate`` in double precision."""
    sixteenths = np.rint(np.angle(code.modulate(messages)) * 8 / np.pi).astype(int)
    return np.exp(1j * np.pi / 8 * np.arange(16))[sixteenths]


def correlate(code: Code, signals: np.ndarray) -> np.ndarray:
    """``Σ signal · conj(word)`` for each row of ``signals`` and each of ``code.messages``."""
    generator, zero_word = whole_symbols(code, code.generator), whole_symbols(code, code.offset)
    if code.digits_per_symbol == 2:  # each bit is BPSK on its own axis
        axes = np.resize([1, -1j], zero_word.size) * math.sqrt(0.5)
        terms = np.repeat(signals, 2, axis=1) * (axes * (1 - 2 * zero_word))
    else:
        terms = signals * np.exp(-1j * np.pi * (2 * zero_word + (code.modulus > 2)) / code.modulus)
    radices = np.array(code.radices)[:, None]
    bins = np.ravel_multi_index(tuple(generator * radices // code.modulus), code.radices)
    order = np.argsort(bins)
    used, firsts = np.unique(bins[order], return_index=True)
    sums = np.zeros((len(signals), math.prod(code.radices)), complex)
    sums[:, used] = np.add.reduceat(terms[:, order], firsts, axis=1)
    _kernel.transform(sums, code.radices)
    return sums[:, code.messages] if is_restricted(code) else sums


def is_uniform(code: Code, coherent: bool) -> bool:
    """Does every word see the same neighbours? A quarter turn is no symmetry of a binary code."""
    return not is_restricted(code) and (coherent or code.digits_per_symbol == 1)


def neighbours(code: Code, coherent: bool) -> Iterator[np.ndarray]:
    """Each word's correlations with all others, in batches of rows; one row if all are alike."""
    count = 1 if is_uniform(code, coherent) else code.messages.size
    for first in range(0, count, batch_size(code)):
        rows = np.arange(first, min(first + batch_size(code), count))
        sums = correlate(code, exact_symbols(code, code.messages[rows]))
        yield sums[rows[:, None] != np.arange(code.messages.size)].reshape(rows.size, -1)


class Correlations(NamedTuple):
    values: np.ndarray  # Re c + j·|Im c| for each distinct correlation c; only Re c if coherent
    counts: np.ndarray  # how many other words have it, averaged over the words


@lru_cache(maxsize=64)
def correlation_spectrum(code: Code, coherent: bool) -> Correlations:
    tally: dict[int, list] = {}
    words = 0
    for sums in neighbours(code, coherent):
        values = (sums.real + (0j if coherent else 1j * np.abs(sums.imag))).ravel()
        real, imaginary = np.rint([values.real * _KEY_STEPS, values.imag * _KEY_STEPS]).astype(int)
        keys, firsts, counts = np.unique((real << 32) + imaginary, True, return_counts=True)
        for key, value, count in zip(keys.tolist(), values[firsts].tolist(), counts.tolist()):
            tally.setdefault(key, [value, 0])[1] += count
        words += len(sums)
    found = np.array(list(tally.values()), complex).reshape(-1, 2)
    return Correlations(found[:, 0], found[:, 1].real / words)


def closeness(code: Code, coherent: bool) -> tuple[np.ndarray, np.ndarray]:
    """What decides each pairwise error, Re ρ or |ρ|, and how many neighbours have it."""
    values, counts = correlation_spectrum(code, bool(coherent))
    rho = (values.real if coherent else np.abs(values)) / code.length
    return np.where(rho > 1 - 1e-9, 1.0, rho), counts
