"""The weights for a bundle's terminals, and the SINR that each can count on."""

import inspect
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...channels import precoders
from .per_feed import weighted_mmse
from .state import Known, SchedulerState, firsts, sinrs

PRECODERS = ("mmse", "zf", "per-feed", "off")
PrecoderLike = str | Callable[..., ArrayLike]

_NEGLIGIBLE = 0.005  # of the noise: the power of a channel's error that costs under 0.1 dB
# Sets of the phases' errors that are drawn, and the share of them that may be worse than is allowed
# for. With many feeds each draw costs more, and the errors average out.
_DRAWS, _FEWER_DRAWS, _MANY_FEEDS, _OUTAGE = 256, 64, 16, 0.005
_UNKNOWN = 10.0  # radians²: a phase with more variance is as good as uniform
_CAUTIONS = 1, 4  # the variances are tried at these sizes, since the worst draws set the MODCOD


class Precoder:
    """The channels' noise has a power of 1. Each feed may have a power of 1, or their mean may."""

    def __init__(self, precoder: PrecoderLike, power_limit: str) -> None:
        self.power_limit = checks.one_of("power_limit", power_limit, precoders.POWER_LIMITS)
        self._kind = (
            precoder if callable(precoder) else checks.one_of("precoder", precoder, PRECODERS)
        )
        self._asks = callable(precoder) and _takes_state(precoder)

    def __call__(
        self,
        known: Known,
        columns: np.ndarray,
        beams: np.ndarray,
        state: Callable[[], SchedulerState],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights, feeds × columns, and the terminals' SINRs as power ratios.

        Where the phases' errors matter, the SINRs are what 99.5% of the bundles reach. There, and
        where terminals share a column, a built-in precoder does not precode if that carries more.
        """
        channels = known.channels
        is_sure = not known.variances.any() or (
            np.sum(np.abs(channels) ** 2 * known.variances, axis=1).max() < _NEGLIGIBLE
        )
        variances = None if is_sure else np.minimum(known.variances, _UNKNOWN)
        if callable(self._kind):
            mean = _means(channels, columns)
            tried = [
                self._given(
                    self._kind(mean, state=state()) if self._asks else self._kind(mean), mean
                )
            ]
        elif self._kind == "off":
            tried, variances = [], None
        elif variances is None:
            tried = [self._built(channels, None, columns)]
        else:
            tried = [self._built(channels, each * variances, columns) for each in _CAUTIONS]
        if not callable(self._kind) and (not tried or not is_sure or beams.size < columns.size):
            tried.append(self._limited(np.eye(channels.shape[1], dtype=complex)[:, beams]))
        if variances is None:
            ratios = [sinrs(channels @ each, columns) for each in tried]
        else:
            ratios = _outage_sinrs(channels, variances, columns, beams, tried)
        if len(tried) == 1:
            return tried[0], ratios[0]
        best = np.log1p(np.minimum.reduceat(ratios, firsts(columns), axis=1)).sum(axis=1).argmax()
        return tried[best], ratios[best]

    def _built(
        self, channels: np.ndarray, variances: np.ndarray | None, columns: np.ndarray
    ) -> np.ndarray:
        """It takes the channels' mean, and counts the power of their errors as noise."""
        counts, noise = np.bincount(columns), float(self._kind != "zf")
        if variances is None and counts.size == columns.size:
            mean, errors = channels, np.zeros(channels.shape)
            weights = precoders.inverting(channels, noise)
        else:
            mean = channels if variances is None else channels * np.exp(-variances / 2)
            errors = np.abs(channels) ** 2 - np.abs(mean) ** 2
            centres = _means(mean, columns)
            loading = (errors / counts[columns, None]).sum(axis=0) + max(noise, _NEGLIGIBLE)
            weights = np.linalg.solve(
                centres.conj().T @ centres + np.diag(loading), centres.conj().T
            )
            weights /= np.linalg.norm(weights, axis=0) + 1e-30
        weights = self._limited(weights)
        # Terminals that share a column need MMSE with weights, which favour the weakest.
        if self._kind == "per-feed" or (self._kind == "mmse" and counts.size < columns.size):
            return weighted_mmse(mean, errors, columns, weights, self.power_limit == "total")
        return weights

    def _given(self, weights: ArrayLike, channel: np.ndarray) -> np.ndarray:
        try:
            found = np.asarray(weights)
        except ValueError:
            found = np.asarray(None)
        if found.shape != channel.T.shape or found.dtype.kind not in "iufc":
            raise ValueError(
                f"for a channel of shape {channel.shape}, the precoder must return numbers of "
                f"shape {channel.T.shape}, feeds × terminals, not {found.dtype} {found.shape}"
            )
        if not np.isfinite(found).all():
            raise ValueError("the precoder returned weights that are not finite")
        found = found.astype(complex)
        return self._limited(found / np.abs(found).max()) if found.any() else found

    def _limited(self, weights: np.ndarray) -> np.ndarray:
        if self.power_limit == "feed":
            return precoders.limited(weights)
        return weights * (np.sqrt(len(weights)) / np.linalg.norm(weights))


def _takes_state(function: Callable[..., ArrayLike]) -> bool:
    try:
        return "state" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # some of NumPy's functions have no signature
        return False


def _means(channels: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.add.reduceat(channels, firsts(columns)) / np.bincount(columns)[:, None]


def _outage_sinrs(
    channels: np.ndarray,
    variances: np.ndarray,
    columns: np.ndarray,
    beams: np.ndarray,
    tried: list[np.ndarray],
) -> list[np.ndarray]:
    draws = _draws(channels.shape[1])
    errors = ((draws[:, None] - draws[:, beams[columns], None]) * np.sqrt(variances / 2)).astype(
        "f"
    )
    drawn = channels.astype(np.complex64) * (np.cos(errors) + 1j * np.sin(errors))
    rank = int(_OUTAGE * len(draws))
    ratios = (sinrs(drawn @ each.astype(np.complex64), columns) for each in tried)
    return [np.partition(each, rank, axis=0)[rank].astype(float) for each in ratios]


@cache
def _draws(feeds: int) -> np.ndarray:
    """The same in every bundle, so that the same knowledge gives the same choice."""
    count = _DRAWS if feeds <= _MANY_FEEDS else _FEWER_DRAWS
    draws = np.random.default_rng(0).standard_normal((count // 2, feeds))
    return np.vstack([draws, -draws]) / np.sqrt(np.mean(draws**2, axis=0))
