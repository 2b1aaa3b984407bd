"""Simulation jobs for a decoder that searches a carrier offset, which is drawn for each header."""

import math

import numpy as np
from scipy import special

from ..bindings import _kernel
from ..channels.unknown_phase import complex_noise
from ..codes.code import Code
from ..codes.decoding import kernel_code
from .correlations import batch_size, correlate, exact_symbols, log_likelihood, offset_grid, ramps


def _sent(
    code: Code, offset: float, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    indices = rng.integers(code.messages.size, size=count)
    turns = ramps(rng.uniform(-offset, offset, count), code.length)
    return indices, exact_symbols(code, code.messages[indices]) * turns


def _misread(code: Code, offset: float, indices: np.ndarray, received: np.ndarray) -> np.ndarray:
    reader = _kernel.HeaderReader(kernel_code(code), {code.length: code.messages.tolist()}, offset)
    return reader.decide(received.astype(np.complex64)) != code.messages[indices]


def plain_job(code: Code, n0: float, offset: float, count: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    indices, sent = _sent(code, offset, count, rng)
    received = sent + math.sqrt(n0) * complex_noise(rng, count, code.length)
    return np.full(3, float(_misread(code, offset, indices, received).sum()))


def _weighted_errors(
    code: Code, n0: float, offset: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """As without an offset, but each word is a rival at each frequency of a grid."""
    turns = ramps(offset_grid(offset, code.length, 3), code.length)

    def odds_of(signals: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = np.hstack([correlate(code, signals * turn.conj()) for turn in turns])
        is_own = np.arange(sums.shape[1]) % code.messages.size == own[:, None]
        return sums, np.where(is_own, -np.inf, log_likelihood(np.where(is_own, 0, sums), False))

    indices, sent = _sent(code, offset, count, rng)
    pull, odds = odds_of(sent / (2 * n0), indices)
    ladder = np.cumsum(special.softmax(odds, axis=1), axis=1)
    rival = (ladder <= rng.random((count, 1)) * ladder[:, -1:]).sum(axis=1)
    chosen, (turn, word) = pull[np.arange(count), rival], np.divmod(rival, code.messages.size)
    phases = np.exp(1j * rng.vonmises(np.angle(chosen), np.abs(chosen)))[:, None]
    toward = exact_symbols(code, code.messages[word]) * turns[turn] * phases
    received = (sent + toward) / 2 + math.sqrt(n0) * complex_noise(rng, count, code.length)

    if not (wrong := _misread(code, offset, indices, received)).any():
        return np.zeros(0)
    risks = special.logsumexp(odds[wrong], axis=1) - code.length / (2 * n0)
    true = np.sum(received[wrong] * sent[wrong].conj(), axis=1).real / n0
    likelihoods = special.logsumexp(odds_of(received[wrong] / n0, indices[wrong])[1], axis=1)
    return np.exp(risks + true - likelihoods)


def importance_job(code: Code, n0: float, offset: float, count: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    step = max(2 * batch_size(code) // offset_grid(offset, code.length, 3).size, 1)
    sizes = [min(step, count - done) for done in range(0, count, step)]
    weights = np.concatenate([_weighted_errors(code, n0, offset, size, rng) for size in sizes])
    return np.array([weights.size, weights.sum(), np.square(weights).sum()])
