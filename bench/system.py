"""The gateway's schedulers, precoders and shared bundles, on samples and in the model.

Arguments pick sections.
"""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import plhcode
from gnuradio.plhcode.analysis.ideal_throughput import groups_of, ideal_bits_per_symbol

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from closed_loop import STEP, SUPERFRAME, Loop

ESN0_DB, SETTLING = 15, 30  # the second in steps, of about a bundle
BEST = {"precoder": "per-feed", "scheduler": "proportional-fair"}


def layout(beams: int, per_beam: int, seed: int = 0, edge_db: float = 4) -> np.ndarray:
    return plhcode.beam_layout(beams, per_beam, edge_db, seed, pattern="bessel")


def plain(matrix: np.ndarray) -> float:
    return ideal_bits_per_symbol(matrix, groups_of(matrix, 0)[:2000], ESN0_DB)


def on_samples(matrix: np.ndarray, options: dict, steps: int = 60) -> np.ndarray:
    """Each terminal's packets of 1,000 bytes, as bits per symbol."""
    loop = Loop(np.random.default_rng(0), matrix, ESN0_DB, sps=1, drift_degrees=0, **options)
    loop.run((SETTLING + steps) * STEP / SUPERFRAME)
    counts = np.array(list(map(len, loop.between((SETTLING + 0.5) * STEP / SUPERFRAME))))
    return 8000 * counts / (steps * STEP)


def in_model(matrix: np.ndarray, **options: object) -> float:
    return plhcode.simulate_system(matrix, ESN0_DB, bundles=200, **options).bits_per_symbol


def compare(modelled: float, sampled: float) -> None:
    print(f"  the model gives {modelled / sampled:.3f} of that", flush=True)


def each(jobs: list[tuple]) -> list[np.ndarray]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(on_samples, *zip(*jobs)))


def multicast_groups(matrix: np.ndarray) -> dict[int, list[int]]:
    return dict(enumerate(np.arange(len(matrix)).reshape(matrix.shape[1], -1).tolist(), 200))


def best() -> None:
    matrices = [layout(7, 3 + seed % 2, seed) for seed in range(4)]
    for matrix, rates in zip(matrices, each([(x, BEST, 120) for x in matrices])):
        total, least = rates.sum(), rates.min() / rates.mean()
        print(f"{len(matrix)} terminals: {total / plain(matrix):.3f} of plain, least {least:.2f}")
        compare(in_model(matrix, **BEST), total)
    for beams, edge_db in (7, 4), (7, 3), (19, 4):
        matrices = [layout(beams, 4, seed, edge_db) for seed in range(4)]
        for names in product(("mmse", "per-feed"), ("round-robin", "proportional-fair")):
            ratios = [in_model(x, **dict(zip(BEST, names))) / plain(x) for x in matrices]
            print(f"model, {beams} beams, edge {edge_db} dB, {names}: {np.mean(ratios):.3f}")


def light_traffic(loop: Loop) -> None:
    """Each light terminal takes 2 kbit/s at 500,000 symbols per second, in packets of 40 bytes."""
    loop.fill(range(0, len(loop.terminals), 4))
    for address in range(len(loop.terminals)):
        if address % 4 and loop.sent[address] < (loop.symbols + 9000 * address) / 80_000:
            loop.send(address, 40)


def sharing() -> None:
    for beams in (3, 7):
        matrix = layout(beams, 4)
        shared, alone = each([(matrix, {"traffic": light_traffic}, 96), (matrix[::4], {}, 96)])
        traffic = np.tile([np.inf, 0.004, 0.004, 0.004], beams)
        modelled = in_model(matrix, traffic=traffic, packet_bytes=40) - 0.012 * beams
        share = shared[::4].sum() / alone.sum()
        print(f"{beams} beams, each with 3 light terminals: {share:.3f} of the busy ones alone")
        compare(modelled / in_model(matrix[::4], packet_bytes=40), share)


def multicast() -> None:
    for members in (2, 4):
        groups = multicast_groups(matrix := layout(7, members))
        runs = [(matrix, {"groups": groups, "precoder": x}, 36) for x in ("mmse", "off")]
        precoded, unprecoded = (rates.sum() for rates in each(runs))
        print(f"multicast to {members}: {precoded / unprecoded:.2f} of unprecoded")
        compare(in_model(matrix, groups=groups.values()), precoded)
        for edge_db in (4, 3):
            run = partial(
                plhcode.simulate_system, esn0_db=ESN0_DB, bundles=20, groups=groups.values()
            )
            matrices = (layout(7, members, seed, edge_db) for seed in range(20))
            ratios = [
                run(x).bits_per_symbol / run(x, precoder="off").bits_per_symbol for x in matrices
            ]
            least, mean, most = min(ratios), np.mean(ratios), max(ratios)
            print(f"  model, edge {edge_db} dB: {mean:.2f}, from {least:.2f} to {most:.2f}")


def many_feeds() -> None:
    matrices = [layout(beams, 1) for beams in (16, 32)]
    for matrix, rates in zip(matrices, each([(x, {}) for x in matrices])):
        print(f"{len(matrix)} feeds: {rates.sum() / plain(matrix):.3f} of plain")
        compare(in_model(matrix), rates.sum())


def with_any_phases(channel: np.ndarray, state: plhcode.SchedulerState) -> np.ndarray:
    """MMSE with each column turned at random, which changes no SINR."""
    weights = channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + np.eye(len(channel)))
    turns = np.random.default_rng(state.now).random(len(channel))
    return weights / np.linalg.norm(weights, axis=0) * np.exp(2j * np.pi * turns)


def phases() -> None:
    """The paper's claim: a terminal that takes the phase from the pilots, against ours."""
    matrix = layout(7, 2)
    cases = {name: {"precoder": name} for name in ("off", "zf", "mmse", "per-feed")}
    cases["multicast"] = {"groups": multicast_groups(matrix)}
    cases["any phases"] = {"precoder": with_any_phases}
    for name, options in cases.items():
        runs = [(matrix, options | {"phase": x}, 48) for x in ("header", "pilots")]
        header, pilots = (rates.sum() for rates in each(runs))
        print(
            f"{name}: {header:.2f} bits per symbol by the header, {pilots:.2f} by the pilots",
            flush=True,
        )


def speed() -> None:
    matrix, seconds = layout(91, 20), np.full(2, np.inf)
    h = matrix[::20] * 10 ** (ESN0_DB / 20)

    def numpy_alone() -> np.ndarray:
        weights = h.conj().T @ np.linalg.inv(h @ h.conj().T + np.eye(91))
        weights /= np.linalg.norm(weights, axis=0)
        powers = np.abs(h @ (weights / np.linalg.norm(weights, axis=1).max())) ** 2
        return powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + 1)

    for _ in range(3):
        start = time.process_time()
        plhcode.simulate_system(matrix, ESN0_DB, bundles=1000)
        middle = time.process_time()
        for _ in range(1000):
            numpy_alone()
        seconds = np.minimum(seconds, [middle - start, time.process_time() - middle])
    print(f"{seconds[0]:.2f} ms per bundle, {seconds[0] / seconds[1]:.2f} times NumPy's")


if __name__ == "__main__":
    for section in sys.argv[1:] or (
        "best",
        "sharing",
        "multicast",
        "many_feeds",
        "phases",
        "speed",
    ):
        globals()[section]()
