"""Finding one feed by its known symbols, while the others disturb it.

An opening shows the feed's place and its carrier, once in a superframe. The pilots show its place
at any time, if the carrier is known. Each statistic is exponential with a mean of 1 in noise.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...dsp.samples import Samples
from ..superframe import OPENING, PILOT, PILOT_FIELDS, PILOT_PERIOD, Superframe
from .search import MOST_OFFSET

REACH = 24_000  # symbols that one search covers on each side
BAND = 0.008  # cycles per symbol on each side; two B200s at 915 MHz and 500 kbaud are within it
PILOT_SPAN = PILOT_FIELDS * PILOT_PERIOD  # received symbols that hold a bundle's worth of pilots
_OPENING_TRANSFORM, _PILOT_TRANSFORM = 3 << 14, 1 << 16
_CARRIER_STEP = 0.7 / OPENING  # which loses 0.6 dB on average
_FINE_CARRIERS = 1 << 12  # over a whole cycle per symbol: 6 to a lobe of the opening


class Found(NamedTuple):
    symbol: int  # counted from the start of the first superframe
    position: float  # at which it peaks
    frequency: float
    statistic: float


class Carrier(NamedTuple):
    frequency: float  # against the tuning
    statistics: np.ndarray  # of each frequency that a transform of _FINE_CARRIERS points has

    def statistic_at(self, frequency: float) -> float:
        return float(self.statistics[round(frequency * _FINE_CARRIERS)])


def by_opening(samples: Samples, sent: np.ndarray, due: Found) -> Found:
    """The best match to one feed's opening within REACH and BAND of where it is due."""
    first, size = due.position - REACH, _OPENING_TRANSFORM
    spectra = _spectra(samples, first, 2 * REACH + OPENING, due.frequency, 1, size)
    wanted, step = np.fft.fft(sent, size).conj(), round(_CARRIER_STEP * size)
    most = round(BAND / _CARRIER_STEP) * step
    statistic, lag, shift = max(
        (*_peak(spectra * np.roll(wanted, shift), 2 * REACH), shift)
        for shift in range(-most, most + 1, step)
    )
    tuning = due.frequency + shift / size
    products = samples.symbols(first + lag, OPENING, tuning) * sent.conj()
    fine = _best_carrier(np.abs(np.fft.fft(products, _FINE_CARRIERS)) ** 2, _CARRIER_STEP)
    return Found(due.symbol, first + lag, tuning + fine, statistic / OPENING)


def by_pilots(
    samples: Samples,
    superframe: Superframe,
    feed: int,
    due: Found,
    drift: float,
    tiles: Iterable[int],
) -> Found:
    """Which symbol lies at a position, by the PILOT_SPAN symbols from there on.

    Tile 0 looks within REACH of the symbol that is due there, and tile 1 at the next later signal.
    """
    size = _PILOT_TRANSFORM
    spectra = _spectra(samples, due.position, PILOT_SPAN, due.frequency, 1 + drift, size)
    matches = []
    for tile in tiles:
        last = due.symbol + REACH * (1 - 2 * tile)
        train = superframe.pilot_train(feed, last - 2 * REACH, 2 * REACH + PILOT_SPAN)
        wanted = np.fft.fft(np.roll(np.r_[train, np.zeros(size - train.size)], -2 * REACH))
        matches.append((*_peak(spectra * wanted.conj(), 2 * REACH), last))
    statistic, lag, last = max(matches)
    position = due.position + lag - round(lag)
    return Found(last - round(lag), position, due.frequency, statistic / (PILOT_FIELDS * PILOT))


def carriers(symbols: np.ndarray, opening: np.ndarray) -> list[Carrier]:
    """Each feed's, from the symbols of an opening. The strongest is taken away first."""
    rest, found = symbols.astype(complex), {}
    while left := [feed for feed in range(len(opening)) if feed not in found]:
        powers = np.abs(np.fft.fft(rest * opening[left].conj(), _FINE_CARRIERS)) ** 2
        row = int(powers[:, _bins(MOST_OFFSET)].max(axis=1).argmax())
        frequency = _best_carrier(powers[row], MOST_OFFSET)
        wave = opening[left[row]] * np.exp(1j * math.tau * frequency * np.arange(OPENING))
        rest = rest - wave * (np.vdot(wave, rest) / OPENING)
        found[left[row]] = Carrier(frequency, powers[row] / (np.vdot(rest, rest).real + 1e-70))
    return [found[feed] for feed in range(len(opening))]


def _spectra(
    samples: Samples, first: float, count: int, frequency: float, step: float, size: int
) -> np.ndarray:
    """Of the symbols at each timing that is tried, levelled so that loud stretches do not lead."""
    timings = (0.0, 0.5) if samples.sps > 1 else (0.0,)
    rows = np.array([samples.symbols(first + x, count, frequency, step) for x in timings], complex)
    energy = np.cumsum(np.pad((np.abs(rows) ** 2).mean(axis=0), PILOT // 2, "reflect"))
    power = (energy[PILOT:] - energy[:-PILOT]) / PILOT + 1e-6 * energy[-1] / count + 1e-70
    return np.fft.fft(rows / np.sqrt(power), size)


def _peak(products: np.ndarray, lags: int) -> tuple[float, float]:
    """The largest power among a correlation's first lags, and its lag, by a parabola."""
    sums = np.fft.ifft(products)[:, :lags]
    powers, timings = (sums.real**2 + sums.imag**2).ravel("F"), len(products)
    best = int(powers[1:-1].argmax()) + 1
    between = _vertex(*np.sqrt(powers[best - 1 : best + 2]).tolist()) if timings > 1 else 0
    return float(powers[best]), (best + between) / timings


def _bins(band: float) -> np.ndarray:
    most = round(band * _FINE_CARRIERS)
    return np.arange(-most, most + 1)


def _best_carrier(powers: np.ndarray, band: float) -> float:
    best = int((bins := _bins(band))[powers[bins].argmax()])
    return (best + _vertex(*powers[[best - 1, best, best + 1]].tolist())) / _FINE_CARRIERS


def _vertex(below: float, peak: float, above: float) -> float:
    return min(max((above - below) / max(2 * (2 * peak - below - above), 1e-70), -0.5), 0.5)
