"""A union bound for headers of unequal lengths, with random QPSK payload after the shorter.

A rival wins when its statistic passes the sent header's. Then for some step t of a ladder, the
sent one is below t + step and the rival's above t. Each of those says that a Hermitian form of the
symbols is positive, and two such forms have a joint moment generating function M in closed form.
Laplace inversion gives the chance of both as ∬ M / (λ₁λ₂) / (2πj)², so the integral of the modulus
bounds it. That is far tighter than Chernoff's bound, which takes M at one point.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..frames.frame_format import FrameFormat
from ..frames.header_table import HeaderTable
from .bounds import pairwise_error

_STEP = 1.5  # nats between the ladder's steps
_NODE_STEP, _NODES = 0.75, 8  # on each side of the saddle, out to 200 of its widths
_NEGLIGIBLE = 1e-4  # of the target: Chernoff's bound will do for such a step
_CLEANEST = 1e5  # a higher Es/N0 counts as this: M's terms would cancel to rounding errors
_BATCH = 512  # pairs times payload symbols, at a time


class _Events(NamedTuple):
    """The sent header's |ρ|² is below ``below``, and the rival's is above ``above``.

    In all of them, the rival reaches equally far into the payload.
    """

    sent: np.ndarray  # lengths
    rival: np.ndarray
    esn0: np.ndarray
    rho: np.ndarray  # of the two words, over the shorter's length
    below: np.ndarray
    above: np.ndarray

    def take(self, index: np.ndarray) -> "_Events":
        return _Events(*(field[index] for field in self))


def _log_mean(count: int, linear: np.ndarray, square: np.ndarray) -> np.ndarray:
    """Bounds log E[exp(linear·Re S + square·|S|²)], where S sums ``count`` random QPSK symbols.

    S is two independent binomial sums. The mean is greatest with the real axis midway between them.
    """
    ones = np.arange(count + 1)
    odds = -special.betaln(ones + 1, count - ones + 1) - math.log(count + 1) - count * math.log(2)
    sums = ones - count / 2
    factors = np.stack([linear, np.maximum(square, 0), np.ones_like(linear)]).reshape(3, -1)
    terms = np.stack([sums, 2 * sums**2, odds], axis=1) @ factors
    largest = terms.max(axis=0)
    shares = np.exp(np.maximum(terms - largest, -40))
    return 2 * (largest + np.log(shares.sum(axis=0))).reshape(linear.shape)


def _log_mgf(events: _Events, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A bound on log |M|, for Es/N0 as given and N0 = 1. Infinite where a real M does not exist."""
    sent, rival, esn0, rho, below, above = events
    shared = np.minimum(sent, rival)
    rest, payload = np.abs(sent - rival), rival - shared
    # I − λ₁Q₁ − λ₂Q₂ is diagonal, with one value for each zone, plus two terms of rank one.
    front = 1 / (1 - first * below + second * above)
    back = 1 / np.where(payload > 0, 1 + second * above, 1 - first * below)
    own = (shared * front + (sent - shared) * back) / sent
    other = (shared * front + payload * back) / rival
    cross = shared * rho / np.sqrt(sent * rival) * front
    determinant = (1 + first * own) * (1 - second * other) + first * second * cross**2
    k_own, k_cross = (
        first * (1 - second * other) / determinant,
        first * second * cross / determinant,
    )
    k_other = -second * (1 + first * own) / determinant
    pull = k_cross * own + k_other * cross
    exponent = shared * (front - 1) + rest * (back - 1)
    exponent = exponent - sent * (own * (k_own * own + k_cross * cross) + cross * pull)
    value = esn0 * exponent.real - np.log(np.abs(determinant))
    value += shared * np.log(np.abs(front)) + rest * np.log(np.abs(back))
    if payload.any():
        linear = (2 * esn0 * np.sqrt(sent / rival) * pull * back).real
        value += _log_mean(int(payload[0]), linear, (-esn0 / rival * k_other * back**2).real)
    if np.iscomplexobj(first):
        return value
    exists = (front > 0) & (back > 0) & (determinant > 0) & (first > 0) & (second > 0)
    return np.where(exists, value, np.inf)


def _saddle(events: _Events) -> tuple[np.ndarray, np.ndarray]:
    """Where M / (λ₁λ₂) is least, by Newton's method, and its widths there. Any point is valid."""

    def cost(some: _Events, point: np.ndarray) -> np.ndarray:
        return np.nan_to_num(_log_mgf(some, *point) - np.log(point[0] * point[1]), nan=np.inf)

    point = np.stack([np.full(events.esn0.size, 0.3), 0.3 / (1 + events.esn0)])
    widths, moving, h = point.copy(), np.arange(events.esn0.size), 1e-4
    probes = 1 + h * np.array([[0, 1, -1, 0, 0, 1], [0, 0, 0, 1, -1, 1]])[:, :, None]
    for _ in range(60):
        some, here = events.take(moving), point[:, moving]
        centre, east, west, north, south, corner = cost(some, here[:, None] * probes)
        gx, gy = (east - west) / (2 * h), (north - south) / (2 * h)
        xx, yy = (east + west - 2 * centre) / h**2, (north + south - 2 * centre) / h**2
        xy = (corner - east - north + centre) / h**2
        widths[:, moving] = here / np.sqrt(np.fmin(np.fmax([xx, yy], 1), 1e8))
        step = np.stack([xy * gy - yy * gx, xy * gx - xx * gy]) / (xx * yy - xy**2)
        trials = here[:, None] * (1 + step[:, None] * np.array([[2], [1], [0.4], [0.1], [0.01]]))
        costs = cost(some, trials)
        better = np.flatnonzero(costs.min(axis=0) < centre - 0.01)
        moving = moving[better]
        point[:, moving] = trials[:, costs.argmin(axis=0)[better], better]
        if not moving.size:
            break
    return point, widths


def _inverted(events: _Events, point: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The trapezoid rule, on nodes that spread out from the saddle. M's symmetry gives half."""
    nodes = _NODE_STEP * np.arange(-_NODES, _NODES + 1)[:, None]
    seconds = point[1] + 1j * widths[1] * np.sinh(nodes)
    total = np.zeros(events.esn0.size)
    for node in nodes[_NODES:]:
        first = point[0] + 1j * widths[0] * np.sinh(node)
        values = np.exp(_log_mgf(events, first, seconds)) / np.abs(first * seconds)
        total += (2 if node else 1) * np.cosh(node) * (values * np.cosh(nodes)).sum(axis=0)
    return total * widths.prod(axis=0) * (_NODE_STEP / (2 * np.pi)) ** 2


def _unequal_errors(pairs: np.ndarray, target: float) -> np.ndarray:
    even = np.arange(0, 10 - math.log(target), _STEP)
    ladder = np.r_[even, even[-1] * 1.2 ** np.arange(1, 7), np.inf]
    sent, rival, esn0, rho = (np.repeat(column, ladder.size - 1) for column in pairs.T)
    below = -np.expm1(-np.tile(ladder[1:], len(pairs)) / (sent - 1))
    above = -np.expm1(-np.tile(ladder[:-1], len(pairs)) / (rival - 1))
    events = _Events(sent, rival, esn0, rho, below, above)
    with np.errstate(all="ignore"):
        point, widths = _saddle(events)
        chances = np.exp(np.minimum(_log_mgf(events, *point), 0))
        matter = chances > _NEGLIGIBLE * target
        tight = _inverted(events.take(matter), point[:, matter], widths[:, matter])
    chances[matter] = np.fmin(chances[matter], tight)
    return np.minimum(chances.reshape(len(pairs), -1).sum(axis=1), 1)


def pair_errors(pairs: np.ndarray, target: float) -> np.ndarray:
    """Bounds on the chance that a rival wins, tight where they matter beside ``target``.

    Each row is the sent length, the rival's length, Es/N0 as a ratio, and |ρ| over the shorter.
    """
    errors = np.empty(len(pairs))
    equal = pairs[:, 0] == pairs[:, 1]
    for row in np.flatnonzero(equal):
        length, _, esn0, _ = pairs[row]
        errors[row] = pairwise_error(pairs[row, 3:], length * esn0, False)[0]
    reach = np.maximum(pairs[:, 1] - pairs[:, 0], 0)
    for payload in np.unique(reach[~equal]):
        rows = np.flatnonzero(~equal & (reach == payload))
        for some in np.array_split(rows, min(rows.size, 1 + rows.size * (payload + 1) // _BATCH)):
            errors[some] = _unequal_errors(pairs[some], target)
    return errors


def rivalries(words: np.ndarray, lengths: np.ndarray, esn0: np.ndarray) -> np.ndarray:
    """Rows for ``pair_errors``, shaped (mode, rival, 4). ``words`` are zero past their lengths."""
    rho = np.abs(words @ words.conj().T) / np.minimum.outer(lengths, lengths)
    esn0 = np.minimum(esn0, _CLEANEST)
    columns = np.broadcast_arrays(lengths[:, None], lengths, esn0[:, None], rho.round(5))
    count = lengths.size
    return np.stack(columns, axis=-1)[~np.eye(count, dtype=bool)].reshape(count, count - 1, 4)


def mode_bounds(frame_format: FrameFormat, esn0_db: np.ndarray, target: float) -> np.ndarray:
    """For each mode at its own entry of ``esn0_db``, a bound on the chance of reading another."""
    table = HeaderTable(frame_format)
    pairs = rivalries(table.words.astype(complex), table.lengths, 10 ** (esn0_db / 10))
    distinct, places = np.unique(pairs.reshape(-1, 4), axis=0, return_inverse=True)
    return pair_errors(distinct, target)[places].reshape(pairs.shape[:2]).sum(axis=1)
