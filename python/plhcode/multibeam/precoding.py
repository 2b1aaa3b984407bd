"""The weights for a group of terminals, and the SINR that each can count on."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..channels import precoders

PRECODERS = ("mmse", "zf", "off")
PrecoderLike = str | Callable[[np.ndarray], ArrayLike]

_NEGLIGIBLE = 0.005  # of the noise: the power of a channel's error that costs under 0.1 dB
_DRAWS, _OUTAGE = (
    256,
    3,
)  # of the phases' errors, and how many of them may be worse than is allowed for
_UNKNOWN = 10.0  # radians²: a phase with more variance is as good as uniform
_CAUTIONS = 1, 4  # the variances are tried at these sizes, since the worst draws set the MODCOD


def checked_precoder(precoder: PrecoderLike) -> PrecoderLike:
    return precoder if callable(precoder) else checks.one_of("precoder", precoder, PRECODERS)


def precoded(
    precoder: PrecoderLike, channel: np.ndarray, variances: np.ndarray, beams: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The weights, feeds × terminals with no feed above a power of 1, and the SINRs in dB.

    The channel's noise has a power of 1. ``variances`` are those of its phases. Where they matter,
    the SINRs are what 99% of the bundles reach, and a built-in precoder takes the weights that
    then carry most: from fully precoded to not at all.
    """
    if precoder == "off" or np.sum(np.abs(channel) ** 2 * variances, axis=1).max() < _NEGLIGIBLE:
        weights = _weights(precoder, channel, beams)
        return weights, precoders.sinr_db(channel @ weights, 1)
    variances = np.minimum(variances, _UNKNOWN)
    if isinstance(precoder, str):
        tried = [_cautious(channel, each * variances, precoder) for each in _CAUTIONS]
        tried.append(_weights("off", channel, beams))
    else:
        tried = [_weights(precoder, channel, beams)]
    draws = _draws(channel.shape[1])
    errors = (draws[:, None] - draws[:, beams, None]) * np.sqrt(variances / 2)
    channels = (channel * np.exp(1j * errors)).reshape(-1, channel.shape[1])
    gains = np.array([(channels @ each).reshape(_DRAWS, len(beams), -1) for each in tried])
    sinrs_db = np.partition(precoders.sinr_db(gains, 1), _OUTAGE, axis=1)[:, _OUTAGE]
    best = np.log1p(10 ** (sinrs_db / 10)).sum(axis=1).argmax()
    return tried[best], sinrs_db[best]


@cache
def _draws(feeds: int) -> np.ndarray:
    """The same in every bundle, so that the same knowledge gives the same choice."""
    draws = np.random.default_rng(0).standard_normal((_DRAWS // 2, feeds))
    return np.vstack([draws, -draws]) / np.sqrt(np.mean(draws**2, axis=0))


def _cautious(channel: np.ndarray, variances: np.ndarray, precoder: str) -> np.ndarray:
    """It inverts the channel's mean, and takes the power of its error for noise from that feed."""
    mean = channel * np.exp(-variances / 2)
    errors = np.sum(np.abs(channel) ** 2 - np.abs(mean) ** 2, axis=0)
    scales = (errors + (1 if precoder == "mmse" else _NEGLIGIBLE)) ** -0.5
    weights = precoders.inverting(mean * scales, 1) * scales[:, None]
    return precoders.limited(weights / np.linalg.norm(weights, axis=0))


def _weights(precoder: PrecoderLike, channel: np.ndarray, beams: list[int]) -> np.ndarray:
    if precoder == "off":
        return np.eye(channel.shape[1], dtype=complex)[:, beams]
    if isinstance(precoder, str):
        return precoders.limited(precoders.inverting(channel, float(precoder == "mmse")))
    weights = np.asarray(precoder(channel.copy()))
    if weights.shape != channel.T.shape or weights.dtype.kind not in "iufc":
        raise ValueError(
            f"for a channel of shape {channel.shape}, the precoder must return numbers of shape "
            f"{channel.T.shape}, feeds × terminals, not {weights.dtype} {weights.shape}"
        )
    if not np.isfinite(weights).all():
        raise ValueError("the precoder returned weights that are not finite")
    return precoders.limited(weights.astype(complex)) if weights.any() else weights.astype(complex)
