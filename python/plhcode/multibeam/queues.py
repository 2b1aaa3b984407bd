"""The packets that wait for a terminal or a group, and the BBFRAMEs that carry them."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..baseband import gse_format
from ..baseband.header import HEADER_BYTES
from ..baseband.packers import GsePacker
from .link import SHARED_STREAM, label_of
from .scheduling.sharing import guest_frames

_OWN_STREAMS = 64  # the first slots have an input stream each, and the others share the rest
MOST_SLOTS = _OWN_STREAMS + (SHARED_STREAM - _OWN_STREAMS) * 256
# The most bytes that GSE adds to a packet, and that it loses where a frame ends inside one.
_PACKET_OVERHEAD, _FRAME_OVERHEAD = 10, 32


class Waiting(NamedTuple):
    data: bytes
    since: int  # the gateway's count of bundles when it was accepted


class Queue:
    """Its packets go into its own input stream only when a frame is made for them."""

    def __init__(self, address: int, slot: int, rolloff: float) -> None:
        self.address, self.slot, self.label = address, slot, label_of(address)
        fragment_id, stream = divmod(slot - _OWN_STREAMS, SHARED_STREAM - _OWN_STREAMS)
        own = (slot, None) if slot < _OWN_STREAMS else (_OWN_STREAMS + stream, fragment_id)
        self._new_packer = partial(
            GsePacker, stream=own[0], ccm=False, rolloff=rolloff, fragment_id=own[1]
        )
        self._packer = self._new_packer()
        self._packets: deque[Waiting] = deque()  # the first few may be in the packer too
        self.size = self.sent = 0  # the bytes still to send, and the packets that have gone
        self.is_oversized = False  # its first packet did not fit into a shared bundle

    @property
    def unsent(self) -> int:
        return len(self._packets)

    @property
    def has_begun(self) -> bool:
        """Is a packet under way? Only its own stream can finish it."""
        return self._packer.waiting > 0

    @property
    def since(self) -> int:
        return self._packets[0].since

    def add(self, packet: Waiting) -> None:
        self._packets.append(packet)
        self.size += len(packet.data)

    def bbframe(self, kbch: int) -> bytes:
        packer, packets = self._packer, self._packets
        while packer.unsent < len(packets) and 8 * packer.waiting < kbch:
            self._pack(packets[packer.unsent].data, packer)
        count, size = packer.unsent, packer.waiting
        frame, self.is_oversized = packer.bbframe(kbch), False
        self.size, self.sent = self.size - size + packer.waiting, self.sent + count - packer.unsent
        for _ in range(count - packer.unsent):
            packets.popleft()
        return frame

    def share(self, packer: GsePacker, room: int) -> int:
        """Move the first packet there if it fits, and return the room that it takes.

        One that is under way is sent again whole. Its terminal drops the part that it has.
        """
        if not self._packets or len(data := self._packets[0].data) + _PACKET_OVERHEAD > room:
            return 0
        if self.has_begun:
            self._packer, self.size = self._new_packer(), sum(len(x.data) for x in self._packets)
        self._pack(self._packets.popleft().data, packer)
        self.size, self.sent = self.size - len(data), self.sent + 1
        return len(data) + _PACKET_OVERHEAD

    def _pack(self, data: bytes, packer: GsePacker) -> None:
        packer.add(data, gse_format.ip_protocol(data) or gse_format.OTHER_PROTOCOL, self.label)


class Queues:
    """Gives out the slots, the lowest first. ``on_open`` is told of each."""

    def __init__(self, rolloff: float, on_open: Callable[[np.ndarray], None]) -> None:
        self._rolloff, self._on_open = rolloff, on_open
        self._shared = GsePacker(stream=SHARED_STREAM, ccm=False, rolloff=rolloff)
        self._free: list[int] = []
        self._unused = itertools.count()
        self.dropped = 0  # packets that were in queues which have been closed

    def open(self, address: int) -> Queue:
        slot = heapq.heappop(self._free) if self._free else next(self._unused)
        self._on_open(np.array([slot]))
        return Queue(address, slot, self._rolloff)

    def close(self, queue: Queue) -> None:
        self.dropped += queue.unsent
        heapq.heappush(self._free, queue.slot)

    def bbframes(self, queues: list[Queue], kbch: int, count: int) -> list[bytes]:
        """One beam's bundle. The guests' frames come first, and the first queue has the rest.

        A terminal can then stop at the first frame that is another's own.
        """
        host, *guests = queues
        frames = []
        if guests:
            each = kbch // 8 - HEADER_BYTES - _FRAME_OVERHEAD
            room = each * guest_frames(count, len(guests))
            # If all may fit, no frame need be left part empty.
            if not host.has_begun and sum(queue.size for queue in queues) < each * count:
                guests, room = queues, each * count
            waiting, whole = deque(guests), room
            while waiting:
                queue = waiting.popleft()
                if size := queue.share(self._shared, room):
                    room -= size
                    waiting.append(queue)
                elif queue.unsent and room == whole:
                    queue.is_oversized = True
            while self._shared.waiting:
                frames.append(self._shared.bbframe(kbch))
        return frames + [host.bbframe(kbch) for _ in range(count - len(frames))]
