"""The root-raised-cosine pulse, for shaping and for matched filtering at any rate."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..bindings import _kernel
from .backlog import Backlog

_PHASES_A_SYMBOL = 256


def _root_raised_cosine(t: np.ndarray, rolloff: float) -> np.ndarray:
    """Of unit energy, with ``t`` in symbols. As a sum of sincs it has no singular points."""
    edges = (np.sinc(rolloff * t + side / 4) * np.cos(np.pi * (t + side / 4)) for side in (1, -1))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * sum(edges)


class Pulse:
    """The pulse as a filter on a signal of ``sps`` samples a symbol."""

    def __init__(self, sps: float, rolloff: float) -> None:
        self.reach = min(max(math.ceil(2 / rolloff), 8), 32)  # symbols on each side
        taps, phases = 8 * math.ceil(self.reach * sps / 4), math.ceil(_PHASES_A_SYMBOL / sps)
        offsets = np.arange(taps) - (taps // 2 - 1) - np.arange(phases)[:, None] / phases
        bank = _root_raised_cosine(offsets / sps, rolloff) / sps
        self._bank = np.repeat(bank, 2, axis=1).astype(np.float32)

    def at(self, samples: np.ndarray, instants: np.ndarray) -> np.ndarray:
        """The filtered signal at these instants, counted in samples."""
        return _kernel.resample(samples, self._bank, instants)


def shaped(pieces: Iterable[np.ndarray], sps: float, rolloff: float) -> Iterator[np.ndarray]:
    """Symbols as samples of the same power. Symbol ``n`` peaks at sample ``(n + reach) · sps``."""
    pulse, symbols, given = Pulse(1, rolloff), Backlog(), 0

    def until(symbol: int) -> Iterator[np.ndarray]:
        nonlocal given
        while given < (end := min(math.ceil(symbol * sps), given + (1 << 18))):
            instants = np.arange(given, end) / sps - pulse.reach - symbols.first
            given = end
            yield pulse.at(symbols.view(symbols.first, symbols.end), instants)

    for piece in pieces:
        symbols.append(piece)
        yield from until(symbols.end - 4)
        symbols.forget_before(symbols.end - 2 * pulse.reach - 12)
    yield from until(symbols.end + 2 * pulse.reach)
