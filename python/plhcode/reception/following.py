"""The frames of a recording, with their places among its samples."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from ..dsp.backlog import Backlog
from ..dsp.tuner import Tuner, Tuning
from ..frames.frame import Frame
from ..frames.frame_format import FrameFormat
from .carrier_search import CarrierSearch
from .receiver import State

_BLOCK_SYMBOLS = 1 << 16
_RETUNE_AT = 0.6  # of the receiver's range
_SUSPECT_DROP_DB = 2.5  # from one header to the next: the carrier may have jumped


class Received(NamedTuple):
    """``frame`` counts symbols and holds the whole offset; ``start`` and ``end`` count samples."""

    frame: Frame
    start: int
    end: int
    mirrored: bool
    payload: Callable[[], np.ndarray]  # valid until the next frame is asked for


class _Run:
    """Reception at one tuning, for as long as that tuning holds."""

    def __init__(
        self, tuner: Tuner, carrier_search: CarrierSearch, tuning: Tuning, start: float
    ) -> None:
        self._tuner, self._carrier_search, self._tuning = tuner, carrier_search, tuning
        self._receiver = carrier_search.receiver(carrier_search.narrow)
        self._instants = Backlog(dtype=float)  # of each symbol, in samples
        self._waiting: deque[Frame] = deque()  # for the rest of their payloads
        self._next = self.resume_at = start
        self._snr_db = -math.inf

    def frames(self, report: Callable[[float], None]) -> Generator[Received, None, Tuning | None]:
        """Ends with the next tuning, or with None if one must be searched for."""
        receiver, sps, more = self._receiver, self._tuner.sps, True
        while more:
            end = self._next + _BLOCK_SYMBOLS * sps
            symbols, instants = self._tuner.symbols(self._next, end, self._tuning)
            self._next = instants[-1] + sps / 2 if instants.size else end
            more = self._tuner.has(end)
            receiver.hold_from = self._waiting[0].start if self._waiting else math.inf
            self._waiting += receiver.push(symbols) + ([] if more else receiver.flush())
            self._instants.forget_before(receiver.backlog.first)
            self._instants.append(instants)

            while self._waiting and (not more or self._waiting[0].end <= receiver.backlog.end):
                frame = self._waiting.popleft()
                if self._has_jumped(frame):
                    self.resume_at = self._sample_of(frame.start) - sps / 2
                    return None
                yield self._placed(frame)
                self.resume_at = (
                    self._sample_of(frame.end - min(4, frame.payload_symbols)) - sps / 2
                )
                if (
                    frame.header_symbols >= 32
                    and abs(frame.frequency) > _RETUNE_AT * self._carrier_search.narrow
                ):
                    return self._tuning._replace(frequency=self._tuning.frequency + frame.frequency)
            self._tuner.forget_before(self.resume_at)
            report(self._next)
            idle = self._next - self.resume_at > self._carrier_search.probe_symbols * sps
            if idle and not self._waiting and receiver.state != State.LOCKED:
                break
        return None

    def _has_jumped(self, frame: Frame) -> bool:
        dropped, self._snr_db = frame.snr_db < self._snr_db - _SUSPECT_DROP_DB, frame.snr_db
        header = self._receiver.backlog.view(frame.start, frame.payload_start)
        return dropped and self._carrier_search.is_alias(header, frame)

    def _sample_of(self, symbol: int) -> float:
        known = min(symbol, self._instants.end - 1)
        return float(self._instants.view(known, known + 1)[0]) + (symbol - known) * self._tuner.sps

    def _placed(self, frame: Frame) -> Received:
        backlog, tuned = self._receiver.backlog, self._tuning.frequency
        turned = math.tau * tuned * self._sample_of(frame.payload_start) / self._tuner.sps
        whole = frame._replace(
            phase=math.remainder(frame.phase + turned, math.tau),
            frequency=frame.frequency + tuned,
            cut=frame.end > backlog.end,
        )
        start, end = (max(round(self._sample_of(n)), 0) for n in (frame.start, frame.end))
        held = frame._replace(start=frame.start - backlog.first)
        return Received(
            whole,
            start,
            min(end, self._tuner.samples_read),
            self._tuning.mirrored,
            lambda: held.payload(backlog.view(backlog.first, backlog.end)),
        )


def receive(
    frame_format: FrameFormat,
    tuner: Tuner,
    carrier_search: CarrierSearch,
    report: Callable[[float], None],
) -> Iterator[Received]:
    """Search for a tuning, receive while it holds, and search again. ``report`` gets the place."""
    position, tuning = -tuner.sps / 2, None
    probe = carrier_search.probe_symbols * tuner.sps
    step = probe - min(probe / 2, 2 * frame_format.header_length() * tuner.sps)
    while tuner.has(position + frame_format.header_length() * tuner.sps / 2):
        tuner.forget_before(position)
        report(position)
        if tuning := tuning or carrier_search.tune(position):
            run = _Run(tuner, carrier_search, tuning, position)
            following = yield from run.frames(report)
            if run.resume_at > position:
                position, tuning = run.resume_at, following
                continue
        position, tuning = position + step, None
