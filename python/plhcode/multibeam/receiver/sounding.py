"""What one bundle's pilot fields show of each feed: its gain, its carrier and its timing."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..superframe import (
    PILOT,
    PILOT_FIELDS,
    PILOT_PERIOD,
    pilot_separator,
    scarcity,
    unfitted_share,
)

_STEPS = np.arange(PILOT_FIELDS) - (PILOT_FIELDS - 1) / 2  # of the fields, from the middle one
_TURNS = 64  # tried from one field to the next, over a whole cycle: 7 to a lobe
_OWN_CARRIER = 16  # the detection statistic from which a feed shows its carrier; noise has about 3
_LEAST_SPAN = 4  # fields, from which they show a carrier better than the last bundle did
# Of the fields' scatter about a steady carrier to what noise explains. Noise exceeds it once in
# 10^4 bundles.
_PHASE_NOISE = 3
_QUIETEST = 1e-5  # of the pilots' power: the least noise, since the pulse's own ISI is about that
# A field is spoilt if the root of its SNR is under this share of the best field's, less this much.
# Noise moves that root by 0.7, and the noise's estimate moves it by 8%, or more with many feeds.
_SPOILT_SHARE, _SPOILT_SLACK = 0.55, 2.5
_LEAST_FIELDS = 6  # that must be clear for a bundle to be measured, and not only read


class Timing(NamedTuple):
    errors: np.ndarray  # [field, feed]: how much later the feed's symbols peak than was assumed
    variances: np.ndarray  # of one field's error, for each feed


class Sounding(NamedTuple):
    """Of the fields that are ``clear``. The lead is the feed that the tracker follows."""

    channel: np.ndarray  # from each feed, at the middle field
    noise: float  # its power
    frequencies: np.ndarray  # of each feed, against the tuning
    phases: np.ndarray | None  # of the lead's fields, if they wander by more than noise explains
    clear: np.ndarray  # the indices of the fields
    is_even: np.ndarray  # for each feed: it has the same level at both ends, so it did not jump
    gains: np.ndarray  # [field, feed], as steady as noise allows
    rest: np.ndarray  # [field, symbol]: what no feed's pilots explain
    timing: Timing | None  # None for symbols that have no pulses

    @property
    def statistics(self) -> np.ndarray:
        """Each feed's energy over the noise's power."""
        return _power(self.channel) * _lengths(self.channel.size) * (self.clear.size / self.noise)

    @property
    def is_whole(self) -> bool:
        return self.clear.size >= _LEAST_FIELDS


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


@cache
def _lengths(feeds: int) -> np.ndarray:
    """For each feed, the orthogonal symbols that would give its gain as well as a field does."""
    return 1 / pilot_separator(feeds).diagonal()


@cache
def _slope_matrix(rolloff: float) -> np.ndarray:
    """Symbols times this give the slope of their waveform at each peak, per symbol of time."""
    lags = np.arange(PILOT) - np.arange(PILOT)[:, None]
    taper = np.pi / 4 * (np.sinc(rolloff * lags + 0.5) + np.sinc(rolloff * lags - 0.5))
    return ((-1.0) ** lags * taper / np.where(lags, lags, np.inf)).astype(np.complex64)


def sounded(
    fields: np.ndarray, sent: np.ndarray, lead: int, rolloff: float, clear: np.ndarray | None = None
) -> Sounding:
    """From the received [field, symbol], and what was sent as [field, feed, symbol].

    By default, it leaves out the fields in which the lead is far less clear than in the best.
    A ``rolloff`` of 0 stands for symbols that have no pulses.
    """
    fields = fields.astype(complex)  # single precision would not hold the square of every gain
    lengths = _lengths(feeds := sent.shape[1])
    gains = np.einsum("mfn,mn->mf", sent.conj(), fields) @ pilot_separator(feeds)
    rest = fields - np.einsum("mf,mfn->mn", gains, sent)
    powers = _power(gains)
    noises = _power(rest).sum(axis=1) / (PILOT - feeds)
    noises = np.maximum(noises, _QUIETEST * powers.sum(axis=1) + 1e-70)
    if clear is None:
        roots = np.sqrt(lengths[lead] * powers[:, lead] / noises)
        share = _SPOILT_SHARE ** math.sqrt(scarcity(feeds))
        clear = np.flatnonzero(roots > share * roots.max() - _SPOILT_SLACK)
    gains, noise = gains[clear], float(noises[clear].mean())

    turns = _turns(gains, clear, lead, noise)
    carriers = np.exp(1j * _STEPS[clear, None] * turns)
    unturned = gains / carriers
    channel = unturned.mean(axis=0)
    wanders = _power(unturned - channel).mean(axis=0) > _PHASE_NOISE * noise / lengths
    if wanders.any():  # a wandering phase takes power from the mean
        sizes = np.sqrt(np.maximum(powers[clear].mean(axis=0) - noise / lengths, 0))
        channel = np.where(wanders, sizes * np.exp(1j * np.angle(channel)), channel)
    phases = (
        np.unwrap(np.angle(unturned[:, lead] * channel[lead].conj())) if wanders[lead] else None
    )
    steady = np.where(wanders, gains, channel * carriers)
    frequencies = turns / (math.tau * PILOT_PERIOD)
    rest, timing = rest[clear], None
    if rolloff:
        timing = _timing(sent[clear] @ _slope_matrix(rolloff), channel, steady, rest, noise)
    half, roots = max(clear.size // 2, 1), np.sqrt(lengths * powers[clear] / noise)
    early, late = roots[:half].mean(axis=0), roots[-half:].mean(axis=0)
    is_even = np.minimum(early, late) > _SPOILT_SHARE * np.maximum(early, late) - _SPOILT_SLACK / 2
    return Sounding(channel, noise, frequencies, phases, clear, is_even, steady, rest, timing)


def _timing(
    slopes: np.ndarray, channel: np.ndarray, gains: np.ndarray, rest: np.ndarray, noise: float
) -> Timing:
    """Sampled early by τ, a field is short of its fit by τ times its slope."""
    # Fitting the gains has taken a share of each slope.
    steepness = _power(slopes).sum(axis=(0, 2)) / len(slopes) * unfitted_share(channel.size)
    steepness = steepness * _power(channel) + 1e-70
    products = np.einsum("mfn,mn->mf", slopes.conj(), rest) * gains.conj()
    return Timing(-products.real / steepness, noise / (2 * steepness))


def _turns(gains: np.ndarray, clear: np.ndarray, lead: int, noise: float) -> np.ndarray:
    """Each feed's likeliest turn from field to field, in radians, within π of the lead's."""
    if clear[-1] - clear[0] + 1 < _LEAST_SPAN:
        return np.zeros(gains.shape[1])
    padded = np.zeros((gains.shape[1], _TURNS), complex)
    padded[:, clear] = gains.T
    powers = _power(np.fft.fft(padded))
    best = powers.argmax(axis=1)
    below, peak, above = np.take_along_axis(powers, (best[:, None] + [-1, 0, 1]) % _TURNS, 1).T
    cycles = (best + (above - below) / (2 * (2 * peak - below - above) + 1e-70)) / _TURNS
    apart = (cycles - cycles[lead] + 0.5) % 1 - 0.5
    is_shown = _lengths(peak.size) * peak > _OWN_CARRIER * clear.size * noise
    return math.tau * (math.remainder(cycles[lead], 1) + apart * is_shown)
