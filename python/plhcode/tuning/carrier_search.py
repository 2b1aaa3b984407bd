"""Finding the carrier that has frames, and whether its samples are mirrored or have slipped."""

import itertools
import math
import statistics

from ..bindings._kernel import Reading
from ..dsp import spectrum
from ..dsp.samples import Samples, Tuning
from ..frames.frame_format import FrameFormat, header_lengths
from ..reception import detection
from ..reception.receiver import Receiver
from ..reception.sample_stream import Opening, SampleStream
from ..reception.stream import frame_lengths
from ..reception.variable_length import receiver_for

_NARROW = 0.02  # cycles a symbol that the receiver searches once it is tuned
_WIDE = 0.25  # and at most. Mirrored π/2-BPSK looks like an offset of 0.5.
_NEAR = 0.7  # symbol rates, within which a carrier is the one that the user named
_PROBES_A_WIDE_SEARCH = 32
_MOST_CARRIERS = 8
_PIECE = 1 << 12


class _Trial:
    """A search for headers at one tuning."""

    def __init__(self, stream: SampleStream, receiver: Receiver[Opening], first: float) -> None:
        self.stream, self.receiver, self._at = stream, receiver, first
        receiver.acquisition.restart(first)

    def first_headers(self, samples: Samples, end: float, has_ended: bool) -> list[Reading]:
        found: list[Opening] = []
        while self._at < end and not found:
            self._at = min(self._at + _PIECE, end)
            is_last = has_ended and self._at == end
            self.stream.advance(samples.end if is_last else int(self._at * samples.sps), is_last)
            found = self.receiver.catch_up() + (self.receiver.flush() if is_last else [])
        return [opening.header for opening in found]


class CarrierSearch:
    """Tries one stretch after another, nearest carrier first, and remembers the nearest miss."""

    def __init__(
        self,
        frame_format: FrameFormat,
        samples: Samples,
        around: float | None,
        false_alarm_rate: float,
    ) -> None:
        self._format, self._samples, self._around = frame_format, samples, around
        self._false_alarm_rate = false_alarm_rate
        self.narrow = min(_NARROW, detection.widest_offset(frame_format))
        # A stretch must hold a whole header, or a run of those too short to count alone.
        frames = 2.2 if min(header_lengths(frame_format).values()) >= 32 else 12
        self.probe_symbols = min(
            max(int(max(frame_lengths(frame_format)) * frames), 1 << 15), 1 << 22
        )
        self.best_score, self._misses = 0.0, 0
        self._wide = SampleStream(frame_format, samples, self._limited(_WIDE), Tuning())
        self._watchers: list[_Trial] = []  # at the centre, for signals too weak to show
        self._neighbours: list[float] = []  # that were there at the first lock

    def tune(self, first: float, end: float, last: Tuning | None, has_ended: bool) -> Tuning | None:
        """The tuning at which this stretch has frames, if any. ``last`` had them before."""
        samples, target = self._samples, last.carrier if last else self._around or 0.0
        seen = spectrum.carriers(samples.view(first, end), samples.sps, samples.rolloff)
        trials = [
            (tuning, reach)
            for rank, carrier in enumerate(self._wanted(seen, target))
            for reach in self._reaches(carrier, rank == 0)
            for tuning in (Tuning(carrier.frequency), Tuning(-carrier.frequency, True))
        ]
        if last and not self._misses:
            trials.insert(0, (last._replace(slipped=not last.slipped), self.narrow))
        searches = (self._trial(tuning, reach, first) for tuning, reach in trials)
        if last is None:
            self._watchers = self._watchers or [
                self._trial(Tuning(sign * target, sign < 0), self.narrow, first) for sign in (1, -1)
            ]
        is_clear = all(abs(carrier.frequency - target) > 1.05 for carrier in seen)
        groups = (self._watchers, searches) if is_clear else (searches, self._watchers)
        for trial in itertools.chain(*groups):
            headers = trial.first_headers(samples, end, has_ended)
            self.best_score = max(self.best_score, trial.receiver.acquisition.best_score)
            if headers:
                tuning = self._first_tuning(trial.stream.tuning, headers, first)
                if last is None:
                    others = (each.frequency for each in seen)
                    self._neighbours = [f for f in others if abs(f - tuning.carrier) > _NEAR]
                self._misses, self._watchers = 0, []
                return tuning
        self._misses += 1
        return None

    def best_variant(self, tuning: Tuning, starts: list[float]) -> Tuning:
        """Mirrored or slipped, a header can still pass for one. The true tuning fits better."""
        best, most = tuning, -math.inf
        flips = itertools.product((False, True), (False, True), (1, -1))
        for slipped, mirrored, sign in flips:
            variant = Tuning(sign * tuning.frequency, mirrored != tuning.mirrored, slipped)
            self._wide.tune(variant)
            readings = [self._wide.read_near(start, 1) for start in starts]
            if (fit := sum(each.statistic for each in readings)) > 1.02 * most + 6:
                frequency = statistics.median(each.frequency for each in readings)
                best, most = variant._replace(frequency=frequency), fit
        return best

    def _limited(self, reach: float) -> float:
        return min(reach, detection.widest_offset(self._format))

    def _wanted(self, seen: list[spectrum.Carrier], target: float) -> list[spectrum.Carrier]:
        if self._samples.sps == 1:  # symbols have no spectrum to speak of
            return [spectrum.Carrier(target, 0.0)]
        wanted = [
            carrier
            for carrier in seen
            if (self._around is None or abs(carrier.frequency - target) < _NEAR)
            and all(abs(carrier.frequency - other) > 0.3 for other in self._neighbours)
        ]
        return sorted(wanted, key=lambda each: abs(each.frequency - target))[:_MOST_CARRIERS]

    def _reaches(self, carrier: spectrum.Carrier, is_nearest: bool) -> list[float]:
        reaches = [max(self.narrow, self._limited(min(carrier.doubt, 0.1)))]
        if is_nearest and self._misses % _PROBES_A_WIDE_SEARCH == 0:
            reaches.append(self._limited(_WIDE if self._samples.sps == 1 else _WIDE / 2))
        return reaches

    def _trial(self, tuning: Tuning, reach: float, first: float) -> _Trial:
        stream = SampleStream(self._format, self._samples, reach, tuning)
        return _Trial(stream, receiver_for(self._format, stream, self._false_alarm_rate), first)

    def _first_tuning(self, tuning: Tuning, headers: list[Reading], first: float) -> Tuning:
        """The tuning for the stretch's first frame, from which a carrier may have swept away."""
        count = 1 if headers[0].length >= 32 else 8
        frequency = statistics.median(each.frequency for each in headers[:count])
        tuning = tuning._replace(frequency=frequency)
        tuning = self.best_variant(tuning, [each.start for each in headers[:count]])
        if count == 1 and headers[0].start - first > 0.99 * self._wide.after(0, headers[0])[1]:
            trial = self._trial(tuning, self._limited(_WIDE), first)
            if earlier := trial.first_headers(self._samples, headers[0].start, False):
                return self.best_variant(
                    tuning._replace(frequency=earlier[0].frequency), [earlier[0].start]
                )
        return tuning
