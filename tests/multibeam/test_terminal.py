"""A terminal with echoes and lost samples, its counts, and the causes that both ends name."""

import numpy as np
import pytest
from gnuradio import plhcode

from closed_loop import STEP, SUPERFRAME, Loop, Radio, coupled
from lab import Echo, lab

pytestmark = pytest.mark.statistical

TWO_BEAMS = np.array([[1, 0.4j], [-0.45, 1]])


def recorded(rng, superframes):
    """What terminal 0 hears in a closed loop, and its packets."""
    loop, kept = Loop(rng, TWO_BEAMS, delay=0), []
    loop.run(superframes, lambda address, samples: kept.append(samples) or samples)
    samples = np.concatenate(kept[::2])
    return samples, plhcode.Terminal(0, 2).push(samples)


def diagnoses(loop):
    return loop.gateway.status()["diagnosis"], loop.terminals[0].status()["diagnosis"]


def test_lost_samples_cost_only_the_frames_that_they_touch(rng):
    """A bundle has 5 frames and about 8 packets, and is lost whole only with its header."""
    samples, whole = recorded(rng, 0.9)
    starts = sorted({packet.start for packet in whole})[1:-3:4]
    gaps = [(int(start + rng.uniform(2000, 26_000)), rng.integers(1, 5001)) for start in starts]
    damaged = np.delete(samples, np.concatenate([np.arange(at, at + count) for at, count in gaps]))
    terminal, cut = plhcode.Terminal(0, 2), plhcode.Terminal(0, 2)
    found = terminal.push(damaged)
    given = [packet.data for packet in found]
    assert given == [packet.data for packet in whole if packet.data in given]
    assert len(gaps) >= 6 and 0 < len(whole) - len(found) <= 4.5 * len(gaps)
    status = terminal.status()
    assert status["losses"] == len(gaps) <= status["failed"] + 1 <= 2 * len(gaps) + 1
    assert status["diagnosis"] == "samples were lost on their way from the radio"
    pieces = np.split(damaged, np.sort(rng.integers(0, damaged.size, 40)))
    assert [packet for piece in pieces for packet in cut.push(piece)] == found


@pytest.mark.parametrize("lost", [40_000, 300_001])
def test_after_a_long_gap_the_pilots_give_the_lock_before_the_next_opening(rng, lost):
    samples, whole = recorded(rng, 0.8)
    found = plhcode.Terminal(0, 2).push(np.r_[samples[:200_000], samples[200_000 + lost :]])
    later = [packet.data for packet in whole if packet.start > 200_000 + lost + 4 * 2 * STEP]
    assert len(later) > 50 and [packet.data for packet in found][-len(later) :] == later


@pytest.mark.parametrize("delay", [0.6, 1, 2.5, 4])
def test_an_echo_costs_no_more_than_the_best_linear_equaliser(rng, delay):
    """That loses under 0.2 dB to an echo of −14 dB, and a near echo moves the level by 1 dB."""
    samples = np.array([1, 0.4j]) @ plhcode.Gateway(2).pull(400_000)
    terminal = plhcode.Terminal(0, 2)
    terminal.push(Radio(rng, 2, 20, 0.02)(Echo(rng, [delay])(0, samples)))
    status = terminal.status()
    assert status["cn_db"] == pytest.approx(19.8, abs=1.5 if delay < 1 else 0.8)
    assert status["diagnosis"] == ""


@pytest.mark.parametrize(("limit", "is_named"), [(1.1, True), (5, False)])
def test_an_amplifier_is_named_only_if_it_distorts(rng, limit, is_named):
    loop = lab(rng, TWO_BEAMS, 0.05, feeds={"limit": [limit, 9]})
    loop.run(0.7, None if is_named else Echo(rng, [1.5, 1.5], -8))
    for diagnosis in diagnoses(loop):
        assert ("an amplifier distorts feed 0" in diagnosis) == is_named == bool(diagnosis)
        assert "feed 1" not in diagnosis


def test_the_gateway_names_a_terminal_that_loses_samples(rng):
    loop = lab(rng, TWO_BEAMS, 0.05)
    loop.run(0.2)
    loop.run(0.03, lambda address, samples: samples[3000 * address :])
    loop.run(0.2)
    assert diagnoses(loop) == ("at terminal 1, samples were lost on their way from the radio", "")


@pytest.mark.parametrize("symbols", [-30, 500])
def test_a_feed_that_moves_is_not_taken_for_lost_samples(rng, symbols):
    loop = lab(rng, TWO_BEAMS, 0.05, feeds={"delay": [0, 0]}, align=False)
    loop.run(0.2)
    loop.transmitters[0].delay += symbols
    loop.run(0.3)
    assert all("misaligned" in each and "lost" not in each for each in diagnoses(loop))
    assert loop.gateway.status()["feeds"][1]["delay"] == pytest.approx(-symbols, abs=0.2)


def test_a_feed_that_fades_in_mid_bundle_gives_no_false_offset(rng):
    for _ in range(3):
        loop = lab(rng, TWO_BEAMS[:1], 0.05)
        loop.run(0.25)
        left = [rng.integers(2 * STEP)]
        loop.transmitters = [
            lambda row: row,
            lambda row, x=left: row * (np.arange(row.size) < x[0]),
        ]
        loop.run(0.03)
        left[0] = 0
        loop.run(0.2)
        about = loop.gateway.status()["feeds"][1]
        assert abs(about["delay"]) < 0.05 and abs(about["frequency"]) < 1e-6


def test_a_beam_with_no_terminal_is_named(rng):
    loop = lab(rng, coupled(rng, 3, 1)[[0, 2]], 0.05)
    loop.run(0.2)
    assert diagnoses(loop) == ("no terminal is in beam 1", "")


def test_a_gateway_with_no_reports_says_so():
    gateway = plhcode.Gateway(1, 1)
    assert gateway.status()["diagnosis"] == ""
    gateway.pull(3 * SUPERFRAME)
    assert gateway.status()["diagnosis"].startswith("no terminal reports")


@pytest.mark.parametrize(("header", "is_named"), [("paper-4ri4:52", True), ("standard", False)])
def test_a_header_that_is_too_weak_is_named_at_both_ends(rng, header, is_named):
    loop = lab(rng, np.ones((1, 1)), 0.05, -3.8, header=header)
    loop.run(0.4)
    assert bool(loop.received[0]) != is_named
    for diagnosis in diagnoses(loop):
        assert ("header is too weak for an SINR of -" in diagnosis) == is_named == bool(diagnosis)


def test_the_bundles_of_a_stronger_terminal_are_not_counted_as_failed(rng):
    loop = lab(rng, np.array([[0.3], [1]]), 0.05)
    loop.run(0.8)
    weak, about = loop.terminals[0].status(), loop.gateway.status()["terminals"][0]
    assert (weak["failed"], about["failed_bundles"], loop.lost(0)[0]) == (0, 0, 0)
    assert weak["undecoded"] > 10 and weak["frames"] > 20 and weak["diagnosis"] == ""
    assert 0 < about["bundles"] - about["good_bundles"] <= 3  # on their way
    assert 0 <= about["packets"] - weak["packets"] < 10


def test_the_counts_show_the_bundles_that_did_not_arrive(rng):
    """The signal falls by 12 dB, and the gateway hears of that only 15 bundles later."""
    loop = lab(rng, np.ones((1, 1)), 0.5)
    loop.run(0.6)
    loop.matrix /= 4
    loop.run(1.2)
    status, about = loop.terminals[0].status(), loop.gateway.status()["terminals"][0]
    assert 15 <= about["failed_bundles"] <= 19
    assert about["failed_bundles"] - 2 <= status["undecoded"] <= about["failed_bundles"]
    assert 0 <= about["packets"] - status["packets"] - loop.lost(0)[0] < 10


def test_a_packets_phase_is_that_of_its_precoder(rng):
    loop, kept = Loop(rng, TWO_BEAMS, delay=0, precoder=lambda h: 1j * np.linalg.pinv(h)), []
    loop.run(0.3, lambda address, samples: kept.append(samples) or samples)
    phases = [packet.phase for packet in plhcode.Terminal(0, 2).push(np.concatenate(kept[::2]))]
    assert len(phases) > 20 and phases == pytest.approx([np.pi / 2] * len(phases), abs=0.1)
