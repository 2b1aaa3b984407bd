"""A receiver that also finds VL-SNR frames, where their 90-symbol header is too weak."""

import math
from collections import deque

from ..bindings import _kernel
from ..dsp import spectrum
from ..dsp.samples import Samples, Tuning
from ..frames.dvb_formats import dvbs2x
from ..frames.frame import ReceivedFrame
from ..reception.detection import DEFAULT_FALSE_ALARM_RATE
from ..reception.sample_stream import SampleStream
from ..tuning.following import Followed, Follower
from .vl_snr import BLOCK, LONG, PATTERNS, SETS, SHORT, both_headers, candidates

_REACH = 0.008  # cycles a symbol, about a candidate's frequency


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
        self._given_until, self._carrier = -math.inf, math.nan
        self._stream = SampleStream(both_headers(), samples, _REACH, Tuning())
        self._payloads = _kernel.PayloadReader(samples.tuner, samples.rolloff)
        self._later: deque[Followed] = deque()

    @property
    def has_found(self) -> bool:
        return self._given_until > 0

    def fill(self, found: list[Followed], settled: float, has_ended: bool) -> list[Followed]:
        """These frames, and any in the gaps between them and up to ``settled``, in order."""
        samples = self._samples
        frames: list[Followed] = []
        self._later += found
        # A block, and the frame that may begin at its end, must have come.
        ready = samples.end / samples.sps - (not has_ended) * (
            BLOCK + 1.01 * dvbs2x().modes[129] + 200
        )
        while True:
            end = self._later[0].frame.start / samples.sps if self._later else settled
            is_bounded = bool(self._later) or has_ended
            if end - self.searched > (SHORT + LONG if is_bounded else BLOCK):
                if self.searched > ready:
                    return frames
                frames += self._search_block(end)
            elif self._later:
                # A weak frame is held until the next, and may have been found here meanwhile.
                if (followed := self._later.popleft()).frame.start > self._given_until:
                    frames.append(self._passed(followed))
            else:
                return frames

    def _search_block(self, end: float) -> list[Followed]:
        samples, first = self._samples, math.floor(self.searched)
        carrier = self._carrier if math.isfinite(self._carrier) else self._seen_carrier(first)
        peaks = []
        for start in (first, first + 0.5)[: 1 + (samples.sps > 1)]:
            symbols = samples.tuner.symbols(
                samples.span, _kernel.Tuning(carrier, False, False), start, 1, BLOCK
            )
            peaks += [(strength, start + place, f) for strength, place, f in candidates(symbols)]
        self.searched = first + BLOCK - SHORT - LONG - 2
        for _, start, frequency in sorted(peaks, reverse=True):
            if start < end - LONG and (found := self._read(start, carrier, frequency)):
                self._given_until = found.frame.end - SHORT * samples.sps
                return [self._passed(found)]
        return []

    def _passed(self, found: Followed) -> Followed:
        self.searched, self._carrier = found.frame.end / self._samples.sps - 4, found.tuning.carrier
        return found

    def _seen_carrier(self, first: float) -> float:
        samples, target = self._samples, self._around or 0.0
        seen = spectrum.carriers(
            samples.view(first, first + 3 * BLOCK), samples.sps, samples.rolloff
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
        pls, end = SETS[header.message // PATTERNS], samples.end
        size, repairs = dvbs2x().modes[pls], _kernel.Tuning(*tuning)
        after = self._payloads.fit(
            samples.span, end, repairs, header, size - LONG, header.frequency, False
        )
        present = size - max(math.floor(after - end / samples.sps + 0.25), 0)
        phase = header.phase + math.tau * header.frequency * (SHORT - (header.length - 1) / 2)
        frame = ReceivedFrame(
            header.start * samples.sps,
            min(after * samples.sps, end),
            pls,
            math.remainder(phase, math.tau),
            header.frequency,
            header.amplitude,
            header.snr_db,
            header.margin,
            SHORT,
            size,
            present < size,
            self._payloads.read(samples.span, end, SHORT, SHORT + present),
        )
        return Followed(frame, tuning._replace(frequency=header.frequency))
