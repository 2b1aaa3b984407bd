"""The input of ``plhcode receive``: its stretches, their times, and the user's wish to stop."""

import bisect
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..recordings.captures import spell_time
from ..recordings.samples import Recording


class _Stopped(Exception):
    pass


class Source:
    """Flags override what the recording says of its rate and its centre."""

    def __init__(
        self, recording: Recording, sample_rate: float | None, centre: float | None
    ) -> None:
        self._recording, self._centre = recording, centre
        self.sample_rate = sample_rate or recording.sample_rate
        self.was_stopped = self._is_waiting = False

    def pieces(self) -> Iterator[np.ndarray | None]:
        """The samples, with None where some were lost or the radio was retuned."""
        captures, at, passed = self._recording.captures, 0, 1
        while (chunk := self._next()) is not None:
            while passed < len(captures) and captures[passed].start < at + chunk.size:
                capture, passed = captures[passed], passed + 1
                if capture.is_break and capture.start >= max(at, 1):
                    before, chunk = np.split(chunk, [capture.start - at])
                    at = capture.start
                    yield from (before, None)
            at += chunk.size
            yield chunk

    def whereabouts(self, sample: float, cycles_a_sample: float) -> dict[str, Any]:
        """A frame's time and carrier, as far as they are known."""
        rate, captures = self.sample_rate, self._recording.captures
        if not rate:
            return {}
        capture = captures[
            max(bisect.bisect_right(captures, sample, key=lambda each: each.start) - 1, 0)
        ]
        since = (sample - capture.start) / rate
        is_timed = capture.seconds is not None and rate == self._recording.sample_rate
        found: dict[str, Any] = {
            "time": (capture.seconds or 0) + since if is_timed else sample / rate
        }
        if capture.utc_ns is not None:
            found["utc"] = spell_time(capture.utc_ns + round(since * 1e9))
        if (centre := capture.frequency if self._centre is None else self._centre) is not None:
            found["carrier_hz"] = centre + cycles_a_sample * rate
        return found

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """In here, Ctrl-C ends the samples and keeps what was found. A second one aborts."""

        def stop(*_: Any) -> None:
            if self.was_stopped:
                raise KeyboardInterrupt
            self.was_stopped = True
            if self._is_waiting:
                raise _Stopped

        kinds = (signal.SIGINT, signal.SIGTERM) * (
            threading.current_thread() is threading.main_thread()
        )
        before = {kind: signal.signal(kind, stop) for kind in kinds}
        try:
            yield
        finally:
            for kind, handler in before.items():
                signal.signal(kind, handler)

    def _next(self) -> np.ndarray | None:
        try:
            self._is_waiting = True
            chunk = None if self.was_stopped else next(self._recording.chunks, None)
            self._is_waiting = False
        except _Stopped:
            return None
        return chunk
