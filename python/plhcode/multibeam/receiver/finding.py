"""Finding one feed by its known symbols, while the others disturb it.

An opening shows the feed's place and its carrier, once in a superframe. The pilots show its place
at any time, if the carrier is known. Each statistic is exponential with a mean of 1 in noise.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy import fft

from ...dsp.samples import Samples
from ..superframe import OPENING, PILOT, PILOT_FIELDS, PILOT_PERIOD, SOSF, Superframe
from .search import MOST_OFFSET

REACH = 24_000  # symbols that one search covers on each side
BAND = 0.008  # cycles per symbol on each side; two B200s at 915 MHz and 500 kbaud are within it
PILOT_SPAN = PILOT_FIELDS * PILOT_PERIOD  # received symbols that hold a bundle's worth of pilots
_OPENING_TRANSFORM, _PILOT_TRANSFORM = 3 << 14, 1 << 16
_CARRIER_STEP = 0.7 / OPENING  # which loses 0.6 dB on average
_FINE_CARRIERS = 1 << 12  # over a whole cycle per symbol: 6 to a lobe of the opening
# The statistic of a feed's best carrier, which noise reaches once in 500 openings.
_WORTH_REMOVING = 12
_ONE_ROUND = 0.5  # of the strongest feed's power; what it leaks into another feed is under 0.15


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
    wanted, step = fft.fft(sent, size).conj(), round(_CARRIER_STEP * size)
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
        wanted = fft.fft(np.roll(np.pad(train, (0, size - train.size)), -2 * REACH))
        matches.append((*_peak(spectra * wanted.conj(), 2 * REACH), last))
    statistic, lag, last = max(matches)
    position = due.position + lag - round(lag)
    symbols = PILOT_FIELDS * superframe.distinct_pilots(feed)
    return Found(last - round(lag), position, due.frequency, statistic / symbols)


def carriers(symbols: np.ndarray, superframe: Superframe) -> list[Carrier]:
    """Each feed's, from the symbols of an opening.

    Each round takes away the strongest feeds, until the rest are too weak to hide any other.
    """
    first = SOSF if superframe.has_many_feeds else 0
    known, rest = superframe.opening[:, first:], symbols[first:].astype(complex)
    found: dict[int, Carrier] = {}
    while left := [feed for feed in range(superframe.feeds) if feed not in found]:
        powers, energy = _carrier_powers(rest, known[left]), _energy(rest)
        peaks = powers[:, _bins(MOST_OFFSET)].max(axis=1)
        if not peaks.max() > _WORTH_REMOVING * energy:
            for feed, row in zip(left, powers):
                found[feed] = Carrier(_best_carrier(row, MOST_OFFSET), row / energy)
            break
        strongest = np.argsort(-peaks)[: np.count_nonzero(peaks >= _ONE_ROUND * peaks.max())]
        for feed in np.take(left, strongest).tolist():
            row = _carrier_powers(rest, known[feed])
            frequency = _best_carrier(row, MOST_OFFSET)
            wave = known[feed] * np.exp(1j * math.tau * frequency * np.arange(rest.size))
            rest = rest - wave * (np.vdot(wave, rest) / rest.size)
            found[feed] = Carrier(frequency, row / _energy(rest))
    return [found[feed] for feed in range(superframe.feeds)]


def _carrier_powers(symbols: np.ndarray, known: np.ndarray) -> np.ndarray:
    spectra = fft.fft(symbols * known.conj(), _FINE_CARRIERS)
    return spectra.real**2 + spectra.imag**2


def _energy(symbols: np.ndarray) -> float:
    return float(np.vdot(symbols, symbols).real) + 1e-70


def _spectra(
    samples: Samples, first: float, count: int, frequency: float, step: float, size: int
) -> np.ndarray:
    """Of the symbols at each timing that is tried, levelled so that loud stretches do not lead."""
    timings = (0.0, 0.5) if samples.sps > 1 else (0.0,)
    rows = np.array([samples.symbols(first + x, count, frequency, step) for x in timings], complex)
    energy = np.cumsum(np.pad((np.abs(rows) ** 2).mean(axis=0), PILOT // 2, "reflect"))
    power = (energy[PILOT:] - energy[:-PILOT]) / PILOT + 1e-6 * energy[-1] / count + 1e-70
    return fft.fft(rows / np.sqrt(power), size)


def _peak(products: np.ndarray, lags: int) -> tuple[float, float]:
    """The largest power among a correlation's first lags, and its lag, by a parabola."""
    sums = fft.ifft(products)[:, :lags]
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
