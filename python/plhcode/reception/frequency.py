"""The carrier's frequency, followed from header to header."""

import math

_JUMP = 4.5  # standard deviations by which one header shows a new frequency
_DRIFT = 3.0  # and by which a run of headers shows a moving one
_MEMORY = 0.9  # of that run
_LEAST_GAIN = 1 / 1024


class FrequencyTracker:
    """A Kalman filter on the headers' own estimates. It never compares two frames' phases."""

    def __init__(self) -> None:
        self.frequency = math.nan
        self._variance = math.inf
        self._drift = 0.0

    def update(self, measured: float, length: int, snr_db: float) -> float:
        """Take in one header's estimate, in cycles a symbol, and return the best for its frame."""
        noise = 6 / ((2 * math.pi) ** 2 * 10 ** (snr_db / 10) * length * (length**2 - 1))  # CRB
        surprise = (measured - self.frequency) / math.sqrt(self._variance + noise)
        if not abs(surprise) < _JUMP:
            self.frequency, self._variance, self._drift = measured, noise, 0.0
            return measured
        self._drift = _MEMORY * self._drift + math.sqrt(1 - _MEMORY**2) * surprise
        if abs(self._drift) > _DRIFT:
            self._variance, self._drift = max(self._variance, noise / 4), 0.0
        gain = max(self._variance / (self._variance + noise), _LEAST_GAIN)
        self.frequency += gain * (measured - self.frequency)
        self._variance = gain * noise
        return self.frequency
