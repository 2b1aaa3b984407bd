"""Version 2 of the report, copies of reports, and what the last release stored."""

import zlib

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.multibeam.link import Link
from gnuradio.plhcode.multibeam.reports import BundleResult, Measurements, Offsets, Outcome, Report
from hypothesis import given
from hypothesis import strategies as st

from closed_loop import coupled

BUNDLE = 604_980 // 36
LINK = Link(2, "bundle-header").identifier


def report(stamp, address=3, delay=0.0, frequency=0.0, results=()):
    channel, pair = np.array([10, 5j]), np.array([0, 1])
    offsets = Offsets(
        abs(channel) ** 2, pair < 0, delay * pair, frequency * pair, pair * 7.85, pair
    )
    measured = Measurements(stamp % 36, offsets, 5, 1e-3)
    return Report(LINK, address, stamp, channel, 0, results, measured).to_bytes()


def test_version_2_holds_the_standards_table_and_then_the_measurements():
    data = report(7, delay=-1.5, frequency=2**-10, results=(BundleResult(6, 59, 12.3, 3, np.pi),))
    assert data[0] == 2 and data[3:11].hex() == "000000000003" + "0007"
    # Table E.10, where reserved bits precede the field on their line.
    table = f"{0:09b}" + f"11{0:05b}" + f"{10 * 20 + 150:09b}" + f"11{1:05b}"
    table += f"111{1:05b}" + f"{60:010b}" + f"1111{128 * 90 // 45 + 512:010b}"
    state = f"{7:08b}{5:08b}{4 * 30:08b}"
    offset = f"{1:07b}{140 + 300:09b}{2**32 - 6144:032b}{2**22:032b}{1:016b}{1:08b}"
    result = f"{6:06b}{59:07b}{273:09b}11{128:08b}"
    assert "".join(f"{byte:08b}" for byte in data[11:-4]) == table + state + offset + result
    assert data[-4:] == zlib.crc32(data[:-4]).to_bytes(4, "big")


@given(st.integers(1, 8), st.integers(0, 2**32))
def test_the_measurements_come_back_to_within_their_steps(feeds, seed):
    rng, beam = np.random.default_rng(seed), seed % feeds
    channel, others = 7 * coupled(rng, feeds, 1)[beam], np.arange(feeds) != beam
    phase = np.angle(channel / channel[beam]) + 2 * np.pi * rng.integers(1, 9999, feeds)
    delay, frequency = rng.uniform(-3e5, 3e5, feeds), rng.uniform(-0.1, 0.1, feeds)
    fields = abs(channel) ** 2, rng.random(feeds) < 0.5, delay, frequency, phase
    sent = Offsets(*fields, rng.integers(255, size=feeds))
    data = Report(1, 2, 3, channel, beam, (), Measurements(35, sent)).to_bytes()
    found = Report.parse(data).measurements
    assert (found.bundle, found.gaps, found.distortion) == (35, 0, 0)
    for one, other, step in zip(found.offsets, sent, (0.2, 0, 2e-4, 2e-10, 4e-3, 0)):
        np.testing.assert_allclose(1.0 * one[others], other[others], rtol=0, atol=step)


@pytest.mark.slow
@given(st.data())
def test_no_measurement_with_a_right_check_breaks_the_gateway(data):
    gateway = plhcode.Gateway(2, 1.5)
    gateway.send(3, bytes(60_000))
    for stamp in range(8):
        gateway.pull(26_000)
        body = bytearray(report(stamp, results=(BundleResult(stamp, 32, 19, Outcome.GOOD),))[:-4])
        for place in data.draw(st.sets(st.integers(11, len(body) - 1), max_size=4)):
            body[place] = data.draw(st.integers(0, 255))
        gateway.take_report(body + zlib.crc32(body).to_bytes(4, "big"))
    status = gateway.status()
    assert status["reports"] + status["damaged_reports"] + status["foreign_reports"] == 8
    assert np.mean(np.abs(gateway.pull(52_000)) ** 2, axis=1).max() < 1.05


@pytest.mark.parametrize("stale", [[9], [7, 8, 9], [10]], ids=["copy", "copies", "delayed"])
def test_old_reports_do_not_wake_a_terminal_that_has_gone(stale):
    gateway = plhcode.Gateway(2, 1)
    for stamp in range(10):
        gateway.pull(BUNDLE)
        assert gateway.take_report(report(stamp))
    gateway.pull(120 * BUNDLE)
    gateway.send(3, bytes(5000))
    for stamp in stale:
        assert not gateway.take_report(report(stamp))
        gateway.pull(BUNDLE)
    status = gateway.status()
    assert (status["late_reports"], status["terminals"][3]["queued_bytes"]) == (len(stale), 5000)


def test_a_backlog_of_reports_is_passed_over_until_it_is_fresh():
    gateway = plhcode.Gateway(2, 1)
    gateway.pull(BUNDLE)
    assert gateway.take_report(report(0))
    gateway.pull(120 * BUNDLE)
    taken = [gateway.take_report(report(stamp)) for stamp in range(1, 121)]
    assert not any(taken[:80]) and all(taken[90:])


def test_a_terminal_that_restarts_is_served_from_its_second_report():
    gateway = plhcode.Gateway(2, 1)
    gateway.pull(BUNDLE)
    assert gateway.take_report(report(0))
    gateway.pull(80 * BUNDLE)
    assert not gateway.take_report(report(1))
    gateway.pull(BUNDLE)
    assert gateway.take_report(report(2)) and gateway.status()["terminals"][3]["active"]


@pytest.mark.parametrize(("name", "header"), [("short", "bundle-header"), ("standard", "standard")])
def test_the_released_signal_and_reports_are_still_understood(shared, name, header):
    folder = shared / "released/82052cb"
    samples = np.fromfile(folder / f"superframe-{name}.ci8", "i1").astype("f").view("F")
    terminal, gateway = plhcode.Terminal(1, 2, 1, header=header), plhcode.Gateway(2, header=header)
    packets = [packet.data.hex() for packet in terminal.push(samples) + terminal.flush()]
    assert packets == (folder / f"superframe-{name}.txt").read_text().split()
    reports = (folder / f"reports-{name}.txt").read_text().split()
    assert reports and all(gateway.take_report(bytes.fromhex(each)) for each in reports)
