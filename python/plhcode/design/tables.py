"""The paper's three tables, recomputed beside its own figures."""

import csv
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.bounds import minimum_distance_bound, union_bound
from ..analysis.distances import distance_profile
from ..codes.catalogue import load_code
from ..jobs import Pool, end_if_abandoned, job_seed
from .construction import best_columns, greedy_run
from .space import FAMILIES, Space

Rows = list[dict[str, Any]]

COLUMNS = ("2", "2RI2", "2NC4", "4", "4RI4")
# Table III's codes: family → modulation, and whether detection is coherent.
EXAMPLES = {
    "2": ("bpsk", True),
    "2RI2": ("bpsk", False),
    "4": ("qpsk", True),
    "4RI4": ("qpsk", False),
}
EXAMPLE_BITS, EXAMPLE_FER = 8, 1e-8


def printed(table: int) -> Rows:
    text = (Path(__file__).with_name("paper") / f"table{table}.csv").read_text()
    rows = csv.DictReader(text.splitlines())
    return [{key: int(x) if x.isdigit() else x for key, x in row.items()} for row in rows]


def printed_examples(family: str) -> Rows:
    """Table III's rows for one family, with its ``length`` in symbols."""
    modulation, coherent = EXAMPLES[family]
    column = "coherent_symbols" if coherent else "noncoherent_symbols"
    return [row | {"length": row[column]} for row in printed(3) if row["modulation"] == modulation]


def bits_a_column(family: str) -> int:
    return FAMILIES[family][0].bit_length() - 1


def best_growth(
    family: str, k: int, distance: float, bits: int, runs: int, seed: int
) -> np.ndarray:
    """The best minimum distance of ``runs`` greedy runs after each column, up to either limit."""
    space, columns = Space.of_family(family, k), bits // bits_a_column(family)
    best = np.zeros(columns)
    for run in range(runs):
        end_if_abandoned()
        _, distances = greedy_run(space, distance, job_seed(seed, run), columns)
        best = np.maximum(best, np.pad(distances, (0, columns - len(distances)), "edge"))
    return best


def _columns_to_reach(growth: np.ndarray, distance: int) -> int:
    return int(np.argmax(growth >= distance)) + 1


def _cell(row: dict[str, Any], family: str, columns: int) -> dict[str, Any]:
    ours, paper = columns * bits_a_column(family), row[family]
    place = {"family": family, "k": row["k"], "d_min": row["d_min"]}
    return place | {"ours": ours, "paper": paper, "difference": ours - paper}


def greedy_table(table: int, runs: int, seed: int, pool: Pool) -> Rows:
    """Table I from one run, or Table II from many. A run serves every distance in its row."""
    rows = printed(table)
    places = list(itertools.product(COLUMNS, sorted({row["k"] for row in rows})))
    jobs = [(*place, 50, 256, runs, job_seed(seed, table, n)) for n, place in enumerate(places)]
    growth = dict(zip(places, pool.map(best_growth, jobs, f"table {table}")))
    return [
        _cell(row, family, _columns_to_reach(growth[family, row["k"]], row["d_min"]))
        for row, family in itertools.product(rows, COLUMNS)
    ]


def searched_table(runs: int, seed: int, pool: Pool) -> Rows:
    """Table II, each cell as ``construct(..., method="search")`` gives it."""
    cells = list(itertools.product(printed(2), COLUMNS))
    jobs = [(Space.of_family(f, row["k"]), row["d_min"], "search", runs, seed) for row, f in cells]
    found = pool.map(best_columns, jobs, "table 2, by search")
    return [_cell(*cell, len(columns)) for cell, columns in zip(cells, found)]


def example_table(runs: int, seed: int, pool: Pool) -> Rows:
    """Table III: the distance that the paper's simple bound asks for, then the length."""
    jobs = [
        (
            family,
            EXAMPLE_BITS + len(FAMILIES[family][2]) * bits_a_column(family),
            50,
            256,
            runs,
            seed,
        )
        for family in EXAMPLES
    ]
    rows = []
    for family, growth in zip(EXAMPLES, pool.map(best_growth, jobs, "table 3")):
        (modulation, coherent), name = EXAMPLES[family], f"paper-{family}"
        appendix = distance_profile(name, coherent)
        for row in printed_examples(family):
            esn0 = 10 ** (row["esn0_db"] / 10)
            d_min = next(
                d
                for d in itertools.count(1)
                if minimum_distance_bound(1 << EXAMPLE_BITS, d, modulation, esn0) <= EXAMPLE_FER
            )
            ours = _columns_to_reach(growth, d_min)
            bound = union_bound(load_code(name, row["length"]), row["esn0_db"], coherent)
            rows.append(
                {
                    "family": family,
                    "esn0_db": row["esn0_db"],
                    "d_min": d_min,
                    "paper_d_min": row["d_min"],
                    "ours": ours,
                    "paper": row["length"],
                    "difference": ours - row["length"],
                    "appendix": _columns_to_reach(appendix, d_min),
                    "union_bound": bound,
                }
            )
    return rows
