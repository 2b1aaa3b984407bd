"""Linear precoders: from the channel H, users × feeds, to the weights W, feeds × users."""

import numpy as np

POWER_LIMITS = ("feed", "total")


def limited(weights: np.ndarray) -> np.ndarray:
    """Scaled so that the busiest feed has a power of 1."""
    return weights / np.linalg.norm(weights, axis=-1).max(axis=-1)[..., None, None]


def inverting(channel: np.ndarray, noise_power: float) -> np.ndarray:
    """MMSE, or with no noise, zero forcing, with unit power for each user. It takes stacks too."""
    adjoint = channel.conj().swapaxes(-1, -2)
    gram = channel @ adjoint
    # A trace of loading lets the power limit, not an exception, answer an unlucky schedule.
    loading = 1e-15 * np.trace(gram, axis1=-2, axis2=-1).real[..., None, None] + noise_power
    weights = adjoint @ np.linalg.inv(gram + loading * np.eye(gram.shape[-1]))
    return weights / np.linalg.norm(weights, axis=-2, keepdims=True)


def sinr_db(gains: np.ndarray, noise_power: float) -> np.ndarray:
    """Of each user, from H·W."""
    powers, own = np.abs(gains) ** 2, np.eye(gains.shape[-1], dtype=bool)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(powers[..., own] / ((powers * ~own).sum(axis=-1) + noise_power))
