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
        self._covariance = errors[0] ** 2, 0.0, errors[1] ** 2  # of the position, both, the drift

    def at(self, symbol: float) -> float:
        return self._position + (symbol - self._symbol) * (1 + self.drift)

    def move_to(self, symbol: float) -> None:
        step, (first, both, second) = symbol - self._symbol, self._covariance
        first += step * (2 * both + step * second) + _TIMING_WANDER**2
        self._covariance = first, both + step * second, second + _DRIFT_WANDER**2
        self._position, self._symbol = self.at(symbol), symbol

    def jump(self, symbol: float, position: float, error: float) -> None:
        """That symbol is there instead. The drift stays."""
        self._symbol, self._position = symbol, position
        self._covariance = error**2, 0.0, self._covariance[2]

    def correct(self, symbols: np.ndarray, errors: np.ndarray, variance: float) -> float:
        """Take in how late these symbols were. Returns the largest correction among them."""
        steps, lates = (symbols - self._symbol).tolist(), errors.tolist()
        (first, both, second), shift, drift = self._covariance, 0.0, 0.0
        mean, middle = sum(lates) / len(lates), sum(steps) / len(steps)
        expected = first + middle * (2 * both + middle * second) + variance / len(lates)
        if mean**2 > _SURPRISE**2 * expected:
            first += mean**2
        for step, late in zip(steps, lates):
            a, b = first + step * both, both + step * second
            precision = 1 / (a + step * b + variance)
            news = (late - shift - step * drift) * precision
            shift, drift = shift + a * news, drift + b * news
            first, both = first - a * a * precision, both - a * b * precision
            second -= b * b * precision
        self._covariance = first, both, second
        self._position, self.drift = self._position + shift, self.drift + drift
        return max(abs(shift + step * drift) for step in (steps[0], steps[-1]))
