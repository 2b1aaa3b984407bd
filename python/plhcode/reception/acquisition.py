"""Acquisition: searching every position for a first header."""

import math

from ..bindings._kernel import Reading
from .detection import Thresholds, score_against_payload
from .stream import Stream


class Acquisition:
    def __init__(self, stream: Stream, thresholds: Thresholds) -> None:
        self._stream, self._thresholds = stream, thresholds
        self.position: float = 0  # the search goes on from here
        self.best_score = -math.inf  # since the last frame
        self.locks = 0  # that a search has led to
        self._candidates = 0

    def search(self, end: float) -> tuple[float, Reading] | None:
        """Go on towards ``end``. Stop at a header that passes the threshold, and return it."""
        threshold = self._thresholds.acquisition(self.locks, self._candidates)
        self.position, best, found = self._stream.search(self.position, end, threshold)
        self.best_score = max(self.best_score, best)
        if found is None:
            return None
        self._candidates += 1
        is_convincing = score_against_payload(found[1]) >= self._thresholds.search
        return self._stream.peak_after(*found) if is_convincing else found

    def restart(self, position: float) -> None:
        self.position, self.best_score = position, -math.inf
