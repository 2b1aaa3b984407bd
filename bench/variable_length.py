"""What a terminal finds in streams of DVB-S2's modes with variable-length headers, at full size."""

from pathlib import Path

import timing  # noqa: F401

# isort: split
import numpy as np
from gnuradio import plhcode
from gnuradio.plhcode.channels.unknown_phase import complex_noise, noise_amplitude
from gnuradio.plhcode.codes.code import constellation
from gnuradio.plhcode.frames.frame_format import modes_of
from gnuradio.plhcode.reception.symbols import SymbolReceiver

QPSK = constellation(4)

frame_format = plhcode.design_format(Path(__file__).parents[1] / "examples/s2_modes.csv")
limits = {message: mode.esn0_db for message, mode in modes_of(frame_format).items()}


def receive(messages: list[int], esn0_db: float, count: int, rng: np.random.Generator) -> str:
    """Each frame has its own phase. Only those that the terminal can use count as missed."""
    receiver, sent, frames = SymbolReceiver(frame_format), set(), []
    for message in rng.choice(messages, count).tolist():
        payload = QPSK[rng.integers(4, size=frame_format.modes[message])]
        symbols = np.r_[frame_format.header(message), payload] * np.exp(2j * np.pi * rng.random())
        symbols += noise_amplitude(esn0_db) * complex_noise(rng, symbols.size)
        sent.add((receiver.backlog.end, message))
        frames += receiver.push(symbols.astype(np.complex64))
    found = {(frame.start, frame.message) for frame in frames + receiver.flush()}
    usable = {each for each in sent if limits[each[1]] <= esn0_db}
    return f"missed {len(usable - found)} of {len(usable)}, {len(found - sent)} false"


for own, esn0_db in limits.items():
    usable = [message for message, limit in limits.items() if limit <= esn0_db]
    result = receive(usable, esn0_db, 2000, np.random.default_rng(own))
    print(f"usable modes only, {esn0_db:5.2f} dB: {result}", flush=True)
for own in (1, 2, 4, 6, 12, 14):
    result = receive(list(limits), limits[own], 10_000, np.random.default_rng(own))
    print(f"all 28 modes,      {limits[own]:5.2f} dB: {result}", flush=True)
