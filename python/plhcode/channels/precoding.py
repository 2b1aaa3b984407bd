"""The paper's system: a satellite that precodes each frame for the users that it then serves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from . import precoders
from .beams import MatrixLike, load_matrix, serving_beams
from .unknown_phase import complex_noise, noise_amplitude

PRECODERS = ("zf", "mmse")
_ENTRIES_AT_A_TIME = 1 << 18  # of the frames' matrices


class Received(NamedTuple):
    """Every field but ``symbols`` has an entry for each frame that began."""

    symbols: np.ndarray  # a row for each beam's user, or one for the terminal alone
    starts: np.ndarray
    users: np.ndarray  # the rows of the channel matrix that were scheduled
    gains: np.ndarray  # [frame, user, beam]: the wanted gain on the diagonal, interference off it
    sinr_db: np.ndarray


class _Precoder(NamedTuple):
    is_mmse: bool
    limits_feeds: bool

    def weights(self, reported: np.ndarray, noise_power: float) -> np.ndarray:
        weights = precoders.inverting(reported, self.is_mmse * noise_power)
        return precoders.limited(weights) if self.limits_feeds else weights


def batch_symbols(beams: int, frame_length: int) -> int:
    """How many symbols to pass at a time, so that their frames' matrices stay small."""
    return _ENTRIES_AT_A_TIME // beams**2 * frame_length


class PrecodedChannel:
    """``received = H·W·sent + noise``, with new users in H, and so a new precoder W, each frame.

    ``matrix`` is a count of beams, a ``.npy`` or CSV file, or an array of users × beams. Each frame
    serves one random user of each beam, or in its own beam, always the user ``terminal``.
    ``esn0_db`` is for one feed at full power through a gain of 1. The first ``pilots`` symbols of
    a frame are not precoded. ``power_limit`` holds each ``"feed"`` to 1, or their ``"total"`` to
    the beam count. Since the users reported, each feed's phase has drifted ``stale_degrees`` RMS.

    >>> channel = PrecodedChannel([[1, 0.6], [0.6, 1]], 4, esn0_db=20, precoder="zf")
    >>> np.abs(channel.apply(np.ones((2, 4))).gains[0]).round(2).tolist()
    [[0.55, 0.0], [0.0, 0.55]]
    """

    def __init__(
        self,
        matrix: MatrixLike,
        frame_length: int,
        esn0_db: float,
        seed: int = 0,
        *,
        precoder: str = "mmse",
        power_limit: str = "feed",
        stale_degrees: float = 0.0,
        pilots: int = 0,
        terminal: int | None = None,
    ) -> None:
        self.matrix = load_matrix(matrix)
        self.beams = self.matrix.shape[1]
        self._frame_length = checks.whole("frame_length", frame_length, 1, 1 << 40)
        self._pilots = checks.whole("pilots", pilots, 0, self._frame_length - 1)
        self._precoder = _Precoder(
            checks.one_of("precoder", precoder, PRECODERS) == "mmse",
            checks.one_of("power_limit", power_limit, precoders.POWER_LIMITS) == "feed",
        )
        self._drift = math.radians(checks.real("stale_degrees", stale_degrees, 0, 360))
        self._noise_amplitude = noise_amplitude(esn0_db)

        homes = serving_beams(self.matrix)
        self._groups = [np.flatnonzero(homes == beam) for beam in range(self.beams)]
        self._listeners = range(self.beams)
        if terminal is not None:
            terminal = checks.whole("terminal", terminal, 0, homes.size - 1)
            home = int(homes[terminal])
            self._groups[home] = np.array([terminal])
            self._listeners = range(home, home + 1)
        seeds = np.random.SeedSequence(checks.whole("seed", seed)).spawn(2 + self.beams)
        self._schedule_rng, self._drift_rng, *self._noise_rngs = map(np.random.default_rng, seeds)
        self._position = 0
        self._open_frame = np.zeros((2, 1, self.beams, self.beams))  # its bare and precoded gains

    def _draw(self, frames: int) -> tuple[np.ndarray, np.ndarray]:
        """The users of the next frames, and their bare and precoded gains."""
        picks, turns = self._schedule_rng.random((frames, 2, self.beams)).swapaxes(0, 1)
        chosen = [group[(x * group.size).astype(int)] for group, x in zip(self._groups, picks.T)]
        users = np.transpose(chosen)
        bare = self.matrix[users]
        # A user measures against its own oscillator, so each report has a phase of its own.
        drifts = self._drift * self._drift_rng.standard_normal((frames, 1, self.beams))
        reported = bare * np.exp(2j * np.pi * turns[:, :, None]) * np.exp(1j * drifts)
        return users, np.stack(
            [bare, bare @ self._precoder.weights(reported, self._noise_amplitude**2)]
        )

    def _mix(self, gains: np.ndarray, sent: np.ndarray, first: int) -> np.ndarray:
        """Equally long pieces of consecutive frames, each from its symbol ``first`` on."""
        bare, precoded = gains[:, :, self._listeners].astype(np.complex64)
        pieces = sent.reshape(self.beams, len(bare), -1).swapaxes(0, 1)
        pilots = max(self._pilots - first, 0)
        mixed = np.concatenate([bare @ pieces[..., :pilots], precoded @ pieces[..., pilots:]], 2)
        return mixed.swapaxes(0, 1).reshape(len(self._listeners), -1)

    def _pass(self, sent: np.ndarray) -> Received:
        length, count = self._frame_length, sent.shape[1]
        starts = np.arange(-self._position % length, count, length)
        users, gains = self._draw(starts.size)
        head, tail = starts[[0, -1]] if starts.size else (count, count)
        parts = (
            (self._open_frame, sent[:, :head], self._position % length),
            (gains[:, :-1], sent[:, head:tail], 0),
            (gains[:, -1:], sent[:, tail:], 0),
        )
        symbols = np.empty((len(self._listeners), count), np.complex64)
        for row, beam in zip(symbols, self._listeners):
            row[:] = self._noise_amplitude * complex_noise(self._noise_rngs[beam], count)
        if count:
            symbols += np.hstack([self._mix(*part) for part in parts if part[1].size])
        self._position += count
        self._open_frame = gains[:, -1:] if starts.size else self._open_frame

        sinr_db = precoders.sinr_db(gains[1], self._noise_amplitude**2)
        return Received(symbols, starts, users, gains[1], sinr_db)

    @property
    def terminal_beam(self) -> int:
        """The beam that serves ``terminal``, or 0 if there is none."""
        return self._listeners.start

    def set_esn0_db(self, esn0_db: float) -> None:
        """Change Es/N0 from the next symbol on."""
        self._noise_amplitude = noise_amplitude(esn0_db)

    def apply(self, sent: ArrayLike) -> Received:
        """Pass on the next symbols, a row for each beam. How the stream is cut changes nothing."""
        streams = np.asarray(sent)
        if streams.ndim != 2 or len(streams) != self.beams or streams.dtype.kind not in "iufc":
            raise ValueError(
                f"sent must be {self.beams} rows of numbers, one for each beam, "
                f"not {streams.dtype} {streams.shape}"
            )
        batch = batch_symbols(self.beams, self._frame_length)
        firsts = range(0, max(streams.shape[1], 1), batch)
        parts = [self._pass(streams[:, at : at + batch].astype(np.complex64)) for at in firsts]
        symbols, starts, *rest = zip(*parts)
        starts = tuple(each + at for each, at in zip(starts, firsts))
        return Received(np.hstack(symbols), *map(np.concatenate, (starts, *rest)))
