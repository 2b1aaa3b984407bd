"""Weighted MMSE: the weights that carry most while each feed keeps to its own power limit.

It is the method of Christensen and others (2008) and of Shi and others (2011), with a price on each
feed's power that is adjusted in the same rounds.
"""

import numpy as np

from .state import firsts

_ROUNDS, _SHARED_ROUNDS = 10, 24  # five times as many gained under 1% on 7 Bessel beams
_TOP = 10**1.75  # the SINR beyond which no MODCOD gains, with its margin
# A column's weakest terminal sets its MODCOD, so attention moves to that one by this power of the
# SINRs' ratio in each round.
_LEVELLING = 0.6


def weighted_mmse(
    channels: np.ndarray, errors: np.ndarray, columns: np.ndarray, start: np.ndarray, is_total: bool
) -> np.ndarray:
    """``errors`` are the powers that each path adds to the noise, for a feed at a power of 1."""
    rows, runs, feeds = np.arange(columns.size), firsts(columns), len(start)
    counts = np.bincount(columns)
    weights, shares, prices = start, 1 / counts[columns], None
    best, most, is_shared = start, -np.inf, counts.size < columns.size
    for _ in range(1 + (_SHARED_ROUNDS if is_shared else _ROUNDS)):
        gains = channels @ weights
        own = gains[rows, columns]
        heard = (
            1 + np.sum(np.abs(gains) ** 2, axis=1) + errors @ np.sum(np.abs(weights) ** 2, axis=1)
        )
        ratios = heard / np.maximum(heard - np.abs(own) ** 2, 1)  # 1 + SINR
        weakest = np.minimum.reduceat(ratios, runs)
        if (rate := np.log(np.minimum(weakest, _TOP)).sum()) > most:
            best, most = weights, rate
        if is_shared:
            shares = shares * (weakest[columns] / ratios) ** _LEVELLING + 1e-3 / counts[columns]
            shares /= np.add.reduceat(shares, runs)[columns]
        needs = shares * np.minimum(ratios, _TOP * (_TOP / ratios) ** 2)
        filters = own.conj() / heard
        costs = needs * np.abs(filters) ** 2
        gram = (channels.conj().T * costs) @ channels + np.diag(costs @ errors)
        wanted = np.add.reduceat(channels.conj().T * (needs * filters.conj()), runs, axis=1)
        # At the optimum the prices add up to the cost of the noise.
        prices = np.ones(feeds) if prices is None else prices
        prices *= (costs.sum() + 1e-30) / prices.sum()
        weights = np.linalg.solve(gram + np.diag(prices), wanted)
        powers = np.sum(np.abs(weights) ** 2, axis=1) + 1e-30
        if is_total:
            weights /= np.sqrt(powers.mean())
        else:
            level = prices @ powers / prices.sum()
            prices = prices * np.clip(powers / level, 0.25, 4) + 1e-6 * prices.mean()
            weights /= np.sqrt(np.maximum(powers, level))[:, None]
    return best
