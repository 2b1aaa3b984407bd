"""The MODCODs that a bundle may have, and the headers that name them."""

import math
import zlib
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..codes import dvb
from ..codes.catalogue import CodeLike, load_code
from ..dvb.modcods import Modcod, modcod_of
from .superframe import DUMMY

STANDARD, DEFAULT_HEADER = "standard", "bundle-header"
DUMMY_MESSAGE = 32
HEADER_ERROR_RATE = 1e-6  # that a MODCOD's header must have at that MODCOD's threshold

_PLS_REPEATS, _P2 = 4, 96
_P2_PATTERN = [1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1, 1]


@cache
def bundle_modcods() -> dict[int, Modcod | None]:
    """By the value of the standard's PLH (clause E.3.5.2 and table E.4). None is a dummy bundle."""
    found = {DUMMY_MESSAGE + number: modcod_of(4 * number + 2) for number in range(1, 29)}
    for value, index in zip((64, 65, 66), (9, 10, 11)):
        if punctured := modcod_of(131, index):  # here the whole word is sent, with no pilots
            found[value] = replace(punctured, pls=0, vl_snr_index=None, punctured=0)
    found |= {value: modcod_of(216 + 2 * (value - 67)) for value in range(67, 84)}
    return {DUMMY_MESSAGE: None} | {value: each for value, each in found.items() if each}


def standard_header(value: int) -> np.ndarray:
    """The PLH and P2, before scrambling."""
    plh = np.tile(dvb.dvbs2().modulate(value)[dvb.START_OF_FRAME_SYMBOLS :], _PLS_REPEATS)
    modcod = bundle_modcods()[value]
    is_apsk = modcod is not None and modcod.bits_per_label > 3
    pattern = modcod.points if modcod and is_apsk else DUMMY * np.array(_P2_PATTERN)
    return np.r_[plh, np.resize(pattern, _P2)]


class HeaderReading(NamedTuple):
    message: int  # the standard's value, whichever header carried it
    gain: complex
    sinr_db: float
    margin: float


class BundleHeaders:
    """The standard's header, or a code whose first messages stand for the MODCODs in order."""

    def __init__(self, header: CodeLike) -> None:
        self.messages = list(bundle_modcods())
        is_standard = isinstance(header, str) and header.strip().lower() == STANDARD
        if is_standard:
            words = np.array([standard_header(value) for value in self.messages])
        else:
            code = load_code(header)
            if code.messages.size < len(self.messages):
                raise ValueError(
                    f"the header's code has {code.messages.size} messages, but a bundle's header "
                    f"needs {len(self.messages)}"
                )
            words = code.modulate(code.messages[: len(self.messages)])
        self._words = words.astype(np.complex64)
        self._energies = np.sum(np.abs(words) ** 2, axis=1)
        self._filters = (words.conj() / np.sqrt(self._energies)[:, None]).astype(np.complex64)
        self.length: int = words.shape[1]
        thresholds = {value: each.threshold_db for value, each in bundle_modcods().items() if each}
        self.usable = sorted(thresholds, key=thresholds.__getitem__)  # the weakest first
        while self.usable and not is_standard:
            if self.error_bound(thresholds[self.usable[0]]) <= HEADER_ERROR_RATE:
                break
            del self.usable[0]
        if not self.usable:
            raise ValueError(
                "the header's code cannot be read without the phase at any MODCOD's threshold; "
                "make one with `plhcode design -k 6`"
            )

    @property
    def digest(self) -> int:
        """The same for headers of the same symbols."""
        return zlib.crc32(np.rint(100 * self._words.view(np.float32)).astype("i1").tobytes())

    def word(self, message: int) -> np.ndarray:
        return self._words[self.messages.index(message)]

    def read(self, symbols: np.ndarray, is_coherent: bool = False) -> HeaderReading:
        """The likeliest header at any phase, or if it ``is_coherent``, at a phase of 0."""
        sums = self._filters @ symbols
        sums = np.maximum(sums.real, 0) if is_coherent else sums
        second, best = np.argsort(sizes := np.abs(sums))[-2:]
        gain = complex(sums[best]) / math.sqrt(self._energies[best])
        rest = symbols - np.complex64(gain) * self._words[best]
        noise = float(np.vdot(rest, rest).real) / (self.length - 1)
        sinr = abs(gain) ** 2 / max(noise, 1e-6 * abs(gain) ** 2, 1e-70)
        margin = 1 - float(sizes[second]) / (float(sizes[best]) + 1e-70)
        return HeaderReading(self.messages[best], gain, 10 * math.log10(sinr + 1e-9), margin)

    def error_bound(self, esn0_db: float) -> float:
        """The union bound, with each pair's error by Pawula's integral, which needs only NumPy."""
        likeness = np.abs(self._filters @ self._filters.conj().T)[
            np.triu_indices(len(self._words), 1)
        ]
        rho, counts = np.unique(np.minimum(likeness.round(3), 0.999), return_counts=True)
        root = np.sqrt(1 - rho[:, None].astype(float) ** 2)
        ratio, energy = np.sqrt((1 - root) / (1 + root)), self.length * 10 ** (esn0_db / 10)
        spread = 1 + ratio**2 + 2 * ratio * np.cos(np.pi * np.arange(1, 257) / 256)
        terms = (1 - ratio**2) / spread * np.exp(-energy * (1 + root) / 4 * spread)
        return float(counts @ terms.mean(axis=1)) / len(self._words)
