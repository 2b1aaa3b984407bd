"""A terminal's channel: its levels averaged over bundles, its phases counted, and its beam."""

import math

import numpy as np

from ..reports import Offsets
from ..superframe import BUNDLES, PILOT, PILOT_FIELDS, scarcity
from .strays import Feeds

_MOST_AVERAGED = 4  # bundles, which give C/N to under 0.1 dB and lag by less than a report's delay
_PILOTS = PILOT * PILOT_FIELDS
_CHANGE = 14  # times the error that noise explains, beyond which the channel has changed
_HYSTERESIS = 10 ** (0.2 / 20)  # a report cannot name a feed as stronger than its own beam's
_STRAY_HYSTERESIS = 10 ** (2 / 20)  # a stray's level is measured under all the other feeds
_HANDOVER = 2 * BUNDLES  # for which the gateway may still serve a terminal in its last beam
_LONGEST_STEP = 3  # bundles over which the frequencies tell the whole turns of a phase


class ChannelEstimate:
    """The phases are those of the newest bundle, because the gateway must know when they held."""

    def __init__(self) -> None:
        self.channel = np.zeros(0, complex)  # from each feed, in units of the noise's amplitude
        self.offsets: Offsets | None = None
        self.beam = -1
        self._averaged = self._handover = 0
        self._last_beam = -1
        self._position = -math.inf  # of the newest bundle, in symbols

    @property
    def cn_db(self) -> float:
        return 20 * math.log10(abs(self.channel[self.beam])) if self.channel.size else math.nan

    @property
    def recent_beams(self) -> list[int]:
        return [self.beam, self._last_beam] if self._handover else [self.beam]

    def add(self, feeds: Feeds, position: float, bundles_later: int) -> None:
        sizes, last_beam = self._averaged_sizes(feeds), self.beam
        self._choose_beam(sizes, feeds)
        beam = self.beam
        phase = np.angle(feeds.channel * feeds.channel[beam].conj())
        self.channel = sizes * np.exp(1j * phase)

        frequency, run = feeds.frequency - feeds.frequency[beam], np.zeros(sizes.size, int)
        # If the beam has just moved to a stray, the others are known only against the old one.
        snr = feeds.snr * (not feeds.is_stray[beam])
        is_aligned, last = (snr > 0) & ~feeds.is_stray, self.offsets
        if last and beam == last_beam and bundles_later <= _LONGEST_STEP:
            due = last.phase + math.pi * (last.frequency + frequency) * (position - self._position)
            phase += math.tau * np.rint((due - phase) / math.tau)
            run = (last.run + bundles_later) * (is_aligned & (last.snr > 0) & ~last.is_stray)
        delay, self._position = feeds.delay - feeds.delay[beam], position
        self.offsets = Offsets(snr, feeds.is_stray & (snr > 0), delay, frequency, phase, run)

    def _averaged_sizes(self, feeds: Feeds) -> np.ndarray:
        newest = np.abs(feeds.channel) / math.sqrt(feeds.noise)
        sizes = np.abs(self.channel) if self._averaged else newest
        # Noise is in each gain, and its estimate scales them all.
        explained = (newest.size + scarcity(newest.size) * (newest @ newest) / 4) / _PILOTS
        if np.sum((newest - sizes) ** 2) > _CHANGE * explained:
            self._averaged = 0
        self._averaged = min(self._averaged + 1, round(_MOST_AVERAGED * scarcity(newest.size)))
        return sizes + (newest - sizes) / self._averaged

    def _choose_beam(self, sizes: np.ndarray, feeds: Feeds) -> None:
        self._handover = max(self._handover - 1, 0)
        claims = sizes * (feeds.snr > 0) / np.where(feeds.is_stray, _STRAY_HYSTERESIS, 1)
        if self.beam < 0:
            self.beam = int(claims.argmax())
        elif claims.max() > _HYSTERESIS * claims[self.beam]:
            self._last_beam, self.beam, self._handover = self.beam, int(claims.argmax()), _HANDOVER
