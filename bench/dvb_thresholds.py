"""How far over its threshold each MODCOD first gives every BBFRAME, from samples.

Each trial is a recording of its own, so half of the frames are a first or a last one.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import timing  # noqa: F401

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/dvb")]
from gnuradio.plhcode.dsp.samples import Samples
from gnuradio.plhcode.dvb.payloads import decode_frame
from gnuradio.plhcode.tuning.following import Follower
from transmitter import EVERY_PLS, S2X, frames, on_air, threshold_db

MARGINS_DB = (0.1, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
FRAMES = 4


def is_exact(pls: int, margin_db: float, seed: int) -> bool:
    sent, follower = frames(pls, FRAMES), Follower(S2X, Samples(2, 0.35))
    found = follower.push(on_air(sent, threshold_db(pls) + margin_db, seed)) + follower.flush()
    bbframes = [decode_frame(frame, 0).bbframe for frame, _ in found]
    assert set(bbframes) <= {b"", *(each.bbframe for each in sent)}, "a wrong BBFRAME"
    return bbframes == [each.bbframe for each in sent]


def margin_db(pls: int) -> float:
    seeds = range(100 * pls, 100 * pls + int(sys.argv[1] if sys.argv[1:] else 5))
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
