"""A linear equaliser, trained on the pilot fields of the last few bundles."""

import numpy as np

# Symbols that the filter sees on each side. An echo 4 symbols late needs taps at 4, 8 and 12.
PAST, FUTURE = 13, 5
_TAPS = PAST + 1 + FUTURE
_KEPT = 7 / 8  # from one bundle to the next; the taps' noise then costs 0.01 dB
_WORTH = 0.02  # the least share of the noise that it must remove, which is 0.1 dB
_IDLE, _LOUDER = 6, 1.3  # the second is four standard errors of a bundle's noise


class Equaliser:
    """It is in use only while it removes more than its taps could by fitting the noise."""

    def __init__(self) -> None:
        self._gram = np.zeros((_TAPS + 1, _TAPS + 1), complex)  # of the inputs and the target
        self._symbols = self._noise_share = 0.0
        self._idle = 0  # bundles since it last trained
        self.taps: np.ndarray | None = None

    def is_due(self, noise_share: float) -> bool:
        """With no echo it trains seldom, but at once if the noise rises."""
        self._idle += 1
        if self.taps is None and self._idle < _IDLE and noise_share < _LOUDER * self._noise_share:
            return False
        self._idle, self._noise_share = 0, noise_share
        return True

    def train(self, wide: np.ndarray, wanted: np.ndarray) -> None:
        """On fields with PAST more symbols before them and FUTURE more after, and their fit."""
        rows = np.empty((*wanted.shape, _TAPS + 1), complex)
        rows[..., :-1] = np.lib.stride_tricks.sliding_window_view(wide, _TAPS, axis=1)
        rows[..., -1] = wanted
        newest = (rows.conj().swapaxes(1, 2) @ rows).sum(axis=0)  # too small to wake BLAS's threads
        self._gram = gram = _KEPT * self._gram + newest / (newest[-1, -1].real + 1e-70)
        self._symbols = _KEPT * self._symbols + wanted.size

        loading = 1e-6 * gram[-1, -1].real + 1e-70  # for a signal with no noise
        taps = np.linalg.solve(gram[:-1, :-1] + loading * np.eye(_TAPS), gram[:-1, -1])
        # Judged on the newest fields alone, so that it is dropped as soon as the echo goes.
        plain, filtered = _error(np.eye(_TAPS)[PAST], newest), _error(taps, newest)
        if filtered < plain * (1 - _WORTH - 3 * _TAPS / self._symbols):
            gain = (gram[-1, :-1] @ taps) / gram[-1, -1]
            self.taps = (taps / gain).astype(np.complex64)
        else:
            self.taps = None

    def filtered(self, wide: np.ndarray) -> np.ndarray:
        """Along the last axis, which loses PAST and FUTURE symbols."""
        count = wide.shape[-1] - PAST - FUTURE
        if self.taps is None:
            return wide[..., PAST : PAST + count]
        out = np.zeros((*wide.shape[:-1], count), wide.dtype)
        for lag, tap in enumerate(self.taps):
            out += tap * wide[..., lag : lag + count]
        return out


def _error(taps: np.ndarray, gram: np.ndarray) -> float:
    """The power of all but the target in the filter's output, over the target's there."""
    wanted = abs(gram[-1, :-1] @ taps) ** 2 / (gram[-1, -1].real + 1e-70) + 1e-70
    return float((taps.conj() @ gram[:-1, :-1] @ taps).real / wanted - 1)
