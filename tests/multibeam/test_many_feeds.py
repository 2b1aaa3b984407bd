"""From 9 to 32 feeds, whose pilots are not quite orthogonal and mimic each other's carriers."""

from functools import cache

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.multibeam.receiver import finding
from gnuradio.plhcode.multibeam.receiver.sounding import sounded
from gnuradio.plhcode.multibeam.reports import Report
from gnuradio.plhcode.multibeam.superframe import superframe_of
from scipy import optimize, special

import chance
from closed_loop import STEP, Loop, Radio, ideal_bits_per_symbol
from lab import Transmitter

pytestmark = pytest.mark.statistical

BUNDLE = 16_774  # symbols, with the default header
FIRST_BUNDLE = 2 * 24_000  # samples, from which a terminal has measured it


def bessel_beams(rng, feeds):
    """Row i is a terminal in beam i. The beams of a hexagonal grid cross 4 dB down."""

    def pattern(u):
        return np.abs(special.j1(u) / (2 * u) + 36 * special.jv(3, u) / u**3)

    grid = (np.arange(-4, 5)[:, None] + np.arange(-4, 5) * np.exp(1j * np.pi / 3)).ravel()
    centres = grid[np.argsort(np.abs(grid).round(6), kind="stable")[:feeds]]
    places = centres + 0.45 * np.sqrt(rng.random(feeds)) * np.exp(2j * np.pi * rng.random(feeds))
    midway = optimize.brentq(lambda u: pattern(u) - 10 ** (-4 / 20), 1, 3)
    sizes = pattern(2 * midway * np.abs(places[:, None] - centres))
    return (sizes * np.exp(2j * np.pi * rng.random(sizes.shape))).astype(np.complex64)


@cache
def idle(feeds):
    """The samples of an opening and nine bundles."""
    return plhcode.Gateway(feeds).pull(2 * 9 * STEP)


def reports(terminal, samples):
    """One for each bundle that the terminal measures."""
    for at in range(0, samples.size, 2 * BUNDLE):
        terminal.push(samples[at : at + 2 * BUNDLE])
        if report := terminal.report():
            yield Report.parse(report)


@pytest.mark.parametrize("feeds", [19, 32])
def test_the_gains_are_the_least_squares_fit_to_all_48_pilots(rng, feeds):
    superframe = superframe_of(feeds, 142)
    sent = superframe.pilots(superframe.bundles[0])
    channel = np.exp(2j * np.pi * rng.random(feeds))
    fields = channel @ sent + 0.1 * rng.standard_normal((9, 96)).view(complex)
    sounding = sounded(fields, sent, 0, 0)
    for known, field, rest in zip(sent, fields, sounding.rest, strict=True):
        gains = np.linalg.lstsq(known.T, field, rcond=None)[0]
        np.testing.assert_allclose(rest, field - gains @ known, atol=1e-5)
    assert np.abs(sounding.channel - channel).max() < 0.04  # 5.5 standard errors
    assert sounding.noise == pytest.approx(0.02, rel=0.45)


def test_noise_alone_spoils_no_field_and_gives_absent_feeds_a_statistic_of_one(rng):
    superframe = superframe_of(32, 142)
    sent = superframe.pilots(superframe.bundles[0])
    noises = 0.01 * rng.standard_normal((1000, 9, 96)).view(complex)
    soundings = [sounded(sent[:, 3] + noise, sent, 3, 0) for noise in noises]
    assert sum(each.clear.size < 9 for each in soundings) <= chance.at_most(1000, 1e-4)
    absent = [np.delete(each.statistics, 3) for each in soundings]
    assert np.mean(absent) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("feeds", [9, 32])
@pytest.mark.parametrize("offset", [-0.05, -1 / 32, 1 / 64, 1 / 32, 3 / 64])
def test_a_terminal_tells_the_feeds_apart_at_any_offset_in_its_range(rng, feeds, offset):
    beam = rng.integers(feeds)
    channel, terminal = bessel_beams(rng, feeds)[beam], plhcode.Terminal(0, feeds)
    samples = Radio(rng, 2, 15, offset)(channel @ idle(feeds)[:, :FIRST_BUNDLE])
    (report,) = reports(terminal, samples)
    assert report.beam == beam
    assert terminal.status()["frequency"] == pytest.approx(offset, abs=1e-5)
    assert np.abs(report.channel / report.channel[beam] - channel / channel[beam]).max() < 0.08


@pytest.mark.parametrize("feeds", [8, 16, 32])
def test_beyond_its_range_a_terminal_neither_locks_nor_blames_the_format(rng, feeds):
    for offset in (-1 / 4, -3 / 32, 0.07, 1 / 8):
        channel, terminal = rng.choice(bessel_beams(rng, feeds)), plhcode.Terminal(0, feeds)
        terminal.push(Radio(rng, 2, 25, offset)(channel @ idle(feeds)[:, :FIRST_BUNDLE]))
        status = terminal.status()
        assert (status["state"], status["diagnosis"]) == ("searching", "")


@pytest.mark.parametrize("jump", [0.018, 1 / 32, 1 / 16])
def test_a_jump_of_the_carrier_does_not_move_a_terminal_to_another_beam(rng, jump):
    beam, radio = rng.integers(32), Radio(rng, 2, 15, -0.03)
    before, after = np.split(bessel_beams(rng, 32)[beam] @ idle(32), [70_000])
    before = radio(before)
    radio.offset += jump
    terminal = plhcode.Terminal(0, 32)
    assert {each.beam for each in reports(terminal, np.r_[before, radio(after)])} == {beam}
    terminal.push(radio(idle(32)[beam, :FIRST_BUNDLE]))
    assert (terminal.status()["state"], terminal.status()["beam"]) == ("locked", beam)


def test_32_feeds_lock_at_minus_4_db(rng):
    locks = 0
    for beam in rng.integers(32, size=12):
        terminal, radio = plhcode.Terminal(0, 32), Radio(rng, 2, -4, rng.uniform(-0.05, 0.05))
        terminal.push(radio(idle(32)[beam, :FIRST_BUNDLE]))
        locks += terminal.status()["beam"] == beam
    assert locks >= chance.at_least(12, 0.97)


@pytest.mark.parametrize("esn0_db", [0, 15, 40])
def test_weak_feeds_are_not_strays_and_cost_few_searches(rng, monkeypatch, esn0_db):
    searches, search = [], finding.by_opening
    monkeypatch.setattr(finding, "by_opening", lambda *x: searches.append(x) or search(*x))
    for channel in bessel_beams(rng, 32)[:3]:
        terminal, radio = plhcode.Terminal(0, 32), Radio(rng, 2, esn0_db, 0.04)
        for report in reports(terminal, radio(channel @ idle(32))):
            assert not report.measurements.offsets.is_stray.any()
            assert terminal.status()["diagnosis"] == ""
    assert len(searches) <= 3 * 4


@pytest.mark.parametrize(("delay", "frequency"), [(300.4, 0), (0, 0.002), (2000, -0.006)])
def test_a_stray_is_found_among_32_feeds(rng, delay, frequency):
    """Feed 17 is searched for at the first opening, since it comes next after the terminal's."""
    stray = Transmitter(rng, delay, 500_000 * frequency)(idle(32)[17])
    own = Transmitter(rng)(idle(32)[16] + 0.3 * idle(32)[1])
    *_, last = reports(plhcode.Terminal(0, 32), Radio(rng, 2, 15, 0.03)(own + 0.5j * stray))
    offsets = last.measurements.offsets
    assert np.flatnonzero(offsets.is_stray).tolist() == [17]
    assert offsets.delay[17] == pytest.approx(delay, abs=0.2)
    assert offsets.frequency[17] == pytest.approx(frequency, abs=2e-5)


def test_a_terminal_that_locks_to_a_weak_early_feed_soon_finds_the_strongest(rng):
    """Feed 2 is the last that a terminal on feed 18 would search for by its own opening."""
    weak, strong = (Transmitter(rng, late)(idle(32)[n]) for n, late in ((18, 0), (2, 5000)))
    terminal = plhcode.Terminal(0, 32)
    *_, last = reports(terminal, Radio(rng, 2, 0, 0.01)(weak + 1.5 * strong))
    assert last.beam == 2 or last.measurements.offsets.is_stray[2]


def test_an_amplifiers_distortion_is_measured_alike_with_2_feeds_and_with_32(rng):
    def distortion_db(feeds):
        samples = Radio(rng, 2, 25)(Transmitter(rng, limit=1.1)(idle(feeds)[1]))
        *_, last = reports(plhcode.Terminal(0, feeds), samples)
        return 10 * np.log10(last.measurements.distortion)

    assert distortion_db(32) == pytest.approx(distortion_db(2), abs=2.5)


@pytest.mark.slow
@pytest.mark.parametrize(("feeds", "sps"), [(16, 2), (32, 1)])
def test_many_beams_carry_what_an_ideal_gateway_would(rng, feeds, sps):
    matrix = bessel_beams(rng, feeds)
    loop = Loop(rng, matrix, 15, sps=sps, delay=0)
    loop.run(0.75)
    assert loop.bits_per_symbol(0.25, 0.75) > 0.93 * ideal_bits_per_symbol(matrix, 15, BUNDLE)
    assert [each.status()["beam"] for each in loop.terminals] == list(range(feeds))
    assert not any(each.status()["diagnosis"] for each in [loop.gateway, *loop.terminals])
