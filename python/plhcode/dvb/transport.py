"""A transport stream from BBFRAMEs (EN 302 307-1, clause 5.1 and annex D)."""

import struct
from collections import Counter

import numpy as np

from ..bindings import _kernel
from .payloads import HEADER_BYTES

PACKET_BYTES = 188
_NULL_PACKET = np.frombuffer(b"\x47\x1f\xff\x10".ljust(PACKET_BYTES, b"\xff"), np.uint8)
_IS_TRANSPORT, _IS_SINGLE, _HAS_ISSY, _DELETES_NULLS = 0xC0, 0x20, 0x08, 0x04  # in MATYPE-1
_NO_PACKET_STARTS = 0xFFFF


def _crc_trails(data: bytes, size: int) -> bool:
    """Some transmitters point at the byte after the CRC, so that each packet ends in its own."""
    count, array = (len(data) - 1) // size, np.frombuffer(data, np.uint8)
    if count < 2:
        return False
    trailing, leading = (array[n:][: count * size].reshape(count, size) for n in (0, 1))
    return bool(_kernel.crc8(leading).any() and not _kernel.crc8(trailing).any())


class TransportStream:
    """Joins one input stream's packets: that with identifier ``stream``, or else the first.

    On the air a packet is the CRC of the one before, 187 bytes, perhaps a time stamp, and perhaps
    a count of the null packets that were deleted before it.
    """

    def __init__(self, stream: int | None = None) -> None:
        self.stream = stream
        self.streams: Counter[int] = Counter()  # BBFRAMEs of each, where there are several
        self.packets = self.failed = self.other_frames = 0  # the last carry no transport stream
        self._held = b""  # from the start of a packet that has not been given
        self._size = self._matype = 0
        self._may_have_lost = self._crc_trails = False

    def lose_frame(self) -> None:
        self._may_have_lost = True

    def push(self, bbframe: bytes) -> bytes:
        matype, identifier, packet_bits, data_bits, _, first_bits = struct.unpack_from(
            ">BBHHBH", bbframe
        )
        size = max(
            packet_bits // 8,
            PACKET_BYTES + bool(matype & _DELETES_NULLS) + 2 * bool(matype & _HAS_ISSY),
        )
        if matype & _IS_TRANSPORT != _IS_TRANSPORT or size > PACKET_BYTES + 4:
            self.other_frames += 1
            return b""
        if not matype & _IS_SINGLE:
            self.streams[identifier] += 1
            self.stream = identifier if self.stream is None else self.stream
            if identifier != self.stream:
                return b""
        data, before = bbframe[HEADER_BYTES:][: data_bits // 8], b""
        first = len(data) if first_bits == _NO_PACKET_STARTS else first_bits // 8
        surplus = (len(self._held) + first) % size
        is_in_step = first_bits == _NO_PACKET_STARTS or surplus == self._crc_trails
        # Among several streams a lost frame is usually another's, and the CRC has the last word.
        is_broken = self._may_have_lost and matype & _IS_SINGLE
        if not self._held or not is_in_step or is_broken or size != self._size:
            before, self._held, data = self.flush(), b"", data[first:]
            self._crc_trails = _crc_trails(data, size)
            data = bytes(self._crc_trails) + data
        self._held += data
        self._size, self._matype, self._may_have_lost = size, matype, False
        return before + self._checked()

    def flush(self) -> bytes:
        """A whole packet whose CRC will never come. Its frames passed their own checks."""
        if not self._held or len(self._held) < self._size:
            return b""
        last, self._held = np.frombuffer(self._held, np.uint8)[None], b""
        return self._restored(last)

    def _checked(self) -> bytes:
        held, size = np.frombuffer(self._held, np.uint8), self._size
        count = max(held.size - 1, 0) // size
        is_good = _kernel.crc8(held[1:][: count * size].reshape(count, size)) == 0
        self.failed += int(count - is_good.sum())
        self._held = self._held[count * size :]
        return self._restored(held[: count * size].reshape(count, size)[is_good])

    def _restored(self, rows: np.ndarray) -> bytes:
        nulls = rows[:, -1].astype(int) * bool(self._matype & _DELETES_NULLS)
        packets = np.tile(_NULL_PACKET, (len(rows) + nulls.sum(), 1))
        packets[np.cumsum(nulls + 1) - 1, 1:] = rows[:, 1:PACKET_BYTES]
        self.packets += len(packets)
        return packets.tobytes()
