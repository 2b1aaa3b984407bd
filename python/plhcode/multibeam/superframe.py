"""DVB-S2X's superframe of format 3 (EN 302 307-2, clauses E.2 and E.3.5), for any header length.

With a header of 352 symbols it is the standard's. A shorter one closes up what follows it, so every
pilot field keeps its place among the payload's symbols.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ..dsp.sequences import recurrence

MOST_FEEDS = 32  # the Walsh rows of a pilot field
# The rows of so many repeat every 8 symbols, so they mimic each other only on carriers that are 1/8
# cycle per symbol apart, which is more than a terminal searches. Those of 32 feeds do so at 1/32.
FEW_FEEDS = 8
BUNDLES, PAYLOAD = 36, 16200
SOSF, WALSH = 270, 256  # the start of the superframe, and how much of it is orthogonal
OPENING = 720  # with the format indicator, SFFI
PILOT_FIELDS, PILOT = 9, 48  # in each bundle, and the symbols in each
PILOT_PERIOD = 1887  # so the fields cannot tell apart carriers that differ by its reciprocal
STANDARD_HEADER = 352  # PLH and P2
DUMMY = np.complex64((1 + 1j) / np.sqrt(2))

_FORMAT, _SFFI_REPEATS = 3, 30
_PILOT_WALSH, _PILOT_TAIL = 32, 16  # of a pilot field; rows i and i + 16 have the same tail
_FIRST_PILOT, _CLOSING = 1800, 396
_STANDARD_BUNDLE = STANDARD_HEADER + PAYLOAD + PILOT_FIELDS * PILOT
_GOLD_PERIOD, _GOLD_SHIFT = (1 << 20) - 1, 1 << 19


def _walsh(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    bits = np.unpackbits((rows[:, None] & columns).astype(np.uint8)[..., None], axis=-1)
    return 1 - 2 * (bits.sum(axis=-1) % 2).astype(np.float32)


@cache
def pilot_separator(feeds: int) -> np.ndarray:
    """A field's correlations with the feeds' pilots, times this, are the least-squares gains.

    Its diagonal is each gain's variance over the noise's power: 1/48, or 3/128 with a shared tail.
    """
    rows = _walsh(np.arange(feeds), np.r_[:_PILOT_WALSH, :_PILOT_TAIL]).astype(float)
    return np.linalg.inv(rows @ rows.T)


def unfitted_share(feeds: int) -> float:
    """Of whatever else is in a pilot field, what fitting the feeds' gains leaves to be measured."""
    return 1 - feeds / PILOT


def scarcity(feeds: int) -> float:
    """The variance of a noise or a delay measured on the pilots, over that with few feeds."""
    return unfitted_share(min(feeds, FEW_FEEDS)) / unfitted_share(feeds)


@cache
def _m_sequences() -> tuple[np.ndarray, np.ndarray]:
    x = recurrence([1] + [0] * 19, (17, 20), _GOLD_PERIOD)
    return x, recurrence([1] * 20, (3, 9, 18, 20), _GOLD_PERIOD)


@cache
def _quarter_turns(number: int) -> np.ndarray:
    x, y = _m_sequences()
    z = np.roll(x, -number) ^ y
    return z + 2 * np.roll(z, -_GOLD_SHIFT)


def scrambler(number: int, places: slice | np.ndarray) -> np.ndarray:
    """What the symbols at these places of a superframe are multiplied by (clause E.2.4)."""
    return np.array([1, 1j, -1, -1j], np.complex64).take(_quarter_turns(number)[places])


@dataclass(frozen=True)
class Bundle:
    """Where one bundle lies, in symbols from the superframe's start."""

    index: int
    start: int  # of its header
    end: int
    pilots: np.ndarray  # where each field starts
    runs: list[slice]  # of its header and payload between them, counted from ``start``

    @property
    def places(self) -> slice:
        return slice(self.start, self.end)

    @property
    def middle(self) -> float:
        """Of its pilot fields: the moment that a terminal's measurements hold for."""
        return float(self.pilots[PILOT_FIELDS // 2]) + (PILOT - 1) / 2

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        """The header and the payload in their places, with zeros in the pilot fields."""
        whole, at = np.zeros(self.end - self.start, np.complex64), 0
        for run in self.runs:
            whole[run] = symbols[at : (at := at + run.stop - run.start)]
        return whole

    def gathered(self, whole: np.ndarray) -> np.ndarray:
        """The header and the payload, without the pilot fields."""
        return np.concatenate([whole[run] for run in self.runs])


class Superframe:
    """Feed i sends Walsh row i under reference scrambler 0, and beam i has payload scrambler i."""

    def __init__(self, feeds: int, header_symbols: int) -> None:
        self.feeds, self.header_symbols = feeds, header_symbols
        self.bundle_symbols = header_symbols + PAYLOAD + PILOT_FIELDS * PILOT
        self.length = OPENING + BUNDLES * self.bundle_symbols + _CLOSING
        self.bundles = [self._bundle(index) for index in range(BUNDLES)]
        rows = np.arange(feeds)
        self._pilot = DUMMY * _walsh(rows, np.r_[:_PILOT_WALSH, :_PILOT_TAIL])
        self._distinct = np.where(rows ^ _PILOT_TAIL < feeds, _PILOT_WALSH, PILOT)
        self._places = np.array([each.pilots for each in self.bundles])[..., None] + np.arange(
            PILOT
        )
        self._pilot_scramblers = scrambler(0, self._places)[:, :, None]
        sosf = DUMMY * _walsh(rows, np.r_[:WALSH, 1:15]) * scrambler(0, slice(SOSF))
        sffi = DUMMY * _walsh(np.array([_FORMAT]), np.arange(1, 16).repeat(_SFFI_REPEATS))
        self.opening = np.hstack([sosf, sffi * self.scramblers(slice(SOSF, OPENING))])

    @property
    def has_many_feeds(self) -> bool:
        """If so, only the format indicator tells a feed from another one on another carrier."""
        return self.feeds > FEW_FEEDS

    def scramblers(self, places: slice) -> np.ndarray:
        """The payload scramblers, a row for each beam."""
        return np.array([scrambler(beam, places) for beam in range(self.feeds)])

    def pilots(self, bundle: Bundle) -> np.ndarray:
        """What each feed sends in a bundle's pilot fields: [field, feed, symbol]."""
        return self._pilot * self._pilot_scramblers[bundle.index]

    def distinct_pilots(self, feed: int) -> int:
        """How many of a field's first symbols are orthogonal to those of every other feed."""
        return int(self._distinct[feed])

    def pilot_train(self, feed: int, first: int, count: int) -> np.ndarray:
        """One feed's symbols from ``first`` on, with zeros for all but its distinct pilots."""
        train, offsets = np.zeros(count, np.complex64), (self._places - first) % self.length
        is_kept = (offsets < count) & (np.arange(PILOT) < self._distinct[feed])
        train[offsets[is_kept]] = (self._pilot[feed] * self._pilot_scramblers[:, :, 0])[is_kept]
        return train

    def origin(self, count: int) -> int:
        """Where the superframe of bundle number ``count`` starts, in a series of superframes."""
        return count // BUNDLES * self.length

    def closing(self) -> np.ndarray:
        """The dummy symbols that end the superframe, a row for each feed."""
        return DUMMY * self.scramblers(slice(self.length - _CLOSING, self.length))

    def _bundle(self, index: int) -> Bundle:
        start = OPENING + index * self.bundle_symbols
        fields = _FIRST_PILOT + PILOT_PERIOD * (PILOT_FIELDS * index + np.arange(PILOT_FIELDS))
        inside = fields - OPENING - index * _STANDARD_BUNDLE + self.header_symbols - STANDARD_HEADER
        firsts, ends = [0, *(inside + PILOT).tolist()], [*inside.tolist(), self.bundle_symbols]
        runs = [slice(*pair) for pair in zip(firsts, ends)]
        return Bundle(index, start, start + self.bundle_symbols, start + inside, runs)


@lru_cache(maxsize=8)
def superframe_of(feeds: int, header_symbols: int) -> Superframe:
    """One for all the ends of a link."""
    return Superframe(feeds, header_symbols)
