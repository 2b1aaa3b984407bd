"""Precoding across radios that share no clock, on the tests' own lab. bench/ has the long runs."""

from functools import cache

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.multibeam.alignment.shifting import Shifter
from scipy import signal

import chance
from closed_loop import STEP, SUPERFRAME, coupled, ideal_bits_per_symbol
from lab import FAULTS, SECOND, SYMBOL_RATE, lab, separate_radios, trial, wandering

pytestmark = pytest.mark.statistical


def outcome(feeds, fault, first, last, **options):
    """The loop, its bits per symbol between those seconds, and the share of its packets lost."""
    loop, began = trial(chance.seed(feeds), feeds, fault, last, report_seconds=0.2, **options)
    lost, due = loop.lost(began + first * SECOND)
    return loop, loop.bits_per_symbol(began + first * SECOND, began + last * SECOND), lost / due


@cache
def aligned_rate(feeds):
    return outcome(feeds, FAULTS["aligned"], 1, 3)[1]


def assert_precodes(loop, first, last, share=0.9):
    """Between those superframes."""
    lost, due = loop.lost(first)
    assert loop.bits_per_symbol(first, last) > share * ideal_bits_per_symbol(loop.matrix, 17)
    assert lost < 0.03 * due


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "feeds", "share"),
    [
        ("0.25 symbols", 2, 0.95),
        ("0.5 symbols", 2, 0.95),
        ("10,000 symbols", 3, 0.95),
        ("1 Hz", 2, 0.95),
        ("1,000 Hz", 2, 0.95),
        ("1 ppm", 3, 0.9),
        ("underrun", 2, 0.95),
        ("echo", 2, 0.93),
    ],
)
def test_a_fault_of_the_lab_is_gone_in_three_seconds(fault, feeds, share):
    loop, rate, lost = outcome(feeds, FAULTS[fault], 3, 5)
    assert rate > share * aligned_rate(feeds) and lost < 0.03
    assert [each.status()["diagnosis"] for each in (loop.gateway, *loop.terminals)] == [""] * (
        1 + feeds
    )
    radios, found = loop.transmitters, loop.gateway.status()["feeds"]
    for radio, about in zip(radios, found):
        assert about["delay"] == pytest.approx(radio.delay - radios[0].delay, abs=0.05)
        hertz = about["frequency"] * SYMBOL_RATE
        assert hertz == pytest.approx(radio.hertz - radios[0].hertz, abs=0.1)
        assert 0 < about["phase_error_degrees"] < 10


@pytest.mark.slow
@pytest.mark.parametrize("linewidth", [0.1, 3])
def test_precoding_fades_out_when_the_phases_wander(linewidth):
    loop, rate, lost = outcome(2, wandering(linewidth), 2, 7)
    plain = outcome(2, wandering(linewidth), 2, 7, precoder="off", align=False)[1]
    assert rate > 0.9 * plain and lost < 0.03
    status = loop.gateway.status()
    assert "phases wander" in status["diagnosis"] and "misaligned" not in status["diagnosis"]
    # Two Wiener phases part by 4π · linewidth · t, in radians², and a report is 0.25 s old.
    expected = min(np.degrees(np.sqrt(np.pi * linewidth)), 180 / np.sqrt(3))
    assert 0.4 < status["feeds"][1]["phase_error_degrees"] / expected < 2.5


@pytest.mark.slow
def test_precoding_fades_as_the_reports_grow_stale(rng):
    loop = lab(rng, np.array([[1, 0.5], [0.5j, 1]]), 0.05, feeds={"linewidth": [0.01, 0.01]})
    loop.run(2)
    fresh, loop.link = loop.gateway.status(), lambda _: None
    loop.run(1.8)
    stale = loop.gateway.status()
    assert stale["feeds"][1]["phase_error_degrees"] > 2 * fresh["feeds"][1]["phase_error_degrees"]
    unprecoded_db = -10 * np.log10(0.25 + 0.02)
    sinrs = [each["terminals"][0]["sinr_db"] for each in (fresh, stale)]
    assert sinrs[0] - 2 > sinrs[1] > unprecoded_db - 0.5


@pytest.mark.slow
def test_a_carrier_that_drifts_as_a_radio_warms_up_is_followed(rng):
    loop = lab(rng, coupled(rng, 2, 1), 0.2, feeds={"hertz": [0, 300]})
    for _ in range(4 * 36):
        loop.transmitters[1].hertz += STEP / SYMBOL_RATE  # 1 Hz per second
        loop.run(STEP / SUPERFRAME)
    assert_precodes(loop, 3, 4)


def test_until_the_reports_show_a_difference_the_feeds_leave_unchanged():
    sent = {}
    for align in (True, False):
        rng, sent[align] = chance.generator(1), []
        loop = lab(rng, coupled(rng, 3, 1), 0.05, align=align)
        loop.transmitters = [lambda row, to=sent[align]: to.append(row.copy()) or row] * 3
        loop.run(1.2)
    assert all(map(np.array_equal, sent[True], sent[False])) and len(loop.received[2]) > 100
    assert loop.gateway.status()["diagnosis"] == ""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lost", "bursty", "out of order", "unequal"])
def test_the_loop_is_stable_on_a_poor_return_link(rng, kind):
    links = {
        "lost": lambda _: 0 if rng.random() < 0.3 else None,
        "bursty": lambda _: -loop.symbols % (12 * STEP),
        "out of order": lambda _: rng.uniform(0, 8 * STEP),
        "unequal": lambda address: 14 * STEP * address,
    }
    loop = lab(rng, coupled(rng, 2, 1), 0.05, feeds=separate_radios(rng, 2), link=links[kind])
    loop.run(5.5)
    assert_precodes(loop, 4, 5.5)


@pytest.mark.slow
def test_reports_that_take_superframes_are_dated_by_the_headers_phases(rng):
    """The gateway is older than any report, and idle, so nothing else shows their age."""
    loop = lab(rng, coupled(rng, 2, 1), 1.4 / SECOND, feeds=separate_radios(rng, 2))
    loop.gateway.pull(2 * 3 * 604_980 - 30_000)
    send, loop.gateway.send = loop.gateway.send, lambda *_: False
    loop.run(6)
    loop.gateway.send = send
    loop.run(3)
    assert_precodes(loop, 7.5, 9)


@pytest.mark.slow
def test_terminals_join_and_leave_without_disturbing_the_others(rng):
    present = {0, 1}
    loop = lab(
        rng,
        coupled(rng, 2),
        0.1,
        feeds=separate_radios(rng, 2),
        link=lambda address: 0 if address in present else None,
    )
    loop.run(2.5)
    present |= {2, 3}
    loop.run(0.5)
    present -= {0, 1}
    loop.run(3)
    lost, due = loop.lost(2.5)
    assert lost < 0.01 * due
    loop.matrix = loop.matrix[2:]
    assert_precodes(loop, 5.1, 6)


@pytest.mark.slow
def test_the_switch_undoes_the_shifts_and_the_gateway_says_so(rng):
    loop = lab(rng, np.array([[1, 0.5], [0.5j, 1]]), 0.05, feeds={"delay": [0, 40.5]})
    loop.run(0.8)
    loop.gateway.set_align(False)
    loop.run(0.8)
    status = loop.gateway.status()
    assert "alignment is off (feed 1 by 40.5" in status["diagnosis"]
    assert status["terminals"][0]["sinr_db"] < 6.5 and loop.lost(1.2)[0] == 0
    assert loop.terminals[0].status()["diagnosis"] == "feed 1 is misaligned against feed 0"
    loop.gateway.set_align(True)
    loop.run(1.2)
    assert_precodes(loop, 2.2, 2.8)


def test_symbols_without_pulses_are_aligned_by_whole_symbols(rng):
    loop, held = lab(rng, coupled(rng, 2, 1), 0.05, sps=1), [np.zeros(777, np.complex64)]

    def late(row):
        both = np.r_[held[0], row]
        held[0] = both[row.size :]
        return both[: row.size]

    loop.transmitters = [late, lambda row: row]
    loop.run(1.6)
    assert loop.gateway.status()["feeds"][1]["delay"] == pytest.approx(-777, abs=0.01)
    assert_precodes(loop, 0.8, 1.6)


@pytest.mark.slow
def test_paths_that_no_shift_can_align_are_no_worse_than_unprecoded(rng):
    """Each terminal hears the other's feed 5 symbols after its own."""
    loop, last = lab(rng, np.eye(2), 0.05), np.zeros((2, 10), np.complex64)
    pull = loop.gateway.pull

    def crossed(count):
        both = np.hstack([last, pull(count)])
        last[:] = both[:, -10:]
        return both[:, 10:] + np.float32(0.4) * both[::-1, :-10]

    loop.gateway.pull = crossed
    loop.run(2.5)
    lost, due = loop.lost(1)
    assert lost < 0.03 * due and loop.bits_per_symbol(1, 2.5) > 3.5  # 7.4 dB gives 2 to each
    assert "paths to the terminals differ" in loop.gateway.status()["diagnosis"]


@pytest.mark.parametrize("sps", [2, 2.7])
def test_a_shifted_feed_is_the_same_signal_later_and_on_another_carrier(rng, sps):
    symbols = np.exp(0.5j * np.pi * rng.integers(4, size=3000)).astype(np.complex64)
    plain, shifter = Shifter(sps, 0.2).push(symbols, 0, 0, 0), Shifter(sps, 0.2)
    parts = [
        shifter.push(part, 100.3 + 2e-4 * 1000 * n, 2e-4, 0.01)
        for n, part in enumerate(symbols.reshape(3, -1))
    ]
    times = np.arange(400, 5000)
    fine = signal.resample(np.r_[plain, np.zeros(8192 - plain.size)], 8192 * 64)
    expected = fine[np.rint(64 * (times - 100.3 * sps) / (1 + 2e-4)).astype(int)]
    expected *= np.exp(2j * np.pi * 0.01 * times / sps)
    np.testing.assert_allclose(np.concatenate(parts)[times], expected, atol=0.04)


def test_a_switch_that_is_no_truth_value_is_refused():
    with pytest.raises(ValueError, match="align must be True or False"):
        plhcode.Gateway(2, align="off")
