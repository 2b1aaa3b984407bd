"""One quantity of each feed against feed 0, fitted as a line to all terminals' differences."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..superframe import BUNDLES

_PULL = 1e-3  # the weight that holds a feed which nobody measures at its last value
_KNOWN = 0.01 / _PULL  # the variance under which measurements outweigh that
_SURE = 6  # standard deviations, beyond which a measurement disagrees with the fit


class Model(NamedTuple):
    memory: float  # in bundles
    slope: float = 1e-9  # per bundle: the standard deviation of the slopes that it expects


class Series(NamedTuple):
    """One quantity of each feed against the terminal's own, at one time."""

    time: float
    values: np.ndarray
    variances: np.ndarray  # infinite if it was not measured
    jumped: np.ndarray


class Lines(NamedTuple):
    """Each array is [model, feed]. Times are in bundles."""

    time: float
    value: np.ndarray
    slope: np.ndarray
    variance: np.ndarray  # of the value
    slope_variance: np.ndarray

    def at(self, time: float) -> np.ndarray:
        return self.value + self.slope * (time - self.time)

    def integral(self, first: float, last: float) -> np.ndarray:
        return self.at((first + last) / 2) * (last - first)


class Fit:
    """Weighted least squares that forgets, for several models at once. The last is the quickest.

    Terminals may differ by ``slack`` for good. One that differs by more is left out for as long as
    others hold the fit. When its own measurements jump, the fit starts again from those.
    """

    def __init__(self, feeds: int, models: Sequence[Model], slack: float) -> None:
        self._memories, slopes = np.array(models).T
        self._slack, self._since = slack, -math.inf
        self._supported = np.full(feeds, -math.inf)  # when a measurement of each feed was last used
        # The normal equations, over [value or slope, feed], about the time of the newest lines.
        self._matrix = np.zeros((len(models), 2, feeds, 2, feeds))
        self._vector = np.zeros((len(models), 2, feeds))
        priors = np.stack([np.full(len(models), _PULL), slopes**-2], axis=1).repeat(feeds - 1, 1)
        self._priors = priors[:, :, None] * np.eye(2 * feeds - 2)
        self._lines = Lines(0.0, *np.zeros((4, len(models), feeds)))
        self._lines, self._is_solved, self.restarts = self._solved(), True, 0

    @property
    def lines(self) -> Lines:
        if not self._is_solved:
            self._lines, self._is_solved = self._solved(), True
        return self._lines

    @property
    def last_lines(self) -> Lines:
        """Perhaps without the newest measurements, and so at no cost."""
        return self._lines

    @property
    def is_known(self) -> np.ndarray:
        """For each feed: do the measurements tie it to feed 0?"""
        return self.lines.variance[0] < _KNOWN

    def add(self, own: int, series: Series) -> None:
        time, values, variances, jumped = series
        is_measured = variances < math.inf
        is_measured[own] = False
        # Most measurements agree with the last lines, which saves solving for each.
        is_far, restarts = self._judged(self._lines, own, series)
        if not self._is_solved and (is_measured & (is_far | restarts | jumped)).any():
            is_far, restarts = self._judged(self.lines, own, series)
        if (is_measured & restarts).any():
            self._matrix[:], self._vector[:], self._since = 0, 0, time
            self._advance(time)
            self.restarts += 1
        elif time < self._since:
            return
        else:
            is_measured &= ~is_far
        if is_measured.any():
            self._take(time, own, np.where(is_measured, values, 0), is_measured / variances)
            is_measured[own] = True
            self._supported[is_measured] = np.maximum(self._supported[is_measured], time)

    def _judged(self, lines: Lines, own: int, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """For each feed: is it far from the lines, and should the fit start again from it?"""
        time, values, variances, jumped = series
        lag = time - lines.time
        fitted = lines.value[-1] + lines.slope[-1] * lag
        doubt = lines.variance[-1] + lines.slope_variance[-1] * lag**2
        limit = _SURE * np.sqrt(variances + doubt + doubt[own])
        excess = np.abs(values - fitted + fitted[own]) - limit
        is_known = np.maximum(lines.variance[0], lines.variance[0, own]) < _KNOWN
        is_far = is_known & (excess > self._slack)
        is_held = np.minimum(self._supported, self._supported[own]) > time - BUNDLES
        return is_far, (jumped & (excess > 0)) | (is_far & ~is_held)

    def _take(self, time: float, own: int, values: np.ndarray, weights: np.ndarray) -> None:
        if time > self._lines.time:
            self._advance(time)
        lag, rows = time - self._lines.time, np.eye(values.size)
        rows[:, own] -= 1
        basis = np.array([1, lag])
        kept = np.exp(lag / self._memories)[:, None] * basis
        gram = (rows.T * weights) @ rows
        self._matrix += kept[:, :, None, None, None] * (gram[:, None] * basis[:, None])
        self._vector += kept[:, :, None] * (rows.T @ (weights * values))
        self._is_solved = False

    def _advance(self, time: float) -> None:
        lines, matrix, vector = self._lines, self._matrix, self._vector
        step = time - lines.time
        for each in matrix, matrix.swapaxes(1, 3), vector:
            each[:, 1] -= step * each[:, 0]
        kept = np.exp(-max(step, 0) / self._memories)
        matrix *= kept[:, None, None, None, None]
        vector *= kept[:, None, None]
        self._lines, self._is_solved = lines._replace(time=time, value=lines.at(time)), False

    def _solved(self) -> Lines:
        models, _, feeds = self._vector.shape
        size = 2 * feeds - 2
        matrix = self._matrix[:, :, 1:, :, 1:].reshape(models, size, size)
        vector = self._vector[:, :, 1:].reshape(models, size, 1)
        inverse, found = np.linalg.inv(matrix + self._priors), np.zeros((2, models, 2, feeds))
        found[0, :, 0] = self._lines.value
        for _ in range(
            3
        ):  # the pull is towards the last value, so each round takes it further away
            found[0, :, 1] = 0
            change = inverse @ (vector - matrix @ found[0, :, :, 1:].reshape(models, size, 1))
            found[0, :, :, 1:] += change.reshape(models, 2, feeds - 1)
        found[1, :, :, 1:] = np.einsum("mii->mi", inverse).reshape(models, 2, feeds - 1)
        return Lines(self._lines.time, *found.transpose(0, 2, 1, 3).reshape(4, models, feeds))
