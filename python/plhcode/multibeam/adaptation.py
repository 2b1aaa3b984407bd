"""Adaptive coding and modulation: the terminals' margins, and the MODCOD that an SINR allows."""

import math

import numpy as np

from .. import checks
from ..baseband.header import HEADER_BYTES
from .causes import LAST_RESORT_DB
from .headers import BundleHeaders, bundle_modcods

Values = np.ndarray | float

# Over a MODCOD's threshold, in dB: 0.3 for the decoder, and three standard errors of the C/N.
_BASE_MARGIN_DB = 0.6
_MOST_CREDIT_DB = 0.2  # for an SINR that is measured above its prediction
_RESULTS_REMEMBERED = 16  # one header measures the SINR to 0.4 dB, and so many to under 0.1
_OUTLIER_DB = 1.5  # the most that one result counts for, which is four such errors
# A failure near the threshold adds the first, and each success keeps the second of what was added.
# They balance at about one failure in a thousand.
_FAILURE_DB, _KEPT, _MOST_ADDED_DB = 0.25, 0.999, 3.0
_NEAR_THRESHOLD_DB = 1.5  # further under it, the SINR explains a failure
# A loss that the newest report explains comes from a change of the channel, which that report has
# mended. Only if it is seen in most of so many results is it taken to go on.
_CHANGE_DB, _CHANGES_FORGIVEN = 1.0, 24


class Margin:
    """How far under its predicted SINR each slot's MODCOD must be, as its results show."""

    def __init__(self, fixed_db: float | None = None) -> None:
        self._fixed_db = None if fixed_db is None else checks.real("margin_db", fixed_db, -20, 40)
        self._learnt = np.zeros((3, 1))  # the SINR's mean error, what failures added, and changes
        self.decibels = self._decibels(self._learnt)

    def open(self, slots: np.ndarray) -> None:
        if (more := int(slots.max()) + 1 - self.decibels.size) > 0:
            self._learnt = np.pad(self._learnt, ((0, 0), (0, max(more, self.decibels.size))))
            self.decibels = self._decibels(self._learnt)
        self._learnt[:, slots] = 0
        self.decibels[slots] = self._decibels(self._learnt[:, slots])

    def learn(
        self,
        error_db: Values,
        explained_db: Values,
        spare_db: Values,
        is_good: np.ndarray | bool,
        slots: np.ndarray | slice = slice(None),
    ) -> None:
        """Take in one bundle's result for each of these slots.

        ``error_db`` is its measured SINR less its predicted one, ``explained_db`` is how much of
        that the newest channel accounts for, and ``spare_db`` is its SINR over its threshold.
        """
        mean_db, added_db, changes = self._learnt[:, slots]
        has_changed = np.abs(explained_db) > _CHANGE_DB
        changes = np.minimum(np.maximum(changes + 2 * has_changed - 1, 0), 2 * _CHANGES_FORGIVEN)
        counts = ~has_changed | (changes >= _CHANGES_FORGIVEN)
        # Results lag, so one cause fails many bundles. They count until that MODCOD is given up.
        would_repeat = (spare_db - error_db >= self.decibels[slots]) & (
            spare_db > -_NEAR_THRESHOLD_DB
        )
        step = np.minimum(np.maximum(error_db - mean_db, -_OUTLIER_DB), _OUTLIER_DB)
        raised = np.minimum(added_db + _FAILURE_DB * would_repeat, _MOST_ADDED_DB)
        added_db = np.where(counts, np.where(is_good, added_db * _KEPT, raised), added_db)
        learnt = np.array([mean_db + counts * step / _RESULTS_REMEMBERED, added_db, changes])
        self._learnt[:, slots], self.decibels[slots] = learnt, self._decibels(learnt)

    def _decibels(self, learnt: np.ndarray) -> np.ndarray:
        if self._fixed_db is not None:
            return np.full(learnt.shape[1], self._fixed_db)
        return _BASE_MARGIN_DB - np.minimum(learnt[0], _MOST_CREDIT_DB) + learnt[1]


class Ladder:
    """The usable MODCODs, less any that another beats on both threshold and bytes.

    A MODCOD that the user has fixed is the only one, and it is used at any SINR.
    """

    def __init__(self, headers: BundleHeaders, fixed: str | None = None) -> None:
        rungs = [(-1, -math.inf, 0)]  # a message, its threshold, and the bytes of its data fields
        for message in headers.usable if fixed is None else [_message_of(fixed)]:
            if modcod := bundle_modcods()[message]:
                size = (modcod.kbch // 8 - HEADER_BYTES) * modcod.bits_per_label
                if size > rungs[-1][2]:
                    rungs.append(
                        (message, modcod.threshold_db if fixed is None else -math.inf, size)
                    )
        self._messages, self._thresholds, self._bytes = map(np.array, zip(*rungs))
        self.weakest: int = rungs[1][0]
        self.least_db: float = rungs[1][1] - LAST_RESORT_DB

    def best(self, sinrs_db: np.ndarray) -> np.ndarray:
        """The message of the fastest MODCOD whose threshold is reached, or −1."""
        return self._messages[self._thresholds.searchsorted(sinrs_db, "right") - 1]

    def bytes_at(self, sinrs_db: np.ndarray) -> np.ndarray:
        """That a bundle then holds, or that the weakest does."""
        return self._bytes[np.maximum(self._thresholds.searchsorted(sinrs_db, "right") - 1, 1)]


def _message_of(name: str) -> int:
    """Every frame of a bundle is short, so the name need not say so."""
    messages = {x.name.removesuffix(" short"): n for n, x in bundle_modcods().items() if x}
    spelt = " ".join(str(name).lower().removesuffix("short").split())
    return messages[checks.one_of("modcod", spelt, messages)]
