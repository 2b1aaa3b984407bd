"""What each fault of a lab costs the gateway's loop. Arguments pick sections."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from closed_loop import STEP, SUPERFRAME
from lab import FAULTS, SECOND, trial, wandering

SCENES = [(2, 0.5), (2, 0.05), (3, 0.5), (3, 0.2), (4, 0.5), (4, 0.05)]  # feeds, report's seconds
LINEWIDTHS = 0.001, 0.01, 0.1, 1, 3, 10  # hertz, of each feed's oscillator
UNPRECODED = {"precoder": "off", "align": False}


def measured(seed: int, feeds: int, fault: str | float, span: tuple, options: dict) -> tuple:
    """Bits per symbol and the share lost within the span of seconds, and the rate from then on."""
    make = FAULTS[fault] if isinstance(fault, str) else wandering(fault)
    loop, began = trial(seed, feeds, make, span[1], **options)
    # Packets come once in a step, so each window is a whole number of steps.
    step = STEP / SUPERFRAME
    first, last = began + step * (np.floor(SECOND / step * np.array(span)) - 0.5)
    lost, due = loop.lost(first)
    starts = np.arange(began + step / 2, last - 30 * step, step)
    rates = [loop.bits_per_symbol(start, start + 30 * step) for start in starts]
    return loop.bits_per_symbol(first, last), lost / max(due, 1), np.array(rates)


def table(faults: list, scenes: list, span: tuple = (8, 13), **options: float) -> None:
    """Each fault's throughput over the aligned bench's, and over the unprecoded on its channel."""
    with ProcessPoolExecutor() as pool:

        def runs(fault: str | float, **more: object) -> list:
            jobs = [
                (seed, feeds, fault, span, {"report_seconds": delay} | options | more)
                for seed, (feeds, delay) in enumerate(scenes, int(os.environ.get("SEED", 0)))
            ]
            return list(zip(*pool.map(measured, *zip(*jobs))))

        aligned, plain = np.array(runs("aligned")[0]), np.array(runs("aligned", **UNPRECODED)[0])
        print(
            f"aligned: {aligned.round(2)} bits per symbol, unprecoded {(plain / aligned).round(2)}"
        )
        for fault in faults:
            rates, lost, histories = runs(fault)
            shares = rates / aligned
            line = f"{fault}: {shares.min():.3f} at least, {shares.mean():.3f} on average"
            if isinstance(fault, str):
                lows = [np.flatnonzero(x < 0.95 * full) for x, full in zip(histories, aligned)]
                slowest = max(x[-1] + 1 if x.size else 0 for x in lows) * STEP / SUPERFRAME / SECOND
                line += f"; each second has 0.95 from {slowest:.1f} s"
            else:
                line += (
                    f"; {np.min(rates / np.array(runs(fault, **UNPRECODED)[0])):.3f} of unprecoded"
                )
            print(f"{line}; at most {max(lost):.1%} lost", flush=True)


def faults() -> None:
    table(list(FAULTS)[1:], SCENES)


def linewidths() -> None:
    table(list(LINEWIDTHS), SCENES[::2], (8, 20))


def beyond() -> None:
    hard = ["10,000 symbols", "1 ppm", "underrun"]
    print("At 5 dB")
    table([*hard, "echo", "lost samples"], SCENES[::2], esn0_db=5)
    print("With 8 feeds")
    table(hard, [(8, 0.5)])
    print("With reports that take 3 superframes")
    table(hard, [(2, 3 / SECOND), (3, 3 / SECOND)], (24, 28))


if __name__ == "__main__":
    for section in sys.argv[1:] or ("faults", "linewidths", "beyond"):
        globals()[section]()
