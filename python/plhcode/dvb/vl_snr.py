"""DVB-S2X's VL-SNR frames, found by the 900-symbol header that follows the usual 90."""

import math
from collections import deque
from functools import cache

import numpy as np

from ..bindings import _kernel
from ..codes import dvb
from ..codes.code import Code
from ..codes.decoding import decode
from ..dsp import spectrum
from ..dsp.samples import Samples, Tuning
from ..frames.dvb_formats import dvbs2x
from ..frames.frame import ReceivedFrame
from ..frames.frame_format import FrameFormat
from ..reception.detection import DEFAULT_FALSE_ALARM_RATE
from ..reception.sample_stream import SampleStream
from ..tuning.following import Followed, Follower

_SETS = (129, 131)  # their PLS values
_SHORT, _LONG, _ROW, _PATTERNS = 90, 900, 56, 32
_NAMES = {  # by Walsh index
    0: "QPSK 2/9 normal", 1: "BPSK 1/5 medium", 2: "BPSK 11/45 medium", 3: "BPSK 1/3 medium",
    4: "BPSK-S 1/5 short", 7: "BPSK-S 11/45 short", 6: "BPSK 1/5 short", 5: "BPSK 4/15 short",
    24: "BPSK 1/3 short",
}  # fmt: skip
_LAGS = np.arange(1, 17)
_WORTH_READING = 38  # of the sum over lags, whose mean is 16 in noise and about 100 at −10 dB
_BLOCK = 1 << 14  # symbols to one transform
_REACH = 0.008  # cycles a symbol, about the frequency that the lags give


def modcod_name(payload: np.ndarray) -> str:
    """From the header that opens a VL-SNR frame's payload."""
    if payload.size < _LONG:
        return "cut"
    turns = np.exp(-2j * np.pi * np.outer(np.linspace(-0.003, 0.003, 25), np.arange(_LONG)))
    found = decode("dvbs2x-vlsnr", payload[:_LONG] * turns)
    best = found.snr_db.argmax()
    return (
        _NAMES.get(int(found.message[best]), "reserved") if found.snr_db[best] > -16 else "unknown"
    )


def is_vl_snr(message: int) -> bool:
    return message in _SETS


@cache
def _both_headers() -> FrameFormat:
    """As one code of 990 symbols. Its message is the set, and then the pattern."""
    short, long = dvb.dvbs2x(), dvb.vlsnr()
    first, second = short.encode(_SETS).astype(int)
    generator = np.vstack(
        [np.r_[(second - first) % 4, [0] * _LONG], np.pad(long.generator, ((0, 0), (_SHORT, 0)))]
    )
    modes = {
        _PATTERNS * index + pattern: dvbs2x().modes[pls] - _LONG
        for index, pls in enumerate(_SETS)
        for pattern in long.messages.tolist()
    }
    code = Code(generator, 4, offset=np.r_[first, long.offset], messages=list(modes))
    return FrameFormat(code, modes, scrambler=[0] * code.length)


@cache
def _lag_filters() -> np.ndarray:
    """A symbol times the conjugate of one a few before, within a row of the pattern.

    That is the same for every pattern and carrier, but for a turn that tells the frequency.
    """
    word, rows = dvb.vlsnr().modulate(0), (np.arange(_LONG) - 2) // _ROW
    filters = np.zeros((_LAGS.size, _BLOCK), complex)
    for each, lag in zip(filters, _LAGS):
        products = word[lag:] * word[:-lag].conj() * (rows[lag:] == rows[:-lag])
        each[_SHORT:][: products.size] = products / np.linalg.norm(products)
    return np.fft.fft(filters).conj()


def _candidates(symbols: np.ndarray) -> list[tuple[float, int, float]]:
    """The strength, place and frequency of each peak, in a block of symbols."""
    size = np.abs(symbols)
    # So that a strong neighbour in time cannot pass for a header, as its power changes.
    level = np.repeat(np.sqrt(np.mean(size.reshape(-1, 64) ** 2, axis=1)), 64)
    unit = symbols / np.maximum(level, 1e-30)
    products = np.array([np.roll(unit, -lag) * unit.conj() for lag in _LAGS])
    sums = np.fft.ifft(np.fft.fft(products) * _lag_filters())[:, : _BLOCK - _SHORT - _LONG]
    strength, found = np.sum(sums.real**2 + sums.imag**2, axis=0), []
    while len(found) < 8 and strength[place := int(strength.argmax())] > _WORTH_READING:
        line = np.fft.fft(np.r_[0, sums[:, place]], 1024).real
        found.append((strength[place], place, np.fft.fftfreq(line.size)[line.argmax()]))
        strength[max(place - _LONG, 0) : place + _LONG] = 0
    return found


class VlSnrFollower(Follower):
    """Also searches for the long header, wherever no frame was found by its short one."""

    def __init__(
        self,
        samples: Samples,
        around: float | None,
        false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE,
    ) -> None:
        super().__init__(dvbs2x(), samples, around, false_alarm_rate)
        self._search_for_long = _LongSearch(samples, around, -math.log(false_alarm_rate))

    @property
    def is_tuned(self) -> bool:
        return super().is_tuned or self._search_for_long.has_found

    @property
    def needed_from(self) -> float:
        return min(super().needed_from, self._search_for_long.searched - 320)

    def catch_up(self, has_ended: bool, may_cut: bool = True) -> list[Followed]:
        found = super().catch_up(has_ended, may_cut)
        settled = self.samples.end / self.samples.sps if has_ended else self.settled
        return self._search_for_long.fill(found, settled, has_ended)


class _LongSearch:
    def __init__(self, samples: Samples, around: float | None, threshold: float) -> None:
        self._samples, self._around, self._threshold = samples, around, threshold
        self.searched = samples.end / samples.sps - 0.5  # no frame is missing before here
        self.has_found, self._carrier = False, math.nan
        self._stream = SampleStream(_both_headers(), samples, _REACH, Tuning())
        self._payloads = _kernel.PayloadReader(samples.tuner, samples.rolloff)
        self._later: deque[Followed] = deque()

    def fill(self, found: list[Followed], settled: float, has_ended: bool) -> list[Followed]:
        """These frames, and any in the gaps between them and up to ``settled``, in order."""
        samples, frames = self._samples, []
        self._later += found
        # A block, and the frame that may begin at its end, must have come.
        ready = samples.end / samples.sps - (not has_ended) * (
            _BLOCK + 1.01 * dvbs2x().modes[129] + 200
        )
        while True:
            end = self._later[0].frame.start / samples.sps if self._later else settled
            is_bounded = bool(self._later) or has_ended
            if end - self.searched > (_SHORT + _LONG if is_bounded else _BLOCK):
                if self.searched > ready:
                    return frames
                frames += self._search_block(end)
            elif self._later:
                frames.append(followed := self._later.popleft())
                self.searched, self._carrier = (
                    followed.frame.end / samples.sps - 4,
                    followed.tuning.carrier,
                )
            else:
                return frames

    def _search_block(self, end: float) -> list[Followed]:
        samples, first = self._samples, math.floor(self.searched)
        carrier = self._carrier if math.isfinite(self._carrier) else self._seen_carrier(first)
        peaks = []
        for start in (first, first + 0.5)[: 1 + (samples.sps > 1)]:
            symbols = samples.tuner.symbols(
                samples.span, _kernel.Tuning(carrier, False, False), start, 1, _BLOCK
            )
            peaks += [(strength, start + place, f) for strength, place, f in _candidates(symbols)]
        self.searched = first + _BLOCK - _SHORT - _LONG - 2
        for _, start, frequency in sorted(peaks, reverse=True):
            if start < end - _LONG and (found := self._read(start, carrier, frequency)):
                self.searched, self._carrier = (
                    found.frame.end / samples.sps - 4,
                    found.tuning.carrier,
                )
                self.has_found = True
                return [found]
        return []

    def _seen_carrier(self, first: float) -> float:
        samples, target = self._samples, self._around or 0.0
        seen = spectrum.carriers(
            samples.view(first, first + 3 * _BLOCK), samples.sps, samples.rolloff
        )
        near = [
            x.frequency for x in seen if self._around is None or abs(x.frequency - target) < 0.7
        ]
        return min(near, key=lambda frequency: abs(frequency - target), default=target)

    def _read(self, start: float, carrier: float, offset: float) -> Followed | None:
        is_mirrored = abs(offset) > 0.25  # which looks like an offset of 0.5
        carrier += offset - math.copysign(0.5, offset) * is_mirrored
        tuning = Tuning(-carrier if is_mirrored else carrier, is_mirrored)
        self._stream.tune(tuning)
        header, samples = self._stream.read_near(start, 0.3), self._samples
        if not header.score > self._threshold:
            return None
        pls, end = _SETS[header.message // _PATTERNS], samples.end
        size, repairs = dvbs2x().modes[pls], _kernel.Tuning(*tuning)
        after = self._payloads.fit(
            samples.span, end, repairs, header, size - _LONG, header.frequency, False
        )
        present = size - max(math.floor(after - end / samples.sps + 0.25), 0)
        phase = header.phase + math.tau * header.frequency * (_SHORT - (header.length - 1) / 2)
        frame = ReceivedFrame(
            header.start * samples.sps,
            min(after * samples.sps, end),
            pls,
            math.remainder(phase, math.tau),
            header.frequency,
            header.amplitude,
            header.snr_db,
            header.margin,
            _SHORT,
            size,
            present < size,
            self._payloads.read(samples.span, end, _SHORT, _SHORT + present),
        )
        return Followed(frame, tuning._replace(frequency=header.frequency))
