"""Shared bundles and multicast groups, on samples and frame by frame."""

from collections import defaultdict

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.baseband.gse import GseReader
from gnuradio.plhcode.multibeam.headers import bundle_modcods
from gnuradio.plhcode.multibeam.link import Link, label_of
from gnuradio.plhcode.multibeam.queues import Queue, Queues, Waiting
from gnuradio.plhcode.multibeam.reports import Report
from hypothesis import given
from hypothesis import strategies as st

from closed_loop import STEP, Loop, coupled, ideal_bits_per_symbol

pytestmark = pytest.mark.statistical

MODCODS = [each for each in bundle_modcods().values() if each]


def busy_and_light(rng, feeds, **options):
    """One busy terminal in each beam, and two that get 40 bytes in every fifth step."""
    sent_at, records = defaultdict(list), []

    def traffic(loop):
        loop.fill(range(feeds))
        for address in range(feeds, 3 * feeds):
            if (loop.symbols // STEP + address) % 5 == 0 and loop.symbols > 3 * STEP:
                assert loop.send(address, 40)
                sent_at[address].append(loop.symbols)

    matrix = coupled(rng, feeds, 3)
    loop = Loop(rng, matrix, sps=1, delay=0, traffic=traffic, log=records.append, **options)
    loop.run(2)
    waits = [
        (at - sent_at[address][number]) / STEP
        for address in sent_at
        for number, at in loop.received[address]
    ]
    return loop, waits, records


@pytest.mark.slow
def test_light_traffic_shares_bundles_and_costs_the_busy_little(rng):
    loop, waits, records = busy_and_light(rng, 2)
    loop.received[2:], ideal = [], ideal_bits_per_symbol(loop.matrix[:2], 17)
    assert loop.bits_per_symbol(0.5, 2) > 0.9 * ideal and loop.lost(0)[0] == 0
    assert len(waits) > 35 and 12 < max(waits) <= 16 + 2  # a bundle is read in the next step
    assert max(len(each["addresses"]) for each in records) >= 4


def test_the_wait_is_the_users_to_set(rng):
    loop, waits, _ = busy_and_light(rng, 1, max_wait=4)
    assert len(waits) > 20 and max(waits) <= 4 + 2 and loop.lost(0)[0] == 0


def test_in_an_idle_beam_nothing_waits_even_beside_a_busy_one(rng):
    loop = Loop(rng, coupled(rng, 2, 3), sps=1, delay=0, traffic=lambda loop: loop.fill([0]))
    loop.run(0.2)
    assert all(loop.send(address, 80) for address in (1, 3, 5))
    loop.run(3 / 36)
    times = [at for address in (1, 3, 5) for _, at in loop.received[address]]
    assert len(times) == 3 and len(set(times)) == 1


def test_a_group_reaches_each_member_once_and_is_sent_once_in_each_beam(rng):
    """Its packets are queued before any member has reported, and one reports late."""
    records = []

    def traffic(loop):
        for _ in range(30 * (loop.symbols == 0)):
            assert loop.send(100)

    loop = Loop(
        rng,
        plhcode.beam_layout(2, 3, seed=1),
        sps=1,
        delay=0,
        link=lambda address: 5 * STEP * (address == 4),
        groups={100: [0, 1, 4]},
        traffic=traffic,
        log=records.append,
    )
    loop.run(1.2)
    every = list(range(30))
    assert loop.between(0) == [every, every, [], [], every, []]
    served = [each["addresses"] for each in records if each["addresses"]]
    assert served[0] == [0, 1, 4] and all((0 in each) == (1 in each) for each in served)
    assert loop.gateway.status()["groups"] == {100: {"packets": 30, "missed": 0, "queued_bytes": 0}}


def test_an_absent_member_delays_a_group_only_at_first_and_is_counted(rng):
    loop = Loop(rng, np.ones((1, 1)), sps=1, delay=0, groups={100: [0, 9]})
    loop.run(1.4)
    about = loop.gateway.status()["groups"][100]
    assert loop.between(0, 0.9) == [[]] and len(loop.received[0]) > 50 and loop.lost(0)[0] == 0
    assert about["missed"] == about["packets"] > 50


def test_a_terminal_gets_its_own_packets_beside_its_groups(rng):
    def traffic(loop):
        loop.fill([100, 1])
        loop.send(0, 24)

    loop = Loop(rng, np.ones((3, 1)), sps=1, delay=0, groups={100: [0, 2]}, traffic=traffic)
    loop.run(1)
    counts = [each.status()["packets"] for each in loop.terminals]
    assert counts[0] - counts[2] > 15 and counts[1] == pytest.approx(counts[2], rel=0.3)
    assert [each.status()["failed"] for each in loop.terminals] == [0] * 3


def test_a_terminal_that_sends_version_1_never_shares():
    records, link = [], Link(1, "bundle-header").identifier
    gateway = plhcode.Gateway(1, 1, log=records.append)
    for address in range(3):
        gateway.take_report(Report(link, address, 0, np.array([9]), 0, ()).to_bytes())
        gateway.send(address, b"x")
    gateway.pull(4 * STEP)
    gateway.flush_log()
    assert sorted(each["addresses"] for each in records[:3]) == [[0], [1], [2]]


@given(st.integers(0, 2**32))
def test_whatever_shares_a_bundle_each_address_gets_its_packets_in_order(seed):
    rng, queues = np.random.default_rng(seed), Queues(0.2, lambda _: None)
    opened = [queues.open(int(address)) for address in rng.choice(1 << 26, 5, replace=False)]
    readers, shared = [GseReader(each.label) for each in opened], 0
    sizes = np.exp(rng.uniform(0, 9, (5, 30))).astype(int)
    sent, found = [list(map(rng.bytes, row)) for row in sizes], [[] for _ in opened]
    for queue, packets in zip(opened, sent):
        for packet in packets:
            queue.add(Waiting(packet, 0))
    while waiting := [opened[n] for n in rng.permutation(5) if opened[n].size]:
        host, modcod = waiting[0], MODCODS[rng.integers(len(MODCODS))]
        guests = [each for each in waiting[1:] if not each.is_oversized]
        frames = queues.bbframes([host, *guests], modcod.kbch, modcod.bits_per_label)
        assert len(frames) == modcod.bits_per_label
        shared += frames[0][1] == 255
        for reader, packets in zip(readers, found):
            packets += [packet for frame in frames for packet in reader.push(frame)]
    assert found == sent and shared and [each.sent for each in opened] == [30] * 5


def test_the_fragments_of_4096_terminals_stay_apart(rng):
    queues = [Queue(7 * slot, slot, 0.2) for slot in range(4096)]
    for queue in queues:
        queue.add(Waiting(queue.label * 200, 0))
    frames = [queue.bbframe(3072) for _ in range(2) for queue in queues]
    for slot in 0, 63, 64, 255, int(rng.integers(4096)):
        reader, label = GseReader(label_of(7 * slot)), label_of(7 * slot)
        assert [packet for frame in frames for packet in reader.push(frame)] == [label * 200]


@pytest.mark.parametrize(
    ("group", "members", "cause"),
    [
        (5, [], "at least one"),
        (5, 3, "list of addresses"),
        (5, [-1], "address"),
        (1, [2], "a terminal's"),
        (8, [2], "a terminal's"),
        (5, [7], "7 is a group"),
    ],
)
def test_a_wrong_group_is_refused(group, members, cause):
    gateway = plhcode.Gateway(2)
    gateway.send(1, b"x")
    gateway.add_group(7, [8])
    with pytest.raises(ValueError, match=cause):
        gateway.add_group(group, members)
