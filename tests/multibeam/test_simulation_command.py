"""The command multibeam, against closed forms and the tests' own ideal."""

from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from gnuradio import plhcode
from gnuradio.plhcode.analysis import closed_loop, ideal_throughput

import chance
from closed_loop import MODES, SUPERFRAME, coupled, ideal_bits_per_symbol

QUICK = "multibeam --superframes 0.17 --report-delay 0"
PAIR = np.array([[1, 0.5j], [0.5j, 1]])  # its columns are orthogonal, each with a power of 1.25


def carried(sinr_db):
    """Bits per symbol in one beam, at the best MODCOD that this SINR allows."""
    return max(bits for threshold, bits in MODES if threshold <= sinr_db) * 36 / SUPERFRAME


def is_near(bits_per_symbol, sinr_db):
    """The gateway keeps about 0.6 dB to spare. GSE takes a little."""
    return 0.97 * carried(sinr_db - 1.3) < bits_per_symbol < 1.02 * carried(sinr_db)


@pytest.mark.parametrize("feeds", [1, 2, 3, 4])
def test_the_ideal_is_the_tests_own(rng, feeds):
    groups = ideal_throughput.groups_of(matrix := coupled(rng, feeds), 0)
    for esn0_db in rng.uniform(-12, 25, 20):
        computed = ideal_throughput.ideal_bits_per_symbol(matrix, groups, esn0_db)
        assert computed == pytest.approx(ideal_bits_per_symbol(matrix, esn0_db))


def test_a_sample_of_the_groups_gives_nearly_the_same_ideal(rng, monkeypatch):
    monkeypatch.setattr(ideal_throughput, "MOST_GROUPS", 1000)
    groups = ideal_throughput.groups_of(matrix := coupled(rng, 4, 6), chance.seed())
    computed = ideal_throughput.ideal_bits_per_symbol(matrix, groups, 17)
    assert len(groups) == 1000
    assert computed == pytest.approx(ideal_bits_per_symbol(matrix, 17), rel=0.03)


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize("more", ["--header standard", "--sps 2 --precoder zf"])
def test_each_curve_carries_what_its_sinr_allows(cli, more):
    Path("h.csv").write_text("1, 0.5j\n0.5j, 1\n")
    (row,) = cli(f"{QUICK} --matrix h.csv --esn0-db 10 --json {more}").rows
    assert row["ideal"] == pytest.approx(ideal_bits_per_symbol(PAIR, 10))
    assert is_near(row["precoding"] / 2, 10 * np.log10(1.25 / 0.1))
    assert is_near(row["no_precoding"] / 2, 10 * np.log10(1 / (0.25 + 0.1)))
    assert is_near(row["one_feed"], 10)
    assert row["lost_precoding"] < 0.2 and row["least_served_precoding"] > 0.8


@pytest.mark.statistical
def test_without_alignment_drift_costs_most_when_the_reports_are_late():
    def run(drift_degrees, delay):
        scenario = closed_loop.Scenario(PAIR, "standard", 1, drift_degrees, delay, 6, align=False)
        return closed_loop.run_loop(scenario, "zf", 10, chance.seed()).bits_per_symbol

    # In 200,000 symbols, the feeds turn 60° apart. That leaves an SINR of about 5 dB, not 11.
    assert run(150, 200_000) < 0.75 * min(run(150, 0), run(0, 200_000))


@pytest.mark.statistical
def test_packets_that_do_not_arrive_count_as_lost(monkeypatch):
    push = plhcode.Terminal.push

    def push_and_lose_odd_packets(terminal, samples):
        return [packet for packet in push(terminal, samples) if packet.data[-1] % 2 == 0]

    monkeypatch.setattr(plhcode.Terminal, "push", push_and_lose_odd_packets)
    scenario = closed_loop.Scenario(np.ones((1, 1)), "standard", 1, 0, 0, 6)
    delivery = closed_loop.run_loop(scenario, "off", 25, chance.seed())
    assert delivery.lost == pytest.approx(0.5, abs=0.02)  # one packet in about 50


@pytest.mark.statistical
def test_turns_that_are_shorter_than_a_packet_still_count():
    scenario = closed_loop.Scenario(np.ones((4, 1)), "standard", 1, 0, 0, 2)
    assert carried(-3) * SUPERFRAME / 36 < 8 * closed_loop.PACKET_BYTES
    assert is_near(closed_loop.run_loop(scenario, "off", -3, chance.seed()).bits_per_symbol, -3)


def test_each_impairment_reaches_the_channel(cli, monkeypatch):
    class Made(Exception):
        pass

    def make(matrix, esn0_db, sps, **keywords):
        raise Made(sps, keywords)

    monkeypatch.setattr(closed_loop, "MultibeamChannel", make)
    with pytest.raises(Made) as made:
        cli(
            "multibeam --beams 2 --delays -3.5,10k --frequencies 0,2m --clock-ppm 1,-2 "
            "--linewidth 2u --amplifier Saleh --backoff-db 6,7 --echo 2.5:-20:90 --echo 4:0 "
            "--drift-degrees 360"
        )
    sps, keywords = made.value.args
    assert (sps, keywords["amplifier"]) == (2, "saleh")
    expected = {
        "delays": [-3.5, 10_000],
        "frequencies": [1e-6, 0.002 - 1e-6],
        "clock_ppm": [1, -2],
        "linewidth": [2e-6, 2e-6],
        "backoff_db": [6, 7],
        "echoes": [(2.5, 0.1j), (4, 1)],
    }
    for name, values in expected.items():
        assert np.array(keywords[name]) == pytest.approx(np.array(values)), name


@pytest.mark.statistical
def test_packets_that_are_still_in_a_long_channel_are_not_lost():
    late = {"delays": [80_000]}
    scenario = closed_loop.Scenario(np.ones((1, 1)), "standard", 1, 0, 0, 4, 45, late)
    assert is_near(closed_loop.run_loop(scenario, "off", 10, chance.seed()).bits_per_symbol, 10)


@pytest.mark.slow
@pytest.mark.statistical
def test_by_default_it_measures_impaired_feeds_once_they_are_aligned(cli):
    Path("h.csv").write_text("1, 0.5j\n0.5j, 1\n")
    line = f"{QUICK} --matrix h.csv --esn0-db 10 --delays 0,-300 --frequencies 0,1m --sps 1 --json"
    (aligned,), (left,) = cli(line).rows, cli(f"{line} --no-align --settle 1").rows
    assert is_near(aligned["precoding"] / 2, 10 * np.log10(1.25 / 0.1))
    assert left["precoding"] < 0.7 * aligned["precoding"]


def test_a_terminal_that_hears_nothing_shows_as_least_served(cli):
    np.save("h.npy", [[1], [1e-3]])
    heard, unheard = cli(f"{QUICK} --matrix h.npy --esn0-db 10,-40 --json").rows
    assert heard["least_served_precoding"] == 0 and is_near(heard["precoding"], 10)
    assert unheard["precoding"] == unheard["ideal"] == 0 and unheard["lost_precoding"] is None


def test_the_result_depends_on_the_seed_and_not_on_the_workers(cli):
    def rows(more):
        line = f"{QUICK} --beams 2 --terminals-per-beam 1 --esn0-db 12 --json"
        return cli(f"{line} --seed {chance.seed()} {more}").rows

    (alone,) = rows("--workers 1")
    layout = plhcode.beam_layout(2, 1, seed=chance.seed())
    assert alone["precoding"] > 0
    assert alone["ideal"] == pytest.approx(ideal_bits_per_symbol(layout, 12))
    assert rows("--workers 3") == [alone]
    with LocalCluster(
        n_workers=2, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as cluster:
        assert rows(f"--scheduler {cluster.scheduler_address}") == [alone]


def test_the_table_and_the_plot_say_which_curves_are_run(cli):
    result = cli(f"{QUICK} --beams 1 --terminals-per-beam 1 --esn0-db 10 --plot a.svg")
    for text in result.out, Path("a.svg").read_text():
        assert (text.count("(run)"), text.count("(computed)")) == (3, 1)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("--beams 8 --terminals-per-beam 9", "72 terminals"),
        ("--matrix nine.npy", "9 feeds"),
        ("--matrix nine.npy --beams 2", "--beams does not go with --matrix"),
        ("--header nothing", "nothing"),
        ("--sps 1.1", "not 1.1"),
        ("--plot a.txt", "cannot plot"),
        ("--delays 5", "--delays takes one value per feed (3), not 1"),
        ("--delays 0,,1", "--delays"),
        ("--delays 0,0.5,1 --sps 1", "needs pulses"),
        ("--frequencies 0,915,0", "--frequencies"),
        ("--linewidth 1u,2u", "--linewidth takes one value, or one per feed (3), not 2"),
        ("--backoff-db 3", "--backoff-db needs --amplifier"),
        ("--echo 2", "DELAY:DB"),
        ("--echo -2:-14", "--echo"),
    ],
)
def test_a_wrong_call_is_refused_with_its_cause(cli, more, cause):
    np.save("nine.npy", np.eye(9))
    assert cause in cli(f"multibeam {more}", status=2).err
