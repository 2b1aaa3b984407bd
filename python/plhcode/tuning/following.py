"""The sample receiver, kept tuned to a signal that may be anywhere, move, or be damaged."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.samples import Samples, Tuning
from ..frames.frame import ReceivedFrame
from ..frames.frame_format import FrameFormat
from ..reception.detection import DEFAULT_FALSE_ALARM_RATE
from ..reception.receiver import State
from ..reception.samples import CHUNK, SampleReceiver
from .carrier_search import CarrierSearch

_BLOCK_SYMBOLS = 1 << 14  # between decisions, so that they do not depend on the input's pieces
_SUSPECT_DROP_DB = 2.5  # from one header to the next: the samples may have slipped
_HISTORY = 320  # symbols that a new receiver may need before its first


class Followed(NamedTuple):
    frame: ReceivedFrame
    tuning: Tuning


class Follower:
    """Searches for a tuning, receives while it holds, and searches again from the last frame.

    ``around`` names a carrier, in symbol rates. Without it, the one nearest the centre is taken.
    """

    def __init__(
        self,
        frame_format: FrameFormat,
        samples: Samples,
        around: float | None = None,
        false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE,
    ) -> None:
        self._format, self.samples, self._false_alarm_rate = frame_format, samples, false_alarm_rate
        self.search = CarrierSearch(frame_format, samples, around, false_alarm_rate)
        self.receiver: SampleReceiver | None = None
        self.settled = samples.end / samples.sps - 0.5  # no frame is to come before here
        self._done: float = samples.end  # the receiver has seen the samples before this
        self._has_searched = False  # the stretch at `settled`
        self._trusted_until = -math.inf  # frames up to this sample have been doubted once
        self._last: ReceivedFrame | None = None  # at this tuning
        self._is_continuous = False  # did that one follow another?

    @property
    def is_tuned(self) -> bool:
        return self.receiver is not None

    @property
    def needed_from(self) -> float:
        """The position before which samples may be dropped."""
        return min(
            self.receiver.needed_from if self.receiver else math.inf, self.settled - _HISTORY
        )

    def push(self, samples: np.ndarray) -> list[Followed]:
        found = []
        for at in range(0, samples.size, CHUNK):
            self.samples.forget_before(self.needed_from)
            self.samples.append(samples[at : at + CHUNK])
            found += self.catch_up(has_ended=False)
        return found

    def flush(self, may_cut: bool = True) -> list[Followed]:
        self.samples.append(np.zeros(0, np.complex64), has_ended=True)
        return self.catch_up(has_ended=True, may_cut=may_cut)

    def catch_up(self, has_ended: bool, may_cut: bool = True) -> list[Followed]:
        samples, block = self.samples, int(_BLOCK_SYMBOLS * self.samples.sps)
        found: list[Followed] = []
        while True:
            if self._is_idle(self.settled + self.search.probe_symbols):
                self._search(self.settled + self.search.probe_symbols, has_ended=False)
            elif self._done + block <= samples.end:
                self._done += block
                found += self._checked(
                    self.receiver.catch_up(int(self._done)) if self.receiver else []
                )
            elif has_ended and self._done < samples.end + 0.5:
                self._done = samples.end + 0.5  # which says that the receiver has been flushed too
                found += self._checked(self.receiver.flush(may_cut) if self.receiver else [])
            elif has_ended and self._has_room() and (may_cut or not self._is_busy()):
                end = min(self.settled + self.search.probe_symbols, samples.end / samples.sps)
                self._search(end, has_ended=end == samples.end / samples.sps)
            else:
                return found

    def _has_room(self) -> bool:
        """For another header, before the samples end?"""
        sps = self.samples.sps
        first = max(self.settled, self._last.end / sps if self._last else 0)
        return first + self._format.header_length() - 1 < self.samples.end / sps

    def _is_idle(self, until: float) -> bool:
        return until * self.samples.sps <= self._done and not self._is_busy()

    def _is_busy(self) -> bool:
        if receiver := self.receiver:
            return bool(receiver.payloads.waiting) or receiver.headers.state is State.LOCKED
        return False

    def _search(self, end: float, has_ended: bool) -> None:
        last = self.receiver.stream.tuning if self.receiver else None
        tuning = (
            None if self._has_searched else self.search.tune(self.settled, end, last, has_ended)
        )
        self._has_searched = tuning is not None
        if tuning:
            self._restart(tuning)
        else:
            overlap = min(self.search.probe_symbols / 2, 6 * self._format.header_length() + 128)
            self.settled = end if has_ended else end - overlap

    def _restart(self, tuning: Tuning) -> None:
        settings = self.search.narrow, self._false_alarm_rate, tuning, self.settled
        self.receiver = SampleReceiver(self._format, self.samples, *settings, recentres=True)
        self._done, self._last = int(self.settled * self.samples.sps), None

    def _checked(self, frames: list[ReceivedFrame]) -> list[Followed]:
        """The frames up to any before which another tuning must take over."""
        found, sps = [], self.samples.sps
        for frame in frames:
            assert self.receiver
            tuning = self.receiver.stream.tuning._replace(frequency=frame.frequency)
            if frame.start > self._trusted_until and (better := self._better(tuning, frame)):
                self._trusted_until = frame.start + sps
                self._restart(better)
                break
            found.append(Followed(frame, tuning))
            self._is_continuous = self._last is not None and frame.start - self._last.end < 4 * sps
            # If samples were lost, the next header is inside what this frame took for its payload.
            self.settled = frame.start / sps + frame.header_symbols - 0.5
            self._last, self._has_searched = frame, False
        return found

    def _better(self, tuning: Tuning, frame: ReceivedFrame) -> Tuning | None:
        start, last = frame.start / self.samples.sps, self._last
        if last is None:
            return None
        hole = start - last.end / self.samples.sps
        is_after_a_hole = self._is_continuous and hole > 4 * frame.header_symbols
        if is_after_a_hole and (between := self.search.tune(self.settled, start, tuning, False)):
            return between
        if frame.snr_db < last.snr_db - _SUSPECT_DROP_DB:
            variant = self.search.best_variant(tuning, [start])
            if (variant.mirrored, variant.slipped) != (tuning.mirrored, tuning.slipped):
                return variant
        return None
