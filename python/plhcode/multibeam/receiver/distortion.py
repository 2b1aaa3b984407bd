"""Evidence of an amplifier that distorts: what is left of the pilots follows their waveform's cube.

Noise, echoes and other signals do not, so this tells an amplifier from the other causes of a low
SINR.
"""

import math
from functools import lru_cache

import numpy as np

from ...dsp.pulses import root_raised_cosine
from ..superframe import BUNDLES, MOST_FEEDS, PILOT, Bundle, Superframe, unfitted_share
from .sounding import Sounding

_SPS, _REACH = 3, 6  # of the model's waveform: enough for its cube, and the symbols on each side
_KEPT = 1 - 1 / 32  # from one bundle to the next
_SURE = 25  # the detection statistic, which noise reaches once in 10^11


class Distortion:
    def __init__(self, superframe: Superframe, rolloff: float) -> None:
        self._superframe, self._rolloff = superframe, rolloff
        self._sum, self._weight, self._variance, self._power = 0j, 0.0, 0.0, 0.0

    @property
    def share(self) -> float:
        """Its power over that of the feed's pilots, or 0 if there is no evidence of any."""
        if not abs(self._sum) ** 2 > _SURE * self._variance:
            return 0.0
        return abs(self._sum / self._weight) ** 2 * self._power

    def add(self, bundle: Bundle, feed: int, sounding: Sounding) -> None:
        cubes = _cubes(self._superframe, bundle.index, feed, self._rolloff)[sounding.clear]
        wanted = cubes * sounding.gains[:, feed, None]
        # The other feeds' gains have taken their share of the cube.
        left = unfitted_share(self._superframe.feeds) / unfitted_share(1)
        weight = left * float(np.vdot(wanted, wanted).real) / sounding.noise
        self._sum = _KEPT * self._sum + complex(np.vdot(wanted, sounding.rest)) / sounding.noise
        self._weight, self._variance = (
            _KEPT * self._weight + weight,
            _KEPT**2 * self._variance + weight,
        )
        self._power = float(np.vdot(cubes, cubes).real) / cubes.size


@lru_cache(maxsize=BUNDLES * MOST_FEEDS)
def _cubes(superframe: Superframe, index: int, feed: int, rolloff: float) -> np.ndarray:
    """The cube after the matched filter, [field, symbol], less all that a linear channel gives."""
    sent = superframe.pilots(superframe.bundles[index])[:, feed]
    times = np.arange(-_REACH * _SPS, (PILOT + _REACH) * _SPS) / _SPS
    pulses = root_raised_cosine(times - np.arange(PILOT)[:, None], rolloff)
    waveform = sent @ pulses
    cubes = (waveform * np.abs(waveform) ** 2) @ pulses.T / _SPS
    padded = np.pad(sent, ((0, 0), (_REACH, _REACH)))
    shifts = np.lib.stride_tricks.sliding_window_view(padded, 2 * _REACH + 1, axis=1)
    linear = shifts.reshape(math.prod(sent.shape), -1)
    fitted = linear @ np.linalg.solve(linear.conj().T @ linear, linear.conj().T @ cubes.ravel())
    return (cubes - fitted.reshape(sent.shape)).astype(np.complex64)
