"""A Kalman filter on where a feed's symbols peak."""

import numpy as np

# From one bundle to the next. Chosen, so that the filter never stops following a real oscillator.
_TIMING_WANDER, _DRIFT_WANDER = 0.002, 1e-7
_SURPRISE = 4  # standard deviations of timing, beyond which the clock has jumped


class Clock:
    """A position at one symbol, and a drift, each with its standard error."""

    def __init__(
        self, symbol: float, position: float, drift: float, errors: tuple[float, float]
    ) -> None:
        self._symbol, self._position, self.drift = symbol, position, drift
        self._covariance = np.diag(errors) ** 2

    def at(self, symbol: float) -> float:
        return self._position + (symbol - self._symbol) * (1 + self.drift)

    def symbol_at(self, position: float) -> float:
        return self._symbol + (position - self._position) / (1 + self.drift)

    def move_to(self, symbol: float) -> None:
        step = np.array([[1, symbol - self._symbol], [0, 1]])
        wander = np.diag([_TIMING_WANDER**2, _DRIFT_WANDER**2])
        self._covariance = step @ self._covariance @ step.T + wander
        self._position, self._symbol = self.at(symbol), symbol

    def jump(self, symbol: float, position: float, error: float) -> None:
        """That symbol is there instead. The drift stays."""
        self._symbol, self._position = symbol, position
        self._covariance = np.diag([error**2, self._covariance[1, 1]])

    def correct(self, symbols: np.ndarray, errors: np.ndarray, variance: float) -> float:
        """Take in how late these symbols were. Returns the largest correction among them."""
        rows = np.stack([np.ones(symbols.size), symbols - self._symbol], axis=1)
        mean, middle = errors.mean(), rows.mean(axis=0)
        if mean**2 > _SURPRISE**2 * (middle @ self._covariance @ middle + variance / errors.size):
            self._covariance[0, 0] += mean**2
        self._covariance = np.linalg.inv(np.linalg.inv(self._covariance) + rows.T @ rows / variance)
        change = self._covariance @ rows.T @ errors / variance
        self._position, self.drift = (
            self._position + float(change[0]),
            self.drift + float(change[1]),
        )
        return float(np.abs(rows @ change).max())
