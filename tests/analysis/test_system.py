"""The model of a whole system, against closed forms and against the same gateway on samples."""

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.channels.beams import beam_centres, beam_colours, layout
from scipy import integrate, special

import chance
from closed_loop import MODES, Loop, coupled, ideal_bits_per_symbol

pytestmark = pytest.mark.statistical

BUNDLE = 604_980 / 36


def bessel(beams, per_beam, number=0):
    return plhcode.beam_layout(beams, per_beam, seed=chance.seed(number), pattern="bessel")


def simulated(*arguments, **options):
    return plhcode.simulate_system(*arguments, **options, seed=chance.seed())


def rate_at(sinr_db):
    return max(bits for threshold, bits in MODES if threshold <= sinr_db) / BUNDLE


def test_the_bessel_pattern_is_that_of_a_tapered_aperture():
    """Its illumination is 1/4 plus 9/4 · (1 − r²)², and it is 3 dB down where u is 2.07123."""
    centres, places, _ = layout(7, 3, 5)

    def field(u):
        return integrate.quad(
            lambda r: (0.5 + 4.5 * (1 - r * r) ** 2) * special.j0(u * r) * r, 0, 1
        )[0]

    expected = np.vectorize(field)(2.07123 * np.abs(places[:, None] - centres))
    found = plhcode.beam_layout(7, 3, 10 * np.log10(2), 5, pattern="bessel")
    np.testing.assert_allclose(np.abs(found), np.abs(expected), atol=1e-3)


@pytest.mark.parametrize(("colours", "nearest"), [(2, 2), (3, 2 * 3**0.5), (4, 4)])
def test_beams_of_one_colour_lie_as_far_apart_as_a_grid_allows(colours, nearest):
    centres, of_beams = beam_centres(61), beam_colours(61, colours)
    same = (of_beams == of_beams[:, None]) & ~np.eye(61, dtype=bool)
    distances = np.abs(centres - centres[:, None])
    assert distances[same].min() == pytest.approx(nearest) and len(set(of_beams)) == colours
    assert (same & (distances < 2.1)).sum(axis=1).max() <= 2


def test_two_colours_halve_the_band_and_double_the_density_of_the_power():
    matrix, options = [[1, 0.5], [0.5, 1]], {"margin_db": 0.5, "estimation_error": 0}
    apart = simulated(matrix, 10, "off", bundles=20, colours=[0, 1], **options)
    together = simulated(matrix, 10, "off", bundles=20, **options)
    assert apart.sinr_db == pytest.approx(10 * np.log10(20), abs=1e-4)
    assert together.sinr_db == pytest.approx(10 * np.log10(10 / 3.5), abs=1e-4)
    # GSE takes 1 to 2%.
    assert 0.97 < apart.bits_per_symbol / rate_at(12.51) < 0.995
    assert 0.97 < together.bits_per_symbol / (2 * rate_at(4.06)) < 0.995


def test_with_a_margin_of_1_db_it_is_the_ideal_gateway_less_the_packets_headers():
    matrix = bessel(3, 2).reshape(3, 2, 3).swapaxes(0, 1).reshape(6, 3)
    result = simulated(matrix, 15, bundles=2000, margin_db=1, estimation_error=0)
    assert 0.97 < result.bits_per_symbol / ideal_bits_per_symbol(matrix, 15, BUNDLE) < 1
    assert result.lost == 0 and result.sinr_db.size == 3 * 2000


@pytest.mark.slow
@pytest.mark.parametrize("case", ["per-feed", "multicast"])
def test_the_model_is_within_5_percent_of_the_samples(rng, case):
    matrix, members = bessel(3, 2), np.arange(6).reshape(3, 2)
    if case == "per-feed":
        options = groups = {"precoder": "per-feed", "scheduler": "proportional-fair"}
    else:
        options, groups = {"groups": members}, {"groups": dict(enumerate(members.tolist(), 100))}
    loop = Loop(rng, matrix, 15, sps=1, drift_degrees=0, **groups)
    loop.run(3)
    result = simulated(matrix, 15, bundles=300, **options)
    assert result.bits_per_symbol == pytest.approx(loop.bits_per_symbol(1, 3), rel=0.05)


def test_per_feed_and_proportional_fair_beat_plain_precoding_and_starve_nobody():
    ratios = []
    for number in range(3):
        matrix = bessel(7, 3, number)
        best = simulated(matrix, 15, "per-feed", "proportional-fair", 150)
        ratios.append(
            best.bits_per_symbol / simulated(matrix, 15, bundles=150, margin_db=1).bits_per_symbol
        )
        assert best.per_terminal.min() > 0.5 * best.per_terminal.mean()
    assert np.mean(ratios) > 1.12


def test_offered_traffic_is_carried_and_the_busy_take_the_rest():
    matrix, traffic = bessel(3, 4), np.tile([np.inf, 0.004, 0.004, 0.02], 3)
    result = simulated(matrix, 15, bundles=400, traffic=traffic, packet_bytes=50)
    is_light = np.isfinite(traffic)
    assert result.per_terminal[is_light] == pytest.approx(traffic[is_light], rel=0.06)
    alone = simulated(matrix[::4], 15, bundles=100, packet_bytes=50)
    assert result.per_terminal[~is_light].sum() > 0.9 * alone.bits_per_symbol


def test_stale_or_poor_knowledge_costs_throughput_but_few_bundles(rng):
    matrix = coupled(rng, 3)  # every terminal needs precoding, unlike one at a beam's centre
    fresh, plain = (simulated(matrix, 15, x, bundles=200).bits_per_symbol for x in ("mmse", "off"))
    faults = {"linewidth": 2e-8}, {"drift_degrees": 50, "align": False}, {"linewidth": 1e-5}
    for fault in faults:
        result = simulated(matrix, 15, bundles=600, **fault)
        assert 0.93 * plain < result.bits_per_symbol < 0.97 * fresh and result.lost < 0.03
    assert simulated(matrix, 15, bundles=200, drift_degrees=50).bits_per_symbol == fresh
    assert simulated(matrix, 15, bundles=200, estimation_error=100).bits_per_symbol < 0.95 * fresh


def test_256_beams_are_served():
    result = simulated(bessel(256, 2), 15, bundles=4, report_delay=0)
    assert (result.per_terminal > 0).mean() > 0.95 and result.bits_per_symbol > 256
    assert result.lost < 0.03


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"traffic": [1, 2, 3]}, "traffic"),
        ({"traffic": -1}, "traffic"),
        ({"traffic": np.nan}, "traffic"),
        ({"groups": [[2]]}, "member"),
        ({"groups": [0, 1]}, "lists of terminals"),
        ({"colours": 5}, "colours"),
        ({"colours": [0]}, "each of 2 beams"),
        ({"bundles": 0}, "bundles"),
    ],
)
def test_a_wrong_argument_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        plhcode.simulate_system(np.eye(2), 10, **options)


def test_serving_the_longest_wait_gives_every_terminal_its_turns():
    def longest_wait(state):
        return [np.argmax(np.where(state.beams == beam, state.waited, -1)) for beam in range(2)]

    rates = simulated(bessel(2, 3), 15, "mmse", longest_wait, 600).per_terminal
    assert rates.min() > 0.5 * rates.mean()
