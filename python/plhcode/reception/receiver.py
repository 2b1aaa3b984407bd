"""Frame synchronisation: acquisition, verification and lock, in stream order.

A header that is convincing alone gives a frame at once. A weaker one waits for those after it.
In lock, the receiver reads only where a header is due.
"""

import enum
import warnings
from typing import Generic

from ..bindings._kernel import Reading, Rival
from .acquisition import Acquisition
from .detection import PROBABLE, Thresholds, diagnosis_of
from .stream import Found, Stream
from .verification import Candidate, Header, Verdict, Verification

_CLEAR_ONSET = 5.0  # nats: before such a header there was silence, and so no frame


class State(enum.Enum):
    SEARCHING = "searching"  # acquisition alone
    CONFIRMING = "confirming"  # acquisition goes on, while candidates are verified
    LOCKED = "locked"


class Receiver(Generic[Found]):
    """Decides which headers are there. How the stream arrives in pieces changes nothing."""

    def __init__(self, stream: Stream[Found], thresholds: Thresholds) -> None:
        self.stream, self.thresholds = stream, thresholds
        self.acquisition = Acquisition(stream, thresholds)
        self._verification = Verification(stream, thresholds)
        self.frames = self.losses = 0
        self.rival: Rival | None = None  # that last showed a wrong tuning, since the last frame
        self._frame_end: float | None = None  # of the last verified frame
        self._found: list[Found] = []

    @property
    def state(self) -> State:
        if self._verification.trusted:
            return State.LOCKED
        return State.CONFIRMING if self._verification.candidates else State.SEARCHING

    @property
    def needed_from(self) -> float:
        """No frame yet to be returned starts before this."""
        held = (each.headers for each in self._verification.candidates.values())
        return min([self.acquisition.position, *(headers[0].start for headers in held if headers)])

    @property
    def holds_frames(self) -> bool:
        """Might ``flush`` return anything?"""
        return self._verification.best_at_end() is not None

    def status(self) -> dict[str, str | float]:
        return {
            "state": self.state.value,
            "symbols": int(self.stream.end),
            "frames": self.frames,
            "losses": self.losses,
            "best_score": max(self.acquisition.best_score, 0.0),
            "threshold": self.thresholds.search,
            "diagnosis": diagnosis_of(self.rival),
        }

    def warn_if_only_rivals(self) -> None:
        if self.rival and not self.frames:
            warnings.warn(f"no frame: the signal is {diagnosis_of(self.rival)}", stacklevel=3)

    def catch_up(self) -> list[Found]:
        """The frames that the stream's newest part makes certain."""
        search_limit, read_limit = self.stream.limits
        while True:
            due = self._next_due()
            horizon = self._search_horizon(due)
            if self._verification.trusted is None and self.acquisition.position < horizon:
                end = min(horizon, search_limit)
                if self.acquisition.position >= end:
                    break
                if found := self.acquisition.search(end):
                    self._verify(Candidate(found[0], follows_lock=False), found[1])
            elif due < read_limit:
                self._visit(due, read_limit)
            else:
                break
        return self._take()

    def flush(self) -> list[Found]:
        """The stream has ended or paused: return the frames that only wait for more of it."""
        if candidate := self._verification.best_at_end():
            self._verification.take(candidate)
            candidate.headers = [h for h in candidate.headers if h.reading.score >= PROBABLE]
            self._accept(candidate)
        return self._take()

    def _search_horizon(self, due: float) -> float:
        """A header that is early must be read for its candidate, and not found as a new one."""
        waiting = self._verification.next_candidate
        return min(due, waiting.due - self.stream.due_error(waiting.span)) if waiting else due

    def _take(self) -> list[Found]:
        found, self._found = self._found, []
        return found

    def _next_due(self) -> float:
        return self._verification.next_due

    def _visit(self, due: float, limit: float) -> None:
        """Read where a header is due."""
        trusted = self._verification.trusted
        if not trusted or trusted.headers:
            candidate = self._verification.take_next()
            self._verify(candidate, self.stream.read(due, candidate.span))
        elif self.stream.is_continuous() or not self.stream.is_silent(due):
            self._run_locked(due, trusted.span, limit)
        else:  # a lone burst has ended: no header is due, and none hides in its payload
            self._verification.take_next()
            self._verification.trusted = None
            self.acquisition.restart(due - 1)

    def _run_locked(self, due: float, span: int, limit: float) -> None:
        """Deliver a run of convincing headers. Only a weaker one needs verifying."""
        stream, score, threshold = self.stream, self.thresholds.score_where_due, self.thresholds.due
        last = None
        while due < limit and score(reading := stream.read(due, span)) >= threshold:
            if stream.rival(due, reading):
                break
            self._deliver(due, reading)
            last = Header(due, reading, threshold)
            due, span = stream.after(due, reading)
            if not stream.is_continuous():
                limit = due
        if last:
            self._lock(last)
        if due < limit:
            self._verify(self._verification.take_next(), reading)

    def _verify(self, candidate: Candidate, reading: Reading) -> None:
        in_payload = candidate.due < (self._frame_end or 0) - self.stream.window // 2 - 0.5
        verdict = self._verification.weigh(candidate, reading, in_payload)
        if verdict is Verdict.VERIFIED:
            self._accept(candidate)
        elif verdict is Verdict.REJECTED:
            self.losses += candidate.follows_lock

    def _accept(self, candidate: Candidate) -> None:
        last = candidate.headers[-1]
        stands_alone = (
            last.reading.onset > _CLEAR_ONSET and last.reading.score > self.thresholds.search
        )
        headers = [
            h for h in ([last] if stands_alone else candidate.headers) if self._is_reportable(h)
        ]
        for header in headers:
            if rival := self.stream.rival(header.start, header.reading):
                self.rival = self.rival if rival.shift else rival
                self.losses += candidate.follows_lock
                self._verification.trusted = None
                return
        for header in headers:
            self._deliver(header.start, header.reading)
        self.acquisition.locks += not candidate.follows_lock
        self._lock(last)

    def _is_reportable(self, header: Header) -> bool:
        return not header.is_disputed and self.thresholds.is_reportable(header.reading)

    def _lock(self, last: Header) -> None:
        due, span = self.stream.after(last.start, last.reading)
        self._frame_end = due
        self._verification.trust(Candidate(due, follows_lock=True, span=span))
        # Should the next header be missing, symbols may have been lost, so search this payload too.
        self.acquisition.restart(due - span + last.reading.length)

    def _deliver(self, start: float, reading: Reading) -> None:
        self._found.append(self.stream.frame(start, reading))
        self.frames, self.rival = self.frames + 1, None
