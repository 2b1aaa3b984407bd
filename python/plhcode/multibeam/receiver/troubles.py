"""What went wrong in following a superframe, as evidence for a diagnosis."""

import math
from collections import deque

import numpy as np

from .strays import Feeds

_SAME_LENGTH = 2  # symbols by which two superframes may differ, as the search measures them
_MOST_CLOCK_ERROR = 120e-6  # that the tracker tries
_LEAST_JUMP = 0.3  # symbols; a search measures a place to a tenth of that


class Troubles:
    def __init__(self, superframe_symbols: int) -> None:
        self._length = superframe_symbols
        self.losses = 0  # of the pilots
        self.gaps, self.gap_at = 0, -math.inf  # how often samples were lost, and where last
        self.starts_without_pilots = 0  # since the last bundle that had them
        self.starts: deque[float] = deque(maxlen=3)  # that were found where none was due
        self._feeds: Feeds | None = None  # of the last bundle
        self._early_at: float | None = None

    @property
    def other_length(self) -> int | None:
        """The superframes' length, if it is not ours.

        Feed 0's dummy symbols look like its pilots, so such a signal may lock until each one ends.
        """
        if len(self.starts) < 3:
            return None
        first, second = np.diff(list(self.starts)) / self._length
        is_steady = abs(second - first) * self._length < _SAME_LENGTH
        is_other = _MOST_CLOCK_ERROR < abs(second - 1) < 0.5
        return round(second * self._length) if is_steady and is_other else None

    def note_jump(self, due: float, position: float) -> None:
        """A symbol of the lead was found at another position than was due."""
        if position < due - _LEAST_JUMP:
            self._early_at = position

    def note_feeds(self, feeds: Feeds, lead: int) -> None:
        """Lost samples make all feeds come early together, and a moved feed comes alone."""
        if self._early_at is not None and (before := self._feeds):
            others = (before.snr > 0) & (np.arange(before.snr.size) != lead)
            together = others & ~before.is_stray & (feeds.snr > 0) & ~feeds.is_stray
            if together.any() or not others.any():
                self.gaps, self.gap_at = self.gaps + 1, self._early_at
        self._feeds, self._early_at = feeds, None
