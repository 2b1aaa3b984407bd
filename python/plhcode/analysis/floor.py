"""How short a header can be: Delsarte's linear programme on the union bound.

The union bound is Σ A(x)·P(x), where A counts a word's neighbours at each correlation x. For every
positive-definite function f with f(1) = 1, any code has Σ A(x)·f(x) ≥ −1. The least sum that such
inequalities allow is a floor for all codes, linear or not.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from .. import checks
from .bounds import pairwise_error

MODULI = {"bpsk": 2, "qpsk": 4, "8psk": 8}
ANY = "any"  # constellation, if all words have the same energy
_DEGREE = 24
_QPSK_DEGREE, _LONGEST_QPSK = 10, 64  # that programme grows as the cube of the length
_BEYOND = 1 << 24  # the longest floor looked for

Programme = tuple[np.ndarray, np.ndarray]  # correlations, and a row of values for each function


def _hamming(length: int) -> Programme:
    """Binary words: Krawtchouk polynomials, by their recurrence."""
    rho = 1 - 2 * np.arange(length + 1) / length
    rows = [np.ones_like(rho), rho]
    for k in range(1, min(_DEGREE, length)):
        rows.append((length * rho * rows[k] - k * rows[k - 1]) / (length - k))
    return rho, np.array(rows[1:])


def _sphere(length: int, coherent: bool) -> Programme:
    """Any words of equal energy: Jacobi polynomials, in Re ρ or in |ρ|²."""
    rho = np.linspace(-1 if coherent else 0, 1, 4001)
    alpha, x = (length - 1.5, rho) if coherent else (length - 2, 2 * rho**2 - 1)
    if alpha < -0.5:  # one symbol with no phase: all words are alike
        return np.ones(1), np.ones((1, 1))
    degrees = np.arange(1, (_DEGREE if length < 2048 else _DEGREE // 2) + 1)[:, None]
    rows = special.eval_jacobi(degrees, alpha, alpha if coherent else 0, x)
    return rho, rows / rows[:, -1:]


def _compositions(length: int) -> np.ndarray:
    """Ways to share the symbols among the four quarter turns, up to turning and mirroring."""
    grid = np.indices((length + 1,) * 3).reshape(3, -1)
    n = np.vstack([length - grid.sum(axis=0), grid])
    return n[:, (n[0] == n.max(axis=0)) & (n[1] >= n[3])]


@lru_cache(maxsize=4)
def _qpsk(length: int) -> Programme:
    """QPSK with no phase. A pair of words is known by how many symbols differ by each quarter turn
    d; the functions are the coefficients of Π (1 + x·j^d + y·j^2d + z·j^3d) that turns keep."""
    n = _compositions(length)
    degree = min(_QPSK_DEGREE, length)
    terms: dict[tuple[int, ...], np.ndarray] = {(0, 0, 0): np.ones(n.shape[1], complex)}
    sums = np.array([1j ** (t * np.arange(4)) @ n for t in range(4)])  # Σ j^(t·d) over symbols
    rows = []
    # Newton's identities: m·e(x^a y^b z^c) = Σ ± multinomial · power sum · e(lower degree).
    powers = sorted((p for p in np.ndindex((degree + 1,) * 3) if sum(p) <= degree), key=sum)
    for power in powers[1:]:
        total = np.zeros(n.shape[1], complex)
        for a, b, c in list(np.ndindex(*np.add(power, 1)))[1:]:
            ways = (-1) ** (a + b + c - 1) * math.comb(a + b + c, a) * math.comb(b + c, b)
            lower = terms[power[0] - a, power[1] - b, power[2] - c]
            total = total + ways * sums[(a + 2 * b + 3 * c) % 4] * lower
        terms[power] = total / sum(power)
        if (power[0] + 2 * power[1] + 3 * power[2]) % 4 == 0 and power[0] >= power[2]:
            rows.append(terms[power].real / terms[power][0].real)
    return np.abs(sums[1]) / length, np.array(rows)


def _least_sum(costs: np.ndarray, functions: np.ndarray, others: int) -> float:
    """A lower bound on Σ A·costs. Any weights ≥ 0 prove one, so the solver need not be trusted."""
    best = others * costs.min()
    for cap in (1e3, 1e7):  # capping keeps the bound valid, and the programme well scaled
        solved = optimize.linprog(
            np.minimum(costs, cap) * others,
            A_ub=-functions * others,
            b_ub=np.ones(len(functions)),
            A_eq=np.ones((1, costs.size)),
            b_eq=[1],
            method="highs",
            options={"presolve": False},
        )
        if solved.success:
            weights = np.maximum(-solved.ineqlin.marginals, 0)
            best = max(best, others * np.min(costs - weights @ functions) - weights.sum())
        if best > 1 or (solved.success and not solved.x[costs > cap].any()):
            break
    return float(best)


def _is_too_short(
    programme: Programme, words: int, energy: float, fer: float, coherent: bool
) -> bool:
    rho, functions = programme
    distinct, kinds = np.unique(rho, return_inverse=True)
    costs = pairwise_error(distinct, energy, coherent)[kinds] / fer
    return _least_sum(costs, functions, words - 1) > 1.001  # room for what lies between grid points


def first_true(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The first number from ``low`` that holds, by doubling steps then halving; else ``high``."""
    step, failed = 1, low - 1
    while (trial := min(failed + step, high)) < high and not holds(trial):
        failed, step = trial, 2 * step
    while trial - failed > 1:
        middle = (trial + failed) // 2
        failed, trial = (failed, middle) if holds(middle) else (middle, trial)
    return trial


def checked_target(fer: float, esn0_db: float) -> tuple[float, float]:
    return checks.real("fer", fer, 1e-30, 0.5), checks.real("esn0_db", esn0_db, -40, 60)


def length_floor(
    k: int = 8,
    modulation: str = "qpsk",
    fer: float = 1e-8,
    esn0_db: float = 0,
    coherent: bool = False,
) -> int:
    """No code of ``2**k`` words that is shorter than this has a union bound of ``fer`` or less.

    A fixed symbol added to every word never raises the bound, so ruling out one length rules out
    all below it. ``modulation`` is "bpsk", "qpsk", "8psk", or "any" for all codes whose words have
    equal energy, whatever their symbols.

    >>> length_floor(k=8, modulation="bpsk", fer=1e-8, esn0_db=5)
    20
    >>> length_floor(k=8, modulation="any", fer=1e-8, esn0_db=5)
    18
    """
    k = checks.whole("k", k, 1, checks.MAX_MESSAGE_BITS)
    modulation = checks.one_of("modulation", modulation, [*MODULI, ANY])
    return _floor(k, modulation, *checked_target(fer, esn0_db), bool(coherent))


@lru_cache(maxsize=256)
def _floor(k: int, modulation: str, fer: float, esn0_db: float, coherent: bool) -> int:
    def possible(length: int, programme: Programme) -> bool:
        return not _is_too_short(programme, 1 << k, length * 10 ** (esn0_db / 10), fer, coherent)

    def by_simplex(length: int) -> bool:
        """Quick and weak: a rival is at best opposite, or without the phase, orthogonal."""
        rho = np.array([-1.0 if coherent else 0.0])
        errors = pairwise_error(rho, length * 10 ** (esn0_db / 10), coherent)
        return bool(((1 << k) - 1) * errors[0] <= fer)

    def by_distance(length: int) -> bool:
        bits = length * (1 if modulation == "bpsk" else 2)
        binary = modulation == "bpsk" or (modulation == "qpsk" and coherent)  # by the Gray map
        exact = binary and length <= checks.MAX_HEADER_SYMBOLS
        return possible(length, _hamming(bits) if exact else _sphere(length, coherent))

    bits_a_symbol = k if modulation == ANY else MODULI[modulation].bit_length() - 1
    floor = first_true(by_simplex, -(-k // bits_a_symbol) + (not coherent), _BEYOND)
    floor = first_true(by_distance, floor, _BEYOND)
    while modulation == "qpsk" and not coherent and floor <= _LONGEST_QPSK:
        if possible(floor, _qpsk(floor)):
            break
        floor += 1
    return floor
