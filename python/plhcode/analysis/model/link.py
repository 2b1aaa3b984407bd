"""A multi-beam link without samples: what the gateway knows of it, and what a bundle meets."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...multibeam.headers import bundle_modcods
from ...multibeam.scheduling.state import Known, Plan, decibels, sinrs
from ...multibeam.superframe import PILOT, PILOT_FIELDS

_PILOTS = PILOT * PILOT_FIELDS  # from which a terminal measures each path in one bundle
_REPORTED = 32  # feeds, as clause E.4 allows
_AVERAGED = 1 / 7  # of the error's power that a terminal's averaging leaves in a path's level
_LEVEL_ERROR = 0.009  # of a reported amplitude, from the noise's estimate: 0.08 dB
_WATERFALL_DB = 0.1  # the spread of the SINR at which a bundle begins to decode
_NOISES = 1 << 16  # that are drawn once; drawing them for each bundle would take most of the time


class Faults(NamedTuple):
    """Per bundle."""

    delay: int  # of the reports
    drift: float  # in radians; even feeds turn one way, and odd feeds the other
    wander: float  # the variance that each feed's phase gains
    estimation_error: float  # its power on each path, over that of a real terminal
    is_aligned: bool  # the gateway cancels a steady drift


class Outcome(NamedTuple):
    """For each of a plan's terminals."""

    sinrs_db: np.ndarray
    measured_db: np.ndarray  # on the header
    spare_db: np.ndarray  # of that, over the threshold
    is_good: np.ndarray


class LinkModel:
    def __init__(
        self, channels: np.ndarray, header_symbols: int, faults: Faults, rng: np.random.Generator
    ) -> None:
        """``channels`` are in units of the noise's amplitude."""
        self.beams, feeds = np.abs(channels).argmax(axis=1), channels.shape[1]
        own = channels[np.arange(len(channels)), self.beams]
        self.channels = channels * (np.abs(own) / own)[:, None]  # as a report gives them
        # A report has the nearest feeds, and the others are part of the noise that it measures.
        ranks = np.argsort(np.argsort(-np.abs(channels), axis=1), axis=1)
        is_reported = (ranks < _REPORTED) | (faults.estimation_error == 0)
        self._is_reported = is_reported.astype(np.float32)
        self._levels = (1 + np.sum(np.abs(channels) ** 2 * ~is_reported, axis=1)) ** -0.5
        self._header_symbols, self._faults, self._rng = header_symbols, faults, rng
        self.age = faults.delay + 1
        self._steps = faults.drift * (-1.0) ** np.arange(feeds) * (not faults.is_aligned)
        self._phases: deque[np.ndarray] = deque([np.zeros(feeds)], maxlen=self.age + 1)
        for _ in range(self.age):
            self.advance()
        # The gateway measures these errors, against each terminal's own feed.
        self._variances = (self.age * (self._steps - self._steps[:, None])) ** 2
        self._variances += 2 * faults.wander * self.age * (1 - np.eye(feeds))
        size = math.sqrt(faults.estimation_error * (1 + _AVERAGED) / _PILOTS / 4)
        self._noises = size * rng.standard_normal(2 * (_NOISES + channels.size)).view(complex)
        self._thresholds = np.zeros(max(bundle_modcods()) + 1)
        for message, modcod in bundle_modcods().items():
            self._thresholds[message] = modcod.threshold_db if modcod else 0

    def advance(self) -> None:
        wander = math.sqrt(self._faults.wander) * self._rng.standard_normal(self._steps.size)
        self._phases.append(self._phases[-1] + self._steps + wander)

    def known(self, terminals: np.ndarray) -> Known:
        """From each terminal's last report."""
        channels, first = self._at(self._phases[0], terminals), self._rng.integers(_NOISES)
        level = _LEVEL_ERROR * math.sqrt(self._faults.estimation_error)
        channels *= self._levels[terminals, None] + level * self._rng.standard_normal(
            (terminals.size, 1)
        )
        noises = self._noises[first : first + channels.size].reshape(channels.shape)
        channels += noises
        own = np.arange(terminals.size), self.beams[terminals]  # it has no phase to be wrong in
        channels[own] -= noises[own] - noises[own].real * math.sqrt(2 * _AVERAGED / (1 + _AVERAGED))
        channels *= self._is_reported[terminals]
        return Known(channels, self._variances[self.beams[terminals]])

    def outcome(self, plan: Plan) -> Outcome:
        ratios = sinrs(self._at(self._phases[-1], plan.terminals) @ plan.weights, plan.columns)
        sinrs_db, thresholds = decibels(ratios), self._thresholds[plan.messages[plan.columns]]
        errors = self._rng.standard_normal((2, ratios.size))
        doubt_db = 10 / math.log(10) * np.sqrt((1 + 2 / (ratios + 0.01)) / self._header_symbols)
        measured_db = sinrs_db + doubt_db * errors[0]
        is_good = sinrs_db > thresholds + _WATERFALL_DB * (errors[1] - 1)
        return Outcome(sinrs_db, measured_db, measured_db - thresholds, is_good)

    def _at(self, phases: np.ndarray, terminals: np.ndarray) -> np.ndarray:
        channels = self.channels[terminals]
        if phases.any():
            phasors = np.exp(1j * phases)
            channels *= phasors
            channels *= phasors.conj()[self.beams[terminals], None]
        return channels
