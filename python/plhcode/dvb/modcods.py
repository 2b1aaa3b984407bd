"""DVB-S2's 28 MODCODs (EN 302 307-1, clauses 5.3 and 5.4, and table 13)."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..bindings import _kernel
from ..frames.dvb_formats import s2_modcods

_THRESHOLDS_DB = (
    *(-2.35, -1.24, -0.30, 1.00, 2.23, 3.10, 4.03, 4.68, 5.18, 6.20, 6.42),
    *(5.50, 6.62, 7.91, 9.35, 10.69, 10.98),
    *(8.97, 10.21, 11.03, 11.61, 12.89, 13.13),
    *(12.73, 13.64, 14.28, 15.69, 16.05),
)
_SHORT_LOSS_DB = 0.3
_WEAKER_BCH = {"2/3": 10, "5/6": 10, "8/9": 8, "9/10": 8}  # errors, of normal frames; else 12

# By label: each point's angle in degrees, and its ring.
_QUADRANTS = [45, -45, 135, -135]
_POINTS = {
    "QPSK": (_QUADRANTS, [0] * 4),
    "8PSK": ([45, 0, 180, -135, 90, -45, 135, -90], [0] * 8),
    "16APSK": (
        [*_QUADRANTS, 15, -15, 165, -165, 75, -75, 105, -105, *_QUADRANTS],
        [1] * 12 + [0] * 4,
    ),
    "32APSK": (
        [45, 75, -45, -75, 135, 105, -135, -105, 22.5, 67.5, -45, -90, 135, 90, -157.5, -112.5,
         15, 45, -15, -45, 165, 135, -165, -135, 0, 45, -22.5, -67.5, 157.5, 112.5, 180, -135],
        [1] * 8 + [2] * 8 + [1, 0] * 4 + [2] * 8,
    ),
}  # fmt: skip
_RING_RATIOS = {
    "16APSK": {
        "2/3": [3.15], "3/4": [2.85], "4/5": [2.75], "5/6": [2.7], "8/9": [2.6], "9/10": [2.57],
    },
    "32APSK": {
        "3/4": [2.84, 5.27], "4/5": [2.72, 4.87], "5/6": [2.64, 4.64], "8/9": [2.54, 4.33],
        "9/10": [2.53, 4.3],
    },
}  # fmt: skip
_SYMMETRIES = {"QPSK": [4], "8PSK": [8], "16APSK": [4, 12], "32APSK": [4, 12, 16]}


@cache
def _tables() -> dict[str, list[list[int]]]:
    return json.loads(Path(__file__).with_name("ldpc_tables.json").read_text())


@cache
def _ldpc(name: str, length: int) -> _kernel.LdpcCode:
    return _kernel.LdpcCode(length, _tables()[name])


_bch = cache(_kernel.BchCode)


@dataclass(frozen=True)
class Modcod:
    """All that a PLS value says of a payload."""

    constellation: str
    rate: str
    size: str  # "normal" or "short"
    has_pilots: bool
    threshold_db: float

    @property
    def length(self) -> int:
        return 64800 if self.size == "normal" else 16200

    @property
    def addresses(self) -> list[list[int]]:
        return _tables()[f"{self.rate} {self.size}"]

    @property
    def ldpc(self) -> _kernel.LdpcCode:
        return _ldpc(f"{self.rate} {self.size}", self.length)

    @property
    def bch_errors(self) -> int:
        return _WEAKER_BCH.get(self.rate, 12) if self.size == "normal" else 12

    @property
    def bch(self) -> _kernel.BchCode:
        return _bch(16 if self.size == "normal" else 14, self.bch_errors)

    @property
    def symmetries(self) -> list[int]:
        """The numbers of points on its rings."""
        return _SYMMETRIES[self.constellation]

    @property
    def points(self) -> np.ndarray:
        """Of unit power, by the bits of the interleaver's columns, the first one highest."""
        degrees, rings = _POINTS[self.constellation]
        radii = np.array([1, *_RING_RATIOS.get(self.constellation, {}).get(self.rate, [])])[rings]
        points = radii * np.exp(1j * np.radians(np.array(degrees))) / np.sqrt(np.mean(radii**2))
        is_reversed = (self.constellation, self.rate) == ("8PSK", "3/5")
        return points[[0, 4, 2, 6, 1, 5, 3, 7]] if is_reversed else points


@cache
def modcod_of(pls: int) -> Modcod | None:
    """None for a dummy frame, a reserved value, or S2X."""
    number, size = pls >> 2, "short" if pls & 2 else "normal"
    if not 1 <= number <= len(_THRESHOLDS_DB):
        return None
    constellation, rate = s2_modcods()[number - 1]
    threshold_db = _THRESHOLDS_DB[number - 1] + _SHORT_LOSS_DB * (size == "short")
    if (rate, size) == ("9/10", "short"):
        return None
    return Modcod(constellation, rate, size, bool(pls & 1), threshold_db)
