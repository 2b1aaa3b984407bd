"""Codes with a given minimum distance: the paper's Algorithm 1, and a search that shortens them."""

from __future__ import annotations

import math

import numpy as np

from .. import checks
from ..bindings import _kernel
from ..codes.code import Code, replaced
from ..jobs import Pool, Progress, end_if_abandoned, job_seed, open_pool
from .space import FAMILIES, Space

_TOLERANCE = 1e-6  # distances over Z8 are irrational
_GREEDY_STARTS = 16
_ATTEMPTS = 4  # searches at each length, half of them from symmetric starts
_WORK_A_WORD = 80_000  # of one attempt


def greedy_run(
    space: Space,
    distance: float,
    seed: int,
    most_columns: int | None = None,
    distinct_columns: bool = False,
    tie_rule: bool = True,
) -> tuple[list[int], list[float]]:
    """The columns in the order chosen, and the minimum distance after each."""
    limit = most_columns or checks.MAX_HEADER_SYMBOLS * len(space.firsts)
    return _kernel.greedy(*space.for_kernel, distance, limit, distinct_columns, tie_rule, seed)


def _least_columns(space: Space, distance: float) -> int:
    """Plotkin's bound, which averages over the words, and for binary codes Griesmer's."""
    words = math.prod(space.radices)
    if space.modulus == 2:
        return sum(math.ceil(distance / 2**row) for row in range(len(space.radices)))
    return max(math.ceil(distance * (words - 1) / words - _TOLERANCE), len(space.radices))


def _attempt(
    space: Space, distance: float, start: list[int], work: float, symmetric: bool, seed: int
) -> tuple[list[int], float]:
    """Look for a code one column shorter than ``start``."""
    length, scale = len(start) - 1, 64 if space.modulus == 8 else 1
    # Keys are rounded, so over Z8 a word is credited with the least weight that its key allows.
    keys = np.arange(2 * length * scale + 1) + (0.5 if scale > 1 else 0)
    weights = (2 * length - keys / scale) / (2 if space.modulus == 2 else 1)
    lacking = distance - weights
    # A word that is too light costs over 1. The others sum to less, and only break ties.
    tie_break = 4.0 ** np.minimum(lacking, 0) / math.prod(space.radices)
    table = np.where(lacking > _TOLERANCE, 1 + np.abs(lacking) ** 2, tie_break)
    return _kernel.search(
        *space.for_kernel, True, scale, table, length, start, 0, work, symmetric, seed, 0
    )


def shorten(space: Space, distance: float, columns: list[int], seed: int, pool: Pool) -> list[int]:
    """Take away one column after another, until the search cannot restore the distance."""
    work = _WORK_A_WORD * min(math.prod(space.radices), 2048)
    least, first = _least_columns(space, distance), len(columns)
    while len(columns) > least:
        pool.report(f"searching below {len(columns)} columns", first - len(columns), first - least)
        for share in (0.02, 1):  # most lengths fall at once
            jobs = [
                (space, distance, columns, work * share, n % 2 > 0, job_seed(seed, len(columns), n))
                for n in range(_ATTEMPTS)
            ]
            found, cost = min(pool.map(_attempt, jobs), key=lambda result: result[1])
            if cost <= 1:
                break
        else:
            break
        columns = found
    return columns


def best_columns(
    space: Space,
    d_min: float,
    method: str,
    runs: int,
    seed: int,
    pool: Pool | None = None,
    rules: tuple[bool, ...] = (),
) -> list[int]:
    pool = pool or Pool()
    starts = runs if method == "greedy" else _GREEDY_STARTS
    jobs = [(space, d_min, job_seed(seed, run), None, *rules) for run in range(starts)]
    reached = [
        columns
        for columns, distances in pool.map(greedy_run, jobs, "greedy runs")
        if distances[-1] > d_min - _TOLERANCE
    ]
    if not reached:
        raise ValueError(
            f"d_min {d_min:g} needs more than the limit of {checks.MAX_HEADER_SYMBOLS} symbols"
        )
    columns = min(reached, key=len)
    for run in range(runs if method == "search" else 0):
        end_if_abandoned()
        columns = shorten(space, d_min, columns, job_seed(seed, run, 1), pool)
    return columns


def construct(
    family: str,
    dimension: int,
    d_min: float,
    method: str = "greedy",
    runs: int = 1,
    seed: int = 0,
    *,
    distinct_columns: bool = False,
    tie_rule: bool = True,
    keep_fixed_rows: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Code:
    """A code of the paper's ``family`` with minimum distance ``d_min``, the best of ``runs``.

    ``dimension`` counts the fixed rows, as in the paper's Tables I and II. With
    ``keep_fixed_rows=False`` they are dropped, which gives the header for non-coherent detection.
    ``distinct_columns`` and ``tie_rule`` are the optional rules of Algorithm 1. A greedy code is
    rate compatible; ``method="search"`` gives that up for a shorter one.

    >>> construct("2", dimension=4, d_min=3, method="search")
    <Code unnamed: 4 bits, 7 bpsk>
    """
    family = checks.one_of("family", family, FAMILIES)
    space = Space.of_family(family, dimension)
    method = checks.one_of("method", method, ("greedy", "search"))
    d_min = checks.real("d_min", d_min, 0.1, 2 * checks.MAX_HEADER_SYMBOLS)
    runs, seed = checks.whole("runs", runs, 1, 10**6), checks.whole("seed", seed)
    if not keep_fixed_rows and space.count == 1:
        raise ValueError(f"at dimension {dimension}, {family} has nothing but its fixed rows")
    with open_pool(workers, scheduler, progress) as pool:
        columns = best_columns(
            space, d_min, method, runs, seed, pool, (bool(distinct_columns), bool(tie_rule))
        )
    code = space.code(columns, f"{family}, dimension {dimension}, d_min {d_min:g}, by {method}")
    if keep_fixed_rows:
        return code
    return replaced(code, generator=code.generator[len(FAMILIES[family][2]) :])
