"""The detection statistic of every header of a format, where the kernel gives only the best."""

import numpy as np

from .frame_format import FrameFormat

MOST_MODES = 256


class HeaderTable:
    """The statistic is −(N − 1)·ln(1 − |ρ|²), for normalised correlation ρ over N symbols."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self.messages = np.array(list(frame_format.modes))
        self.lengths = np.array([frame_format.header_length(m) for m in self.messages])
        whole = frame_format.header_code.modulate(self.messages)[:, : self.lengths.max()]
        self.words = whole * (np.arange(whole.shape[1]) < self.lengths[:, None])
        self._filters = self.words.conj().T / np.sqrt(self.lengths, dtype=np.float32)

    def statistics(self, windows: np.ndarray) -> np.ndarray:
        """Windows (..., longest header) give statistics (..., modes); 0 for bad samples."""
        with np.errstate(all="ignore"):
            energy = np.cumsum(np.abs(windows) ** 2, axis=-1)[..., self.lengths - 1]
            share = np.abs(windows @ self._filters) ** 2 / energy
        return (1 - self.lengths) * np.log(np.fmax(np.fmin(1 - share, 1), 1e-6))
