"""Packs a transport stream, or packets by GSE, into BBFRAMEs."""

import itertools
from collections import deque

import numpy as np

from .. import checks
from . import gse_format as gse
from .header import HEADER_BYTES, LONGEST_DATA_FIELD, NO_PACKET_STARTS, BbHeader, StreamKind, crc8
from .transport import PACKET_BYTES, SYNC_BYTE

# RO in successive frames. S2X's roll-offs alternate with 3 (EN 302 307-2, clause 5.1.6).
_RO_CODES = {0.35: [0], 0.25: [1], 0.2: [2], 0.15: [3, 0], 0.1: [3, 1], 0.05: [3, 2]}
_LEAST_DATA_FIELD = 16  # bytes; a first fragment's longest header is 13


class _Packer:
    """One input stream's headers and padding."""

    def __init__(self, stream: int | None, ccm: bool, rolloff: float) -> None:
        self._stream = None if stream is None else checks.whole("stream", stream, 0, 255)
        self._ccm = ccm
        nearest = min(_RO_CODES, key=lambda known: abs(known - rolloff))
        self._ro_codes = itertools.cycle(_RO_CODES[nearest])

    @staticmethod
    def _room(kbch_bits: int) -> int:
        least, most = (8 * (HEADER_BYTES + n) for n in (_LEAST_DATA_FIELD, LONGEST_DATA_FIELD))
        return checks.whole("kbch_bits", kbch_bits, least, most) // 8 - HEADER_BYTES

    def _framed(
        self, kind: StreamKind, data: bytes, kbch_bits: int, *, upl: int, sync: int, syncd: int
    ) -> bytes:
        header = BbHeader(
            ts_gs=kind,
            sis=self._stream is None,
            ccm=self._ccm,
            issyi=False,
            npd=False,
            ro=next(self._ro_codes),
            isi=self._stream or 0,
            upl=upl,
            dfl=8 * len(data),
            sync=sync,
            syncd=syncd,
        )
        return (header.to_bytes() + data).ljust(-(-kbch_bits // 8), b"\0")


class TransportPacker(_Packer):
    """Turns a transport stream into BBFRAMEs of any sizes.

    ``stream`` is its identifier, where there are several. ``ccm`` says that the MODCOD is
    constant. The header names the standard's roll-off that is nearest to ``rolloff``.
    """

    def __init__(
        self, *, stream: int | None = None, ccm: bool = True, rolloff: float = 0.35
    ) -> None:
        super().__init__(stream, ccm, rolloff)
        self._unfinished = b""  # a packet whose end has not been added
        self._queue = bytearray()  # as on the air: each sync byte is the CRC of the packet before
        self._crc = self._packets = 0

    @property
    def waiting(self) -> int:
        """Bytes to send. A packet counts once all of it has been added."""
        return len(self._queue)

    def add(self, data: bytes) -> None:
        """Take the stream's next bytes, in pieces of any size. If it raises, it takes none."""
        data = self._unfinished + bytes(data)
        starts = data[::PACKET_BYTES]
        if rest := starts.lstrip(bytes([SYNC_BYTE])):
            position = (self._packets + len(starts) - len(rest)) * PACKET_BYTES
            raise ValueError(
                f"not a transport stream of {PACKET_BYTES}-byte packets: "
                f"byte {position} is {rest[0]:#04x}, not the sync byte {SYNC_BYTE:#04x}"
            )
        count = len(data) // PACKET_BYTES
        self._unfinished = data[count * PACKET_BYTES :]
        if count:
            rows = np.frombuffer(data, np.uint8, count * PACKET_BYTES).reshape(count, -1).copy()
            crcs = crc8(rows[:, 1:])
            rows[0, 0], rows[1:, 0], self._crc = self._crc, crcs[:-1], int(crcs[-1])
            self._queue += rows.tobytes()
            self._packets += count

    def bbframe(self, kbch_bits: int) -> bytes:
        """The next BBFRAME, padded with zeros to ``kbch_bits`` and then to whole bytes."""
        data = bytes(self._queue[: self._room(kbch_bits)])
        first = len(self._queue) % PACKET_BYTES  # the queue ends with a whole packet
        del self._queue[: len(data)]
        syncd = 8 * first if first < len(data) else NO_PACKET_STARTS
        return self._framed(
            StreamKind.TRANSPORT, data, kbch_bits, upl=8 * PACKET_BYTES, sync=SYNC_BYTE, syncd=syncd
        )


class GsePacker(_Packer):
    """Turns packets into BBFRAMEs of any sizes. The first arguments are ``TransportPacker``'s.

    Packers that share an input stream each need their own ``fragment_id``, from 0 to 255. By
    default it is the sum of the label's bytes, so labels that differ in just one byte never clash.
    """

    def __init__(
        self,
        *,
        stream: int | None = None,
        ccm: bool = True,
        rolloff: float = 0.35,
        fragment_id: int | None = None,
    ) -> None:
        super().__init__(stream, ccm, rolloff)
        if fragment_id is not None:
            fragment_id = checks.whole("fragment_id", fragment_id, 0, 255)
        self._own_id = fragment_id
        self.waiting = 0  # bytes of the packets still to send, without GSE's own
        self._queue: deque[tuple[bytes, bytes, bytes]] = deque()  # protocol type, label, packet
        self._rest = self._crc = self._fragment_id = b""  # of the packet that is partly sent

    @property
    def unsent(self) -> int:
        """The packets that are still queued, or only partly sent."""
        return len(self._queue) + bool(self._rest)

    def add(self, packet: bytes, protocol: int | None = None, label: bytes = b"") -> None:
        """Queue a packet. ``protocol`` is its EtherType; by default, that of its IP version."""
        packet, label = bytes(packet), bytes(label)
        if len(label) not in gse.LABEL_TYPES:
            raise ValueError(f"a label has 0, 3 or 6 bytes, not {len(label)}")
        if label == bytes(6):
            raise ValueError("GSE forbids a label of six zeros")
        gse.check_size(packet, label)
        if protocol is None:
            if packet[0] >> 4 not in (4, 6):
                raise ValueError("the packet is neither IPv4 nor IPv6, so give its protocol")
            # Programs rely on the rest being accepted, so what only begins like IP is still sent.
            protocol = gse.ip_protocol(packet) or gse.OTHER_PROTOCOL
        protocol = checks.whole("protocol", protocol, 0, 0xFFFF)
        self._queue.append((protocol.to_bytes(gse.PROTOCOL_BYTES, "big"), label, packet))
        self.waiting += len(packet)

    def bbframe(self, kbch_bits: int) -> bytes:
        """The next BBFRAME, padded with zeros to ``kbch_bits`` and then to whole bytes."""
        size, data = self._room(kbch_bits), bytearray()
        last_label = b""  # re-use does not reach across frames
        while self.waiting:
            room = min(size - len(data) - gse.FIXED_BYTES, gse.LONGEST_BODY)
            if self._rest:
                flags, body = self._next_fragment(room)
                last_label = b""  # receivers differ on which label a later fragment leaves
            else:
                label = self._queue[0][1]
                flags, body = self._start(room, reuses=bool(label) and label == last_label)
                last_label = label
            if not body:
                break
            data += (flags | len(body)).to_bytes(gse.FIXED_BYTES, "big") + body
        kind = StreamKind.GENERIC_CONTINUOUS
        return self._framed(kind, bytes(data), kbch_bits, upl=0, sync=0, syncd=0)

    def _start(self, room: int, reuses: bool) -> tuple[int, bytes]:
        """The next packet or its first fragment, or no bytes if neither fits."""
        protocol, label, packet = self._queue[0]
        flags = gse.START | (gse.LABEL_REUSE if reuses else gse.LABEL_TYPES[len(label)])
        head = protocol if reuses else protocol + label
        if len(head) + len(packet) <= room:
            self._queue.popleft()
            self.waiting -= len(packet)
            return flags | gse.END, head + packet
        head = (len(head) + len(packet)).to_bytes(gse.TOTAL_LENGTH_BYTES, "big") + head
        count = room - gse.FRAGMENT_ID_BYTES - len(head)
        if count < 1:
            return 0, b""
        self._queue.popleft()
        self.waiting -= count
        self._rest, self._crc = packet[count:], gse.crc32(head + packet)
        self._fragment_id = bytes([sum(label) % 256 if self._own_id is None else self._own_id])
        return flags, self._fragment_id + head + packet[:count]

    def _next_fragment(self, room: int) -> tuple[int, bytes]:
        room -= gse.FRAGMENT_ID_BYTES
        is_last = len(self._rest) + gse.CRC_BYTES <= room
        count = len(self._rest) if is_last else min(room, len(self._rest) - 1)
        if count < 1:
            return 0, b""
        body, self._rest = self._fragment_id + self._rest[:count], self._rest[count:]
        self.waiting -= count
        return (gse.END | gse.LABEL_REUSE, body + self._crc) if is_last else (gse.LABEL_REUSE, body)
