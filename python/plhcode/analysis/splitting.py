"""The error rate of one mode of a format, followed by random QPSK payload, by subset simulation.

An error is the end of a series of ever rarer events, in each of which the best rival comes closer
to the sent header. The trials that reach one level are copied and shaken to try for the next, and
the shares that pass multiply to the rate. The receiver's own reader judges the last level.
"""

import math

import numpy as np
from scipy import special

from ..bindings._kernel import HeaderReader
from ..channels.unknown_phase import complex_noise, noise_amplitude
from ..frames.frame_format import FrameFormat
from ..frames.header_table import HeaderTable
from ..jobs import end_if_abandoned
from ..reception.detection import header_reader
from .simulation import ErrorRate

_RUNS = 8  # independent ones, whose spread gives the interval
_TRIALS = 400
_KEPT = 0.25
_SHAKES = 4
_RAREST = 1e-3  # of the target: a rate below this is only bounded


def _one_run(
    table: HeaderTable,
    reader: HeaderReader,
    mode: int,
    esn0_db: float,
    rarest: float,
    rng: np.random.Generator,
) -> tuple[float, float, int]:
    """The chance of the last level, the share of errors within it, and the trials made."""
    length, word, noise = table.lengths[mode], table.words[mode], noise_amplitude(esn0_db)

    def received(draws: np.ndarray) -> np.ndarray:
        """A trial is Gaussian numbers alone: the noise, then those whose signs are the payload."""
        windows = noise * draws[:, : word.size] + word
        signs = np.sign(draws[:, word.size :].view(np.float32)) * np.float32(math.sqrt(0.5))
        windows[:, length:] += signs.view(np.complex64)
        return windows

    def threat(draws: np.ndarray) -> np.ndarray:
        statistics = table.statistics(received(draws))
        return np.delete(statistics, mode, axis=1).max(axis=1, initial=0) - statistics[:, mode]

    draws = complex_noise(rng, _TRIALS, 2 * word.size - length)
    threats, chance, shake, trials = threat(draws), 1.0, 0.7, _TRIALS
    while (level := np.quantile(threats, 1 - _KEPT)) < 0 and chance > rarest:
        end_if_abandoned()
        kept = np.flatnonzero(threats >= level)
        if kept.size > 0.9 * _TRIALS:
            break
        chance *= kept.size / _TRIALS
        copies = np.resize(rng.permutation(kept), _TRIALS)
        draws, threats = draws[copies], threats[copies]
        for _ in range(_SHAKES):
            moved = math.sqrt(1 - shake**2) * draws + shake * complex_noise(rng, *draws.shape)
            new = threat(moved)
            passed = new >= level
            draws[passed], threats[passed] = moved[passed], new[passed]
            shake = min(shake * math.exp(passed.mean() - 0.4), 0.95)
        trials += _SHAKES * _TRIALS
    turned = received(draws) * np.exp(2j * np.pi * rng.random((_TRIALS, 1))).astype(np.complex64)
    wrong = reader.decide(turned) != table.messages[mode]
    return chance, float(wrong.mean()), trials


def mode_error_rate(
    frame_format: FrameFormat, message: int, esn0_db: float, target: float, seed: int
) -> ErrorRate:
    """How often this message's header is read as another, with Student's 95% interval."""
    rng, mode = np.random.default_rng(seed), list(frame_format.modes).index(message)
    table, reader = HeaderTable(frame_format), header_reader(frame_format, 0)
    runs = [_one_run(table, reader, mode, esn0_db, _RAREST * target, rng) for _ in range(_RUNS)]
    chances, shares, trials = np.transpose(runs)
    rates = chances * shares
    spread = special.stdtrit(_RUNS - 1, 0.975) * rates.std(ddof=1) / math.sqrt(_RUNS)
    fer, high = float(rates.mean()), rates.mean() + spread if rates.any() else chances.mean()
    return ErrorRate(fer, max(fer - float(spread), 0), float(high), int(trials.sum()), "subset")
