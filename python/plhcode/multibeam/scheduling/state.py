"""What a scheduler is told, and what it decides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class SchedulerState:
    """What your scheduler or precoder sees. Each array has a row for each queue that has packets.

    A terminal has one queue. A group has one in each beam of its members, with the mean of their
    channels. Times are in bundles.
    """

    now: int
    addresses: np.ndarray
    beams: np.ndarray
    channels: np.ndarray  # rows × feeds, in units of the noise's amplitude
    ages: np.ndarray  # of the channels
    queued_bytes: np.ndarray
    waited: np.ndarray  # by the oldest packet


def copied(state: SchedulerState, rows: np.ndarray) -> SchedulerState:
    """Those rows, in arrays that a user's function may change."""
    return SchedulerState(state.now, *(getattr(state, x.name)[rows] for x in fields(state)[1:]))


class Known(NamedTuple):
    """Some terminals' channels, as predicted for the next bundle."""

    channels: np.ndarray
    variances: np.ndarray  # of their phases


class Demand(NamedTuple):
    """Each queue and each terminal has a slot, a small number. A terminal's queue has its slot."""

    state: SchedulerState
    slots: np.ndarray  # of the rows
    members: Mapping[int, np.ndarray]  # for each row of a group, the slots of its terminals
    is_urgent: np.ndarray  # it may not wait for more packets
    is_alone: np.ndarray  # it cannot share a bundle at all
    known: Callable[[np.ndarray], Known]  # from the slots of terminals


class Plan(NamedTuple):
    """One bundle. Its columns are the beams that it serves, in rising order."""

    beams: np.ndarray
    weights: np.ndarray  # feeds × columns
    messages: np.ndarray  # of each column's header
    rows: np.ndarray  # of the demand, by column; a column's first row fills what the others leave
    row_columns: np.ndarray
    terminals: np.ndarray  # the slots of all who are to decode it, by column
    columns: np.ndarray  # of each of those
    channels: np.ndarray
    sinrs_db: np.ndarray


def firsts(columns: np.ndarray) -> np.ndarray:
    """Where each column's run begins."""
    return np.flatnonzero(np.r_[True, columns[1:] != columns[:-1]])


def sinrs(gains: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """As power ratios, from H·W as [..., terminal, column]. The noise has a power of 1."""
    powers = gains.real**2 + gains.imag**2
    own = powers[..., np.arange(columns.size), columns]
    return own / (np.maximum(powers.sum(axis=-1) - own, 0) + 1)


def decibels(ratios: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratios + 1e-30)
