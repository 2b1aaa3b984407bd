"""The built-in ways to choose one queue in each beam."""

import numpy as np

from .state import SchedulerState, firsts

# The turns of a beam's queues over which their rates are averaged. With more, a terminal may wait
# longer for a group that suits it; four times as many gained nothing on 7 beams.
_FAIR_TURNS = 16
# Of the mean rate. Equal turns would leave a terminal at a beam's edge with under half of it, so
# those below this share count for more.
_FLOOR = 0.75
_ROUNDS = 6  # of exchanges; twice as many gained nothing on 7 beams
_BITS_LOST = 0.9  # per symbol, by which the MODCODs with their margin fall short of Shannon's limit


def least_in_each_beam(rows: np.ndarray, beams: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """``beams`` and ``keys`` are those of the rows."""
    order = np.lexsort((keys, beams))
    return rows[order[firsts(beams[order])]]


class Turns:
    """What each slot has had, which both schedulers keep up so that they can be exchanged."""

    def __init__(self, feeds: int, rng: np.random.Generator) -> None:
        self._rng, self._rounds = rng, np.zeros(feeds)
        self._places = np.zeros(0)  # a round's number, and a fraction for the place within it
        self._rates = np.zeros(0)  # averaged; only their ratios matter
        self.served_at = np.zeros(0, int)

    def open(self, slots: np.ndarray) -> None:
        """For new queues. They go first."""
        if (more := int(slots.max()) + 1 - self._places.size) > 0:
            more = max(more, self._places.size)
            self._places, self._rates = (np.pad(x, (0, more)) for x in (self._places, self._rates))
            self.served_at = np.pad(self.served_at, (0, more))
        self._places[slots] = self._rng.random(slots.size)
        self._rates[slots], self.served_at[slots] = 0, -1

    def round_robin(self, state: SchedulerState, slots: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Each round serves a beam's queues once, in a new order, so that all groups meet."""
        return least_in_each_beam(rows, state.beams[rows], self._places[slots[rows]])

    def proportional_fair(
        self, state: SchedulerState, slots: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """The group with the largest sum of rates, each over that queue's average.

        It starts with the least served, and exchanges them for others of their beams.
        """
        rates, beams, channels = self._rates[slots[rows]], state.beams[rows], state.channels[rows]
        keys = rates + 1e-9 * self._places[slots[rows]]
        chosen = least_in_each_beam(np.arange(rows.size), beams, keys)
        columns = np.searchsorted(beams[chosen], beams)
        # A queue that has had nothing, or has been idle, counts as having had half its beam's mean.
        counts = np.bincount(columns)
        means = np.bincount(columns, rates) / counts
        rates = np.maximum(rates, means[columns] / 2) + 1e-3 * rates.mean() + 1e-9
        weights = np.maximum(_FLOOR * rates.mean() / rates, 1) ** 2 / (rates * counts[columns])
        for _ in range(_ROUNDS):
            gains = _exchange_gains(channels, weights, chosen, columns)
            best = least_in_each_beam(np.arange(rows.size), columns, -gains)
            if not (better := np.flatnonzero(gains[best] > 1e-4 * weights[best])).size:
                break
            # Neighbours that change together may spoil each other's gain, so only the best do.
            better = better[np.argsort(-gains[best[better]])[: (better.size + 2) // 3]]
            chosen[better] = best[better]
        return rows[chosen]

    def record(
        self, now: int, slots: np.ndarray, beams: np.ndarray, served: np.ndarray, sizes: np.ndarray
    ) -> None:
        """Of all the queues that had packets, those rows were sent so many bytes."""
        counts = np.bincount(beams)[beams]
        self._rates[slots] *= 1 - 1 / (_FAIR_TURNS * counts)
        slots, beams = slots[served], beams[served]
        self._rates[slots] += sizes / (_FAIR_TURNS * counts[served])
        self._rounds[beams] = np.maximum(self._rounds[beams], np.floor(self._places[slots]))
        self._places[slots] = self._rounds[beams] + 1 + self._rng.random(slots.size)
        self.served_at[slots] = now


def _exchange_gains(
    channels: np.ndarray, weights: np.ndarray, chosen: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """For each row: what the weighted sum of rates gains if it takes the place in its column.

    Under MMSE, 1 + SINR is one over the diagonal of (I + H·Hᴴ)⁻¹. Taking one row out of H and
    putting another in changes that inverse by a product of vectors each time.
    """
    group, rows = channels[chosen], np.arange(columns.size)
    inverse = np.linalg.inv(np.eye(chosen.size) + group @ group.conj().T)
    errors, overlaps = inverse.diagonal().real, channels.conj() @ group.T
    leaving, solved = inverse.T[columns], overlaps @ inverse.T
    solved -= leaving * (solved[rows, columns] / errors[columns])[:, None]
    own = 1 + np.sum(np.abs(channels) ** 2, axis=1) - np.sum(overlaps.conj() * solved, axis=1).real
    own = np.maximum(own, 1)
    new = errors - np.abs(leaving) ** 2 / errors[columns, None] + np.abs(solved) ** 2 / own[:, None]
    new[rows, columns] = 1
    sums = _bits(new) @ weights[chosen] + weights * _bits(1 / own)
    return sums - _bits(errors) @ weights[chosen]


def _bits(errors: np.ndarray) -> np.ndarray:
    bits = -np.log2(np.maximum(errors, 1e-12))
    return np.maximum(bits - _BITS_LOST, bits / 2)
