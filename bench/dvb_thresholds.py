"""How far over its threshold each MODCOD first gives every BBFRAME, from samples.

Each of 25 trials is a recording of four frames, so half of the frames are a first or a last one.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import timing  # noqa: F401

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/dvb")]
from transmitter import EVERY_PLS, S2X, bbframes_from, frames, on_air, threshold_db

MARGINS_DB = (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
FRAMES = 4


def is_exact(pls: int, margin_db: float, seed: int) -> bool:
    sent = frames(pls, FRAMES)
    bbframes = bbframes_from(on_air(sent, threshold_db(pls) + margin_db, seed))
    assert set(bbframes) <= {b"", *(each.bbframe for each in sent)}, "a wrong BBFRAME"
    return bbframes == [each.bbframe for each in sent]


def margin_db(pls: int) -> float:
    seeds = range(100 * pls, 100 * pls + int(sys.argv[1] if sys.argv[1:] else 25))
    return next(
        (db for db in MARGINS_DB if all(is_exact(pls, db, seed) for seed in seeds)), float("inf")
    )


def main() -> None:
    print(
        "| MODCOD | normal | with pilots | short | with pilots |\n| --- | --- | --- | --- | --- |"
    )
    with ProcessPoolExecutor() as pool:
        margins = dict(zip(EVERY_PLS, pool.map(margin_db, EVERY_PLS)))
    for first in range(4, 116, 4):
        cells = " | ".join(f"{margins.get(pls, '')}" for pls in range(first, first + 4))
        print(f"| {S2X.mode_name(first).removesuffix(' normal')} | {cells} |")


if __name__ == "__main__":
    main()
