"""Headers in a stream of one sample a symbol."""

import math

import numpy as np

from ..bindings._kernel import Reading
from ..dsp.backlog import Backlog
from ..frames.frame import Frame
from ..frames.frame_format import FrameFormat
from .detection import header_reader
from .frequency import FrequencyTracker

_PEAK_SYMBOLS = 8  # a convincing header yields to a better one this soon after it


class SymbolStream:
    """Holds the symbols, and measures the header at any position. It decides nothing."""

    def __init__(self, frame_format: FrameFormat, max_frequency_offset: float) -> None:
        self._reader = header_reader(frame_format, max_frequency_offset)
        self._tracker = FrequencyTracker() if max_frequency_offset else None
        self.payloads, self.window = dict(frame_format.modes), frame_format.header_length()
        self.peak = min(_PEAK_SYMBOLS, *self.payloads.values())
        self.backlog = Backlog(slack=self.window + self.peak)
        shortest = min(frame_format.header_length(m) + n for m, n in self.payloads.items())
        self.last_frame_can_hide = shortest < self.window + self.peak

    @property
    def limit(self) -> int:
        """A header that starts before this has arrived whole."""
        return self.backlog.end - self.window + 1

    def scan(self, first: int, end: int, threshold: float) -> tuple[int, float]:
        """The first position that may reach the threshold, or ``end``; and the best score seen."""
        origin = self.backlog.origin
        found, best = self._reader.scan(self.backlog.array, first - origin, end - origin, threshold)
        return found + origin, best

    def read(self, start: int) -> Reading:
        expected = self._tracker.frequency if self._tracker else math.nan
        return self._reader.read(self.backlog.array, start - self.backlog.origin, expected)

    def symbols(self, start: int) -> np.ndarray:
        """One header's length of symbols, less the tracked frequency."""
        window = self.backlog.view(start, start + self.window)
        if self._tracker and math.isfinite(self._tracker.frequency):
            return window * np.exp(-2j * np.pi * self._tracker.frequency * np.arange(window.size))
        return window

    def frame(self, start: int, reading: Reading) -> Frame:
        """The frame that a verified header opens. Its frequency joins the track."""
        message, length, phase, frequency = reading.message, reading.length, reading.phase, 0.0
        if self._tracker:
            frequency = self._tracker.update(reading.frequency, length, reading.snr_db)
            phase = math.remainder(phase + math.pi * frequency * (length + 1), math.tau)
        quality = reading.amplitude, reading.snr_db, reading.margin
        return Frame(start, message, phase, frequency, *quality, length, self.payloads[message])
