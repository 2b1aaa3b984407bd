"""The part of a stream that is still needed."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class Backlog:
    """Symbols ``first`` to ``end`` of a stream, with ``slack`` zeros readable after them.

    Symbol ``n`` is at ``array[n - origin]``. Appending costs the same however much is held.
    """

    def __init__(self, slack: int = 0, dtype: type = np.complex64) -> None:
        self._slack = slack
        self.array: np.ndarray = np.zeros(slack, dtype)
        self.origin = self.first = self.end = 0

    def append(self, symbols: np.ndarray) -> None:
        if self.end - self.origin + symbols.size + self._slack > self.array.size:
            held = self.view(self.first, self.end)
            needed = 2 * held.size + symbols.size + self._slack
            if needed > self.array.size:
                self.array = np.empty(needed + needed // 4, self.array.dtype)
            self.array[: held.size], self.origin = held, self.first
        at = self.end - self.origin
        with np.errstate(over="ignore"):
            self.array[at : at + symbols.size] = symbols
        self.array[at + symbols.size :][: self._slack] = 0
        self.end += symbols.size

    @contextmanager
    def borrowing(self, symbols: np.ndarray, start: int) -> Iterator[None]:
        """Use the caller's symbols, from ``start`` on, in place; then copy only what is held."""
        own, self.array, self.origin, self.end = self.array, symbols, start, start + symbols.size
        try:
            yield
        finally:
            held = self.view(self.first, self.end)
            self.array, self.origin, self.end = own, self.first, self.first
            self.append(held)

    def view(self, first: int, end: int) -> np.ndarray:
        return self.array[first - self.origin : min(end, self.end) - self.origin]

    def forget_before(self, position: int) -> None:
        self.first = max(self.first, min(position, self.end))
