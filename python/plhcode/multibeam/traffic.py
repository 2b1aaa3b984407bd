"""A gateway's queues as its scheduler sees them, and the frames that a plan takes from them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..baseband import gse_format
from .groups import Group
from .headers import bundle_modcods
from .link import checked_address, checked_addresses, label_of
from .queues import MOST_SLOTS, Queue, Queues, Waiting
from .roster import MOST_TERMINALS, Member, Roster
from .scheduling.state import Demand, Known, Plan, SchedulerState

_MOST_MEMBERSHIPS = MOST_SLOTS - MOST_TERMINALS  # of all groups together; each may need a queue


class Offer(NamedTuple):
    demand: Demand
    queues: list[Queue]  # of its rows
    members: dict[int, Member]  # by slot


class Traffic:
    def __init__(self, roster: Roster, queues: Queues, queue_bytes: int) -> None:
        self._roster, self._queues = roster, queues
        self._limit = queue_bytes
        self.groups: dict[int, Group] = {}

    def add_group(self, address: int, members: Iterable[int]) -> None:
        address, listed = checked_address(address), checked_addresses("members", members)
        others = [each for each in self.groups.values() if each.address != address]
        if not listed:
            raise ValueError(f"group {address} needs at least one member")
        if address in self._roster.members or any(address in each.members for each in others):
            raise ValueError(f"a group cannot have the address {address}, which is a terminal's")
        if nested := (self.groups.keys() | {address}) & set(listed):
            raise ValueError(f"a member must be a terminal, but {min(nested)} is a group")
        if len(listed) + sum(len(each.members) for each in others) > _MOST_MEMBERSHIPS:
            raise ValueError(f"all groups together may have up to {_MOST_MEMBERSHIPS:,} members")
        self.groups.setdefault(address, Group(address, listed)).members = listed

    def accepts(self, address: int, packet: bytes) -> bool:
        gse_format.check_size(packet, label_of(address))
        member = None if address in self.groups else self._roster.member(address)
        queue = member.queue if member else self.groups.get(address)
        if queue is None or queue.size >= self._limit:
            return False
        queue.add(Waiting(packet, self._roster.now))
        return True

    def offer(self, least_db: float) -> Offer | None:
        """The queues that have packets, and a terminal with more C/N than that to take them."""
        roster, now = self._roster, self._roster.now
        rows = [
            (x.queue, [x]) for x in roster.members.values() if x.queue.size and x.is_active(now)
        ]
        for group in self.groups.values():
            known = filter(None, map(roster.members.get, group.members))
            present = [each for each in known if each.is_active(now) and each.cn_db > least_db]
            group.distribute([each.beam for each in present], now, self._queues)
            for beam, queue in group.queues.items() if present else ():
                rows += [(queue, [x for x in present if x.beam == beam])] * bool(queue.size)
        if not rows:
            return None
        members = {each.queue.slot: each for _, listeners in rows for each in listeners}

        def known_of(slots: np.ndarray) -> Known:
            channels, variances, _ = zip(*(roster.belief(members[slot]) for slot in slots.tolist()))
            return Known(np.array(channels), np.array(variances))

        *columns, slots, is_urgent, is_alone = map(
            np.array, zip(*(self._row(*row) for row in rows))
        )
        grouped = {
            row: np.array([each.queue.slot for each in listeners])
            for row, (queue, listeners) in enumerate(rows)
            if queue is not listeners[0].queue
        }
        demand = Demand(
            SchedulerState(now, *columns), slots, grouped, is_urgent, is_alone, known_of
        )
        return Offer(demand, [queue for queue, _ in rows], members)

    def bbframes(self, offer: Offer, plan: Plan) -> tuple[list[list[bytes]], np.ndarray]:
        """Each column's, and the bytes that they took from each of the plan's rows."""
        queues, frames = [offer.queues[row] for row in plan.rows.tolist()], []
        before = np.array([each.size for each in queues])
        for column, message in enumerate(plan.messages.tolist()):
            modcod = bundle_modcods()[message]
            assert modcod
            own = [queues[n] for n in np.flatnonzero(plan.row_columns == column)]
            frames.append(self._queues.bbframes(own, modcod.kbch, modcod.bits_per_label))
        return frames, before - [each.size for each in queues]

    def _row(self, queue: Queue, listeners: list[Member]) -> tuple:
        """In the order of the fields of ``SchedulerState``, and then of ``Demand``."""
        now, first, others = self._roster.now, listeners[0], listeners[1:]
        return (
            queue.address,
            first.beam,
            np.mean([each.channel for each in listeners], axis=0) if others else first.channel,
            now - min([each.measured_at for each in listeners]),
            queue.size,
            now - queue.since,
            queue.slot,
            queue.has_begun or queue.size >= self._limit,
            # A terminal that sends version 1 stops at the first packet that is not its own.
            queue.is_oversized or not all(each.measurements for each in listeners),
        )
