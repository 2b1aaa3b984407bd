"""The command multibeam, against closed forms and the tests' own ideal."""

import json
import signal
import threading
import tracemalloc
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from gnuradio import plhcode
from gnuradio.plhcode.analysis import closed_loop, ideal_throughput
from gnuradio.plhcode.cli import multibeam, multibeam_plot, multibeam_runs, output
from gnuradio.plhcode.jobs import Pool, job_seed
from gnuradio.plhcode.multibeam.superframe import MOST_FEEDS

import chance
from closed_loop import MODES, SUPERFRAME, coupled, ideal_bits_per_symbol

QUICK = "multibeam --superframes 0.17 --report-delay 0"
MODEL = "multibeam --model --report-delay 0"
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


@pytest.mark.parametrize("start", [QUICK, MODEL])
def test_the_result_depends_on_the_seed_and_not_on_the_workers(cli, start):
    def rows(more):
        line = f"{start} --beams 2 --terminals-per-beam 1 --esn0-db 12 --json"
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


def records_in(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.mark.parametrize(
    ("more", "keywords"),
    [
        ("--precoder zf --header standard", {"precoder": "zf", "header": "standard"}),
        (
            "--precoder per-feed --policy proportional-fair --power-limit total",
            {"precoder": "per-feed", "scheduler": "proportional-fair", "power_limit": "total"},
        ),
        ("--margin-db 3 --linewidth 10n", {"margin_db": 3, "linewidth": 1e-8}),
        (
            "--no-align --drift-degrees 90 --report-delay 50k",
            {"align": False, "drift_degrees": 90, "report_delay": 50_000},
        ),
        ("--multicast 2", {"groups": [[0, 1], [2], [3, 4], [5], [6, 7], [8]]}),
        ("--traffic inf,0.1 --max-wait 3", {"traffic": [np.inf, 0.1, np.inf] * 3, "max_wait": 3}),
    ],
)
def test_the_model_gives_what_simulate_system_gives(cli, more, keywords):
    line = f"{MODEL} --terminals-per-beam 3 --pattern bessel --edge-db 3 --esn0-db 14 --json"
    (row,) = cli(f"{line} {more}").rows
    matrix = plhcode.beam_layout(3, 3, 3, chance.seed(), pattern="bessel")
    usual = {"bundles": 36, "report_delay": 0, "drift_degrees": 2}
    for name, changes in {
        "precoding": {},
        "no_precoding": {"precoder": "off"},
        "two_colours": {"precoder": "off", "colours": 2},
        "four_colours": {"precoder": "off", "colours": 4},
    }.items():
        every = usual | keywords | changes
        result = plhcode.simulate_system(matrix, 14, seed=job_seed(chance.seed(), 0), **every)
        rates = result.per_terminal
        assert (row[name], row[f"lost_{name}"]) == (result.bits_per_symbol, result.lost)
        assert row[f"least_served_{name}"] == pytest.approx(rates.min() / rates.mean())
    assert ("ideal" in row) == (not keywords.keys() & {"groups", "traffic"})


@pytest.mark.statistical
def test_the_model_of_a_matrix_carries_what_its_sinr_allows_and_has_no_colours(cli):
    np.save("h.npy", PAIR)
    heard, unheard = cli(f"{MODEL} --matrix h.npy --esn0-db 10,-40 --json --plot a.svg").rows
    assert is_near(heard["precoding"] / 2, 10 * np.log10(1.25 / 0.1))
    assert is_near(heard["no_precoding"] / 2, 10 * np.log10(1 / (0.25 + 0.1)))
    assert unheard["precoding"] == 0
    assert unheard["lost_precoding"] is unheard["least_served_precoding"] is None
    picture = Path("a.svg").read_text()
    assert "row of the matrix" in picture and "colours" not in picture + "".join(heard)


@pytest.mark.statistical
@pytest.mark.parametrize("start", [QUICK, MODEL])
def test_a_fixed_modcod_is_in_the_log_and_spares_the_baselines(cli, start):
    np.save("h.npy", PAIR)
    line = f"{start} --matrix h.npy --esn0-db 10 --log a.jsonl --json"
    (row,) = cli(line, "--modcod", "8PSK 3/5").rows
    records = records_in("a.jsonl")
    assert [each["bundle"] for each in records] == list(range(len(records)))
    assert len(records) >= 12
    assert {name for each in records for name in each["modcods"]} == {"8PSK 3/5 short"}
    assert is_near(row["no_precoding"] / 2, 10 * np.log10(1 / (0.25 + 0.1)))
    assert (
        "--margin-db does not go"
        in cli(line, "--modcod", "8psk 3/5", "--margin-db", 1, status=2).err
    )


def test_each_point_has_its_own_log(cli):
    np.save("h.npy", [[1]])
    cli(f"{MODEL} --matrix h.npy --esn0-db 7.5,20 --log at{{esn0_db}}.jsonl")
    for esn0_db in 7.5, 20:
        predicted = [each["predicted_sinr_db"] for each in records_in(f"at{esn0_db}.jsonl")]
        assert np.mean(predicted) == pytest.approx(esn0_db, abs=0.3)


@pytest.mark.statistical
def test_on_samples_a_groups_packet_counts_for_each_member():
    scenario = closed_loop.Scenario(np.ones((2, 1)), "standard", 1, 0, 0, 6, groups=[[0, 1]])
    delivery = closed_loop.run_loop(scenario, "off", 10, chance.seed())
    assert is_near(delivery.bits_per_symbol / 2, 10)


@pytest.mark.statistical
def test_on_samples_light_traffic_is_carried_whole():
    offered = [0.9, 0.3, 0]  # in 18 bundles, about 35 and 12 packets
    scenario = closed_loop.Scenario(np.ones((3, 1)), "standard", 1, 0, 0, 18, 8, traffic=offered)
    delivery = closed_loop.run_loop(scenario, "off", 15, chance.seed())
    assert delivery.bits_per_symbol == pytest.approx(1.2, rel=0.1)
    assert delivery.least_served == 0


def test_the_ideal_of_many_beams_is_accurate_in_little_memory():
    matrix = plhcode.beam_layout(64, 4, seed=chance.seed())
    tracemalloc.start()
    (ideal,) = multibeam_runs.ideals(matrix, [15], chance.seed(), Pool())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    groups = ideal_throughput.groups_of(matrix, chance.seed(1))[:500]
    assert peak < 100e6  # all 10,000 groups' channels alone would take 655 MB
    assert ideal == pytest.approx(ideal_throughput.ideal_bits_per_symbol(matrix, groups, 15), 0.05)


def test_the_map_shows_each_terminals_rate_at_its_place(cli, monkeypatch):
    drawn, draw = [], multibeam_plot._map
    monkeypatch.setattr(multibeam_plot, "_map", lambda *x: (draw(*x), drawn.append(x[0])))
    rows = cli(f"{MODEL} --beams 7 --esn0-db 20,0,10 --plot a.svg --json").rows
    (dots,) = drawn[0].collections
    gains = np.abs(plhcode.beam_layout(7, 2, seed=chance.seed())[:, 0])  # of the middle beam
    assert np.sum(np.array(dots.get_offsets()) ** 2, axis=1) == pytest.approx(-5 * np.log10(gains))
    assert dots.get_array().sum() == pytest.approx(rows[2]["precoding"])
    picture = Path("a.svg").read_text()
    assert picture.count("(model)") == 4 and "SINR at an Es/N0 of 10 dB" in picture


@pytest.mark.parametrize("start", [QUICK, MODEL])
def test_one_long_run_shows_its_progress_and_ends_at_ctrl_c(cli, monkeypatch, start):
    steps = []

    def press_once_it_has_moved(label, done, total):
        if done and not any(steps):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        steps.append(done / total)

    monkeypatch.setattr(output, "progress", lambda: nullcontext(press_once_it_has_moved))
    line = f"{start} --beams 1 --esn0-db 10 --superframes 50 --workers 1"
    assert cli(line, status=1).err.endswith("error: interrupted\n")
    assert 0 < max(steps) < 1 / 4  # the first of three or four runs is not finished


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("--beams 8 --terminals-per-beam 513", "4104 terminals"),
        ("--matrix wide.npy", f"{MOST_FEEDS + 1} feeds"),
        ("--beams 71", "--model takes up to"),
        ("--model --beams 257", "--beams"),
        ("--model --beams 256 --terminals-per-beam 65", "16640 terminals"),
        ("--matrix wide.npy --beams 2", "--beams does not go with --matrix"),
        ("--matrix wide.npy --pattern bessel", "--pattern does not go with --matrix"),
        ("--model --sps 2", "--sps needs samples"),
        ("--model --delays 0,1,2", "--delays needs samples"),
        ("--model --echo 2:-14", "--echo needs samples"),
        ("--model --settle 2", "--settle does not go with --model"),
        ("--model --linewidth 1u,2u,1u", "one value for all feeds"),
        ("--scheduler proportional-fair", "--policy proportional-fair"),
        ("--modcod 9PSK", "modcod must be one of"),
        ("--modcod 9PSK --model", "modcod must be one of"),
        ("--multicast 3", "no beam has over 2 terminals"),
        ("--traffic 1,2,3", "no beam has over 2 terminals"),
        ("--traffic -1", "--traffic"),
        ("--max-wait 4", "--max-wait needs --traffic"),
        ("--log a.jsonl", "put {esn0_db} in the log's name"),
        ("--log a{esn0_db} --esn0-db 5,5", "a5 is named for two outputs"),
        ("--log a.png --plot a.png --esn0-db 5", "a.png is named for two outputs"),
        ("--log no/a.jsonl --esn0-db 5", "there is no folder"),
        ("--log - --esn0-db 5", "--log needs a file's name"),
        ("--log wide.npy --matrix wide.npy --model --esn0-db 5", "is also an input"),
        ("--log a.jsonl --scheduler a-cluster", "--log does not go with --scheduler"),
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
def test_a_wrong_call_is_refused_with_its_cause(cli, monkeypatch, more, cause):
    monkeypatch.setattr(multibeam, "open_pool", lambda *_: pytest.fail("the work began"))
    np.save("wide.npy", np.eye(MOST_FEEDS + 1))
    assert cause in cli(f"multibeam {more}", status=2).err
