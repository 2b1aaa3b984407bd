"""The part of a stream that is still needed."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class Backlog:
    """Symbols ``first`` to ``end`` of a stream, with ``slack`` zeros readable after them.

    Symbol ``n`` is at ``array[n - origin]``. Appending costs the same however much is held.
    """

    def __init__(self, slack: int = 0, first: int = 0) -> None:
        self._slack = slack
        self.array: np.ndarray = np.zeros(slack, np.complex64)
        self.origin = self.first = self.end = first

    def append(self, symbols: np.ndarray) -> None:
        with np.errstate(over="ignore"):
            self.grow(symbols.size)[:] = symbols

    def grow(self, count: int) -> np.ndarray:
        """Room for the next ``count`` symbols, which the caller fills."""
        if self.end - self.origin + count + self._slack > self.array.size:
            held = self.view(self.first, self.end)
            needed = 2 * held.size + count + self._slack
            if needed > self.array.size:
                self.array = np.empty(needed + needed // 4, self.array.dtype)
            self.array[: held.size], self.origin = held, self.first
        at = self.end - self.origin
        self.array[at + count :][: self._slack] = 0
        self.end += count
        return self.array[at : at + count]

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
