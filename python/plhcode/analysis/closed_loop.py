"""A ``Gateway`` and its ``Terminal``s, run in a loop on a simulated multi-beam channel."""

import math
import struct
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..channels.multibeam import MOST_FREQUENCY, MultibeamChannel
from ..channels.unknown_phase import complex_noise, noise_amplitude
from ..codes.catalogue import CodeLike
from ..jobs import Progress, end_if_abandoned, no_progress
from ..multibeam.bundle_log import LogLike
from ..multibeam.gateway import Gateway
from ..multibeam.link import Link
from ..multibeam.scheduling.precoding import PrecoderLike
from ..multibeam.superframe import BUNDLES
from ..multibeam.terminal import Terminal

PACKET_BYTES = 1000
_LABEL = struct.Struct(">II")  # a queue's address and a packet's number, which fill the packet
_QUEUE_BYTES = 30_000  # a bundle carries under 9,000, so no queue runs dry
_MOST_OFFSET = 0.05  # cycles per symbol: all that a terminal searches
_MOST_LEAD_SYMBOLS = 1000  # of noise, before the signal reaches a terminal
SETTLING_BUNDLES = 6  # for aligned feeds; a terminal reports after its first bundle
ALIGNING_BUNDLES = 3 * BUNDLES  # for others; a large offset shows only at a superframe's start
_MOST_TURNS = 4  # to wait for a packet's end; the weakest MODCOD takes three for a whole one
_DRAINING_BUNDLES = 2  # a terminal gives out a bundle's packets during the next one


@dataclass(frozen=True)
class Scenario:
    matrix: np.ndarray  # terminals × feeds
    header: CodeLike
    sps: float
    drift_degrees: float  # per million symbols; even feeds turn one way, and odd feeds the other
    delay_symbols: float  # of the reports
    bundles: int  # that are measured
    settling_bundles: int = SETTLING_BUNDLES  # before those, beside the reports' delay
    impairments: Mapping[str, Any] = field(default_factory=dict)  # keywords of MultibeamChannel
    align: bool = True
    gateway: Mapping[str, Any] = field(default_factory=dict)  # more keywords of Gateway
    groups: Sequence[Sequence[int]] = ()  # no terminal is in two; a member gets only its group's
    traffic: ArrayLike = math.inf  # as ``simulate_system`` takes it


class Delivery(NamedTuple):
    """What became of the packets that the gateway sent in the measured bundles."""

    bits_per_symbol: float  # to all the terminals together
    lost: float | None  # as a share of the bytes sent, if any were
    least_served: float | None  # that terminal's bytes, over the mean


def one_feed_at_a_time(channel: np.ndarray) -> np.ndarray:
    """A precoder that gives a group nothing, so the gateway serves one terminal in each bundle."""
    weights = np.zeros(channel.T.shape)
    weights[np.abs(channel[0]).argmax(), 0] = len(channel) == 1
    return weights


def _channel(scenario: Scenario, esn0_db: float, rng: np.random.Generator) -> MultibeamChannel:
    """The scenario's, with the feeds' drift, and a carrier offset for each terminal."""
    (terminals, feeds), keywords = scenario.matrix.shape, dict(scenario.impairments)
    drifts = scenario.drift_degrees / 360e6 * (-1.0) ** np.arange(feeds)
    frequencies = keywords.pop("frequencies", 0) + drifts
    return MultibeamChannel(
        scenario.matrix,
        esn0_db,
        scenario.sps,
        frequencies=np.clip(frequencies, -MOST_FREQUENCY, MOST_FREQUENCY),
        terminal_frequencies=rng.uniform(-_MOST_OFFSET, _MOST_OFFSET, terminals),
        seed=int(rng.integers(1 << 31)),
        **keywords,
    )


def _packet(address: int, number: int) -> bytes:
    return _LABEL.pack(address, number) * (PACKET_BYTES // _LABEL.size)


class _Source:
    """Offers numbered packets to each terminal's queue, or to its group's."""

    def __init__(
        self, scenario: Scenario, gateway: Gateway, step_symbols: float, rng: np.random.Generator
    ) -> None:
        self._gateway, count = gateway, len(scenario.matrix)
        self.addresses = list(range(count))  # of the queue that each terminal listens to
        for group, members in enumerate(scenario.groups, count):
            gateway.add_group(group, members)
            for member in members:
                self.addresses[member] = group
        size = count + len(scenario.groups)
        packets = np.broadcast_to(scenario.traffic, size) * step_symbols / (8 * PACKET_BYTES)
        self._rates = np.minimum(packets, _QUEUE_BYTES / PACKET_BYTES)
        self._due = rng.random(size)  # the part of each next packet that has come
        self._queued = dict.fromkeys(self.addresses, 0)

    def offer(self) -> None:
        """One step's packets. Those that find their queue full are not counted."""
        packets, self._due = np.divmod(self._due + self._rates, 1)
        for address, first in self._queued.items():
            for number in range(first, first + int(packets[address])):
                if not self._gateway.send(address, _packet(address, number)):
                    break
                self._queued[address] += 1

    def sent(self, status: dict[str, Any]) -> np.ndarray:
        """The bytes so far, to each terminal."""
        queues = status["terminals"] | status["groups"]
        left = [queues[each]["queued_bytes"] if each in queues else 0 for each in self.addresses]
        return PACKET_BYTES * np.array([self._queued[each] for each in self.addresses]) - left


class _Loop:
    """Runs the gateway, the channel and the terminals, and notes the packets that arrive intact."""

    def __init__(
        self, scenario: Scenario, precoder: PrecoderLike, esn0_db: float, seed: int, log: LogLike
    ) -> None:
        (count, feeds), sps, header = scenario.matrix.shape, scenario.sps, scenario.header
        rng = np.random.default_rng(seed)
        self.gateway = Gateway(
            feeds,
            sps,
            header=header,
            precoder=precoder,
            align=scenario.align,
            queue_bytes=_QUEUE_BYTES,
            seed=int(rng.integers(1 << 31)),
            log=log,
            **scenario.gateway,
        )
        self._channel = _channel(scenario, esn0_db, rng)
        groups = {n: [group] for group, each in enumerate(scenario.groups, count) for n in each}
        self._terminals = [
            Terminal(n, feeds, sps, header=header, groups=groups.get(n, ())) for n in range(count)
        ]
        for terminal in self._terminals:
            lead = round(sps * rng.uniform(1, _MOST_LEAD_SYMBOLS))
            terminal.push(noise_amplitude(esn0_db) * math.sqrt(sps) * complex_noise(rng, lead))
        superframe = Link(feeds, header).superframe
        self.symbols_per_bundle = superframe.length / BUNDLES
        self._step = int(superframe.bundle_symbols * sps)  # so that a step begins one at most
        self._delay, self._now = scenario.delay_symbols * sps, 0  # in samples
        self._reports: deque[tuple[float, bytes]] = deque()  # each with the time that it is due
        self._source = _Source(scenario, self.gateway, self._step / sps, rng)
        self.arrived: list[set[int]] = [set() for _ in range(count)]

    def run_to(self, bundles: int) -> np.ndarray:
        """Go on until so many have been sent. Return the bytes sent so far to each terminal."""
        while (status := self.gateway.status())["bundles"] < bundles:
            end_if_abandoned()
            self._advance()
        return self._source.sent(status)

    def _advance(self) -> None:
        self._source.offer()
        while self._reports and self._reports[0][0] <= self._now:
            self.gateway.take_report(self._reports.popleft()[1])
        heard = self._channel.apply(self.gateway.pull(self._step))
        self._now += self._step
        for address, terminal in enumerate(self._terminals):
            for packet in terminal.push(heard[address]):
                number = int.from_bytes(packet.data[_LABEL.size // 2 : _LABEL.size], "big")
                if packet.data == _packet(self._source.addresses[address], number):
                    self.arrived[address].add(number)
            if report := terminal.report():
                self._reports.append((self._now + self._delay, report))


def _bytes_within(numbers: Iterable[int], first: int, last: int) -> int:
    """Of these packets, between two places in a terminal's stream of bytes."""
    starts = (PACKET_BYTES * number for number in numbers)
    return sum(max(min(start + PACKET_BYTES, last) - max(start, first), 0) for start in starts)


def _bundles_on_the_way(scenario: Scenario, loop: _Loop, sent: int) -> int:
    """At most, in a channel with delays, once so many have been sent."""
    delays, clock_ppm = (np.r_[0, scenario.impairments.get(x, 0)] for x in ("delays", "clock_ppm"))
    return math.ceil(np.ptp(delays) / loop.symbols_per_bundle + 1e-6 * np.ptp(clock_ppm) * sent)


def run_loop(
    scenario: Scenario,
    precoder: PrecoderLike,
    esn0_db: float,
    seed: int,
    log: LogLike = None,
    progress: Progress = no_progress,
) -> Delivery:
    """From a cold start. Es/N0 is that of one feed at full power, through a gain of 1.

    A packet counts for those of its bytes that were sent in the measured bundles, if it arrives.
    So the loop goes on until the last such packets are whole.
    """
    loop = _Loop(scenario, precoder, esn0_db, seed, log)
    start = scenario.settling_bundles + math.ceil(scenario.delay_symbols / loop.symbols_per_bundle)
    end = start + scenario.bundles
    for now in range(end + 1):
        progress("running the loop", now, end)
        lasts = loop.run_to(now)
        if now == start:
            firsts = lasts
    whole, latest = lasts + -lasts % PACKET_BYTES, end + _MOST_TURNS * len(lasts)
    while ((sent := loop.run_to(end)) < whole).any() and end < latest:
        end += 1
    loop.run_to(end + _DRAINING_BUNDLES + _bundles_on_the_way(scenario, loop, end))
    loop.gateway.flush_log()
    # A packet that the gateway never finished is neither delivered nor lost.
    lasts = np.clip(sent - sent % PACKET_BYTES, firsts, lasts)
    counts = list(map(_bytes_within, loop.arrived, firsts.tolist(), lasts.tolist()))
    delivered, due = sum(counts), int((lasts - firsts).sum())
    return Delivery(
        8 * delivered / (scenario.bundles * loop.symbols_per_bundle),
        1 - delivered / due if due else None,
        min(counts) * len(counts) / delivered if delivered else None,
    )
