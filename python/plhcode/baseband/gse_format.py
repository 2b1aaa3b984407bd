"""What both ends of Generic Stream Encapsulation share (TS 102 606-1, clause 4.2)."""

import zlib

# The first 16 bits of a GSE packet: start, end, label type, and the length of the rest.
FIXED_BYTES = 2
START, END, LONGEST_BODY = 0x8000, 0x4000, 0x0FFF
LABEL_6, LABEL_3, NO_LABEL, LABEL_REUSE = 0x0000, 0x1000, 0x2000, 0x3000
LABEL_TYPES = {6: LABEL_6, 3: LABEL_3, 0: NO_LABEL}  # by the label's length

FRAGMENT_ID_BYTES, TOTAL_LENGTH_BYTES, PROTOCOL_BYTES, CRC_BYTES = 1, 2, 2, 4
LONGEST_TOTAL = 0xFFFF  # of the protocol type, the label and the packet

IPV4, IPV6 = 0x0800, 0x86DD
OTHER_PROTOCOL = 0x88B5  # IEEE 802's EtherType for local experiments, for packets that are not IP
FIRST_ETHERTYPE = 0x0600  # a lower protocol type names an extension header (RFC 4326, section 5)
_IPV4_HEADER_BYTES, _IPV6_HEADER_BYTES = 20, 40
_LONGEST_TRAILER = 64  # bytes that a link may leave after a packet: a whole short Ethernet frame

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc32(data: bytes) -> bytes:
    """MPEG-2's CRC. It is zlib's with each byte's bits mirrored, and no final inversion."""
    register = zlib.crc32(data.translate(_MIRRORED)) ^ 0xFFFFFFFF
    return register.to_bytes(CRC_BYTES, "little").translate(_MIRRORED)


def check_size(packet: bytes, label: bytes) -> None:
    most = LONGEST_TOTAL - PROTOCOL_BYTES - len(label)
    if not 0 < len(packet) <= most:
        raise ValueError(f"a packet has 1 to {most} bytes, not {len(packet)}")


def ip_protocol(packet: bytes) -> int | None:
    """The EtherType, if the packet has a whole IP header whose length fits the packet.

    The checksum is no test, since a network card may be left to fill it in.
    """
    version, words = divmod(packet[0], 16) if packet else (0, 0)
    if version == 4 and 4 * words >= _IPV4_HEADER_BYTES:
        protocol, header, length, hops = IPV4, 4 * words, packet[2:4], packet[8:9]
    elif version == 6:
        protocol, header, length, hops = IPV6, _IPV6_HEADER_BYTES, packet[4:6], packet[7:8]
    else:
        return None
    if len(packet) < header:
        return None
    if not any(length):  # a card is to segment it, or it is a bare IPv6 header
        return protocol if any(hops) else None
    size = ip_length(protocol, packet)
    fits = header <= size <= len(packet) and len(packet[size:].rstrip(b"\0")) <= _LONGEST_TRAILER
    return protocol if fits else None


def ip_length(protocol: int | None, packet: bytes) -> int:
    """By the IP header. 0 if it does not say, as when a network card is to segment the packet."""
    if protocol == IPV4 and (size := int.from_bytes(packet[2:4], "big")) >= _IPV4_HEADER_BYTES:
        return size
    if protocol == IPV6 and (size := int.from_bytes(packet[4:6], "big")):
        return _IPV6_HEADER_BYTES + size
    return 0
