"""A record of every bundle, given out once its results have come."""

import json
import math
import os
import weakref
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..files import PathLike
from .headers import bundle_modcods
from .scheduling.state import Plan

Record = dict[str, Any]
LogLike = Callable[[Record], object] | PathLike | None

_FIRST_PATIENCE, _SPARE = 72, 16  # bundles to wait for a result: at first, and beyond the slowest
_PER_TERMINAL = (
    "addresses",
    "beams",
    "ages",
    "predicted_sinr_db",
    "reported_sinr_db",
    "modcods",
    "results",
)


class BundleLog:
    """Records leave in order. A file gets those that still wait when the program ends."""

    def __init__(self, log: Callable[[Record], object] | PathLike) -> None:
        if not callable(log) and not isinstance(log, str | os.PathLike):
            raise ValueError(f"log must be a function or a file's name, not {log!r:.60}")
        self._waiting: deque[Record] = deque()
        self._slowest: int | None = None
        if callable(log):
            self._give = log
        else:
            file = Path(log).expanduser().open("w", encoding="utf-8")
            self._give = partial(_write, file)
            weakref.finalize(self, _finish, self._waiting, file)

    def add(
        self,
        bundle: int,
        time: float,
        feeds: int,
        plan: Plan | None,
        addresses: list[int],
        ages: list[int],
    ) -> None:
        """``time`` is in symbols. The addresses and ages are those of the plan's terminals."""
        record: Record = {"bundle": bundle, "time": time, **{key: [] for key in _PER_TERMINAL}}
        record |= {"H": np.zeros((0, feeds), complex), "W": np.zeros((feeds, 0), complex)}
        record["feed_powers"] = [1.0] * feeds
        if plan:
            modcods = (bundle_modcods()[each] for each in plan.messages[plan.columns].tolist())
            record |= {
                "addresses": addresses,
                "beams": plan.beams[plan.columns].tolist(),
                "ages": ages,
                "predicted_sinr_db": plan.sinrs_db.tolist(),
                "reported_sinr_db": [math.nan] * len(ages),
                "modcods": [each.name if each else "" for each in modcods],
                "results": ["unknown"] * len(ages),
                "H": plan.channels.copy(),
                "W": plan.weights.copy(),
                "feed_powers": np.sum(np.abs(plan.weights) ** 2, axis=1).tolist(),
            }
        self._waiting.append(record)

    def note(self, bundle: int, address: int, sinr_db: float, result: str) -> None:
        """A terminal's result for a bundle that was meant for it."""
        place = bundle - self._waiting[0]["bundle"] if self._waiting else -1
        self._slowest = max(self._slowest or 0, len(self._waiting) - place)
        if 0 <= place < len(self._waiting):
            record = self._waiting[place]
            row = record["addresses"].index(address)
            record["reported_sinr_db"][row], record["results"][row] = sinr_db, result

    def give(self, everything: bool = False) -> None:
        """The records that are complete, or have waited for long enough."""
        waiting = self._waiting
        patience = _FIRST_PATIENCE if self._slowest is None else self._slowest + _SPARE
        while waiting and (
            everything or len(waiting) > patience or "unknown" not in waiting[0]["results"]
        ):
            self._give(waiting.popleft())


def _finish(waiting: deque[Record], file: IO[str]) -> None:
    with file:
        for record in waiting:
            _write(file, record)


def _write(file: IO[str], record: Record) -> None:
    """One line of JSON, which has neither complex numbers nor NaN."""
    row = {key: value for key, value in record.items() if key not in ("H", "W")}
    row["reported_sinr_db"] = [None if math.isnan(x) else x for x in row["reported_sinr_db"]]
    for key in ("H", "W"):
        row[f"{key}_real"], row[f"{key}_imag"] = (
            x.round(5).tolist() for x in (record[key].real, record[key].imag)
        )
    file.write(json.dumps(row) + "\n")
    file.flush()
