"""The runs of ``multibeam`` at each Es/N0, on samples or on the model, as a pool's jobs."""

import dataclasses
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis import ideal_throughput
from ..analysis.closed_loop import PACKET_BYTES, Delivery, Scenario, one_feed_at_a_time, run_loop
from ..analysis.model.system import simulate_system
from ..jobs import Pool, Progress, Threads, job_seed, no_progress
from ..multibeam.scheduling.precoding import PrecoderLike

LABELS = {
    "precoding": "precoding",
    "no_precoding": "no precoding",
    "one_feed": "one feed at a time",
    "two_colours": "two colours",
    "four_colours": "four colours",
}
PERCENTS = np.linspace(0, 100, 201)  # at which the distribution of the SINR is kept
# The ideal's groups together have up to so many paths: all its 10,000 groups of 8 beams. A larger
# group averages over more terminals, so fewer groups are as accurate.
_MOST_PATHS, _FEWEST_GROUPS = 640_000, 32


class Run(NamedTuple):
    precoder: PrecoderLike
    colours: int = 1


class Outcome(NamedTuple):
    """Only the model gives more than the delivery."""

    delivery: Delivery
    per_terminal: np.ndarray | None = None  # in bits per symbol
    sinrs_db: np.ndarray | None = None  # at ``PERCENTS``, if anything was sent


Point = dict[str, Outcome]  # by the run's name
Job = Callable[[Scenario, Run, float, int, str | None, Progress], Outcome]


def chosen(precoder: str, is_model: bool, has_layout: bool) -> dict[str, Run]:
    """The run with precoding, and its baselines. Only the built-in layout has reuse patterns."""
    runs = {"precoding": Run(precoder), "no_precoding": Run("off")}
    if not is_model:
        runs["one_feed"] = Run(one_feed_at_a_time)
    elif has_layout:
        runs |= {"two_colours": Run("off", 2), "four_colours": Run("off", 4)}
    return runs


def on_samples(
    scenario: Scenario, run: Run, esn0_db: float, seed: int, log: str | None, progress: Progress
) -> Outcome:
    return Outcome(run_loop(scenario, run.precoder, esn0_db, seed, log, progress))


def on_model(
    scenario: Scenario, run: Run, esn0_db: float, seed: int, log: str | None, progress: Progress
) -> Outcome:
    result = simulate_system(
        scenario.matrix,
        esn0_db,
        run.precoder,
        bundles=scenario.bundles,
        traffic=scenario.traffic,
        groups=scenario.groups,
        packet_bytes=PACKET_BYTES,
        colours=run.colours,
        report_delay=scenario.delay_symbols,
        drift_degrees=scenario.drift_degrees,
        linewidth=scenario.impairments.get("linewidth", [0])[0],
        align=scenario.align,
        header=scenario.header,
        log=log,
        seed=seed,
        progress=progress,
        **scenario.gateway,
    )
    rates, has_sent = result.per_terminal, result.sinr_db.size > 0
    least_served = float(rates.min() / rates.mean()) if rates.any() else None
    delivery = Delivery(result.bits_per_symbol, result.lost if has_sent else None, least_served)
    return Outcome(delivery, rates, np.percentile(result.sinr_db, PERCENTS) if has_sent else None)


class _Together:
    """One measure of progress for jobs that run on this process's threads."""

    def __init__(self, label: str, jobs: int, report: Progress) -> None:
        self._label, self._report = label, report
        self._percents, self._lock = [0] * jobs, threading.Lock()

    def note(self, job: int, _label: str, done: int, total: int) -> None:
        with self._lock:
            self._percents[job] = round(100 * done / total)
            self._report(self._label, sum(self._percents), 100 * len(self._percents))


def swept(
    job: Job,
    scenario: Scenario,
    runs: Mapping[str, Run],
    points: list[float],
    logs: list[str] | None,
    seed: int,
    pool: Pool,
) -> list[Point]:
    """A point's runs have the same seed. Only the one with precoding is logged.

    The baselines always adapt their MODCOD: one that suits precoding would give them nothing.
    """
    adapting = dataclasses.replace(scenario, gateway={**scenario.gateway, "modcod": None})
    jobs = [
        (scenario, run, point, job_seed(seed, n), logs[n] if logs else None)
        if name == "precoding"
        else (adapting, run, point, job_seed(seed, n), None)
        for n, point in enumerate(points)
        for name, run in runs.items()
    ]
    label = "running the model" if job is on_model else "running the loops"
    if isinstance(pool.executor, Threads):
        note = _Together(label, len(jobs), pool.report).note
        done = pool.map(job, [(*each, partial(note, n)) for n, each in enumerate(jobs)])
    else:  # a cluster's workers cannot call back, so only whole jobs count
        done = pool.map(job, [(*each, no_progress) for each in jobs], label)
    outcomes = iter(done)
    return [dict(zip(runs, outcomes)) for _ in points]


def ideals(matrix: np.ndarray, points: list[float], seed: int, pool: Pool) -> list[float]:
    groups = ideal_throughput.groups_of(matrix, seed)
    most = max(_MOST_PATHS // (groups.shape[1] * matrix.shape[1]), _FEWEST_GROUPS)
    if len(groups) > most:
        groups = np.random.default_rng(seed).choice(groups, most, replace=False)
    jobs = [(matrix, groups, point) for point in points]
    return pool.map(ideal_throughput.ideal_bits_per_symbol, jobs, "computing the ideal")
