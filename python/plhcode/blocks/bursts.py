"""What the transmitters share: a bounded queue of PDUs, and bursts that a UHD sink can send."""

import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from . import pdus, tags
from .base import BATCH_ITEMS, Buffers, pmt
from .cutting import Payload
from .sender import Sender

_REWRITTEN = (tags.LENGTH, tags.TX_SOB, tags.TX_EOB)
MOST_WAITING = 4096  # PDUs. Messages have no back pressure, so something must give.
MOST_WAITING_BYTES = 64 << 20
_LARGEST_BUFFER = 1 << 23  # samples, or 64 MiB. A burst of over half of it takes several calls.
# A Python block is not told that its input has ended, so a short packet waits only this long.
_LINGER_SECONDS = 0.01


class _Queue:
    """The payloads that wait, in bounded memory. PDUs go before those of the stream."""

    def __init__(self) -> None:
        self.waiting: deque[Payload] = deque()
        self.streamed: deque[Payload] = deque()  # one buffer's worth, at most
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self.waiting or self.streamed)

    def add(self, payload: Payload) -> None:
        size = payload.items.nbytes
        if len(self.waiting) >= MOST_WAITING or self._bytes + size > MOST_WAITING_BYTES:
            raise ValueError(
                f"{len(self.waiting)} are waiting, so they come faster than they leave"
            )
        self.waiting.append(payload)
        self._bytes += size

    def take(self) -> Payload:
        if not self.waiting:
            return self.streamed.popleft()
        self._bytes -= self.waiting[0].items.nbytes
        return self.waiting.popleft()


@dataclass
class _Burst:
    samples: np.ndarray
    tags: pdus.Entries  # of its first sample
    given: int = 0


class BurstTransmitter(Sender):
    """Sends each payload as one burst. A subclass makes its samples, at most ``longest`` of them.

    A radio underflows if it gets half of a burst and waits for the rest. So the block asks not to
    be called until the longest burst fits, and ends each call on a burst's last sample.
    """

    def __init__(self, item_type: type, longest: int, untagged_length: int = 0) -> None:
        self._queue = _Queue()
        self._burst: _Burst | None = None
        self._longest = longest
        self.sent = 0
        super().__init__(item_type, untagged_length)
        self._ask_for_large_output(min(max(BATCH_ITEMS, 2 * longest), _LARGEST_BUFFER))

    def _samples(self, payload: Payload) -> np.ndarray:
        """The burst for a payload. Raises ValueError if it cannot be sent."""
        raise NotImplementedError

    def _accept(self, payload: Payload) -> None:
        self._queue.add(payload)

    def _begin_afresh(self) -> None:
        super()._begin_afresh()
        if self._burst:
            self._burst.given = 0

    def start(self) -> bool:
        self.set_min_noutput_items(1)  # the buffer may be a new one, and smaller
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        is_short = self._cutter.untagged_since is not None
        is_busy = self._burst or self._queue or is_short
        return [0 if is_busy else 1] * ninputs

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        out = output_items[0]
        if self.min_noutput_items() < (room := min(out.size, self._longest)):
            self.set_min_noutput_items(room)  # to ask for more than was offered would be fatal
        if not self._queue.waiting:
            self._take_late_pdus()
        if input_items and not self._queue.streamed:
            self._take_stream(input_items[0])
        return self._write(out)

    def _take_stream(self, items: np.ndarray) -> None:
        self._queue.streamed += self._cut(items)
        if (since := self._cutter.untagged_since) is None or self._queue.streamed:
            return
        if time.monotonic() - since > _LINGER_SECONDS:
            self._queue.streamed += self._cutter.flush()
        elif not (self._burst or self._queue):
            time.sleep(_LINGER_SECONDS / 10)

    def _write(self, out: np.ndarray) -> int:
        at, written = 0, self.nitems_written(0)
        while burst := self._burst or self._next_burst():
            self._burst, rest = burst, burst.samples[burst.given :]
            if at and rest.size > out.size - at:
                break
            for key, value in () if burst.given else burst.tags:
                self.add_item_tag(0, written + at, key, value, pmt.PMT_F)
            self._protect_first_end(written + at + rest.size)
            if rest.size > out.size:  # the flowgraph allows no call that is long enough
                out[:] = rest[: out.size]
                burst.given += out.size
                return out.size
            out[at : at + rest.size] = rest
            at += rest.size
            self.add_item_tag(0, written + at - 1, tags.TX_EOB, pmt.PMT_T, pmt.PMT_F)
            self._burst, self.sent = None, self.sent + 1
        return at

    def _next_burst(self) -> _Burst | None:
        while self._queue:
            payload = self._queue.take()
            try:
                others = [
                    (key, tags.as_uhd_wants(key, value))
                    for _, key, value, _ in payload.tags
                    if key not in _REWRITTEN
                ]
                samples = self._samples(payload)
            except ValueError as error:
                self._drop(error)
                continue
            own = [(tags.LENGTH, pmt.from_long(samples.size)), (tags.TX_SOB, pmt.PMT_T)]
            return _Burst(samples, own + others)
        return None
