"""The streaming receiver: it finds each header, and then expects the next.

A header that is convincing alone gives a frame at once. A weaker one opens a chain: it says where
the next header is, that one says where the next is, and their evidence adds up.
"""

import enum
import heapq
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..bindings._kernel import Reading
from ..dsp.backlog import Backlog
from ..frames.formats import FormatLike, load_format
from ..frames.frame import Frame
from ..frames.header_table import MOST_MODES
from . import detection
from .flywheel import Coaster
from .frequency import FrequencyTracker

_PEAK_SYMBOLS = 8  # a convincing header yields to a better one this soon after it
_WARY_FRAMES = 64
_OPENER = math.log(100)  # a search finds so many chains that some run into a true header
_CHUNK = 1 << 18


class State(enum.Enum):
    SEARCHING = "searching"  # trying every symbol
    CONFIRMING = "confirming"  # holding headers that are not yet convincing
    LOCKED = "locked"  # reading only where a header is due


@dataclass(slots=True)
class _Held:
    start: int
    reading: Reading
    worth: float  # its evidence, less the doubt that a header starts there at all


@dataclass(slots=True)
class _Chain:
    due: int  # where its next header starts
    anchored: bool  # does it follow a delivered frame?
    held: list[_Held] = field(default_factory=list)
    total: float = 0.0  # of the held headers' evidence


class Receiver:
    """Give it symbols in pieces of any size; the frames that it returns are the same."""

    def __init__(
        self,
        frame_format: FormatLike,
        max_frequency_offset: float = 0.0,
        false_alarm_rate: float = detection.DEFAULT_FALSE_ALARM_RATE,
    ) -> None:
        self.format = load_format(frame_format)
        self.thresholds = detection.Thresholds(self.format, false_alarm_rate)
        self._reader = detection.header_reader(self.format, max_frequency_offset)
        self._tracker = FrequencyTracker() if max_frequency_offset else None
        self._payloads, self._window = dict(self.format.modes), self.format.header_length()
        self._peak = min(_PEAK_SYMBOLS, *self._payloads.values())
        shortest = min(self.format._lengths[m] + n for m, n in self._payloads.items())
        self._last_frame_can_hide = shortest < self._window + self._peak

        self.backlog = Backlog(slack=self._window + self._peak)
        self.hold_from: float = math.inf  # the backlog keeps symbols from here, for the caller
        self.frames = self.losses = self._locks = self._opened = 0
        self.best_evidence = -math.inf  # since the last frame
        self._chains: dict[int, _Chain] = {}  # by where they are due
        self._agenda: list[int] = []  # a heap of those keys
        self._trusted: _Chain | None = None  # while there is one, nothing is searched
        self._searched = 0  # the search goes on from here
        self._spoken_for = 0  # about where the last delivered payload ends
        self._found: list[Frame] = []
        self._wary = 0  # frames still to deliver before the last unread one is forgotten
        self._last_end: int | None = None  # of the last confirmed frame
        self._coaster: Coaster | None = None
        if self.thresholds.weakest_esn0_db is not None and len(self._payloads) <= MOST_MODES:
            self._coaster = Coaster(self.format, self.thresholds.weakest_esn0_db)

    @property
    def state(self) -> State:
        if self._trusted:
            return State.LOCKED
        return State.CONFIRMING if self._chains else State.SEARCHING

    @property
    def needed_from(self) -> int:
        """No frame yet to be returned starts before this."""
        return min([self._searched, *(c.held[0].start for c in self._chains.values() if c.held)])

    @property
    def holds_frames(self) -> bool:
        """Might ``flush`` return anything?"""
        return self._last_frame_can_hide or any(map(self._passes_at_end, self._chains.values()))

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
        self._advance(self.backlog.end - self._window + 1, self._peak)
        return self._take()

    def flush(self) -> list[Frame]:
        """The stream has ended or paused: return the frames that only wait for more of it."""
        while self._last_frame_can_hide and self._read_last_header():
            pass
        passing = [chain for chain in self._chains.values() if self._passes_at_end(chain)]
        if passing:
            chain = max(passing, key=lambda chain: (chain.anchored, chain.total))
            chain.held = [each for each in chain.held if each.reading.evidence >= detection.LIKELY]
            self._confirm(chain)
        return self._take()

    def _take(self) -> list[Frame]:
        found, self._found = self._found, []
        return found

    def _advance(self, limit: int, peak: int) -> None:
        """Do what falls before ``limit`` in stream order: follow chains, and search between."""
        while True:
            chain_due = self._agenda[0] if self._agenda else math.inf
            due = min(chain_due, self._coaster.due) if self._coaster else chain_due
            if self._trusted is None and self._searched < due:
                end = int(min(due, limit - peak))
                if self._searched >= end:
                    return
                self._search(end, peak)
            elif due >= limit:
                return
            elif self._coaster and due < chain_due:
                self._coast(self._coaster, int(due))
            elif self._trusted and not self._trusted.held:
                self._cruise(self._trusted.due, limit)
            else:
                self._follow(self._next_chain(), self._read(int(due)))

    def _next_chain(self) -> _Chain:
        return self._chains.pop(heapq.heappop(self._agenda))

    def _cruise(self, due: int, limit: int) -> None:
        """While locked, deliver a run of convincing headers. Only a weaker one needs a chain."""
        frame, thresholds = None, self.thresholds
        while due < limit and thresholds.where_due(reading := self._read(due)) >= thresholds.due:
            frame = self._deliver(due, reading)
            due += frame.header_symbols + frame.payload_symbols
        if frame:
            self._lock(due, frame.payload_symbols)
        if due < limit:
            self._follow(self._next_chain(), reading)

    def _coast(self, coaster: Coaster, start: int) -> None:
        """Open a chain at a place that unread frames point to, if a header shows there."""
        window = self.backlog.view(start, start + self._window)
        if self._tracker and math.isfinite(self._tracker.frequency):
            window = window * np.exp(-2j * np.pi * self._tracker.frequency * np.arange(window.size))
        share, fit = coaster.step(window)
        if fit + math.log(share) < detection.LIKELY or self._trusted:
            return
        reading = self._read(start)
        if (gained := self.thresholds.where_likely(reading, share)) >= detection.LIKELY:
            self._extend(_Chain(start, anchored=True), reading, gained, gained)

    def _read(self, start: int) -> Reading:
        expected = self._tracker.frequency if self._tracker else math.nan
        return self._reader.read(self.backlog.array, start - self.backlog.origin, expected)

    def _search(self, end: int, peak: int) -> None:
        origin, opening = self.backlog.origin, self.thresholds.opening(self._locks, self._opened)
        start, best = self._reader.scan(
            self.backlog.array, self._searched - origin, end - origin, opening
        )
        start += origin
        self.best_evidence = max(self.best_evidence, best)
        self._searched = min(start + 1, end)
        if start == end or (reading := self._read(start)).evidence < opening:
            return
        if detection.beyond_payload(reading) >= self.thresholds.search:
            rivals = [(at, self._read(at)) for at in range(start + 1, start + peak + 1)]
            start, reading = max([(start, reading), *rivals], key=lambda each: each[1].evidence)
        self._opened += 1
        self._follow(_Chain(start, anchored=False), reading)

    def _follow(self, chain: _Chain, reading: Reading) -> None:
        """Take in the header where ``chain`` is due."""
        # After a delivered frame comes a header or a gap; elsewhere, payload can mimic a header.
        if_due = self.thresholds.where_due(reading)
        gained = if_due if chain.anchored else detection.beyond_payload(reading)
        if chain.due < self._spoken_for:  # inside a delivered payload, no header counts alone
            gained = min(gained, detection.LIKELY)
        self._trusted = None
        if gained < detection.TRACE or len(chain.held) == detection.LONGEST_CHAIN:
            self.losses += chain.anchored
            return
        vouched_for = chain.anchored or chain.held
        self._extend(chain, reading, gained, if_due if vouched_for else gained - _OPENER)

    def _extend(self, chain: _Chain, reading: Reading, gained: float, worth: float) -> None:
        chain.held.append(_Held(chain.due, reading, worth))
        chain.total += gained
        chain.due += reading.length + self._payloads[reading.message]
        needed = self.thresholds.due if chain.anchored else self.thresholds.search
        if gained >= needed or detection.combined(chain.total, len(chain.held)) >= needed:
            self._confirm(chain)
        elif self._schedule(chain) and chain.anchored and self._is_sound(chain):
            self._trust(chain)

    def _trust(self, chain: _Chain) -> None:
        """Follow this chain alone, and stop searching."""
        self._chains, self._agenda, self._trusted = {chain.due: chain}, [chain.due], chain

    @staticmethod
    def _is_sound(chain: _Chain) -> bool:
        return all(each.reading.evidence >= detection.LIKELY for each in chain.held)

    def _schedule(self, chain: _Chain) -> bool:
        """Where two chains meet, the better one goes on."""
        rival = self._chains.get(chain.due)
        if rival is None:
            heapq.heappush(self._agenda, chain.due)
        elif (rival.total, rival.anchored) >= (chain.total, chain.anchored):
            return False
        self._chains[chain.due] = chain
        return True

    def _confirm(self, chain: _Chain) -> None:
        if self.thresholds.weakest_esn0_db is not None:
            skipped = self._last_end not in (None, chain.held[0].start)
            if skipped or not all(self.thresholds.is_legible(each.reading) for each in chain.held):
                self._wary = _WARY_FRAMES
        for each in chain.held:
            if self.thresholds.is_legible(each.reading, each.worth if self._wary else math.inf):
                self._deliver(each.start, each.reading)
        self._locks += not chain.anchored
        self._lock(chain.due, self._payloads[chain.held[-1].reading.message])

    def _lock(self, due: int, last_payload: int) -> None:
        self.best_evidence, self._last_end = -math.inf, due
        self._trust(_Chain(due, anchored=True))
        if self._coaster:
            self._coaster.restart(due)
        # Should the next header be missing, symbols may have been lost, so search this payload too.
        self._searched, self._spoken_for = due - last_payload, due - self._window // 2

    def _deliver(self, start: int, reading: Reading) -> Frame:
        message, length, phase, frequency = reading.message, reading.length, reading.phase, 0.0
        if self._tracker:
            frequency = self._tracker.update(reading.frequency, length, reading.snr_db)
            phase = math.remainder(phase + math.pi * frequency * (length + 1), math.tau)
        quality = reading.amplitude, reading.snr_db, reading.margin
        frame = Frame(start, message, phase, frequency, *quality, length, self._payloads[message])
        self._found.append(frame)
        self.frames += 1
        self._wary -= self._wary > 0
        return frame

    def _read_last_header(self) -> bool:
        """A short frame can fit in less than the window that the longest header needs."""
        chains = (self._chains[due] for due in sorted(self._agenda) if due < self.backlog.end)
        for chain in chains:
            reading = self._read(chain.due)
            if (
                reading.evidence >= detection.LIKELY
                and chain.due + reading.length <= self.backlog.end
            ):
                self._agenda = sorted(set(self._agenda) - {chain.due})
                self._follow(self._chains.pop(chain.due), reading)
                return True
        return False

    def _passes_at_end(self, chain: _Chain) -> bool:
        if not chain.held or chain.held[0].reading.evidence < detection.LIKELY:
            return False
        if chain.anchored:
            return True
        total = sum(each.reading.evidence for each in chain.held)
        ends_together = chain.due == self.backlog.end
        return ends_together and detection.combined(total, len(chain.held)) >= self.thresholds.due


def find_frames(
    frame_format: FormatLike,
    symbols: ArrayLike,
    max_frequency_offset: float = 0.0,
    *,
    false_alarm_rate: float = detection.DEFAULT_FALSE_ALARM_RATE,
) -> list[Frame]:
    """The frames in a stream of one sample a symbol.

    ``max_frequency_offset`` is in cycles a symbol. ``false_alarm_rate`` is a symbol searched.
    """
    stream = np.asarray(symbols)
    if stream.ndim != 1 or stream.dtype.kind not in "iufc":
        raise ValueError(f"symbols must be one row of numbers, not {stream.dtype} {stream.shape}")
    receiver = Receiver(frame_format, max_frequency_offset, false_alarm_rate)
    chunks = (stream[at : at + _CHUNK] for at in range(0, stream.size, _CHUNK))
    frames = [frame for chunk in chunks for frame in receiver.push(chunk)] + receiver.flush()
    return [frame._replace(cut=True) if frame.end > stream.size else frame for frame in frames]
