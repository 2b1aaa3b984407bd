"""A multicast group: its packets go once into each beam in which a member listens."""

from collections import deque

from .queues import Queue, Queues, Waiting
from .superframe import BUNDLES

# From the first member's report, for the others'. Their links may differ by that much in delay.
_GATHERING = BUNDLES


class Group:
    def __init__(self, address: int, members: list[int]) -> None:
        self.address, self.members = address, members
        self.queues: dict[int, Queue] = {}  # by beam
        self.packets = 0  # that have been passed on to the beams
        self.missed = 0  # for each of those, the members that were not there
        self._backlog: deque[Waiting] = deque()
        self._bytes = 0
        self._first_heard: int | None = None

    @property
    def size(self) -> int:
        """The bytes that wait for the slowest beam."""
        return self._bytes + max((each.size for each in self.queues.values()), default=0)

    def add(self, packet: Waiting) -> None:
        self._backlog.append(packet)
        self._bytes += len(packet.data)

    def distribute(self, beams: list[int], now: int, queues: Queues) -> None:
        """``beams`` are those of the members that can be served. With none, the packets wait."""
        if not beams:
            return
        self._first_heard = now if self._first_heard is None else self._first_heard
        new = sorted(set(beams) - self.queues.keys())
        for beam in sorted(self.queues.keys() - set(beams)):
            if new:  # its members have moved
                self.queues[new.pop()] = self.queues.pop(beam)
            else:
                queues.close(self.queues.pop(beam))
        self.queues |= {beam: queues.open(self.address) for beam in new}
        absent = len(self.members) - len(beams)
        if absent and now - self._first_heard < _GATHERING:
            return
        for packet in self._backlog:
            for queue in self.queues.values():
                queue.add(packet)
        self.packets += len(self._backlog)
        self.missed += absent * len(self._backlog)
        self._backlog, self._bytes = deque(), 0
