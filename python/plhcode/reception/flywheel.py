"""The flywheel, which keeps time through frames that are too weak to read.

An unread header hides its frame's length, but it leaves few choices, and it still favours some. So
each place where the next header may be gets a weight, and passes it on to the places that follow
from it, by the likelihood of each mode there. This is the forward pass of a hidden Markov model.
"""

import math

import numpy as np

from ..frames.frame_format import FrameFormat
from ..frames.header_table import HeaderTable

_LEAST_SHARE = 1e-3  # a place with less is given up, which bounds the work
_BREAK = 1e-3  # the chance that no header follows a frame
_GREATEST_STATISTIC = 50.0


class Flywheel:
    def __init__(self, frame_format: FrameFormat, weakest_esn0_db: float) -> None:
        self._table = HeaderTable(frame_format)
        spans = self._table.lengths + list(frame_format.modes.values())
        self._spans, self._span_of = np.unique(spans, return_inverse=True)
        # A wrong header's statistic is exponential with mean 1. Model a right one's with this mean.
        self._mean = 1 + (self._table.lengths - 1) * math.log1p(10 ** (weakest_esn0_db / 10))
        self._origin: float = 0
        self._weights: dict[int, float] = {}  # by the symbols from the origin
        self._lost = 1.0  # the weight of "none of these"; all add up to 1
        self.due = math.inf  # the next place to look

    def restart(self, due: float) -> None:
        self._weights, self._lost = {0: 1 - _BREAK}, _BREAK
        self._origin = self.due = due

    def step(self, window: np.ndarray) -> tuple[float, float]:
        """Pass the due place. Return its chance of holding a header, and its best statistic."""
        weight = self._weights.pop(place := min(self._weights))
        statistics = self._table.statistics(window)
        ratios = (
            np.exp(np.minimum(statistics, _GREATEST_STATISTIC) * (1 - 1 / self._mean)) / self._mean
        )
        passed = np.bincount(self._span_of, ratios) * (weight / statistics.size)
        for later, share in zip((place + self._spans).tolist(), passed.tolist()):
            self._weights[later] = self._weights.get(later, 0) + share
        self._lost += _BREAK * passed.sum()
        total = self._lost + sum(self._weights.values())
        least = _LEAST_SHARE * total
        self._weights = {at: each / total for at, each in self._weights.items() if each >= least}
        self._lost = max(1 - sum(self._weights.values()), _BREAK)
        self.due = self._origin + min(self._weights, default=math.inf)
        return weight, float(statistics.max())
