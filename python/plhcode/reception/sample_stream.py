"""Headers in a stream of samples, whose timing each header gives for itself."""

import math
from typing import NamedTuple

import numpy as np

from ..bindings import _kernel
from ..bindings._kernel import Reading, Rival
from ..dsp.clock import ClockTracker
from ..dsp.frequency import FrequencyTracker
from ..dsp.samples import Samples, Tuning
from ..frames.frame_format import FrameFormat
from .detection import header_reader
from .stream import Stream, frame_lengths

_TIMING_REACH = 3  # symbols by which refining a start may move it, and its filter
_STEADY_HEADERS = 3  # that must agree on a frequency before it is carried over a gap


class Opening(NamedTuple):
    """A verified header, whose payload is still to be read."""

    header: Reading
    frequency: float
    follows: bool  # the frame before it, with no gap


class SampleStream(Stream[Opening]):
    """Position ``p`` is sample ``p · sps``. With ``recentres``, the search follows the carrier."""

    def __init__(
        self,
        frame_format: FrameFormat,
        samples: Samples,
        max_frequency_offset: float,
        tuning: Tuning,
        recentres: bool = False,
    ) -> None:
        super().__init__(frame_format)
        spans, headers = (
            frame_lengths(frame_format),
            header_reader(frame_format, max_frequency_offset),
        )
        self._reader = _kernel.SampleReader(
            headers, samples.tuner, min(spans), max(spans), self.peak
        )
        self._samples, self._clock = samples, ClockTracker(max(spans) if samples.reach else 0)
        self._tracker = FrequencyTracker()
        self._recentre_beyond = max_frequency_offset / 2 if recentres else math.inf
        self._last: Opening | None = None
        self._end, self._has_ended = 0.0, False
        self.tune(tuning)

    @property
    def history(self) -> float:
        """The symbols before a position that reading there may need."""
        return self._reader.history + self._samples.reach + self._clock.widest + 32

    def advance(self, sample: int, has_ended: bool = False) -> None:
        """Use the samples before this one. If they have ended, zeros stand for later ones."""
        if self._has_ended:
            self.tune(self.tuning)  # which drops what was made from those zeros
        self._end, self._has_ended = sample / self._samples.sps, has_ended

    @property
    def end(self) -> float:
        return self._end

    @property
    def limits(self) -> tuple[float, float]:
        if self._has_ended:
            return (self._end - self.window + 0.75,) * 2
        filtered = self._end - self._samples.reach - _TIMING_REACH
        return filtered - self._reader.lookahead, filtered - self.window - self._clock.widest

    def search(
        self, first: float, end: float, threshold: float
    ) -> tuple[float, float, tuple[float, Reading] | None]:
        position, best, header = self._reader.search(self._samples.span, first, end, threshold)
        return position, best, (header.start, header) if header else None

    def read(self, due: float, span: int = 0) -> Reading:
        return self.read_near(due, self._clock.spread(span))

    def read_near(self, due: float, spread: float) -> Reading:
        return self._reader.read(self._samples.span, due, spread, self._tracker.frequency)

    def after(self, start: float, reading: Reading) -> tuple[float, int]:
        span = reading.length + self.payloads[reading.message]
        return reading.start + span * (1 + self._clock.drift), span

    def symbols(self, start: float) -> np.ndarray:
        frequency = self._last.frequency if self._last else self.tuning.frequency
        return self._reader.window(self._samples.span, start, frequency)

    def rival(self, start: float, reading: Reading) -> Rival | None:
        return self._reader.rival(self._samples.span, reading)

    def frame(self, start: float, reading: Reading) -> Opening:
        length, snr_db = reading.length, reading.snr_db
        follows = self._clock.update(
            reading.start, length + self.payloads[reading.message], length, snr_db
        )
        frequency = self._tracker.update(reading.frequency, length, snr_db)
        if not follows and self._tracker.agreed < _STEADY_HEADERS:  # it may be another sender's
            frequency = reading.frequency
        if abs(frequency - self.tuning.frequency) > self._recentre_beyond and length >= 32:
            self.tune(self.tuning._replace(frequency=frequency))
        self._reader.heard(*_powers(reading))
        self._last = Opening(reading, frequency, follows)
        return self._last

    def due_error(self, span: int) -> float:
        return self._clock.spread(span) + 0.5

    def ends_at(self, position: float) -> bool:
        return -1 < self._end - position < self._samples.reach + 2

    def is_continuous(self) -> bool:
        return self._last is not None and self._last.follows

    def is_silent(self, due: float) -> bool:
        signal, noise = _powers(self._last.header) if self._last else (0, 0)
        return self._reader.power(self._samples.span, due) < noise + 0.4 * signal

    def tune(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self._reader.retune(_kernel.Tuning(*tuning))


def _powers(reading: Reading) -> tuple[float, float]:
    """Of the signal and of the noise."""
    signal = reading.amplitude**2
    return signal, signal * 10 ** (-reading.snr_db / 10)
