"""When light traffic shares a bundle, and how such a bundle's frames are divided."""

from collections.abc import Callable

import numpy as np

from .state import Demand

# Shares of the bundle that each queue would have alone. A shared bundle has a lower MODCOD, so the
# light queues take up to the first, and a busy one joins them only if they take under the second.
_MOST_LOAD, _ROOM_FOR_BUSY = 0.5, 0.25


def with_sharing(
    demand: Demand,
    rows: np.ndarray,
    room: np.ndarray,
    max_wait: int,
    choose: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Of these rows, those to serve. ``choose`` picks one busy queue in each beam.

    A queue is busy if it can fill a bundle. The light queues of a beam go together, once the first
    has waited long enough, or at once if no queue there is busy.
    """
    state = demand.state
    is_busy = (state.queued_bytes >= room) | demand.is_urgent | demand.is_alone
    busy, light = rows[is_busy[rows]], rows[~is_busy[rows]]
    hosts = choose(busy) if busy.size else busy
    if not light.size:
        return hosts
    light = light[np.argsort(-state.waited[light], kind="stable")]
    beams, oldest = np.unique(state.beams[light], return_index=True)
    # The bundle that carries a packet counts as part of its wait.
    is_due = (state.waited[light[oldest]] >= max_wait - 1) | ~np.isin(beams, state.beams[hosts])
    guests = []
    for beam in beams[is_due]:
        waiting = light[state.beams[light] == beam]
        loads = np.cumsum(state.queued_bytes[waiting] / room[waiting])
        count = max(int(np.searchsorted(loads, _MOST_LOAD)), 1)
        guests.append(waiting[:count])
        has_room = loads[count - 1] < _ROOM_FOR_BUSY
        hosts = hosts[(state.beams[hosts] != beam) | (has_room & ~demand.is_alone[hosts])]
    return np.concatenate([hosts, *guests])


def in_order(demand: Demand, rows: np.ndarray) -> np.ndarray:
    """By beam, each with its host first, and without those that cannot go with that host."""
    beams = demand.state.beams[rows]
    if np.bincount(beams).max() == 1:
        return rows[np.argsort(beams)]
    keys = -demand.state.queued_bytes[rows], ~demand.is_urgent[rows], ~demand.is_alone[rows], beams
    rows, beams = rows[np.lexsort(keys)], np.sort(beams)
    hosts = rows[np.searchsorted(beams, beams)]
    return rows[(rows == hosts) | ~demand.is_alone[hosts]]


def guest_frames(frames: int, guests: int) -> int:
    """The most frames of a bundle that the guests may take from its host."""
    return max(min(-(-frames * guests // (guests + 1)), frames - 1), 1)
