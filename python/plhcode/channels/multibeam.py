"""The channel from a gateway's feeds to its terminals, with the faults of real radios."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings import _kernel
from ..dsp.pulses import LEAST_SHAPED_SPS, checked_sps
from .amplifiers import AMPLIFIERS, Amplifiers
from .delays import MOST_AT_ONCE, Echoes, FeedDelays
from .oscillators import Carrier, PhaseNoise
from .unknown_phase import complex_noise, noise_amplitude

DEFAULT_BACKOFF_DB = 10.0
MOST_DELAY = 1e6  # symbols, which have to be held
MOST_FREQUENCY = 0.5  # cycles per symbol
MOST_PPM = 1000.0
_MOST_GAIN = 1e15  # its square fits single precision
_NEEDS_PULSES = f"needs pulses, so sps must be at least {LEAST_SHAPED_SPS}, not 1"

Echo = tuple[float, ArrayLike]  # a delay and a gain


class MultibeamChannel:
    """Each terminal hears every feed, through ``matrix`` (terminals × feeds), and in noise.

    ``esn0_db`` is that of one feed at power 1, through a gain of 1. Delays are in symbols, and
    frequencies and the ``linewidth`` of the phase noise are in cycles per symbol. ``delays``,
    ``frequencies``, ``clock_ppm``, ``linewidth`` and ``backoff_db`` each take one number for all
    feeds, or one per feed. ``amplifier`` is "rapp" or "saleh". ``echoes`` holds pairs of a delay
    and a complex gain; a gain, like ``terminal_frequencies``, may have one number per terminal.

    >>> channel = MultibeamChannel([[1, 0.5]], math.inf, sps=1, delays=[0, 2])
    >>> channel.apply([[1, 0, 0, 0], [1, 0, 0, 0]]).real.tolist()
    [[1.0, 0.0, 0.5, 0.0]]
    """

    def __init__(
        self,
        matrix: ArrayLike,
        esn0_db: float,
        sps: float = 2,
        *,
        delays: ArrayLike | None = None,
        frequencies: ArrayLike = 0,
        clock_ppm: ArrayLike = 0,
        linewidth: ArrayLike = 0,
        amplifier: str | None = None,
        backoff_db: ArrayLike = DEFAULT_BACKOFF_DB,
        echoes: Sequence[Echo] = (),
        terminal_frequencies: ArrayLike = 0,
        seed: int = 0,
    ) -> None:
        self._matrix, self._sps = _checked_matrix(matrix), checked_sps(sps)
        (terminals, feeds), sps = self._matrix.shape, self._sps
        self.set_esn0_db(esn0_db)
        phase_seeds, noise_seeds = np.random.SeedSequence(checks.whole("seed", seed)).spawn(2)
        self._noise_rngs = list(map(np.random.default_rng, noise_seeds.spawn(terminals)))

        self._delays: FeedDelays | None = None
        clock_ppm = _each("clock_ppm", clock_ppm, feeds, "feed", -MOST_PPM, MOST_PPM)
        if clock_ppm.any():
            if sps == 1:
                raise ValueError(f"clock_ppm {_NEEDS_PULSES}")
            self._delays = FeedDelays(sps, clock_ppm)
        self.set_delays(delays)

        backoff_db = _each("backoff_db", backoff_db, feeds, "feed", -20, 100)
        self._amplifiers: Amplifiers | None = None
        if amplifier is not None:
            model = checks.one_of("amplifier", amplifier, AMPLIFIERS)
            self._amplifiers = Amplifiers(model, backoff_db)

        self._carriers = [Carrier() for _ in range(feeds)]
        self.set_frequencies(frequencies)
        linewidths = _each("linewidth", linewidth, feeds, "feed", 0, MOST_FREQUENCY) / sps
        phase_rngs = map(np.random.default_rng, phase_seeds.spawn(feeds))
        self._phase_noises = list(map(PhaseNoise, linewidths, phase_rngs))

        self._echoes = self._checked_echoes(echoes)
        own = self._per_sample("terminal_frequencies", terminal_frequencies, terminals, "terminal")
        self._terminal_carriers = list(map(Carrier, own))

    @property
    def latency(self) -> float:
        """The symbols by which every path is later than ``delays`` and ``echoes`` say."""
        return sum(stage.latency for stage in (self._delays, self._echoes) if stage) / self._sps

    def set_matrix(self, matrix: ArrayLike) -> None:
        """Change the gains. The numbers of terminals and feeds stay."""
        matrix = _checked_matrix(matrix)
        if matrix.shape != self._matrix.shape:
            raise ValueError(f"matrix must keep its shape {self._matrix.shape}, not {matrix.shape}")
        self._matrix = matrix

    def set_esn0_db(self, esn0_db: float) -> None:
        """Change the noise. Infinity means none."""
        self._noise_amplitude = np.float32(noise_amplitude(esn0_db) * math.sqrt(self._sps))

    def set_delays(self, delays: ArrayLike | None) -> None:
        """A feed that becomes later falls silent for that long. One that becomes earlier skips."""
        if delays is None and self._delays is None:
            return
        feeds = self._matrix.shape[1]
        given = 0 if delays is None else delays
        symbols = _each("delays", given, feeds, "feed", -MOST_DELAY, MOST_DELAY)
        if self._sps == 1 and (symbols % 1).any():
            raise ValueError(f"a fraction of a symbol in delays {_NEEDS_PULSES}")
        self._delays = self._delays or FeedDelays(self._sps, np.zeros(feeds))
        self._delays.set(symbols)

    def set_frequencies(self, frequencies: ArrayLike) -> None:
        """Change the feeds' carriers, with no jump in their phases."""
        checked = self._per_sample("frequencies", frequencies, len(self._carriers), "feed")
        for carrier, frequency in zip(self._carriers, checked):
            carrier.set_frequency(frequency)

    def apply(self, feeds: ArrayLike) -> np.ndarray:
        """Take the next samples, feeds × count, and give terminals × count.

        The result does not depend on how the signal is cut into calls, except for rounding.
        """
        sent = _numbers("feeds", feeds, "rows of samples, all equally long")
        terminals, count = self._matrix.shape
        if sent.ndim != 2 or len(sent) != count:
            raise ValueError(f"feeds must have the shape ({count}, samples), not {sent.shape}")
        heard = np.empty((terminals, sent.shape[1]), np.complex64)
        for at in range(0, sent.shape[1], MOST_AT_ONCE):
            piece = np.s_[:, at : at + MOST_AT_ONCE]
            radiated = self._radiated(np.array(sent[piece], np.complex64, order="C"))
            self._mix(radiated, heard[piece])
            self._receive(heard[piece])
        return heard

    def _radiated(self, feeds: np.ndarray) -> np.ndarray:
        # An amplifier commutes with a delay. This way, its wider spectrum is not interpolated.
        if self._delays:
            self._delays.apply(feeds)
        if self._amplifiers:
            self._amplifiers.apply(feeds)
        for row, carrier, phase_noise in zip(feeds, self._carriers, self._phase_noises):
            carrier.apply(row)
            phase_noise.apply(row)
        return feeds

    def _mix(self, feeds: np.ndarray, heard: np.ndarray) -> None:
        # A matrix product would keep BLAS's threads spinning between a flowgraph's calls.
        path = np.empty_like(feeds[0])
        for row, gains in zip(heard, self._matrix.tolist()):
            _kernel.correct(feeds[0], row, gains[0], 0, 0)
            for feed, gain in zip(feeds[1:], gains[1:]):
                _kernel.correct(feed, path, gain, 0, 0)
                row += path

    def _receive(self, heard: np.ndarray) -> None:
        if self._echoes:
            self._echoes.apply(heard)
        for row, carrier, rng in zip(heard, self._terminal_carriers, self._noise_rngs):
            carrier.apply(row)
            if self._noise_amplitude:
                row += self._noise_amplitude * complex_noise(rng, row.size)

    def _per_sample(self, name: str, frequencies: ArrayLike, count: int, owner: str) -> np.ndarray:
        return _each(name, frequencies, count, owner, -MOST_FREQUENCY, MOST_FREQUENCY) / self._sps

    def _checked_echoes(self, echoes: Sequence[Echo]) -> Echoes | None:
        try:
            pairs = [(delay, gain) for delay, gain in echoes]
        except (TypeError, ValueError):
            raise ValueError(
                f"echoes must be a list of (delay, gain) pairs, not {echoes!r:.60}"
            ) from None
        if not pairs:
            return None
        delays = [checks.real("a delay in echoes", delay, 0, MOST_DELAY) for delay, _ in pairs]
        if self._sps == 1 and any(delay % 1 for delay in delays):
            raise ValueError(f"a fraction of a symbol in echoes {_NEEDS_PULSES}")
        name, terminals = "a gain in echoes", len(self._matrix)
        gains = [_spread(name, gain, terminals, "terminal") for _, gain in pairs]
        return Echoes(self._sps, delays, _checked_gains(name, np.transpose(gains)))


def _numbers(name: str, values: ArrayLike, wanted: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:  # rows of different lengths
        array = np.asarray(None)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be {wanted}, not {values!r:.60}")
    return array


def _spread(name: str, values: ArrayLike, count: int, owner: str) -> np.ndarray:
    wanted = f"one number, or one per {owner} ({count})"
    array = _numbers(name, values, wanted)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be {wanted}, not {values!r:.60}")
    return np.broadcast_to(array, count)


def _each(
    name: str, values: ArrayLike, count: int, owner: str, low: float, high: float
) -> np.ndarray:
    numbers = _spread(name, values, count, owner).tolist()
    return np.array([checks.real(f"each value of {name}", x, low, high) for x in numbers])


def _checked_gains(name: str, gains: np.ndarray) -> np.ndarray:
    if (wrong := gains[~(np.abs(gains) < _MOST_GAIN)]).size:
        raise ValueError(f"{name} must be finite and under {_MOST_GAIN:g}, not {wrong[0]}")
    return gains.astype(np.complex64)


def _checked_matrix(matrix: ArrayLike) -> np.ndarray:
    gains = _numbers("matrix", matrix, "rows of numbers, all equally long")
    if gains.ndim != 2 or not gains.size:
        raise ValueError(
            f"matrix needs a row for each terminal and a column for each feed, "
            f"not the shape {gains.shape}"
        )
    return _checked_gains("a gain in matrix", gains)
