"""Distances, bounds and the floor, against brute force and the paper."""

import itertools

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.analysis import bounds, floor
from gnuradio.plhcode.analysis.correlations import correlate
from gnuradio.plhcode.codes.catalogue import code_names
from gnuradio.plhcode.codes.code import shortened
from hypothesis import given
from hypothesis import strategies as st

import chance
import reference

small_codes = reference.codes(most_bits=6, most_columns=24)


@given(reference.codes())
def test_the_transform_correlates_with_every_word(code):
    signals = reference.noise(chance.generator(0), (3, code.length))
    expected = signals @ reference.codebook(code).conj().T
    np.testing.assert_allclose(correlate(code, signals), expected, atol=1e-10)


@given(small_codes, st.booleans(), st.floats(-10, 8))
def test_union_bound_matches_a_sum_over_all_pairs(code, coherent, esn0_db):
    expected = reference.union_bound(code, esn0_db, coherent)
    assert plhcode.union_bound(code, esn0_db, coherent) == pytest.approx(expected, 1e-5, 0)


@pytest.mark.parametrize(
    ("name", "lengths", "published"),
    [
        ("paper-2ri2", (54, 22, 14), (3.23e-9, 1.46e-9, 6.70e-14)),
        ("paper-4ri4", (52, 20, 10), (6.16e-9, 6.57e-9, 4.93e-10)),
    ],
)
def test_union_bounds_of_the_papers_examples(name, lengths, published):
    codes = [plhcode.load_code(name, length) for length in lengths]
    assert (
        tuple(float(f"{b:.2e}") for b in map(plhcode.union_bound, codes, (0, 5, 10))) == published
    )


def test_union_bound_stays_finite_at_the_extremes(code):
    low, high = plhcode.union_bound(code, [-200, 200])
    assert (low, high) == (pytest.approx(255 / 2), 0)


@given(small_codes, st.booleans())
def test_spectrum_and_the_papers_bound_follow_their_definitions(code, coherent):
    book, points = reference.codebook(code), {"bpsk": 2, "qpsk": 4, "8psk": 8}[code.modulation]
    turns = np.exp(2j * np.pi * np.arange(1 if coherent else points) / points)
    squared = np.sum(abs(book[:, None, None] - book[:, None] * turns[:, None]) ** 2, axis=-1)
    squared = squared[~np.eye(len(book), dtype=bool)]
    distances = (squared.min(axis=1) / (4 if points == 2 else 2)).round(6)
    values, counts = np.unique(distances, return_counts=True)
    spectrum = plhcode.distance_spectrum(code, coherent)
    assert spectrum == pytest.approx(dict(zip(values, counts / len(book))))
    expected = np.exp(-squared / 4).sum() / len(book)
    assert plhcode.paper_bound(code, 0, coherent) == pytest.approx(expected)


def test_equivalent_distance_is_that_of_the_code_with_its_fixed_row():
    profile = plhcode.distance_profile("paper-4ri4")
    assert [2 * np.argmax(profile >= d) + 2 for d in (2, 4, 10, 50)] == [12, 16, 34, 120]


def test_the_error_floor_of_2nc4_is_found_and_is_real():
    code = plhcode.load_code("paper-2nc4", 10)
    with pytest.warns(plhcode.AmbiguousCodeWarning):
        rate = plhcode.error_rate(code, 30)
    assert rate.low < bounds.error_floor(code, False) == 1 / 128 < rate.high
    assert bounds.required_esn0_db(code, 1e-3, False) == np.inf


@pytest.mark.slow
@pytest.mark.parametrize(("modulation", "floors"), [("bpsk", [51, 20, 10]), ("qpsk", [51, 18, 9])])
def test_floors_for_the_papers_example(modulation, floors):
    assert [plhcode.length_floor(8, modulation, 1e-8, point) for point in (0, 5, 10)] == floors


def test_the_floor_for_8psk_is_lower_than_for_qpsk():
    assert plhcode.length_floor(8, "8psk", 1e-8, 10) == 8


def test_floors_of_any_constellation_for_the_papers_example():
    floors = [plhcode.length_floor(8, "any", 1e-8, point) for point in (0, 5, 10, 15)]
    assert floors == [51, 18, 8, 5]


@pytest.mark.parametrize("coherent", [False, True])
@pytest.mark.parametrize(("k", "esn0_db"), [(1, -3), (4, 7), (12, 40)])
def test_no_psk_has_a_lower_floor_than_any_constellation(k, esn0_db, coherent):
    lowest = plhcode.length_floor(k, "any", 1e-6, esn0_db, coherent)
    for modulation in floor.MODULI:
        assert lowest <= plhcode.length_floor(k, modulation, 1e-6, esn0_db, coherent)


@pytest.mark.parametrize(
    ("length", "correlations", "coherent", "esn0_db"),
    [
        pytest.param(2, [3**-0.5] * 3, False, 12, id="4 equiangular lines"),
        pytest.param(4, [5**-0.5] * 15, False, 9, id="16 equiangular lines"),
        pytest.param(8, [1 / 3] * 63, False, 6, id="Hoggar's 64 lines"),
        pytest.param(1, np.cos(np.pi / 4 * np.arange(1, 8)), True, 10, id="8PSK"),
        pytest.param(4, [0] * 14 + [-1], True, 7, id="16 biorthogonal words"),
    ],
)
def test_the_best_packings_lie_on_the_floor_of_any_constellation(
    length, correlations, coherent, esn0_db
):
    """These are universally optimal: no code of their size and length has a lower union bound."""
    k, energy = len(correlations).bit_length(), length * 10 ** (esn0_db / 10)
    best = sum(reference.pairwise_error(x, energy, coherent) for x in correlations)
    assert plhcode.length_floor(k, "any", best, esn0_db, coherent) == length
    assert plhcode.length_floor(k, "any", 0.97 * best, esn0_db, coherent) == length + 1


def test_qpsk_functions_are_positive_definite():
    """The floor's proof needs this: each function's transform over Z4^5 has no negative value."""
    length = 5
    _, functions = floor._qpsk(length)
    kinds = floor._compositions(length).T.tolist()

    def kind(word):
        counts = np.bincount(word, minlength=4)
        images = (np.roll(c, turn).tolist() for c in (counts, counts[::-1]) for turn in range(4))
        return next(kinds.index(image) for image in images if image in kinds)

    places = np.reshape([kind(w) for w in itertools.product(range(4), repeat=length)], [4] * length)
    for function in functions:
        assert np.fft.fftn(function[places]).real.min() > -1e-9


@pytest.mark.parametrize(("modulation", "points", "length"), [("bpsk", 2, 4), ("qpsk", 4, 3)])
@pytest.mark.parametrize("coherent", [False, True])
def test_no_code_at_all_beats_the_floor(modulation, points, length, coherent):
    """Every set of four words that holds the zero word, linear or not."""
    words = np.exp(2j * np.pi / points * np.array(list(np.ndindex(*[points] * length))))
    rho = words @ words.conj().T / length
    rho = (rho.real if coherent else abs(rho)).round(11)
    errors = {x: reference.pairwise_error(x, length * 4, coherent) for x in np.unique(rho)}
    table = np.vectorize(errors.get)(rho) * (1 - np.eye(len(words)))
    sets = np.array([(0, *rest) for rest in itertools.combinations(range(1, len(words)), 3)])
    best = table[sets[:, :, None], sets[:, None]].sum(axis=(1, 2)).min() / 4
    assert plhcode.length_floor(2, modulation, best, 10 * np.log10(4), coherent) <= length
    assert plhcode.length_floor(2, modulation, best / 4, 10 * np.log10(4), coherent) > length


@pytest.mark.slow
@pytest.mark.parametrize("name", code_names())
def test_no_catalogue_code_beats_the_floor(name):
    whole = plhcode.load_code(name)
    bits = whole.messages.size.bit_length() - 1  # a code may leave some messages out
    for length, coherent in itertools.product({min(whole.length, 70), whole.length}, [False, True]):
        code = shortened(whole, length) or whole
        esn0_db = bounds.required_esn0_db(code, 1e-7, coherent)
        assert plhcode.length_floor(bits, code.modulation, 1e-7, esn0_db, coherent) <= code.length
