"""A gateway's queues as counts of bytes, for a simulation without samples."""

import math

import numpy as np

from ...baseband.header import HEADER_BYTES
from ...multibeam.headers import bundle_modcods
from ...multibeam.scheduling.sharing import guest_frames
from ...multibeam.scheduling.state import Demand, Plan, SchedulerState, firsts
from .link import LinkModel

_QUEUE_BYTES = 1 << 20  # as a gateway has by default
# That GSE adds: to a packet whose label is repeated, and to a frame, for its first label and for
# the packet that its end cuts.
_PACKET_OVERHEAD, _FRAME_OVERHEAD = 4, 16


class TrafficModel:
    """A queue for each terminal, and after those, one for each group in each of its beams."""

    def __init__(
        self,
        link: LinkModel,
        groups: list[np.ndarray],
        offered: np.ndarray,
        packet_bytes: int,
        rng: np.random.Generator,
    ) -> None:
        """``offered`` has the bytes per bundle for each terminal, and then for each group."""
        count, self._link, self._packet_bytes = link.beams.size, link, packet_bytes
        parts = [
            (count + number, members[link.beams[members] == beam])
            for number, members in enumerate(groups)
            for beam in np.unique(link.beams[members])
        ]
        self._members = {count + n: members for n, (_, members) in enumerate(parts)}
        self._addresses = np.r_[:count, [address for address, _ in parts]].astype(int)
        self._beams = np.r_[link.beams, [link.beams[x[0]] for _, x in parts]].astype(int)
        self._channels = np.vstack(
            [link.channels, *(link.channels[x].mean(axis=0) for _, x in parts)]
        )
        self.slots = np.arange(self._addresses.size)
        self._rates = np.minimum(offered[self._addresses], _QUEUE_BYTES) / packet_bytes
        self._due = rng.random(self.slots.size)  # the part of each next packet that has come
        self._bytes, self._since = np.zeros((2, self.slots.size))
        self._frames = np.zeros((2, max(bundle_modcods()) + 1))  # their count, and bytes of packets
        for message, modcod in bundle_modcods().items():
            if modcod:
                room = modcod.kbch // 8 - HEADER_BYTES - _FRAME_OVERHEAD
                self._frames[:, message] = (
                    modcod.bits_per_label,
                    room / (1 + _PACKET_OVERHEAD / packet_bytes),
                )

    def demand(self, now: int) -> Demand | None:
        """After one more bundle's worth of packets has come."""
        self._due += self._rates
        self._due -= (packets := np.floor(self._due))
        self._since[self._bytes == 0] = now
        self._bytes = np.minimum(self._bytes + self._packet_bytes * packets, _QUEUE_BYTES)
        if not (slots := np.flatnonzero(self._bytes)).size:
            return None
        rows = slice(None) if slots.size == self.slots.size else slots  # a slice copies nothing
        queued, ages = self._bytes[rows], np.full(slots.size, self._link.age)
        state = SchedulerState(
            now,
            self._addresses[rows],
            self._beams[rows],
            self._channels[rows],
            ages,
            queued.astype(int),
            np.rint(now - self._since[rows]).astype(int),
        )
        first = int(np.searchsorted(slots, self._link.beams.size))
        members = {row: self._members[slots[row]] for row in range(first, slots.size)}
        is_urgent = (queued >= _QUEUE_BYTES) | (queued % self._packet_bytes > 0)
        return Demand(
            state, slots, members, is_urgent, np.zeros(slots.size, bool), self._link.known
        )

    def take(self, demand: Demand, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        """The bytes that the bundle carries for each of its rows, and for each of its terminals."""
        slots, (frames, each) = demand.slots[plan.rows], self._frames[:, plan.messages]
        queued = self._bytes[slots]
        sizes = np.minimum(queued, np.floor(frames * each)[plan.row_columns])
        runs = firsts(plan.row_columns)
        for column in np.flatnonzero(np.bincount(plan.row_columns) > 1):
            rows = np.flatnonzero(plan.row_columns == column)
            if queued[rows].sum() > frames[column] * each[column]:
                most = each[column] * guest_frames(int(frames[column]), rows.size - 1)
                sizes[rows[1:]] = guests = self._whole_packets(queued[rows[1:]], most)
                left = (frames[column] - math.ceil(guests.sum() / each[column])) * each[column]
                sizes[runs[column]] = min(queued[rows[0]], math.floor(left))
        self._bytes[slots] -= sizes
        # What is left came evenly, so its oldest packet is younger by the share that was sent.
        self._since[slots] += (demand.state.now - self._since[slots]) * sizes / queued
        heard = np.zeros(self.slots.size)
        heard[slots] = sizes
        for slot in slots[slots >= self._link.beams.size].tolist():
            heard[self._members[slot]] += heard[slot]
        return sizes, heard[plan.terminals]

    def _whole_packets(self, queued: np.ndarray, room: float) -> np.ndarray:
        """The guests take a packet each in turn. One always goes, as it would in a bundle alone."""
        wanted, sizes = queued // self._packet_bytes, np.zeros(queued.size)
        left = max(int(room // self._packet_bytes), 1)
        while left and (rows := np.flatnonzero(sizes < wanted)[:left]).size:
            sizes[rows] += 1
            left -= rows.size
        return np.minimum(sizes * self._packet_bytes, math.floor(room))
