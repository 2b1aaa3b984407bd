"""Who gets each bundle, with what precoder, and at which MODCOD."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..adaptation import Ladder, Margin
from . import sharing
from .precoding import Precoder
from .state import Demand, Plan, SchedulerState, copied, decibels, firsts
from .turns import Turns

SCHEDULERS = ("round-robin", "proportional-fair")
SchedulerLike = str | Callable[[SchedulerState], ArrayLike]
DEFAULT_WAIT = 16  # bundles

_PRECODING_LOSS_DB = 3  # from a terminal's C/N to its usual SINR, to guess what a bundle holds


class Scheduler:
    """Nothing that it keeps changes before ``record``, so a user's function may raise."""

    def __init__(
        self,
        feeds: int,
        scheduler: SchedulerLike,
        precoder: Precoder,
        ladder: Ladder,
        margin: Margin,
        max_wait: int,
        seed: int,
    ) -> None:
        self._kind = (
            scheduler if callable(scheduler) else checks.one_of("scheduler", scheduler, SCHEDULERS)
        )
        self.precoder, self.ladder, self.margin = precoder, ladder, margin
        self._max_wait = checks.whole("max_wait", max_wait)
        self._turns = Turns(feeds, np.random.default_rng(checks.whole("seed", seed)))

    def open(self, slots: np.ndarray) -> None:
        """These slots have new queues or terminals."""
        self._turns.open(slots)
        self.margin.open(slots)

    def plan(self, demand: Demand) -> Plan | None:
        """A queue that is left out keeps its turn."""
        state = demand.state
        cn_db = decibels(np.abs(state.channels[np.arange(state.beams.size), state.beams]) ** 2)
        rows, room = (
            np.flatnonzero(cn_db > self.ladder.least_db),
            self.ladder.bytes_at(cn_db - _PRECODING_LOSS_DB),
        )
        while rows.size and (chosen := self._chosen(demand, rows, room)).size:
            while True:
                plan = self._planned(demand, sharing.in_order(demand, chosen))
                if (plan.messages >= 0).all():
                    return plan
                if plan.rows.size == 1:
                    break
                chosen = self._fewer(demand, plan)
            rows = rows[rows != plan.rows[0]]  # even alone, it cannot be served
        return None

    def record(self, demand: Demand, plan: Plan, sizes: np.ndarray) -> None:
        """That bundle was sent, with so many bytes for each of its rows."""
        self._turns.record(demand.state.now, demand.slots, demand.state.beams, plan.rows, sizes)

    def _chosen(self, demand: Demand, rows: np.ndarray, room: np.ndarray) -> np.ndarray:
        if callable(self._kind):
            return rows[_checked_rows(self._kind(copied(demand.state, rows)), rows.size)]
        turns = self._turns
        choose = turns.round_robin if self._kind == "round-robin" else turns.proportional_fair
        among = partial(choose, demand.state, demand.slots)
        return sharing.with_sharing(demand, rows, room, self._max_wait, among)

    def _planned(self, demand: Demand, rows: np.ndarray) -> Plan:
        """A column that cannot be served has the message −1."""
        row_beams = demand.state.beams[rows]
        beams = row_beams[firsts(row_beams)]
        columns = row_columns = np.searchsorted(beams, row_beams)
        terminals = demand.slots[rows]
        if demand.members:
            each = [demand.members.get(row, terminals[[n]]) for n, row in enumerate(rows.tolist())]
            columns, terminals = np.repeat(columns, list(map(len, each))), np.concatenate(each)
            once = np.sort(np.unique(terminals, return_index=True)[1])
            columns, terminals = columns[once], terminals[once]
        known = demand.known(terminals)
        weights, ratios = self.precoder(known, columns, beams, partial(copied, demand.state, rows))
        sinrs_db, runs = decibels(ratios), firsts(columns)
        spare_db = np.minimum.reduceat(sinrs_db - self.margin.decibels[terminals], runs)
        messages = self.ladder.best(spare_db)
        if beams.size == 1 and messages[0] < 0 and sinrs_db.min() > self.ladder.least_db:
            messages[0] = self.ladder.weakest  # it could otherwise get nothing
        return Plan(
            beams,
            weights,
            messages,
            rows,
            row_columns,
            terminals,
            columns,
            known.channels,
            sinrs_db,
        )

    def _fewer(self, demand: Demand, plan: Plan) -> np.ndarray:
        """The queue that was served longest ago stays, and so do the beams that can be served."""
        served_at = self._turns.served_at[demand.slots[plan.rows]]
        if plan.beams.size == 1:
            return plan.rows[np.argsort(served_at, kind="stable")[: (plan.rows.size + 1) // 2]]
        order = np.argsort(np.minimum.reduceat(served_at, firsts(plan.row_columns)), kind="stable")
        short = order[1:][plan.messages[order[1:]] < 0]
        if not short.size:  # then the loudest neighbour makes way
            loudness = np.abs(plan.channels[plan.columns == order[0]] @ plan.weights).max(axis=0)
            short = order[1:][[loudness[order[1:]].argmax()]]
        return plan.rows[~np.isin(plan.row_columns, short[short.size // 2 :])]


def _checked_rows(chosen: ArrayLike, count: int) -> np.ndarray:
    wanted = f"the scheduler must return different row numbers from 0 to {count - 1}"
    try:
        rows = np.array(list(chosen))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, as a list, not {chosen!r:.60}") from None
    if not rows.size:
        return np.zeros(0, int)
    is_sound = rows.ndim == 1 and rows.dtype.kind in "iu" and 0 <= rows.min() <= rows.max() < count
    if not is_sound or np.unique(rows).size < rows.size:
        raise ValueError(f"{wanted}, not {rows.tolist()!r:.60}")
    return rows
