"""A terminal's report: table E.10 of EN 302 307-2, with an address, measurements and a check."""

import cmath
import enum
import math
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .superframe import BUNDLES

MOST_ADDRESS = (1 << 48) - 1
MOST_RESULTS = 16
STAMPS, TURNS, LONGEST_RUN, GAPS = 1 << 16, 1 << 16, 255, 256  # where the counts wrap or stop

CHECK_BYTES = 4

_VERSION = 2
# The fields' widths in bits. In the table, reserved bits are sent as ones.
_OPENING = 8, 16, 48, 16  # version, link, address, stamp
_TABLE = 9, 2, 5, 9, 2, 5  # beam_id, reserved, beam_whs, cn, reserved, beam_loop_count
_TABLE_1 = 9, 2, 5, 2, 9, 5  # version 1 has the second reserved bits before cn
_COEFFICIENT = 3, 5, 10, 4, 10  # reserved, interfering_beam_whs, amplitude, reserved, phase
_STATE = 8, 8, 8  # bundle, gaps, distortion
_OFFSET = 7, 9, 32, 32, 16, 8  # place, SNR, delay, frequency, turns, run
_RESULT_1 = 6, 7, 9, 2  # bundle, message, SINR, outcome
_RESULT = *_RESULT_1, 8  # and the header's phase
_PHASE_STEPS, _HEADER_PHASE_STEPS = 1 << 10, 1 << 8
_DELAY_STEPS, _FREQUENCY_STEPS = 1 << 12, 1 << 32  # to a symbol, and to a cycle per symbol
_SNR_SHIFT_DB = 15  # a weak feed is measured far under the lowest C/N of the table
_UNHEARD, _ALIGNED, _STRAY = range(3)


class Outcome(enum.IntEnum):
    FAILED = 0
    GOOD = 1  # every frame that the terminal needed was decoded
    UNREAD = 2  # it found no header
    CUT = 3  # the signal jumped in or just after the bundle, so a failure says nothing of the SINR


class BundleResult(NamedTuple):
    """What a terminal saw of one bundle in its beam, whoever it was for."""

    bundle: int  # its index within the superframe
    message: int  # of its header
    sinr_db: float  # measured on the header
    outcome: Outcome
    phase: float = 0.0  # of the header, against the pilots of the terminal's own feed


class Offsets(NamedTuple):
    """Each feed against the terminal's own, at the middle of one bundle's pilots."""

    snr: np.ndarray  # of its pilots, against all that disturbs them; 0 if it was not measured
    is_stray: np.ndarray  # it is too far off for its pilots to be orthogonal to the own feed's
    delay: np.ndarray
    frequency: np.ndarray
    phase: np.ndarray  # in radians, with whole turns
    run: np.ndarray  # the bundles before this one through which the turns were counted


class Measurements(NamedTuple):
    """What version 2 adds."""

    bundle: int  # the index within the superframe of the bundle that was measured
    offsets: Offsets
    gaps: int = 0  # how often samples were lost, modulo GAPS
    distortion: float = 0.0  # the power of an amplifier's distortion, over the own feed's


@dataclass(frozen=True)
class Report:
    link: int  # the same for a gateway and its terminals, and likely not for others
    address: int
    stamp: int  # the terminal's clock, in bundles, modulo STAMPS
    channel: np.ndarray  # from each feed, in units of the noise's amplitude
    beam: int
    results: tuple[BundleResult, ...]
    measurements: Measurements | None = None  # None in version 1

    def to_bytes(self) -> bytes:
        measured, own = self.measurements, complex(self.channel[self.beam])
        others = [(n, complex(h) / own) for n, h in enumerate(self.channel) if n != self.beam]
        carrier, tail = _level(20 * math.log10(abs(own))), b""
        body = _packed(_OPENING, _VERSION if measured else 1, self.link, self.address, self.stamp)
        if measured:
            body += _packed(_TABLE, self.beam, 3, self.beam, carrier, 3, len(others))
            weaker = round(-40 * math.log10(measured.distortion)) if measured.distortion else 0
            tail = _packed(_STATE, measured.bundle, measured.gaps, min(max(weaker, 0), 255))
        else:
            body += _packed(_TABLE_1, self.beam, 3, self.beam, 3, carrier, len(others))
        for feed, ratio in others:
            weaker = min(max(round(-200 * math.log10(abs(ratio) + 1e-9)), 0), 1023)
            phase = round((cmath.phase(ratio) / math.tau + 0.5) * _PHASE_STEPS) % _PHASE_STEPS
            body += _packed(_COEFFICIENT, 7, feed, weaker, 15, phase)
            if measured:
                tail += _packed_offset(measured.offsets, feed, phase / _PHASE_STEPS - 0.5)
        for index, message, sinr_db, outcome, radians in self.results:
            fields = index, message, _level(sinr_db), outcome
            steps = round(radians / math.tau * _HEADER_PHASE_STEPS)
            tail += _packed(_RESULT, *fields, steps) if measured else _packed(_RESULT_1, *fields)
        return body + tail + zlib.crc32(body + tail).to_bytes(CHECK_BYTES, "big")

    @classmethod
    def parse(cls, data: bytes) -> "Report | None":
        """None unless it is whole, and has one coefficient for each feed."""
        body, check = data[:-CHECK_BYTES], data[-CHECK_BYTES:]
        if zlib.crc32(body).to_bytes(CHECK_BYTES, "big") != check:
            return None
        fields = _Fields(body)
        try:
            version, *origin = fields.take(_OPENING)
            _require(version in (1, _VERSION))
            channel, beam, turns = _table(fields, version)
            measured = (
                _measurements(fields, abs(channel[beam]), beam, turns) if version > 1 else None
            )
            results = tuple(_result(fields, version) for _ in range(MOST_RESULTS) if fields.rest)
            _require(not fields.rest)
        except _Malformed:
            return None
        link, address, stamp = origin
        return cls(link, address, stamp, channel, beam, results, measured)


class _Malformed(Exception):
    pass


class _Fields:
    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, widths: tuple[int, ...]) -> list[int]:
        left = sum(widths)
        _require(len(self.rest) >= (size := left // 8))
        bits, self.rest = int.from_bytes(self.rest[:size], "big"), self.rest[size:]
        return [bits >> (left := left - width) & (1 << width) - 1 for width in widths]


def _require(condition: bool) -> None:
    if not condition:
        raise _Malformed


def _table(fields: _Fields, version: int) -> tuple[np.ndarray, int, np.ndarray]:
    """The channel, the beam, and each feed's phase in turns."""
    if version == 1:
        _, _, beam, _, carrier, count = fields.take(_TABLE_1)
    else:
        _, _, beam, carrier, _, count = fields.take(_TABLE)
    found = {beam: (0, 0.0)}
    for _ in range(count):
        _, feed, weaker, _, phase = fields.take(_COEFFICIENT)
        found[feed] = weaker, phase / _PHASE_STEPS - 0.5
    _require(sorted(found) == list(range(count + 1)))
    weakers, turns = np.array([found[feed] for feed in range(count + 1)]).T
    ratios = 10 ** (-weakers / 200) * np.exp(1j * math.tau * turns)
    return 10 ** (_decibels(carrier) / 20) * ratios, beam, turns


def _measurements(fields: _Fields, own: float, beam: int, turns: np.ndarray) -> Measurements:
    bundle, gaps, weaker = fields.take(_STATE)
    rows = [fields.take(_OFFSET) for _ in turns[1:]]
    rows.insert(beam, [_ALIGNED, 0, 0, 0, 0, LONGEST_RUN])
    place, level, delay, frequency, whole, run = np.array(rows).T
    _require(bundle < BUNDLES and place.max() <= _STRAY)
    snr = 10 ** ((_decibels(level) - _SNR_SHIFT_DB) / 10) * (place != _UNHEARD)
    snr[beam] = own**2
    offsets = Offsets(
        snr,
        place == _STRAY,
        delay.astype(np.int32) / _DELAY_STEPS,
        frequency.astype(np.int32) / _FREQUENCY_STEPS,
        math.tau * (whole + turns),
        run,
    )
    return Measurements(bundle, offsets, gaps, 10 ** (-weaker / 40) if weaker else 0.0)


def _result(fields: _Fields, version: int) -> BundleResult:
    if version == 1:
        index, message, sinr, outcome = fields.take(_RESULT_1)
        return BundleResult(index, message, _decibels(sinr), Outcome(outcome == 1))
    index, message, sinr, outcome, phase = fields.take(_RESULT)
    radians = math.tau * phase / _HEADER_PHASE_STEPS
    return BundleResult(index, message, _decibels(sinr), Outcome(outcome), radians)


def _packed_offset(offsets: Offsets, feed: int, turns_in_table: float) -> bytes:
    snr, is_stray, delay, frequency, phase, run = (each[feed].item() for each in offsets)
    if not snr:
        return bytes(sum(_OFFSET) // 8)
    return _packed(
        _OFFSET,
        _STRAY if is_stray else _ALIGNED,
        _level(10 * math.log10(snr) + _SNR_SHIFT_DB),
        round(delay * _DELAY_STEPS),
        round(frequency * _FREQUENCY_STEPS),
        round(phase / math.tau - turns_in_table),
        min(run, LONGEST_RUN),
    )


def _level(decibels: float) -> int:
    """From −15 to 36.1 dB, in tenths."""
    return min(max(round(10 * decibels + 150), 0), 511)


def _decibels(level: int) -> float:
    return (level - 150) / 10


def _packed(widths: tuple[int, ...], *values: int) -> bytes:
    """Each value modulo its field's range, which makes a negative one a two's complement."""
    bits = 0
    for width, value in zip(widths, values, strict=True):
        bits = bits << width | value & (1 << width) - 1
    return bits.to_bytes(sum(widths) // 8, "big")
