"""The pictures of ``multibeam``: throughput, and for the model, SINRs and terminals' rates."""

from typing import Any

import numpy as np

from ..analysis import plotting
from .multibeam_runs import LABELS, PERCENTS, Point

Row = dict[str, Any]
Places = tuple[np.ndarray, np.ndarray]  # of the beams' centres and of the terminals, as x + jy

_STYLES = dict(zip(LABELS, ("C0o", "C1s", "C2^", "C2v", "C3D")))
_DOTS_AREA, _DOT_AREAS = 9000, (2, 60)  # in points²: of all the map's dots, and the limits of one


def of_samples(path: str, title: str, rows: list[Row]) -> None:
    with plotting.figure(path, title=title) as (axes,):
        _throughput(axes, rows, "run")


def of_model(
    path: str, title: str, rows: list[Row], points: list[Point], places: Places | None
) -> None:
    """The second and third panels show the middle Es/N0 of the sweep."""
    middle = np.argsort([row["esn0_db"] for row in rows])[len(rows) // 2]
    point, where = points[middle], f"at an Es/N0 of {rows[middle]['esn0_db']:g} dB"
    with plotting.figure(path, 1, 3, title, size=(14.5, 4.9)) as (left, centre, right):
        _throughput(left, rows, "model")
        left.set_title("Throughput")
        _sinrs(centre, point)
        centre.set_title(f"SINR {where}")
        rates = point["precoding"].per_terminal
        assert rates is not None
        if places:
            _map(right, rates, *places)
        else:
            _rates_by_row(right, rates)
        right.set_title(f"Rates with precoding, {where}")


def _throughput(axes: Any, rows: list[Row], kind: str) -> None:
    rows = sorted(rows, key=lambda row: row["esn0_db"])
    points = [row["esn0_db"] for row in rows]
    if "ideal" in rows[0]:
        axes.plot(points, [row["ideal"] for row in rows], "k+--", label="ideal (computed)")
    for name in filter(rows[0].__contains__, LABELS):
        rates = [row[name] for row in rows]
        axes.plot(
            points, rates, f"{_STYLES[name]}-", markersize=4, label=f"{LABELS[name]} ({kind})"
        )
    top = 1.05 * axes.dataLim.ymax or 1
    axes.set(xlabel="Es/N0 (dB)", ylabel="bits per symbol, to all terminals", ylim=(0, top))


def _sinrs(axes: Any, point: Point) -> None:
    for name, outcome in point.items():
        if outcome.sinrs_db is not None:
            style = f"{_STYLES[name]}-"
            marks = {"markersize": 4, "markevery": slice(20, None, 40)}
            axes.plot(outcome.sinrs_db, PERCENTS, style, label=LABELS[name], **marks)
    axes.set(xlabel="SINR (dB)", ylabel="bundles with a lower SINR (%)", ylim=(0, 100))


def _map(axes: Any, rates: np.ndarray, centres: np.ndarray, terminals: np.ndarray) -> None:
    edges = centres + np.exp(2j * np.pi * np.linspace(0, 1, 49))[:, None]
    axes.plot(edges.real, edges.imag, color="0.75", linewidth=0.5, zorder=1)
    area = np.clip(_DOTS_AREA / rates.size, *_DOT_AREAS)
    dots = axes.scatter(terminals.real, terminals.imag, area, rates, linewidths=0, zorder=3)
    dots.set_clim(*((rates.min(), rates.max()) if np.ptp(rates) else (0, rates.max() or 1)))
    axes.figure.colorbar(dots, ax=axes, label="bits per symbol, to one terminal")
    middle = complex(edges.real.min() + edges.real.max(), edges.imag.min() + edges.imag.max()) / 2
    reach = np.array([-0.52, 0.52]) * max(np.ptp(edges.real), np.ptp(edges.imag))
    axes.set(xlabel="beam radii", ylabel="beam radii", aspect="equal")
    axes.set(xlim=middle.real + reach, ylim=middle.imag + reach)


def _rates_by_row(axes: Any, rates: np.ndarray) -> None:
    axes.plot(rates, _STYLES["precoding"], markersize=4, clip_on=False)
    axes.locator_params(axis="x", integer=True)
    top = 1.05 * rates.max() or 1
    axes.set(xlabel="row of the matrix", ylabel="bits per symbol, to one terminal", ylim=(0, top))
