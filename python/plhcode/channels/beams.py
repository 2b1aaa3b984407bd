"""Channel matrices of a multi-beam satellite: a row for each user, a column for each beam."""

from __future__ import annotations

import math
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, files
from ..files.matrices import parse_matrix

MOST_BEAMS = 256
PATTERNS = ("gaussian", "bessel")
_FIRST_NULL = 5.907  # of the Bessel pattern
_WORST_CONDITION = 1e6  # beyond it, single precision cannot hold the inverse

MatrixLike = int | files.PathLike | ArrayLike


def beam_layout(
    beams: int = 7,
    users_per_beam: int = 20,
    edge_db: float = 4.0,
    seed: int = 0,
    *,
    pattern: str = "gaussian",
) -> np.ndarray:
    """The channel matrix of beams on a hexagonal grid, beam 0 in the middle.

    A beam's gain is 1 at its centre, and ``edge_db`` less midway to a neighbour. Its users lie at
    random within that radius, and fill consecutive rows. Each path and each feed has its own phase.
    The ``pattern`` is "gaussian", or "bessel" for a tapered dish with its sidelobes.

    >>> beam_layout(3, users_per_beam=10).shape
    (30, 3)
    """
    centres, places, phases = layout(beams, users_per_beam, seed)
    edge_db = checks.real("edge_db", edge_db, 0.1, 60)
    distances = np.abs(places[:, None] - centres)
    if checks.one_of("pattern", pattern, PATTERNS) == "gaussian":
        return 10 ** (-edge_db * distances**2 / 20) * phases
    main_lobe = np.linspace(0, _FIRST_NULL, 2000)
    edge = np.interp(-(10 ** (-edge_db / 20)), -_bessel_gain(main_lobe), main_lobe)
    return np.abs(_bessel_gain(edge * distances)) * phases


def layout(beams: int, users_per_beam: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The beams' centres and the users' places, in beam radii as x + jy, and the paths' phasors."""
    beams = checks.whole("beams", beams, 1, MOST_BEAMS)
    users = beams * checks.whole("users_per_beam", users_per_beam, 1, 1000)
    rng = np.random.default_rng(checks.whole("seed", seed))
    centres = beam_centres(beams)
    radii, bearings, paths = rng.random((3, users))
    places = np.repeat(centres, users // beams) + np.sqrt(radii) * np.exp(2j * np.pi * bearings)
    return centres, places, np.exp(2j * np.pi * (paths[:, None] + rng.random(beams)))


def beam_centres(beams: int) -> np.ndarray:
    steps = np.arange(-math.isqrt(beams), math.isqrt(beams) + 1)
    grid = 2 * (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    return grid[np.lexsort((np.angle(grid * np.exp(0.1j)), np.abs(grid).round(6)))[:beams]]


def beam_colours(beams: int, colours: int) -> np.ndarray:
    """The usual reuse pattern of 1 to 4 colours, for the beams of ``beam_layout``."""
    centres = beam_centres(beams)
    row = np.rint(centres.imag / math.sqrt(3)).astype(int)
    column = np.rint((centres.real - row) / 2).astype(int)
    return (0 * row, row % 2, (column - row) % 3, 2 * (row % 2) + column % 2)[colours - 1]


def _bessel_gain(u: np.ndarray) -> np.ndarray:
    """The amplitude of the pattern that Caini and others (1992) give. It is 3 dB down at 2.07."""
    from scipy import special  # here, since the blocks need only NumPy

    u = np.maximum(u, 1e-6)
    return special.j1(u) / (2 * u) + 36 * special.jv(3, u) / u**3


def _read_npy(path: Path) -> np.ndarray:
    files.check_size("it", path.stat().st_size)
    try:
        return np.array(np.lib.format.open_memmap(path, "r"))  # never unpickles
    except Exception:  # NumPy parses the header as Python, which can fail in any way
        raise ValueError("not a whole array of numbers as numpy.save writes it") from None


def serving_beams(matrix: np.ndarray) -> np.ndarray:
    """Each user's beam: its own row number in a square matrix, and otherwise its strongest."""
    users, beams = matrix.shape
    return np.arange(users) if users == beams else np.abs(matrix).argmax(axis=1)


def _checked(values: ArrayLike, is_inverted: bool) -> np.ndarray:
    try:
        matrix = np.asarray(values, complex)
    except (TypeError, ValueError):
        raise ValueError("the channel matrix must be rows of numbers, all equally long") from None
    if (
        matrix.ndim != 2
        or not 1 <= matrix.shape[1] <= MOST_BEAMS
        or len(matrix) < (matrix.shape[1] if is_inverted else 1)
    ):
        raise ValueError(
            f"the channel matrix has shape {matrix.shape}; it needs a row for each user and a "
            f"column for each beam, at least as many users as beams, and up to {MOST_BEAMS} beams"
        )
    if not np.isfinite(matrix).all():
        user, beam = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"the channel from beam {beam} to user {user} is not a finite number")
    if not matrix.any(axis=1).all():
        raise ValueError(f"the channel matrix is singular: row {matrix.any(1).argmin()} is zeros")
    if not 1e-15 < (largest := np.abs(matrix).max()) < 1e15:
        raise ValueError(f"the channel's largest gain is {largest:.3g}; scale it to about 1")
    if not is_inverted:
        return matrix
    sizes = np.linalg.svd(matrix, compute_uv=False)
    if (rank := np.sum(sizes * _WORST_CONDITION > sizes[0])) < sizes.size:
        raise ValueError(
            f"the channel matrix is singular: its rank is {rank} for {sizes.size} beams, "
            "so no precoder can tell its users apart"
        )
    if idle := sorted(set(range(sizes.size)) - set(serving_beams(matrix).tolist())):
        raise ValueError(f"beam {idle[0]} is the strongest for no user, so it has nobody to serve")
    return matrix


def load_matrix(source: MatrixLike, is_inverted: bool = True) -> np.ndarray:
    """A count of beams for ``beam_layout``, a ``.npy`` or CSV file, or the matrix itself.

    If it ``is_inverted`` whole, every beam needs a user, and the users must differ enough.
    """
    if isinstance(source, int | float | np.number):
        return beam_layout(checks.whole("beams", source, 1, MOST_BEAMS))
    if not isinstance(source, str | os.PathLike):
        return _checked(source, is_inverted)
    path = Path(source).expanduser()
    with files.open_input(path) as file:
        is_npy = path.suffix.lower() == ".npy" or file.peek(6).startswith(b"\x93NUMPY")
        text = "" if is_npy else files.text_of(file, path, "cp1252")
    with files.naming(source):
        return _checked(_read_npy(path) if is_npy else parse_matrix(text), is_inverted)
