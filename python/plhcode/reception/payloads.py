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
        self.gives_only_whole = False

    @property
    def is_ready(self) -> bool:
        if not self._frames:
            return False
        frame = self._frames[0]
        wanted = frame.end if self.gives_only_whole else frame.payload_start + self._taken + 1
        return wanted <= self._receiver.backlog.end

    def add(self, frames: list[Frame]) -> None:
        self._frames.extend(frame for frame in frames if frame.payload_symbols)
        self._hold()

    def start_over(self) -> None:
        """What was given of a payload is lost, but whoever saw its length still expects it."""
        self._taken = 0
        if (
            self.gives_only_whole
            and self._frames
            and self._frames[-1].end > self._receiver.backlog.end
        ):
            self._frames.pop()
            self._hold()

    def take(self, out: np.ndarray) -> Iterator[Piece]:
        """Fill ``out`` as far as possible."""
        backlog, frames, at = self._receiver.backlog, self._frames, 0
        while at < out.size and self.is_ready:
            frame, first = frames[0], self._taken
            position = frame.payload_start + first
            size = min(frame.payload_symbols - first, out.size - at, backlog.end - position)
            if self.gives_only_whole and at and size < frame.payload_symbols:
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
        self._receiver.hold_from = self._frames[0].payload_start if self._frames else math.inf
