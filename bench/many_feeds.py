"""How often a terminal locks at the first opening, against the feeds, Es/N0 and carrier offset."""

import numpy as np
from gnuradio import plhcode

SPS, TRIALS = 2, 100
SYMBOLS = 24_000  # the opening, one bundle, and what the terminal reads ahead


def locks(sent: np.ndarray, esn0_db: float, offset: float, rng: np.random.Generator) -> str:
    """A terminal hears one feed, chosen at random. Does it name that one, another, or none?"""
    feed, count = int(rng.integers(len(sent))), sent.shape[1]
    turns = rng.random() + offset / SPS * np.arange(count)
    signal = np.r_[np.zeros(rng.integers(1000)), sent[feed] * np.exp(2j * np.pi * turns)]
    noise = rng.standard_normal(2 * signal.size).view(complex)
    terminal = plhcode.Terminal(0, len(sent), SPS)
    terminal.push(signal + np.sqrt(SPS / 2 / 10 ** (esn0_db / 10)) * noise)
    return {feed: "right", -1: "none"}.get(int(terminal.status()["beam"]), "wrong")


def main() -> None:
    rng = np.random.default_rng(0)
    print(f"right/wrong locks in {TRIALS} trials")
    for feeds in (1, 8, 16, 32):
        sent = plhcode.Gateway(feeds, SPS).pull(SPS * SYMBOLS)
        rows = [(f"{db} dB", db, rng.uniform(-0.05, 0.05, TRIALS)) for db in (-7, -6, -5, -4, -3)]
        signs = rng.choice([-1, 1], TRIALS)
        rows.append(("beyond ±0.06", 15, signs * rng.uniform(0.06, 0.5, TRIALS)))
        print(f"{feeds} feeds", end="")
        for name, esn0_db, offsets in rows:
            results = [locks(sent, esn0_db, offset, rng) for offset in offsets]
            print(f" | {name}: {results.count('right')}/{results.count('wrong')}", end="")
        print(flush=True)


if __name__ == "__main__":
    main()
