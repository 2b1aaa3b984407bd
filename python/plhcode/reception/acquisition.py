"""Acquisition: searching every position for a first header."""

import math

from ..bindings._kernel import Reading
from .detection import Thresholds, score_against_payload
from .symbol_stream import SymbolStream


class Acquisition:
    def __init__(self, stream: SymbolStream, thresholds: Thresholds) -> None:
        self._stream, self._thresholds = stream, thresholds
        self.position = 0  # the search goes on from here
        self.best_score = -math.inf  # since the last frame
        self.locks = 0  # that a search has led to
        self._candidates = 0

    def search(self, end: int) -> tuple[int, Reading] | None:
        """Go on towards ``end``. Stop at a header that passes the threshold, and return it."""
        stream, threshold = self._stream, self._thresholds.acquisition(self.locks, self._candidates)
        start, best = stream.scan(self.position, end, threshold)
        self.best_score = max(self.best_score, best)
        self.position = min(start + 1, end)
        if start == end or (reading := stream.read(start)).score < threshold:
            return None
        self._candidates += 1
        if score_against_payload(reading) < self._thresholds.search:
            return start, reading
        later = [(at, stream.read(at)) for at in range(start + 1, start + stream.peak + 1)]
        return max([(start, reading), *later], key=lambda each: each[1].score)

    def restart(self, position: int) -> None:
        self.position, self.best_score = position, -math.inf
