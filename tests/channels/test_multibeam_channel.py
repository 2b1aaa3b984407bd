"""MultibeamChannel and its block, against closed forms, SciPy and GNU Radio's blocks."""

import tracemalloc

import numpy as np
import pytest
from gnuradio import blocks, channels, gr, plhcode
from scipy import signal

import chance
from flowgraphs import run_chain, source, tag, tags_of

QUIET = np.inf
MATRIX = np.array([[1, 0.4j], [0.3 - 0.2j, 0.9], [0.5, -0.5]])
EVERYTHING = {
    "delays": [-700.3, 12],
    "frequencies": [0.002, -1e-5],
    "clock_ppm": [-40, 25],
    "linewidth": [1e-5, 1e-4],
    "amplifier": "saleh",
    "echoes": [(0.6, 0.2j), (300, [0.1, 0, -0.1])],
    "terminal_frequencies": [0.01, -0.03, 0],
}


def noise(rng, *shape):
    return (rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def tones(rng, highest):
    """A signal of power 1 that is known at any time, up to a frequency in cycles per sample."""
    frequencies, phases = np.linspace(-highest, highest, 9), rng.random(9)
    return lambda at: np.exp(2j * np.pi * (np.outer(at, frequencies) + phases)).sum(axis=1) / 3


def error_db(got, expected):
    return 10 * np.log10(np.mean(np.abs(got - expected) ** 2) + 1e-30)


def test_with_no_impairment_it_is_gnu_radios_matrix_product(rng):
    sent, top, product = noise(rng, 2, 500), gr.top_block(), blocks.multiply_matrix_cc(MATRIX)
    sinks = [blocks.vector_sink_c() for _ in MATRIX]
    for feed, row in enumerate(sent):
        top.connect(source(row), (product, feed))
    for terminal, sink in enumerate(sinks):
        top.connect((product, terminal), sink)
    top.run()
    channel, kept = plhcode.MultibeamChannel(MATRIX, QUIET), sent.copy()
    assert error_db(channel.apply(sent), [sink.data() for sink in sinks]) < -120
    assert channel.latency == 0
    plhcode.MultibeamChannel(MATRIX, 0, **EVERYTHING).apply(sent)
    assert np.array_equal(sent, kept)


@pytest.mark.statistical
@pytest.mark.parametrize("sps", [1, 2.5])
def test_the_noise_is_white_and_each_terminals_own_with_the_power_that_esn0_gives(sps):
    count, channel = 50_000, plhcode.MultibeamChannel(MATRIX, 0, sps, seed=chance.seed())
    channel.set_esn0_db(7)
    heard = channel.apply(np.zeros((2, count + 1))) / np.sqrt(sps * 10**-0.7)
    rows = np.vstack([heard[:, 1:], heard[:, :-1]])
    assert np.abs(rows @ rows.conj().T / count - np.eye(6)).max() < chance.SIGMAS / count**0.5


@pytest.mark.parametrize(("sps", "highest"), [(2, 0.3375), (1.5, 0.45), (4.7, 0.2)])
@pytest.mark.parametrize("delays", [[0, 0.25], [3, -0.61], [-30_000.4, 20_000.7]])
def test_each_feed_arrives_as_late_as_its_delay_and_the_latency(rng, sps, highest, delays):
    wave, at = tones(rng, highest), np.arange(round(np.ptp(delays) * sps) + 2000)
    channel = plhcode.MultibeamChannel(np.eye(2), QUIET, sps, delays=delays)
    heard = channel.apply([wave(at)] * 2)
    assert 0 < channel.latency + min(*delays, 0) < 25
    for row, delay in zip(heard, (np.array(delays) + channel.latency) * sps):
        assert error_db(row[-1000:], wave(at[-1000:] - delay)) < -60
        assert not row[: max(int(delay) - 33, 0)].any()


def test_a_fast_clock_gains_on_the_others(rng):
    wave, at = tones(rng, 0.3), np.arange(150_000)
    channel = plhcode.MultibeamChannel(np.eye(3), QUIET, clock_ppm=[0, 100, -30], delays=[5, 0, 0])
    heard = channel.apply([wave(at)] * 3)
    for row, ppm, delay in zip(heard, [0, 100, -30], [5, 0, 0]):
        own = at[-2000:] * (1 + 1e-6 * ppm) / 1.0001 - 2 * (delay + channel.latency)
        assert error_db(row[-2000:], wave(own)) < -60


def test_carriers_and_whole_echoes_are_those_of_gnu_radios_channel_model(rng):
    sent = noise(rng, 3000)
    model = channels.channel_model(0, 0.01, 1, [1, 0, 0, 0.3j])
    (sink,) = run_chain(np.r_[np.zeros(3, "c8"), sent], model)  # its resampler skips three
    options = {"echoes": [(3, 0.3j)], "terminal_frequencies": 0.01}
    heard = plhcode.MultibeamChannel([[1]], QUIET, 1, **options).apply([sent])[0]
    assert np.abs(heard[:2900] - sink.data()[:2900]).max() < 0.01


def test_each_terminal_gets_its_own_fractional_echoes(rng):
    wave, at = tones(rng, 0.3), np.arange(3000)
    echoes = [(0.3, 0.2j), (400.6, [0.5, -0.1])]
    channel = plhcode.MultibeamChannel([[1], [1]], QUIET, delays=1.1, echoes=echoes)
    direct = at[1000:] - 2 * (1.1 + channel.latency)
    for row, gain in zip(channel.apply([wave(at)]), echoes[1][1]):
        expected = wave(direct) + 0.2j * wave(direct - 0.6) + gain * wave(direct - 801.2)
        assert error_db(row[1000:], expected) < -60


def test_a_carrier_keeps_its_phase_through_each_change():
    channel = plhcode.MultibeamChannel([[1, 0]], QUIET, 2, frequencies=[0.002, 0.3])
    parts = [channel.apply(np.ones((2, 70_123)))]
    for frequency in 0, -0.0301:
        channel.set_frequencies([frequency, 0])
        parts.append(channel.apply(np.ones((2, 70_123))))
    steps = np.repeat([0.002, 0, -0.0301], 70_123) / 2
    assert error_db(np.hstack(parts)[0], np.exp(2j * np.pi * (steps.cumsum() - steps))) < -100


@pytest.mark.statistical
def test_phase_noise_gives_each_feed_its_own_lorentzian_line():
    sps, widths, count = 2, [0.02, 0.02, 0.06, 0], 1 << 18
    channel = plhcode.MultibeamChannel(np.eye(4), QUIET, sps, linewidth=widths, seed=chance.seed())
    heard = channel.apply(np.ones((4, count)))
    assert np.abs(np.abs(heard) - 1).max() < 1e-6 and (heard[3] == 1).all()
    for row, width in zip(heard[:3], widths):
        frequencies, density = signal.periodogram(row, sps, detrend=False, return_onesided=False)
        # Half of a Lorentzian's power lies within its width. Each bin of a periodogram is as
        # uncertain as it is large.
        inside = density[np.abs(frequencies) < width / 2] / density.sum()
        assert inside.sum() == pytest.approx(0.5, abs=chance.SIGMAS * np.linalg.norm(inside))
    steps = np.angle(heard[:2, 1:] / heard[:2, :-1])
    assert abs(np.corrcoef(steps)[0, 1]) < chance.SIGMAS / count**0.5


def test_the_amplifiers_follow_their_published_curves():
    sizes, turn = np.linspace(0, 5, 200), np.exp(0.7j)

    def amplified(model):
        channel = plhcode.MultibeamChannel(np.eye(2), QUIET, amplifier=model, backoff_db=[6, 0])
        return channel.apply([sizes * turn] * 2) / turn

    for rapp, saleh, limit in zip(amplified("rapp"), amplified("Saleh"), [10**0.3, 1]):
        assert rapp == pytest.approx(sizes / (1 + (sizes / limit) ** 4) ** 0.25, abs=1e-5)
        scale = limit * np.sqrt(1.1517)
        r = sizes / scale
        tube = 2.1587 * r / (1 + 1.1517 * r**2) * np.exp(4.0033j * r**2 / (1 + 9.104 * r**2))
        assert saleh == pytest.approx(tube * scale / 2.1587, abs=1e-5)
        assert sizes[np.abs(saleh).argmax()] == pytest.approx(limit, abs=0.02)


def test_a_new_delay_is_a_silence_or_a_skip_of_that_feed_alone():
    channel = plhcode.MultibeamChannel(np.eye(2), QUIET, 1)
    ramp, parts = np.arange(1, 17), []
    for piece, delays in zip(np.split(ramp, 4), [None, [0, 2], [0, 1], [0, -1]]):
        channel.set_delays(delays)
        parts.append(channel.apply([piece, piece]).real)
    steady, moved = np.hstack(parts).tolist()
    assert moved == [1, 2, 3, 4, 0, 0, 5, 6, 8, 9, 10, 11, 13, 14, 15, 16]
    assert steady == [*range(1, 13), 0, 13, 14, 15] and channel.latency == 1


def changed(channel):
    channel.set_matrix(MATRIX[::-1])
    channel.set_esn0_db(25)
    channel.set_delays([-650, 90.5])
    channel.set_frequencies([0, 0.01])


def test_the_result_depends_on_the_seed_and_not_on_the_cuts(rng):
    sent = noise(rng, 2, 2, 80_000)

    def heard(cuts, seed):
        channel = plhcode.MultibeamChannel(MATRIX, 10, **EVERYTHING, seed=chance.seed(seed))
        parts = [channel.apply(piece) for piece in np.hsplit(sent[0], cuts)]
        changed(channel)
        return np.hstack(parts + [channel.apply(piece) for piece in np.hsplit(sent[1], cuts)])

    whole, cuts = heard([], 1), np.sort([0, 1, 2, 2, *rng.integers(80_000, size=60)])
    assert np.abs(heard(cuts, 1) - whole).max() < 1e-5
    assert error_db(heard([], 2), whole) > -10


def test_memory_stays_flat(rng):
    channel, sent = plhcode.MultibeamChannel(MATRIX, 10, **EVERYTHING), noise(rng, 2, 20_000)
    held = []
    tracemalloc.start()
    try:
        for _ in range(60):
            channel.apply(sent)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[5] < sent.nbytes


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"matrix": [1, 2]}, r"matrix needs a row .* \(2,\)"),
        ({"matrix": [[]]}, "matrix needs a row"),
        ({"matrix": [[1, np.nan]]}, "matrix must be finite"),
        ({"matrix": "h.csv"}, "matrix must be rows of numbers"),
        ({"esn0_db": np.nan}, "esn0_db"),
        ({"sps": 1.1}, "samples per symbol"),
        ({"delays": [0, 1, 2]}, r"delays must be one number, or one per feed \(2\)"),
        ({"delays": [0, 1j]}, "delays"),
        ({"delays": [0, 2e6]}, "delays .* to 1000000"),
        ({"delays": [0, 0.5], "sps": 1}, "delays needs pulses"),
        ({"frequencies": [0, 915]}, "frequencies .* to 0.5, not 915"),
        ({"clock_ppm": [0, np.inf]}, "clock_ppm"),
        ({"clock_ppm": [0, 1], "sps": 1}, "clock_ppm needs pulses"),
        ({"linewidth": -1e-6}, "linewidth"),
        ({"amplifier": "tube"}, "amplifier must be one of rapp, saleh"),
        ({"backoff_db": None}, "backoff_db"),
        ({"echoes": (2, 0.2)}, "echoes must be a list of"),
        ({"echoes": [(-1, 0.2)]}, "a delay in echoes"),
        ({"echoes": [(1, [0.2, 0.1])]}, r"gain in echoes .* per terminal \(3\)"),
        ({"echoes": [(1, np.nan)]}, "gain in echoes must be finite"),
        ({"echoes": [(0.5, 0.2)], "sps": 1}, "echoes needs pulses"),
        ({"terminal_frequencies": [0, 0]}, "terminal_frequencies"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_wrong_argument_is_named(wrong, cause):
    with pytest.raises(ValueError, match=cause):
        plhcode.MultibeamChannel(**{"matrix": MATRIX, "esn0_db": 10} | wrong)


def test_a_refused_call_changes_nothing(rng):
    tried, left = (plhcode.MultibeamChannel(MATRIX, 10, **EVERYTHING) for _ in range(2))
    for call, wrong, cause in [
        (tried.set_matrix, MATRIX.T, "keep its shape"),
        (tried.set_delays, [-9000, np.nan], "delays"),
        (tried.set_frequencies, [0.1, 1], "frequencies"),
        (tried.apply, np.ones(2), r"feeds must have the shape \(2, samples\)"),
        (tried.apply, np.ones((9, 2)), r"not \(9, 2\)"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call(wrong)
    sent = noise(rng, 2, 3000)
    assert np.array_equal(tried.apply(sent), left.apply(sent))


def test_the_block_gives_the_samples_of_its_class_and_the_tags_of_feed_0(rng):
    options = EVERYTHING | {"seed": chance.seed()}
    block = plhcode.multibeam_channel(MATRIX, 10, **options)
    plain = plhcode.MultibeamChannel(MATRIX, 10, **options)
    changed(block)
    changed(plain)
    sent, top = noise(rng, 2, 40_001), gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in MATRIX]
    for feed, row in enumerate(sent):
        top.connect(source(row, [tag(30_000 + feed, "mark", feed)]), (block, feed))
    for terminal, sink in enumerate(sinks):
        top.connect((block, terminal), sink)
    top.run()
    assert np.abs([sink.data() for sink in sinks] - plain.apply(sent)).max() < 1e-5
    assert [tags_of(sink, "mark") for sink in sinks] == [[(30_000, 0)]] * 3
