"""Packets from BBFRAMEs that hold GSE (TS 102 606-1; for GSE-HEM, EN 302 307-2, clause 5.1.7)."""

from collections import Counter
from dataclasses import dataclass

from . import gse_format as gse
from .extensions import unwrapped
from .fragments import Fragments
from .header import NO_PACKET_STARTS, BbHeader, StreamKind

_LABEL_BYTES = {kind: size for size, kind in gse.LABEL_TYPES.items()}
_WHOLE = gse.START | gse.END
_FIRST_HEADER_BYTES = gse.FRAGMENT_ID_BYTES + gse.TOTAL_LENGTH_BYTES

_Unit = tuple[int, bytes]  # a GSE packet as it is on the air: its first 16 bits, and the rest


class GsePacket(bytes):
    """A packet's bytes, with its EtherType as ``protocol``, and its ``label`` of 0, 3 or 6 bytes.

    ``stream`` is the input stream's identifier, or None if there is a single one.
    """

    protocol: int
    label: bytes
    stream: int | None

    @property
    def is_ip(self) -> bool:
        return self.protocol in (gse.IPV4, gse.IPV6)


def may_hold_gse(header: BbHeader) -> bool:
    """A generic continuous stream need not be GSE, but its header cannot say so."""
    is_hem = header.ts_gs is StreamKind.GSE_HEM and header.hem
    return is_hem or header.ts_gs is StreamKind.GENERIC_CONTINUOUS


def _split(data: bytes) -> tuple[list[_Unit], bytes]:
    """The whole GSE packets, and what follows them: padding, or the start of another."""
    units, at = [], 0
    while at + gse.FIXED_BYTES <= len(data) and not _is_padding(data[at]):
        word, start = data[at] << 8 | data[at + 1], at + gse.FIXED_BYTES
        if (end := start + (word & gse.LONGEST_BODY)) > len(data):
            break
        units.append((word, data[start:end]))
        at = end
    return units, data[at:]


def _is_padding(first_byte: int) -> bool:
    return not first_byte >> 4


@dataclass
class _Stream:
    """What one input stream carries from packet to packet."""

    isi: int | None
    label: bytes = b""  # the one that may be re-used
    sliced: bytes = b""  # in GSE-HEM, the start of a packet that goes on in the next frame
    is_skipping: bool = False  # the rest of a sliced packet that is already counted as lost


class GseReader:
    """Give it every BBFRAME in order. With ``labels``, it keeps only the packets that have one.

    It counts the ``packets`` given, those ``lost`` with a part missing or a wrong CRC, and the
    ``malformed`` ones. ``others`` counts those that began with another label, and ``not_ip`` the
    other protocol types, given or not.
    """

    def __init__(self, *labels: bytes) -> None:
        self.packets = self.malformed = self.others = 0
        self.not_ip: Counter[int] = Counter()
        self._labels = frozenset(labels)
        self._streams: dict[int | None, _Stream] = {}
        self._fragments = Fragments(counts_strays=not labels)
        self._lost_slices = 0

    @property
    def lost(self) -> int:
        return self._fragments.lost + self._lost_slices

    def lose_frame(self) -> None:
        """A frame is missing here, or may be. Fragments go on waiting, as they have a CRC."""
        for stream in self._streams.values():
            self._drop_slice(stream)

    def flush(self) -> None:
        """No frame follows, so each unfinished packet is lost."""
        self.lose_frame()
        self._fragments.abandon_all()

    def push(self, bbframe: bytes) -> list[GsePacket]:
        """The packets that this BBFRAME completes."""
        if (header := BbHeader.parse(bbframe)) is None:
            self.lose_frame()
            return []
        if not may_hold_gse(header):
            return []
        stream = self._streams.setdefault(header.stream, _Stream(header.stream))
        data = header.data_field(bbframe)
        if header.ts_gs is StreamKind.GSE_HEM:
            units, is_sound = self._unsliced(stream, header, data), True
        else:
            self._drop_slice(stream)
            units, rest = _split(data)
            is_sound = rest.count(0) == len(rest)
            self.malformed += not is_sound
        packets = [packet for unit in units for packet in self._read(stream, *unit, is_sound)]
        self.packets += len(packets)
        return packets

    def _drop_slice(self, stream: _Stream) -> None:
        if stream.sliced:
            self._lost_slices += 1
            stream.sliced, stream.is_skipping = b"", True
        stream.label = b""

    def _unsliced(self, stream: _Stream, header: BbHeader, data: bytes) -> list[_Unit]:
        """GSE-HEM cuts packets anywhere, with no CRC. SYNCD must agree with a cut one's length."""
        has_start = header.syncd != NO_PACKET_STARTS
        first = header.syncd // 8 if has_start else len(data)
        if header.dfl != 8 * len(data) or first > len(data) or (has_start and header.syncd % 8):
            self.malformed += 1
            self._drop_slice(stream)
            return []
        units: list[_Unit] = []
        if stream.sliced:
            units, rest = _split(stream.sliced + data[:first])
            if not units and not has_start:
                stream.sliced = rest
            elif len(units) == 1 and not rest:
                stream.sliced = b""
            else:
                units = []
                self._drop_slice(stream)
        elif first:
            self._lost_slices += not stream.is_skipping
            stream.label, stream.is_skipping = b"", True
        if has_start:
            more, rest = _split(data[first:])
            units += more
            stream.sliced = b"" if not rest or _is_padding(rest[0]) else rest
            stream.is_skipping = False
        return units

    def _read(self, stream: _Stream, word: int, body: bytes, is_sound: bool) -> list[GsePacket]:
        """In a frame that is not ``is_sound``, a packet needs its own proof: a CRC or a length."""
        if not word & gse.START:
            if not body:
                self.malformed += 1
            elif done := self._fragments.add((stream.isi, body[0]), body[1:], bool(word & gse.END)):
                return self._packets(stream, *done)
            return []
        is_whole = word & _WHOLE == _WHOLE
        at = (0 if is_whole else _FIRST_HEADER_BYTES) + gse.PROTOCOL_BYTES
        kind = word & gse.LABEL_REUSE
        start = at + _LABEL_BYTES.get(kind, 0)
        label = stream.label if kind == gse.LABEL_REUSE else body[at:start]
        is_malformed = len(body) < start or (kind == gse.LABEL_REUSE and not label)
        stream.label = b"" if is_malformed else label
        self.malformed += is_malformed
        if is_malformed or (self._labels and label not in self._labels):
            self.others += not is_malformed
            if body and not is_whole:
                self._fragments.ignore((stream.isi, body[0]))
            return []
        protocol = int.from_bytes(body[at - gse.PROTOCOL_BYTES : at], "big")
        if not is_whole:
            cut = gse.FRAGMENT_ID_BYTES
            self._fragments.begin((stream.isi, body[0]), protocol, label, body[cut:], start - cut)
            return []
        payload = body[start:]
        if is_sound or 0 < gse.ip_length(protocol, payload) == len(payload):
            return self._packets(stream, protocol, label, payload)
        self.malformed += 1
        return []

    def _packets(
        self, stream: _Stream, protocol: int, label: bytes, payload: bytes
    ) -> list[GsePacket]:
        contents, packets = unwrapped(protocol, payload), []
        self.malformed += not contents
        for inner, data in contents:
            packet = GsePacket(data)
            packet.protocol, packet.label, packet.stream = inner, label, stream.isi
            if not packet.is_ip:
                self.not_ip[inner] += 1
            if inner >= gse.FIRST_ETHERTYPE:
                packets.append(packet)
        return packets
