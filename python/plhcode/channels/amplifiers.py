"""Power amplifiers without memory. Each gives its gain, which is 1 for a weak signal.

``drive`` is the input's power, over the power at which the amplifier saturates.
"""

from collections.abc import Callable

import numpy as np

from .oscillators import phasors

# Saleh's fit to a travelling-wave tube. The fourth number only scales the output.
_SALEH_BETA, _SALEH_PHASE_ALPHA, _SALEH_PHASE_BETA = 1.1517, 4.0033, 9.1040


def _rapp(drive: np.ndarray) -> np.ndarray:
    """A solid-state amplifier, with a smoothness of 2."""
    return 1 / np.sqrt(np.sqrt(1 + drive * drive))


def _saleh(drive: np.ndarray) -> np.ndarray:
    radians = _SALEH_PHASE_ALPHA * drive / (_SALEH_BETA + _SALEH_PHASE_BETA * drive)
    return phasors(radians) * (1 / (1 + drive))


AMPLIFIERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"rapp": _rapp, "saleh": _saleh}


class Amplifiers:
    """One on each feed. A feed at power 1 is ``backoff_db`` below the input that saturates it."""

    def __init__(self, model: str, backoff_db: np.ndarray) -> None:
        self._gain = AMPLIFIERS[model]
        self._drives = (10 ** (-backoff_db / 10)).astype(np.float32)

    def apply(self, feeds: np.ndarray) -> None:
        for row, drive in zip(feeds, self._drives):
            row *= self._gain(drive * (row.real**2 + row.imag**2))
