"""Reports, queues, turns, precoders and power."""

import zlib
from collections import Counter

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.multibeam.adaptation import Margin
from gnuradio.plhcode.multibeam.link import Link
from gnuradio.plhcode.multibeam.reports import BundleResult, Report
from hypothesis import given
from hypothesis import strategies as st

from closed_loop import coupled

BUNDLE = 142 + 16_200 + 9 * 48


def report(address, channel, stamp=0, header="bundle-header", results=()):
    channel = np.array(channel, complex)
    link, beam = Link(channel.size, header).identifier, int(np.abs(channel).argmax())
    return Report(link, address, stamp, channel, beam, results).to_bytes()


def serving(matrix, **options):
    """A gateway of symbols that has heard from each row, and has much to send it."""
    gateway = plhcode.Gateway(matrix.shape[1], 1, **options)
    for address, row in enumerate(matrix):
        assert gateway.take_report(
            report(address, row, header=options.get("header", "bundle-header"))
        )
        for _ in range(8):
            gateway.send(address, np.random.default_rng(address).bytes(60_000))
    return gateway


def test_version_1_of_the_report_never_changes():
    data = report(
        0x0102030405, [0.5j * 10, -10, 0.1 * 10], 7, results=(BundleResult(35, 83, 12.3, True),)
    )
    assert data[0] == 1 and data[3:11].hex() == "000102030405" + "0007"
    bits = "".join(f"{byte:08b}" for byte in data[11:-4])
    table = f"{1:09b}11{1:05b}11{10 * 20 + 150:09b}{2:05b}"
    table += f"111{0:05b}{60:010b}1111{128 * -90 // 45 + 512:010b}"
    table += f"111{2:05b}{200:010b}1111{0:010b}"
    assert bits == table + f"{35:06b}{83:07b}{273:09b}01"
    assert data[-4:] == zlib.crc32(data[:-4]).to_bytes(4, "big")


@given(st.integers(1, 8), st.integers(0, 2**48 - 1), st.integers(0, 2**32))
def test_a_report_comes_back_to_within_its_steps(feeds, address, seed):
    rng = np.random.default_rng(seed)
    channel = 10 ** rng.uniform(-0.7, 1.7) * coupled(rng, feeds, 1)[seed % feeds]
    found = Report.parse(report(address, channel))
    own = channel[seed % feeds]
    assert (found.address, found.beam) == (address, seed % feeds)
    np.testing.assert_allclose(found.channel, channel * abs(own) / own, rtol=0.013)


def test_reports_that_are_damaged_late_or_foreign_are_counted_and_ignored(rng):
    gateway, good = plhcode.Gateway(2, 1), report(1, [9, 1], 100)
    assert gateway.take_report(good)
    damaged = [b"", good[:-1], good + b"\0", rng.bytes(len(good))]
    damaged += [
        bytes(np.bitwise_xor(list(good), np.eye(len(good), dtype="u1")[n]).astype("u1"))
        for n in range(len(good))
    ]
    late = [good, report(1, [1, 9], 99)]
    foreign = [report(1, [1, 9, 1], 101), report(1, [1, 9], 101, "standard")]
    assert not any(map(gateway.take_report, damaged + late + foreign))
    gateway.pull(50 * BUNDLE)
    assert not gateway.take_report(report(1, [1, 9], 102))  # in order, but 48 bundles slower
    status = gateway.status()
    counts = [status[f"{kind}reports"] for kind in ("", "damaged_", "late_", "foreign_")]
    assert counts == [1, len(damaged), 3, 2] and status["terminals"][1]["beam"] == 0


@pytest.mark.slow
@given(st.data())
def test_no_report_with_a_right_check_breaks_the_gateway(data):
    """Any field may be anything, and some of those are accepted."""
    gateway = serving(np.array([[9, 1], [1, 9]]))
    gateway.pull(2 * BUNDLE)
    body = bytearray(report(0, [9, 1], 1, results=(BundleResult(0, 59, 19, True),))[:-4])
    for place in data.draw(st.sets(st.integers(11, len(body) - 1), min_size=1, max_size=3)):
        body[place] = data.draw(st.integers(0, 255))
    is_taken = gateway.take_report(body + zlib.crc32(body).to_bytes(4, "big"))
    assert gateway.status()["reports"] == 2 + is_taken
    assert np.mean(np.abs(gateway.pull(2 * BUNDLE)) ** 2, axis=1).max() < 1.03


def test_a_silent_terminal_is_dropped_and_comes_back_with_a_new_clock():
    gateway = plhcode.Gateway(1, 1)
    gateway.take_report(report(3, [0.6], 5000))
    gateway.send(3, bytes(60_000))
    gateway.pull(100 * BUNDLE)
    before = gateway.status()["terminals"][3]
    assert (before["active"], before["bundles"]) == (False, 73) and before["queued_bytes"]
    assert gateway.take_report(report(3, [0.6], 2))
    gateway.pull(3 * BUNDLE)
    assert gateway.status()["terminals"][3]["bundles"] > 73


def test_queues_and_terminals_are_bounded():
    gateway = plhcode.Gateway(1, 1, queue_bytes=1000)
    assert [gateway.send(0, bytes(400)) for _ in range(5)] == [True] * 3 + [False] * 2
    assert [gateway.send(address, b"x") for address in range(1, 4098)].count(False) == 2
    gateway.pull(80 * BUNDLE)
    assert not gateway.send(9999, b"x")  # no queue gives way to another
    assert gateway.take_report(report(9999, [9]))  # but one does to a terminal that is there
    status = gateway.status()
    assert (len(status["terminals"]), status["refused"], status["dropped"]) == (4096, 5, 3)
    assert status["dummy_bundles"] == status["bundles"]


def test_a_report_for_which_there_is_no_room_is_not_foreign():
    gateway, link = plhcode.Gateway(1, 1), Link(1, "bundle-header").identifier
    reports = (Report(link, n, 0, np.array([9]), 0, ()).to_bytes() for n in range(4097))
    assert list(map(gateway.take_report, reports)) == [True] * 4096 + [False]
    status = gateway.status()
    assert (status["refused_reports"], status["foreign_reports"]) == (1, 0)
    gateway.pull(80 * BUNDLE)
    assert gateway.send(4096, b"x") and gateway.status()["dropped"] == 0


@pytest.mark.parametrize(
    ("packet", "protocol"), [(b"hello", 0x88B5), (b"E\0\0\x14" + bytes(16), 0x0800)]
)
def test_only_an_ip_packet_is_labelled_as_ip(monkeypatch, packet, protocol):
    gateway, frames, make = plhcode.Gateway(1, 1), [], plhcode.GsePacker.bbframe
    monkeypatch.setattr(
        plhcode.GsePacker, "bbframe", lambda *x: frames.append(make(*x)) or frames[-1]
    )
    gateway.take_report(report(0, [9]))
    gateway.send(0, packet)
    gateway.pull(1)
    assert frames[0][12:17] == protocol.to_bytes(2, "big") + bytes(3)


def test_turns_are_fair_and_every_group_meets(rng):
    matrix, groups = 7 * coupled(rng, 3, 3)[:-1], Counter()

    def precoder(channel):
        groups[tuple(np.abs(channel).round(2).ravel())] += 1
        return np.linalg.pinv(channel)

    gateway = serving(matrix, precoder=precoder)
    gateway.pull(66 * BUNDLE)
    counts = [each["bundles"] for each in gateway.status()["terminals"].values()]
    assert np.abs(np.subtract(counts, [22, 22, 33] * 2 + [22, 22])).max() <= 1
    assert len(groups) > 12  # of 18; turns in a fixed order would give 6


@pytest.mark.parametrize("precoder", ["mmse", "zf", "off", lambda h: 1e9 * h.conj().T])
@pytest.mark.parametrize("feeds", [1, 3, 8])
def test_the_busiest_feed_has_full_power_and_zero_forcing_is_predicted(rng, feeds, precoder):
    matrix = 10 * (np.eye(feeds) + 0.3 * (1 - np.eye(feeds))) * coupled(rng, feeds, 1)
    gateway = serving(matrix, precoder=precoder)
    sent = gateway.pull(720 + BUNDLE)[:, 720 + 142 :]
    assert np.mean(np.abs(sent) ** 2, axis=1).max() == pytest.approx(1, abs=0.04)
    about = gateway.status()["terminals"]
    if precoder == "zf":
        weights = np.linalg.inv(matrix)
        weights /= np.linalg.norm(weights, axis=0)
        gains = np.diag(matrix @ weights) / np.linalg.norm(weights, axis=1).max()
        expected = 20 * np.log10(np.abs(gains))
        assert [each["sinr_db"] for each in about.values()] == pytest.approx(expected, abs=0.2)


def test_a_short_header_keeps_the_gateway_from_weak_modcods():
    for header, is_served in (("bundle-header", True), ("paper-4ri4:52", False)):
        gateway = serving(np.array([[0.65]]), header=header)
        gateway.pull(1000)
        assert gateway.status()["terminals"][0]["bundles"] == is_served


def test_terminals_that_cannot_share_a_bundle_take_turns():
    gateway = serving(np.array([[0.6, 0.58], [0.58, 0.6]]), precoder="off")
    gateway.pull(10 * BUNDLE)
    assert [each["bundles"] for each in gateway.status()["terminals"].values()] == [5, 5]


def test_how_the_samples_are_pulled_changes_nothing(rng):
    def made():
        gateway = plhcode.Gateway(2, 2.5)
        gateway.take_report(report(0, [9, 2]))
        gateway.send(0, bytes(30_000))
        return gateway

    sizes, gateway = [0, 1, *rng.integers(0, 30_000, 9)], made()
    pieces = np.hstack([gateway.pull(size) for size in sizes])
    np.testing.assert_array_equal(pieces, made().pull(sum(sizes)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plhcode.Gateway(33), "feeds"),
        (lambda: plhcode.Gateway(2, precoder="best"), "precoder"),
        (lambda: plhcode.Gateway(2, header="dvbs2x-vlsnr"), "45"),
        (
            lambda: plhcode.Gateway(2, header=plhcode.Code(np.eye(6, dtype=int), 2)),
            "without the phase",
        ),
        (lambda: plhcode.Gateway(2).send(-1, b"x"), "address"),
        (lambda: plhcode.Gateway(2).send(1, "text"), "bytes"),
        (lambda: plhcode.Gateway(2).send(1, bytes(70_000)), "bytes"),
        (lambda: plhcode.Gateway(2).take_report(None), "bytes"),
        (lambda: plhcode.Terminal(1 << 48, 2), "address"),
        (lambda: serving(9 * np.eye(2), precoder=lambda h: h[0]).pull(1), "shape"),
        (lambda: serving(9 * np.eye(2), precoder=lambda h: h * np.nan).pull(1), "finite"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_failures_that_were_already_under_way_do_not_pile_up_in_the_margin():
    """Twelve bundles, 0.8 dB over their threshold, fail before the first result comes."""
    margin = Margin()
    for _ in range(12):
        margin.learn(error_db=0, explained_db=0, spare_db=0.8, is_good=False)
    assert 0.8 < margin.decibels < 1.1
