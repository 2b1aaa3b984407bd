"""From the bundles that were heard to a terminal's own packets, and the result of each bundle."""

import cmath
import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...baseband.gse import GseReader
from ...baseband.header import BbHeader
from ...dsp.samples import Tuning
from ...dvb.encoding import fecframe_symbols
from ...dvb.modcods import Modcod
from ...dvb.payloads import decode_fecframe
from ...packets.tracking import Packet
from ..headers import BundleHeaders, HeaderReading, bundle_modcods
from ..link import SHARED_STREAM
from ..reports import MOST_RESULTS, BundleResult, Outcome
from ..superframe import BUNDLES, PAYLOAD, PILOT, scrambler
from .synchronisation import Heard

# The detection statistic under which a beam is taken to be idle. The best of 45 headers has it in
# noise once in 4,000 bundles, and one at its weakest MODCOD's threshold has 31.
_IDLE_BELOW = 12
_HOPELESS = 4  # standard errors of a header's SINR, under the threshold: it was for someone else
_FREQUENCY_SPREAD = 3e-6  # cycles per symbol: the error that nine pilot fields leave at −6 dB
_BESIDE_PILOTS = 80  # symbols, which give a phase to 4° at 0 dB before it has wandered further


@dataclass
class _Reading:
    """One bundle, as far as it has been read."""

    beam: int
    header: HeaderReading
    modcod: Modcod | None
    tried: int = 0  # frames
    seen: int = 0  # of those, up to the first that is another's own
    decoded: int = 0
    is_own: bool = False  # a frame has held something for this terminal
    is_done: bool = False  # the rest is another's
    is_cut: bool = False

    @property
    def frames(self) -> int:
        return self.modcod.bits_per_label if self.modcod else 0

    @property
    def failed(self) -> int:
        return (self.seen if self.is_done else self.frames) - self.decoded


class BundleReader:
    """A bundle that fails is judged only with the next one, which shows if the signal jumped."""

    def __init__(
        self, headers: BundleHeaders, labels: list[bytes], sps: float, is_coherent: bool
    ) -> None:
        self._headers, self._sps, self._is_coherent = headers, sps, is_coherent
        self._gse, self._own_streams = GseReader(*labels), set[int | None]()
        self._open: tuple[int, _Reading] | None = None  # with its stamp
        self._stamp = -1
        self.results: deque[tuple[int, BundleResult]] = deque(maxlen=MOST_RESULTS)
        self.counts = Counter(frames=0, failed=0, undecoded=0, missed=0, packets=0, bytes=0)
        self.last: Packet | None = None
        self.unread = self.undecoded = 0  # bundles in a row with no header, and with no frame

    def read(self, heard: Heard, stamp: int, beams: list[int], has_jumped: bool) -> list[Packet]:
        """``has_jumped`` says that the pilots were lost since the last call."""
        if self._open:
            self._open[1].is_cut |= has_jumped
        if stamp != self._stamp:
            self.close()
            self._note_missed(stamp)
            self._begin(heard, stamp, beams)
        if self._open is None:
            return []
        reading = self._open[1]
        reading.is_cut |= has_jumped
        packets = self._packets(heard, reading, reading.modcod) if reading.modcod else []
        if reading.is_done or not reading.failed:
            self.close()
        return packets

    def close(self) -> None:
        """Nothing more will be learnt of the last bundle."""
        if self._open is None:
            return
        (stamp, reading), self._open = self._open, None
        if reading.is_own:
            self.counts.update(frames=reading.decoded, failed=reading.failed)
        if reading.modcod:
            self.counts["undecoded"] += not reading.decoded
            self.undecoded = 0 if reading.decoded else self.undecoded + 1
        failure = Outcome.CUT if reading.is_cut else Outcome.FAILED
        outcome, header = failure if reading.failed else Outcome.GOOD, reading.header
        fields = header.message, header.sinr_db, outcome, cmath.phase(header.gain)
        self.results.append((stamp, BundleResult(stamp % BUNDLES, *fields)))

    def _note_missed(self, stamp: int) -> None:
        if self._stamp >= 0:
            self.counts["missed"] += stamp - self._stamp - 1
            for each in range(self._stamp + 1, stamp)[-MOST_RESULTS:]:
                self._note_unread(each)
        self._stamp = stamp

    def _note_unread(self, stamp: int) -> None:
        self.results.append((stamp, BundleResult(stamp % BUNDLES, 0, -99, Outcome.UNREAD)))

    def _begin(self, heard: Heard, stamp: int, beams: list[int]) -> None:
        length = self._headers.length
        places = slice(heard.bundle.start, heard.bundle.start + length)
        headers = {
            beam: self._headers.read(
                heard.symbols[:length] * scrambler(beam, places).conj(), self._is_coherent
            )
            for beam in beams
        }
        header = headers[beam := max(headers, key=lambda each: headers[each].sinr_db)]
        if length * math.log1p(10 ** (header.sinr_db / 10)) < _IDLE_BELOW:
            self.unread += 1
            self._note_unread(stamp)
        else:
            self.unread = 0
            self._open = stamp, _Reading(beam, header, bundle_modcods()[header.message])

    def _packets(self, heard: Heard, reading: _Reading, modcod: Modcod) -> list[Packet]:
        bundle, header, length = heard.bundle, reading.header, self._headers.length
        doubt_db = 10 / math.log(10) * math.sqrt((1 + 2 * 10 ** (-header.sinr_db / 10)) / length)
        if header.sinr_db < modcod.threshold_db - _HOPELESS * doubt_db:
            return []
        plain = heard.symbols * scrambler(reading.beam, bundle.places).conj()
        payload = bundle.gathered(plain)[length:] * np.complex64(1 / header.gain)
        fields = bundle.pilots - bundle.start
        usable = heard.usable - length - PILOT * np.count_nonzero(fields < heard.usable)
        frames, own = payload.reshape(reading.frames, -1), []
        numbers = range(reading.tried, usable * reading.frames // PAYLOAD)
        reading.tried += len(numbers)
        if heard.sounding.phases is None:
            bbframes = _steady(frames, numbers, modcod, header.sinr_db)
        else:
            anchors = (fields - length - PILOT * np.arange(fields.size))[heard.sounding.clear]
            bbframes = _wandering(frames, numbers, modcod, header.sinr_db, anchors)
        for bbframe in bbframes:
            reading.seen += 1
            if bbframe:
                own += self._own_packets(bbframe, reading)
            # A bundle that is too weak was most likely another's.
            if reading.is_done or (not reading.decoded and header.sinr_db < modcod.threshold_db):
                break
        return self._given(own, heard, header, payload)

    def _own_packets(self, bbframe: bytes, reading: _Reading) -> list[bytes]:
        """Shared frames come first, and all after them are for one address.

        A frame in which no packet begins or ends shows its owner only by its input stream.
        """
        others, header = self._gse.others, BbHeader.parse(bbframe)
        packets, stream = self._gse.push(bbframe), header.stream if header else None
        reading.decoded += 1
        if stream != SHARED_STREAM and packets:
            self._own_streams.add(stream)
        elif stream != SHARED_STREAM and self._gse.others > others:
            self._own_streams.discard(stream)
            reading.is_done = True
        reading.is_own |= bool(packets) or stream in self._own_streams
        return list(map(bytes, packets))

    def _given(
        self, packets: list[bytes], heard: Heard, header: HeaderReading, payload: np.ndarray
    ) -> list[Packet]:
        amplitude, phase = cmath.polar(header.gain)
        measures = phase, heard.frequency, amplitude, header.sinr_db, header.margin
        shape = self._headers.length, PAYLOAD, False, payload
        tuning = self._sps, Tuning(heard.frequency)
        fields = heard.start, heard.end, header.message, *measures, *shape, *tuning
        given = [Packet(*fields, data) for data in packets]
        self.last = given[-1] if given else self.last
        self.counts.update(packets=len(given), bytes=sum(map(len, packets)))
        return given


def _steady(frames: np.ndarray, numbers: range, modcod: Modcod, sinr_db: float) -> Iterator[bytes]:
    """Those BBFRAMEs, each empty if it fails."""
    return (decode_fecframe(frames[n], modcod, sinr_db, _FREQUENCY_SPREAD).bbframe for n in numbers)


def _wandering(
    frames: np.ndarray, numbers: range, modcod: Modcod, sinr_db: float, anchors: np.ndarray
) -> Iterator[bytes]:
    """The phase has moved from the header to the pilots, which are at ``anchors`` in the payload.

    The first frame that decodes is one long known sequence, and shows the others by how much.
    """
    places = np.arange(PAYLOAD, dtype=np.float32).reshape(frames.shape)
    for number, bbframe in zip(numbers, _steady(frames, numbers, modcod, sinr_db)):
        if bbframe:
            distances = np.abs(places[number, :, None] - anchors).min(axis=1)
            known = fecframe_symbols(bbframe, modcod) * np.exp(-distances / _BESIDE_PILOTS)
            turn = cmath.phase(np.vdot(known, frames[number]))
            phases = np.minimum(places / np.float32(anchors[0]), 1) * turn
            frames = frames * (np.cos(phases) - 1j * np.sin(phases))
            yield from _steady(frames, range(numbers.start, number), modcod, sinr_db)
            yield bbframe
            yield from _steady(frames, range(number + 1, numbers.stop), modcod, sinr_db)
        if bbframe or sinr_db < modcod.threshold_db:
            return
