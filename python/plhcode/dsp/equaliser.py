"""A linear equaliser for one PSK frame, trained on its header and then on its own decisions."""

from collections.abc import Callable

import numpy as np

PAST, FUTURE = 8, 3  # symbols that the filter sees on each side; echoes come late
_TRAINING_SYMBOLS = 2048
_ROUNDS = 2

# Removes what is left of the carrier in place, given the SNR, and returns the error's power.
Tracker = Callable[[np.ndarray, float], float]


def nearest_points(symbols: np.ndarray, order: int) -> np.ndarray:
    first, step = (order > 2) * np.pi / order, 2 * np.pi / order
    return np.exp(1j * (first + step * np.rint((np.angle(symbols) - first) / step))).astype("F")


def _filtered(rows: np.ndarray, sent: np.ndarray) -> tuple[np.ndarray, float]:
    """The least-squares filter's output at unit gain, and its SNR over the training symbols."""
    known = rows[: sent.size].astype(complex)
    ridge = 0.5 * np.eye(rows.shape[1])  # it pulls toward no filter, which a short header needs
    taps = np.linalg.solve(known.conj().T @ known + ridge, known.conj().T @ sent + ridge[PAST])
    gain = np.clip(np.vdot(sent, known @ taps).real / sent.size, 0.1, 0.999)
    return rows @ (taps / gain).astype(np.complex64), gain / (1 - gain)


def equalised(
    wide: np.ndarray,
    header: np.ndarray,
    order: int,
    track: Tracker,
    plain: tuple[np.ndarray, float],
) -> np.ndarray:
    """A frame's symbols, from ``wide``, which has PAST more before them and FUTURE more after.

    ``plain`` is the tracked frame with no filter, and its error. It is returned if it is best.
    """
    rows = np.lib.stride_tricks.sliding_window_view(wide, PAST + 1 + FUTURE)
    (best, least), sent = plain, header
    for _ in range(1 + _ROUNDS):
        before, snr = _filtered(rows, sent)
        error = track(symbols := before.copy(), snr)
        if error < least:
            best, least = symbols, error
        elif sent is header:  # the header was too short to train on
            before, symbols = rows[:, PAST], best
        rows = rows * np.exp(1j * np.angle(symbols * before.conj()))[:, None]
        sent = np.r_[header, nearest_points(symbols[header.size : _TRAINING_SYMBOLS], order)]
    return best
