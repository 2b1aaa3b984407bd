"""Removing a DC offset that may drift."""

import numpy as np

_DC_SCALES = (4096, 1024, 256, 32)  # symbols to average over, coarse to fine
_DC_SIGNIFICANCE = 16  # times the variance that such an average has by chance


def remove_dc(samples: np.ndarray, sps: float) -> None:
    """Subtract the local mean in place, at each scale where it stands out from the signal."""
    for scale in _DC_SCALES:
        size = min(round(scale * sps), samples.size)
        rows = samples[: samples.size // size * size].reshape(-1, size)
        means = rows.mean(axis=1)
        parts = rows.view(np.float32)
        spread = np.einsum("ij,ij->i", parts, parts) / size - np.abs(means) ** 2
        means[np.abs(means) ** 2 * size / sps <= _DC_SIGNIFICANCE * spread] = 0
        if not means.any():
            continue
        # A line from the centre of each row to that of the next.
        inner = samples[size // 2 :][: (len(means) - 1) * size].reshape(-1, size)
        inner -= means[:-1, None]
        inner -= np.diff(means)[:, None] * (np.arange(size, dtype=np.float32) / size)
        samples[: size // 2] -= means[0]
        samples[size // 2 + inner.size :] -= means[-1]
