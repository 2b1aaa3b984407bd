"""Frame synchronisation: acquisition, verification and lock, in stream order.

A header that is convincing alone gives a frame at once. A weaker one waits for those after it.
In lock, the receiver reads only where a header is due.
"""

import enum
import math

import numpy as np

from ..bindings._kernel import Reading
from ..frames.frame import Frame
from .acquisition import Acquisition
from .detection import PROBABLE, Thresholds
from .symbol_stream import SymbolStream
from .verification import Candidate, Header, Verdict, Verification


class State(enum.Enum):
    SEARCHING = "searching"  # acquisition alone
    CONFIRMING = "confirming"  # acquisition goes on, while candidates are verified
    LOCKED = "locked"


class Receiver:
    """Give it symbols in pieces of any size; the frames that it returns are the same."""

    def __init__(self, stream: SymbolStream, thresholds: Thresholds) -> None:
        self.stream, self.backlog, self.thresholds = stream, stream.backlog, thresholds
        self.acquisition = Acquisition(stream, thresholds)
        self._verification = Verification(stream.payloads, thresholds)
        self.hold_from: float = math.inf  # the backlog keeps symbols from here, for the caller
        self.frames = self.losses = 0
        self._frame_end: int | None = None  # of the last verified frame
        self._found: list[Frame] = []

    @property
    def state(self) -> State:
        if self._verification.trusted:
            return State.LOCKED
        return State.CONFIRMING if self._verification.candidates else State.SEARCHING

    @property
    def needed_from(self) -> int:
        """No frame yet to be returned starts before this."""
        held = (each.headers for each in self._verification.candidates.values())
        return min([self.acquisition.position, *(headers[0].start for headers in held if headers)])

    @property
    def holds_frames(self) -> bool:
        """Might ``flush`` return anything?"""
        return self._verification.best_at_end(self.backlog.end) is not None

    def push(self, symbols: np.ndarray) -> list[Frame]:
        """Take the next symbols, and return the frames that are now certain."""
        self.release()
        self.backlog.append(symbols)
        return self.catch_up()

    def release(self) -> None:
        """Let the backlog drop what nothing needs."""
        self.backlog.forget_before(int(min(self.needed_from, self.hold_from)))

    def catch_up(self) -> list[Frame]:
        """The frames that the backlog's newest symbols make certain."""
        limit = self.stream.limit
        while True:
            due = self._next_due()
            if self._verification.trusted is None and self.acquisition.position < due:
                end = int(min(due, limit - self.stream.peak))
                if self.acquisition.position >= end:
                    break
                if found := self.acquisition.search(end):
                    self._verify(Candidate(found[0], follows_lock=False), found[1])
            elif due < limit:
                self._visit(int(due), limit)
            else:
                break
        return self._take()

    def flush(self) -> list[Frame]:
        """The stream has ended or paused: return the frames that only wait for more of it."""
        if candidate := self._verification.best_at_end(self.backlog.end):
            candidate.headers = [h for h in candidate.headers if h.reading.score >= PROBABLE]
            self._accept(candidate)
        return self._take()

    def _take(self) -> list[Frame]:
        found, self._found = self._found, []
        return found

    def _next_due(self) -> float:
        return self._verification.next_due

    def _visit(self, due: int, limit: int) -> None:
        """Read where a header is due."""
        trusted = self._verification.trusted
        if trusted and not trusted.headers:
            self._run_locked(due, limit)
        else:
            self._verify(self._verification.take_next(), self.stream.read(due))

    def _run_locked(self, due: int, limit: int) -> None:
        """Deliver a run of convincing headers. Only a weaker one needs verifying."""
        frame, score, threshold = None, self.thresholds.score_where_due, self.thresholds.due
        while due < limit and score(reading := self.stream.read(due)) >= threshold:
            frame = self._deliver(due, reading)
            due += frame.header_symbols + frame.payload_symbols
        if frame:
            self._lock(due, frame.payload_symbols)
        if due < limit:
            self._verify(self._verification.take_next(), reading)

    def _verify(self, candidate: Candidate, reading: Reading) -> None:
        in_payload = candidate.due < (self._frame_end or 0) - self.stream.window // 2
        verdict = self._verification.weigh(candidate, reading, in_payload)
        if verdict is Verdict.VERIFIED:
            self._accept(candidate)
        elif verdict is Verdict.REJECTED:
            self.losses += candidate.follows_lock

    def _accept(self, candidate: Candidate) -> None:
        for header in candidate.headers:
            if self._is_reportable(header):
                self._deliver(header.start, header.reading)
        self.acquisition.locks += not candidate.follows_lock
        self._lock(candidate.due, self.stream.payloads[candidate.headers[-1].reading.message])

    def _is_reportable(self, header: Header) -> bool:
        return self.thresholds.is_reportable(header.reading)

    def _lock(self, due: int, last_payload: int) -> None:
        self._frame_end = due
        self._verification.trust(Candidate(due, follows_lock=True))
        # Should the next header be missing, symbols may have been lost, so search this payload too.
        self.acquisition.restart(due - last_payload)

    def _deliver(self, start: int, reading: Reading) -> Frame:
        self._found.append(frame := self.stream.frame(start, reading))
        self.frames += 1
        return frame
