"""From the fitted delays and frequencies to the shifts that cancel them, bundle by bundle."""

from typing import NamedTuple

import numpy as np

from ..superframe import PILOT_PERIOD

_STEP = 0.25  # symbols: a terminal follows a smaller change of a delay as if its clock had wandered
# Cycles per symbol. The pilots show a carrier only within a lobe, so a larger change waits for an
# opening, where the terminals find the lobe.
_RETUNING = 0.25 / PILOT_PERIOD
# Symbols, their drift, and cycles per symbol. No terminal measures more, whatever a report says.
_MOST_DELAY, _MOST_DRIFT, _MOST_FREQUENCY = 1 << 20, 3e-5, 0.12


class Shift(NamedTuple):
    """What is done to each feed in a bundle. The delays and turns hold at symbol ``middle``."""

    middle: float
    delay: np.ndarray
    drift: np.ndarray  # of the delay, per symbol
    frequency: np.ndarray
    turns: np.ndarray  # that the frequencies have added up to

    def delay_at(self, symbol: float) -> np.ndarray:
        return self.delay + self.drift * (symbol - self.middle)

    def turns_at(self, symbol: float) -> np.ndarray:
        return self.turns + self.frequency * (symbol - self.middle)


def differs(one: Shift, other: Shift) -> bool:
    """Does a step lie between them?"""
    delays, frequencies = one.delay_at(other.middle) - other.delay, one.frequency - other.frequency
    return bool(np.abs(delays).max() > _STEP or np.abs(frequencies).max() > _RETUNING)


def following(
    last: Shift, start: float, middle: float, wanted: np.ndarray, opens: bool, has_pulses: bool
) -> Shift:
    """The shift of a bundle that begins at the symbol ``start``, with an opening or without.

    ``wanted`` has the delays at ``middle``, their drifts and the frequencies, against feed 0.
    """
    limits = np.array([[_MOST_DELAY], [_MOST_DRIFT], [_MOST_FREQUENCY]])
    delay, drift, frequency = np.clip(wanted, -limits, limits)
    held, turns = last.delay_at(start), last.turns_at(start)
    if not opens and np.abs(frequency - last.frequency).max() > _RETUNING:
        return last._replace(
            middle=middle, delay=last.delay_at(middle), turns=last.turns_at(middle)
        )
    change = held[0] + delay - drift * (middle - start) - held
    if not has_pulses:  # only whole symbols, and not back and forth
        change, drift = np.where(np.abs(change) > 0.75, np.rint(change), 0), np.zeros(drift.size)
    if np.abs(change).max() > _STEP:
        change -= change.min()  # the early feeds wait, so that no symbol is lost
    elapsed = middle - start
    return Shift(
        middle, held + change + drift * elapsed, drift, frequency, turns + frequency * elapsed
    )
