"""Finding a recording's carrier, and whether its spectrum is mirrored."""

import math

import numpy as np

from ..dsp import spectrum
from ..dsp.tuner import Tuner, Tuning
from ..frames.frame import Frame
from ..frames.frame_format import FrameFormat, header_lengths
from . import detection
from .receiver import Receiver
from .symbols import symbol_receiver

NARROW = 0.02  # cycles a symbol that the receiver searches once it is tuned
_WIDE = 0.25  # and that one header is searched over. Mirrored π/2-BPSK looks like an offset of 0.5.
_CARRIER_RANGE = 0.3
_PROBES_A_WIDE_SEARCH = 32
_HEADERS = 8  # enough to tune by
_PIECE = 1 << 13


class CarrierSearch:
    """Tries one stretch of the recording after another, and remembers the nearest miss."""

    def __init__(
        self, frame_format: FrameFormat, tuner: Tuner, around: float, false_alarm_rate: float
    ) -> None:
        self._format, self._tuner, self._around = frame_format, tuner, around
        self._false_alarm_rate, widest = false_alarm_rate, detection.widest_offset(frame_format)
        self.narrow, self._wide = min(NARROW, widest), min(_WIDE, widest)
        self._wide_reader = detection.header_reader(frame_format, self._wide)
        self._window = frame_format.header_length()
        self.threshold = detection.Thresholds(frame_format, false_alarm_rate).search

        # A stretch must hold a whole header, or a run of those too short to count alone.
        stands_alone = min(header_lengths(frame_format).values()) >= 32
        longest = self._window + max(frame_format.modes.values())
        self.probe_symbols = int(np.clip(longest * (2.2 if stands_alone else 12), 1 << 15, 1 << 22))
        self.best_score, self._misses = 0.0, 0

    def receiver(self, max_offset: float) -> Receiver:
        return symbol_receiver(self._format, max_offset, self._false_alarm_rate)

    def tune(self, start: float) -> Tuning | None:
        """The tuning at which the stretch from sample ``start`` holds frames, if there is one."""
        end, sps = start + self.probe_symbols * self._tuner.sps, self._tuner.sps
        centre = self._around
        if sps > 1:
            samples, _ = self._tuner.samples(start, end)
            centre = spectrum.carrier_offset(samples, sps, self._around, _CARRIER_RANGE)
        upright, _ = self._tuner.symbols(start, end, Tuning(centre))

        ranges = [self.narrow] + [self._wide] * (self._misses % _PROBES_A_WIDE_SEARCH == 0)
        for offset in ranges:
            for symbols in (upright, upright.conj()):
                if frames := self._first_frames(symbols, offset):
                    self._misses = 0
                    return self._best_tuning(upright, frames, centre)
        self._misses += 1
        return None

    def is_alias(self, symbols: np.ndarray, frame: Frame) -> bool:
        """Is this header, read within the narrow range, far better explained outside it?"""
        wide = self._wide_reader.read(np.pad(symbols, (0, self._window)), 0, math.nan)
        narrow = (frame.header_symbols - 1) * math.log1p(10 ** (frame.snr_db / 10))
        return abs(wide.frequency) > self.narrow and wide.score > max(narrow, self.threshold)

    def _first_frames(self, symbols: np.ndarray, max_offset: float) -> list[Frame]:
        receiver, frames = self.receiver(max_offset), []
        for at in range(0, symbols.size, _PIECE):
            frames += receiver.push(symbols[at : at + _PIECE])
            if len(frames) >= _HEADERS or (frames and receiver.losses):
                break
        self.best_score = max(self.best_score, receiver.acquisition.best_score)
        return (frames or receiver.flush())[:_HEADERS]

    def _best_tuning(self, upright: np.ndarray, frames: list[Frame], centre: float) -> Tuning:
        """Turned or mirrored, a header can resemble another. The true tuning fits better still."""
        windows = [np.pad(upright[f.start :][: self._window], (0, self._window)) for f in frames]
        options = []
        for mirrored in (False, True):
            readings = [
                self._wide_reader.read(window.conj() if mirrored else window, 0, math.nan)
                for window in windows
            ]
            readings.sort(key=lambda reading: reading.frequency)
            weights = np.cumsum([reading.statistic * reading.length**2 for reading in readings])
            residual = readings[np.searchsorted(weights, weights[-1] / 2)].frequency
            tuning = Tuning((-centre if mirrored else centre) + residual, mirrored)
            options.append((sum(reading.statistic for reading in readings), tuning))
        (upright_fit, plain), (mirrored_fit, other) = options
        return other if mirrored_fit > 1.02 * upright_fit else plain
