"""Adaptive coding and modulation: a terminal's margin, and the MODCOD that an SINR allows."""

import bisect

from .causes import LAST_RESORT_DB
from .headers import BundleHeaders, bundle_modcods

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
    """How far under its predicted SINR a terminal's MODCOD must be, as its results show."""

    def __init__(self) -> None:
        self._error_db = self._added_db = 0.0
        self._changes = 0

    @property
    def decibels(self) -> float:
        return _BASE_MARGIN_DB - min(self._error_db, _MOST_CREDIT_DB) + self._added_db

    def learn(self, error_db: float, explained_db: float, spare_db: float, is_good: bool) -> None:
        """Take in one bundle's result.

        ``error_db`` is its measured SINR less its predicted one, ``explained_db`` is how much of
        that the newest channel accounts for, and ``spare_db`` is its SINR over its threshold.
        """
        has_changed = abs(explained_db) > _CHANGE_DB
        self._changes = min(
            max(self._changes + (1 if has_changed else -1), 0), 2 * _CHANGES_FORGIVEN
        )
        if has_changed and self._changes < _CHANGES_FORGIVEN:
            return
        # Results lag, so one cause fails many bundles. They count until that MODCOD is given up.
        would_repeat = spare_db - error_db >= self.decibels
        step = min(max(error_db - self._error_db, -_OUTLIER_DB), _OUTLIER_DB)
        self._error_db += step / _RESULTS_REMEMBERED
        if is_good:
            self._added_db *= _KEPT
        elif would_repeat and spare_db > -_NEAR_THRESHOLD_DB:
            self._added_db = min(self._added_db + _FAILURE_DB, _MOST_ADDED_DB)


class Ladder:
    """The usable MODCODs, less any that another beats on both threshold and bytes."""

    def __init__(self, headers: BundleHeaders) -> None:
        self._messages: list[int] = []
        self._thresholds: list[float] = []
        most_bits = 0
        for message in headers.usable:
            modcod = bundle_modcods()[message]
            if modcod and (bits := modcod.kbch * modcod.bits_per_label) > most_bits:
                most_bits = bits
                self._messages.append(message)
                self._thresholds.append(modcod.threshold_db)

    def best(self, sinr_db: float, margin_db: float) -> int | None:
        """The message of the fastest MODCOD that has the margin, if any has."""
        rung = bisect.bisect_right(self._thresholds, sinr_db - margin_db)
        return self._messages[rung - 1] if rung else None

    def last_resort(self, sinr_db: float) -> int | None:
        """The weakest MODCOD, for a terminal that could otherwise get nothing."""
        return self._messages[0] if sinr_db > self._thresholds[0] - LAST_RESORT_DB else None
