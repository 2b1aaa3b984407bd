"""Writes DVB-S2's LDPC tables (EN 302 307-1, annexes B and C), by probing GNU Radio's encoder.

A word whose only 1 is bit 360·g sets the checks in row g, and the parity bits accumulate those.
"""

import json
from pathlib import Path

import numpy as np
from gnuradio import blocks, dtv, gr

INFORMATION_BITS = {
    "normal": {
        "1/4": 16200, "1/3": 21600, "2/5": 25920, "1/2": 32400, "3/5": 38880, "2/3": 43200,
        "3/4": 48600, "4/5": 51840, "5/6": 54000, "8/9": 57600, "9/10": 58320,
    },
    "short": {
        "1/4": 3240, "1/3": 5400, "2/5": 6480, "1/2": 7200, "3/5": 9720, "2/3": 10800,
        "3/4": 11880, "4/5": 12600, "5/6": 13320, "8/9": 14400,
    },
}  # fmt: skip


def addresses(size: str, rate: str, bits: int) -> list[list[int]]:
    settings = getattr(dtv, f"FECFRAME_{size.upper()}"), getattr(dtv, "C" + rate.replace("/", "_"))
    words = np.zeros((bits // 360, bits), np.uint8)
    words[np.arange(len(words)), np.arange(0, bits, 360)] = 1
    top, sink = gr.top_block(), blocks.vector_sink_b()
    encoder = dtv.dvb_ldpc_bb(dtv.STANDARD_DVBS2, *settings, dtv.MOD_OTHER)
    top.connect(blocks.vector_source_b(words.ravel().tolist()), encoder, sink)
    top.run()
    parity = np.reshape(sink.data(), (len(words), -1))[:, bits:]
    return [np.flatnonzero(row).tolist() for row in np.diff(parity, prepend=0)]


def main() -> None:
    lines = [
        f' "{rate} {size}": {json.dumps(addresses(size, rate, bits), separators=(",", ":"))}'
        for size, rates in INFORMATION_BITS.items()
        for rate, bits in rates.items()
    ]
    target = Path(__file__).parents[1] / "python/plhcode/dvb/ldpc_tables.json"
    target.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
