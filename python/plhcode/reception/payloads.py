"""Corrected payloads, given out as their symbols arrive."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..frames.frame import Frame, correct_payload
from .symbols import SymbolReceiver


class Piece(NamedTuple):
    frame: Frame
    first: int  # within the payload
    size: int


class PayloadQueue:
    """Holds a receiver's backlog until each frame's payload has been taken."""

    def __init__(self, receiver: SymbolReceiver) -> None:
        self._receiver = receiver
        self._frames: deque[Frame] = deque()
        self._taken = 0  # of the first frame's payload

    @property
    def is_ready(self) -> bool:
        return self._receiver.hold_from < self._receiver.backlog.end

    def add(self, frames: list[Frame]) -> None:
        self._frames.extend(frame for frame in frames if frame.payload_symbols)
        self._hold()

    def take(self, out: np.ndarray) -> Iterator[Piece]:
        """Fill ``out`` as far as possible."""
        backlog, frames, at = self._receiver.backlog, self._frames, 0
        while frames and at < out.size:
            frame, first = frames[0], self._taken
            position = frame.payload_start + first
            size = min(frame.payload_symbols - first, out.size - at, backlog.end - position)
            if size <= 0:
                break
            correct_payload(frame, backlog.view(position, position + size), out[at:], first)
            self._taken += size
            if self._taken == frame.payload_symbols:
                frames.popleft()
                self._taken = 0
            yield Piece(frame, first, size)
            at += size
        self._hold()

    def _hold(self) -> None:
        waiting = self._frames[0].payload_start + self._taken if self._frames else math.inf
        self._receiver.hold_from = waiting
