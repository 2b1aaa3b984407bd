"""What a gateway and its terminals must agree on."""

import zlib
from collections.abc import Iterable

from .. import checks
from ..codes.catalogue import CodeLike
from .headers import BundleHeaders
from .reports import MOST_ADDRESS
from .superframe import MOST_FEEDS, superframe_of

SHARED_STREAM = 255  # the input stream of frames that hold several terminals' packets
_SHORT_LABEL, _LONG_LABEL = 3, 6  # bytes; GSE forbids a long label of zeros


class Link:
    def __init__(self, feeds: int, header: CodeLike) -> None:
        self.feeds = checks.whole("feeds", feeds, 1, MOST_FEEDS)
        self.headers = BundleHeaders(header)
        self.superframe = superframe_of(self.feeds, self.headers.length)
        self.identifier = zlib.crc32(bytes([self.feeds]), self.headers.digest) & 0xFFFF


def checked_address(address: object) -> int:
    return checks.whole("address", address, 0, MOST_ADDRESS)


def checked_addresses(name: str, addresses: object) -> list[int]:
    if not isinstance(addresses, Iterable) or isinstance(addresses, str | bytes):
        raise ValueError(f"{name} must be a list of addresses, not {addresses!r:.60}")
    return sorted(set(map(checked_address, addresses)))


def label_of(address: int) -> bytes:
    """The GSE label of a terminal's packets."""
    return address.to_bytes(_SHORT_LABEL if address < 1 << 8 * _SHORT_LABEL else _LONG_LABEL, "big")
