"""The precoders and schedulers against brute force, the user's hooks, and the log."""

import json

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.multibeam.scheduling import turns
from gnuradio.plhcode.multibeam.scheduling.precoding import Precoder
from gnuradio.plhcode.multibeam.scheduling.state import Known
from scipy import optimize

from closed_loop import STEP, Loop, coupled

pytestmark = pytest.mark.statistical


def precoded(kind, channels, columns, limit="feed"):
    known = Known(channels, np.zeros(channels.shape))
    return Precoder(kind, limit)(known, columns, np.unique(columns), None)


def sum_rate(channels, weights, columns):
    """In nats. A column has the rate of its weakest terminal."""
    powers = np.abs(channels @ weights) ** 2
    own = powers[np.arange(len(powers)), columns]
    rates = np.log1p(own / (powers.sum(axis=1) - own + 1))
    return sum(rates[columns == each].min() for each in set(columns))


@pytest.mark.parametrize("per_beam", [1, 2])
def test_per_feed_weights_are_as_good_as_a_general_optimiser_finds(rng, per_beam):
    columns, ratios = np.repeat(np.arange(3), per_beam), []
    for seed in rng.integers(1000, size=4):
        channels = 4 * plhcode.beam_layout(3, per_beam, seed=seed, pattern="bessel")
        channels *= np.exp(-1j * np.angle(channels[np.arange(columns.size), columns]))[:, None]
        weights, sinrs = precoded("per-feed", channels, columns)
        best = optimize.minimize(
            lambda x, h=channels: -sum_rate(h, x.view(complex).reshape(3, 3), columns),
            weights.ravel().view(float),
            constraints={"type": "ineq", "fun": lambda x: 1 - (x.reshape(3, 6) ** 2).sum(axis=1)},
        )
        ratios.append(sum_rate(channels, weights, columns) / -best.fun)
        assert np.linalg.norm(weights, axis=1).max() < 1 + 1e-9
        assert np.log1p(sinrs).reshape(3, -1).min(axis=1).sum() == pytest.approx(
            ratios[-1] * -best.fun
        )
    assert min(ratios) > 0.94 and np.mean(ratios) > 0.97


def test_per_feed_uses_the_power_that_mmse_leaves(rng):
    channels, columns = 5 * plhcode.beam_layout(7, 1, seed=rng.integers(1000)), np.arange(7)
    plain, better = (precoded(kind, channels, columns)[0] for kind in ("mmse", "per-feed"))
    assert np.sum(np.abs(plain) ** 2) < 0.95 * 7 < np.sum(np.abs(better) ** 2)
    assert sum_rate(channels, better, columns) > sum_rate(channels, plain, columns)


@pytest.mark.parametrize("kind", ["mmse", "zf", "per-feed", "off", np.linalg.pinv])
def test_a_total_limit_is_met_exactly(rng, kind):
    weights, _ = precoded(kind, 5 * coupled(rng, 4, 1)[:3], np.arange(3), "total")
    assert np.sum(np.abs(weights) ** 2) == pytest.approx(4)


def test_the_gain_of_each_exchange_is_what_brute_force_gives(rng):
    channels, weights, columns = 3 * coupled(rng, 4, 3), rng.random(12), np.arange(12) % 4

    def worth(rows):
        group = channels[rows]
        errors = np.linalg.inv(np.eye(4) + group @ group.conj().T).diagonal().real
        return turns._bits(errors) @ weights[rows]

    chosen = np.array([4, 1, 10, 3])
    expected = [
        worth(np.where(np.arange(4) == n % 4, n, chosen)) - worth(chosen) for n in range(12)
    ]
    found = turns._exchange_gains(channels, weights, chosen, columns)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_proportional_fair_pairs_the_terminals_that_suit_each_other():
    """Terminals 0 and 2 have nearly the same channel, and so have 1 and 3."""
    matrix, records = [[1, 0.9], [1, -0.9], [0.9, 1], [-0.9, 1]], []
    fair = plhcode.simulate_system(matrix, 15, "mmse", "proportional-fair", 60, log=records.append)
    assert {tuple(each["addresses"]) for each in records[5:]} == {(0, 3), (1, 2)}
    assert fair.bits_per_symbol > 1.3 * plhcode.simulate_system(matrix, 15).bits_per_symbol
    assert np.ptp(fair.per_terminal) < 0.1 * fair.per_terminal.mean()


def test_hooks_see_the_state_and_their_choice_is_sent(rng):
    seen, records = [], []

    def scheduler(state):
        seen.append(state)
        return np.flatnonzero(state.addresses != 1)

    def precoder(channel, state):
        assert state.addresses.tolist() in ([0, 2, 3], [2, 0, 3]) and channel.shape == (2, 2)
        return np.eye(2)

    matrix = coupled(rng, 2)
    loop = Loop(
        rng,
        matrix,
        sps=1,
        delay=3 * STEP,
        scheduler=scheduler,
        precoder=precoder,
        log=records.append,
    )
    loop.run(0.6)
    state, counts = seen[-1], list(map(len, loop.received))
    assert counts[1] == 0 == loop.lost(0)[0] and min(counts[0], counts[2], counts[3]) > 4
    assert (state.addresses.tolist(), state.beams.tolist()) == ([0, 1, 2, 3], [0, 1, 0, 1])
    np.testing.assert_allclose(np.abs(state.channels), np.abs(matrix) * 10**0.85, atol=0.4)
    assert state.now == state.waited[1] == loop.gateway.status()["bundles"] - 1
    assert set(state.ages) <= {4, 5, 6} and state.queued_bytes[1] == 30_000


@pytest.mark.parametrize(
    ("hook", "wrong", "cause"),
    [
        ("scheduler", lambda state: 1 / 0, "division"),
        ("scheduler", lambda state: None, "row numbers from 0 to 1, as a list, not None"),
        ("scheduler", lambda state: [2], "row numbers"),
        ("scheduler", lambda state: [0, 0], "different row numbers"),
        ("scheduler", lambda state: [0.5], "row numbers"),
        ("scheduler", lambda state: "01", "row numbers"),
        ("precoder", lambda h: [[1], [1, 2]], "numbers of shape"),
        ("precoder", lambda h: 1 / 0, "division"),
        ("log", lambda record: 1 / 0, "division"),
    ],
)
def test_a_hook_that_fails_says_why_and_loses_no_packet(rng, hook, wrong, cause):
    sound = {"scheduler": lambda x: range(x.beams.size), "precoder": np.linalg.pinv, "log": id}
    current = [sound[hook]]
    loop = Loop(rng, coupled(rng, 2, 1), sps=1, delay=0, **{hook: lambda x: current[0](x)})
    loop.run(0.2)
    current[0] = wrong
    with pytest.raises((ValueError, ZeroDivisionError), match=cause):
        loop.run(0.1)
    current[0] = sound[hook]
    loop.run(0.2)
    assert loop.lost(0)[0] == 0 and all(loop.between(0.3))


def test_a_hook_cannot_change_what_the_gateway_knows():
    def vandal(state):
        state.channels[:], state.beams[:] = 0, 0
        return [0, 1]

    results = [
        plhcode.simulate_system(np.eye(2), 9, "zf", x, 20) for x in (vandal, lambda _: [0, 1])
    ]
    assert results[0].bits_per_symbol == results[1].bits_per_symbol > 3


def test_the_log_has_every_bundle_with_what_was_sent_and_what_came_back(rng, tmp_path):
    loop = Loop(rng, coupled(rng, 2, 1), sps=1, delay=2 * STEP, log=tmp_path / "log.jsonl")
    loop.run(0.5)
    loop.matrix[1] /= 3
    loop.run(0.3)
    loop.gateway.flush_log()
    rows = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    status = loop.gateway.status()
    assert [row["bundle"] for row in rows] == list(range(status["bundles"]))
    assert sum(not row["addresses"] for row in rows) == status["dummy_bundles"]
    results = [row["results"][1] for row in rows if row["results"]]
    assert results.count("good") == status["terminals"][1]["good_bundles"]
    assert (
        sum(map(results.count, ("failed", "unread", "cut")))
        == status["terminals"][1]["failed_bundles"]
        > 1
    )
    assert results[-1] == "unknown" and rows[-1]["reported_sinr_db"] == [None, None]
    row = rows[10]
    h, w = (np.array(row[f"{x}_real"]) + 1j * np.array(row[f"{x}_imag"]) for x in "HW")
    powers = np.abs(h @ w) ** 2
    sinrs_db = 10 * np.log10(powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + 1))
    assert row["predicted_sinr_db"] == pytest.approx(sinrs_db, abs=0.01)
    assert row["reported_sinr_db"] == pytest.approx(sinrs_db, abs=2)
    assert row["feed_powers"] == pytest.approx(np.sum(np.abs(w) ** 2, axis=1), abs=1e-3)
    assert row["time"] == 720 + 10 * 16_774 and set(row["ages"]) <= {3, 4, 5}


def test_a_fixed_modcod_or_margin_is_used_whatever_comes_back(rng):
    loop = Loop(rng, np.ones((1, 1)), 3, sps=1, delay=0, modcod="8psk 3/5")
    loop.run(0.3)
    about = loop.gateway.status()["terminals"][0]
    assert about["modcod"] == "8PSK 3/5 short" and about["failed_bundles"] > 5
    loop = Loop(rng, np.ones((1, 1)), 10, sps=1, delay=0, margin_db=6.5)
    loop.run(0.3)
    about = loop.gateway.status()["terminals"][0]
    assert (about["modcod"], about["margin_db"]) == ("QPSK 2/3 short", 6.5)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("scheduler", "fair"),
        ("max_wait", -1),
        ("modcod", "256APSK 3/4"),
        ("margin_db", "3"),
        ("power_limit", "sum"),
        ("log", 3),
    ],
)
def test_a_wrong_option_is_named_by_the_gateway_and_by_the_model(name, value):
    with pytest.raises(ValueError, match=name):
        plhcode.Gateway(2, **{name: value})
    with pytest.raises(ValueError, match=name):
        plhcode.simulate_system(np.eye(2), 10, **{name: value})


@pytest.mark.parametrize(
    ("phase", "turn", "arrives"), [("pilots", 1, True), ("pilots", -1, False), ("header", -1, True)]
)
def test_the_pilots_give_the_phase_only_if_the_precoder_keeps_it(rng, phase, turn, arrives):
    loop = Loop(
        rng,
        coupled(rng, 2, 1),
        sps=1,
        delay=0,
        phase=phase,
        precoder=lambda h: turn * np.linalg.pinv(h),
    )
    loop.run(0.3)
    assert [len(each) > 30 for each in loop.received] == [arrives] * 2
    assert arrives or loop.received == [[], []]
