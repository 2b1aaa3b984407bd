"""The sender's symbol clock, followed from header to header."""

import math

_USUAL_DRIFT, _FASTEST_DRIFT = 300e-6, 0.005
_WIDEST = 40  # symbols to each side of a due place
_WANDER = 1e-6  # of the drift, from one frame to the next
_BEND = 3.6  # of a raised-cosine pulse at its peak


class ClockTracker:
    """A Kalman filter on the distances between headers. It says where to look for the next."""

    def __init__(self, longest_frame: int) -> None:
        self.drift, self._variance = 0.0, _USUAL_DRIFT**2
        self.widest = min(3 * _USUAL_DRIFT * longest_frame, _WIDEST)
        self._start, self._span = -math.inf, 1

    def spread(self, span: int) -> float:
        """How far from its due place a header may be, after a frame of ``span`` symbols."""
        return min(3 * math.sqrt(self._variance) * span, self.widest)

    def update(self, start: float, span: int, length: int, snr_db: float) -> bool:
        """Take in a header and its frame's length. Did it follow the last frame with no gap?"""
        last_span, measured = self._span, (start - self._start) / self._span - 1
        self._start, self._span = start, span
        if abs(measured) > max(_FASTEST_DRIFT, 0.6 / last_span):
            return False
        noise = (1 / (_BEND * length * 10 ** (snr_db / 10)) + 1e-4) / last_span**2
        error = measured - self.drift
        if error**2 > 16 * (self._variance + noise):  # another clock, or a very short gap
            self._variance = error**2
        gain = self._variance / (self._variance + noise)
        self.drift += gain * error
        self._variance = gain * noise + _WANDER**2
        return True
