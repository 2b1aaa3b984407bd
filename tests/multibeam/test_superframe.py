"""The gateway's symbols, against EN 302 307-2's annex E written out again, and GNU Radio's dtv."""

import hashlib
from functools import cache

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.multibeam.headers import BundleHeaders, bundle_modcods
from gnuradio.plhcode.multibeam.link import Link
from gnuradio.plhcode.multibeam.reports import Report
from scipy.linalg import hadamard

from transmitter import frames

D, LENGTH = (1 + 1j) / 2**0.5, 612_540
PILOTS = (1800 + 1887 * np.arange(324)[:, None] + np.arange(48)).ravel()


@cache
def m_sequences():
    x, y = [1] + [0] * 19, [1] * 20
    for i in range(2**20 - 21):
        x.append(x[i + 3] ^ x[i])
        y.append(y[i + 17] ^ y[i + 11] ^ y[i + 2] ^ y[i])
    return np.array(x), np.array(y)


def quarter_turns(n):
    (x, y), i = m_sequences(), np.arange(2**20 - 1)
    z = x[(i + n) % i.size] ^ y
    return (2 * z[(i + 524_288) % i.size] + z)[:LENGTH]


def plh(value):
    rows = [0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF, 0xFFFFFFFF]
    word = np.bitwise_xor.reduce([row * (value >> 6 - n & 1) for n, row in enumerate(rows)])
    bits = np.repeat([int(bit) for bit in f"{word:032b}"], 2) ^ np.tile([0, value & 1], 32)
    bits ^= [int(bit) for bit in f"{0x719D83C953422DFA:064b}"]
    return np.tile((1 - 2 * bits) * D * 1j ** (np.arange(64) % 2), 4)


def dummy_superframe(feed):
    p2 = D * np.tile([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1, 1], 8)
    generator = np.array([[column >> 3 - row & 1 for column in range(1, 16)] for row in range(4)])
    sffi = D * (1 - 2 * np.repeat(np.array([0, 0, 1, 1]) @ generator % 2, 30))
    symbols, is_reference = np.full(LENGTH, D), np.zeros(LENGTH, bool)
    symbols[:720] = np.r_[D * hadamard(256)[feed], D * hadamard(16)[feed % 16, 1:15], sffi]
    for start in 720 + 16_984 * np.arange(36):
        symbols[start : start + 352] = np.r_[plh(32), p2]
    symbols[PILOTS] = np.tile(D * np.r_[hadamard(32)[feed], hadamard(16)[feed % 16]], 324)
    is_reference[:270] = is_reference[PILOTS] = True
    return symbols * 1j ** np.where(is_reference, quarter_turns(0), quarter_turns(feed))


def reporting(gateway, link, address, channel):
    channel = np.array(channel, complex)
    report = Report(link.identifier, address, 0, channel, int(np.abs(channel).argmax()), ())
    assert gateway.take_report(report.to_bytes())


def test_an_idle_standard_superframe_is_the_standards_to_the_letter():
    assert "".join(map(str, quarter_turns(0)[:40])) == "0331333311113311131130213300000231311202"
    sent = plhcode.Gateway(8, 1, header="standard").pull(2 * LENGTH)
    for feed in (0, 1, 6):
        np.testing.assert_allclose(sent[feed], np.tile(dummy_superframe(feed), 2), atol=1e-5)


def test_all_32_feeds_send_the_standards_symbols():
    sent = plhcode.Gateway(32, 1, header="standard").pull(LENGTH)
    for feed, symbols in enumerate(sent):
        assert np.abs(symbols - dummy_superframe(feed)).max() < 1e-5


@pytest.mark.parametrize(
    ("cn_db", "value", "name"),
    [
        (-5.4, 64, "BPSK 1/5 short"),
        (2.3, 71, "QPSK 8/15 short"),
        (8.3, 79, "16APSK 26/45 short"),
        (20, 32 + 27, "32APSK 8/9 short"),
    ],
)
def test_a_standard_bundle_has_its_plh_p2_and_frames(cn_db, value, name):
    gateway = plhcode.Gateway(1, 1, header="standard")
    reporting(gateway, Link(1, "standard"), 5, [10 ** (cn_db / 20)])
    gateway.send(5, bytes(range(99)))
    plain = gateway.pull(720 + 16_984)[0] / 1j ** quarter_turns(0)[: 720 + 16_984]
    bundle, modcod = np.delete(plain, PILOTS[: 9 * 48])[720:], bundle_modcods()[value]
    assert gateway.status()["terminals"][5]["modcod"] == modcod.name == name
    np.testing.assert_allclose(bundle[:256], plh(value), atol=1e-5)
    barker = D * np.tile([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1, 1], 8)
    p2 = modcod.points[np.arange(96) % modcod.points.size] if "APSK" in name else barker
    np.testing.assert_allclose(bundle[256:352], p2, atol=1e-5)
    payload = bundle[352:] / (1j ** (np.arange(16_200) % 2) if "BPSK" in name else 1)
    assert np.abs(payload[:, None] - modcod.points).min(axis=1).max() < 1e-5


def test_the_values_of_s2_are_its_short_modcods_and_bpsk_is_whole():
    modcods = bundle_modcods()
    assert sorted(modcods) == [
        *range(32, 43),
        *range(44, 49),
        *range(50, 55),
        *range(56, 60),
        *range(64, 84),
    ]
    assert 8 * len(frames(18, 3)[0].bbframe) == modcods[32 + 4].kbch
    for modcod in filter(None, modcods.values()):
        assert sorted(modcod.places.ravel()) == list(range(16_200))


def test_the_default_format_on_the_air_never_changes():
    gateway, link = plhcode.Gateway(2, 1, precoder="off"), Link(2, "bundle-header")
    reporting(gateway, link, 0x010203, [1.5, 0.01])
    gateway.send(0x010203, bytes(range(256)) * 20)
    length = 720 + 36 * (142 + 16_200 + 9 * 48) + 396
    sent = gateway.pull(length + 720)
    np.testing.assert_array_equal(sent[:, :720], sent[:, length:])
    digest = hashlib.sha256(np.rint(2 * sent.view("f")).astype("i1")).hexdigest()
    assert digest[:16] == "75434ecef37ceb19"


def test_a_shorter_header_closes_up_the_standards_superframe():
    code, standard = plhcode.load_code("paper-4ri4:52"), np.arange(LENGTH)
    starts = 720 + 16_984 * np.arange(36)
    kept = np.delete(standard, (starts[:, None] + np.arange(52, 352)).ravel())
    expected = dummy_superframe(1)
    is_reference = np.isin(standard, PILOTS) | (standard < 270)
    plain = expected / 1j ** np.where(is_reference, quarter_turns(0), quarter_turns(1))
    plain[starts[:, None] + np.arange(52)] = code.modulate(0)
    turns = np.where(
        is_reference[kept], quarter_turns(0)[: kept.size], quarter_turns(1)[: kept.size]
    )
    sent = plhcode.Gateway(2, 1, header="paper-4ri4:52").pull(kept.size)[1]
    np.testing.assert_allclose(sent, plain[kept] * 1j**turns, atol=1e-5)


def test_the_default_header_serves_the_weakest_modcod_and_a_short_one_does_not():
    weakest = {
        name: bundle_modcods()[BundleHeaders(name).usable[0]].threshold_db
        for name in ("bundle-header", "standard", "paper-4ri4:52")
    }
    assert weakest["bundle-header"] == weakest["standard"] == -6.1
    assert plhcode.union_bound("bundle-header", -6.1) < 1e-6
    assert plhcode.union_bound("paper-4ri4:52", weakest["paper-4ri4:52"] - 0.9) > 1e-6
    assert -2.5 < weakest["paper-4ri4:52"] < 0


@pytest.mark.parametrize("esn0_db", [-4, 0])
def test_the_headers_bound_is_the_union_bound(esn0_db):
    code = plhcode.load_code("paper-4ri4:52")
    used = plhcode.Code(code.generator, 4, offset=code.offset, messages=range(45))
    bound = BundleHeaders(code).error_bound(esn0_db)
    assert bound == pytest.approx(plhcode.union_bound(used, esn0_db), rel=0.03)
