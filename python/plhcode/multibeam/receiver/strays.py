"""Where each feed is: aligned with the terminal's own, a stray with its own tracker, or missing."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.samples import Samples
from ..superframe import BUNDLES, FEW_FEEDS, OPENING, PILOT, PILOT_FIELDS, Superframe
from . import finding, search
from .sounding import Sounding
from .tracking import WRONG_LOBE, Tracker

HISTORY = 2 * finding.REACH + 2 * finding.PILOT_SPAN  # symbols before a bundle's end that it reads

_ALIGNED_DELAY = 0.3  # symbols, within which a field's slope shows the delay to 7%
# Detection statistics of one bundle's pilots. A sidelobe of a feed that peaks elsewhere has 17 at
# most, because that feed is then part of the noise.
_SURELY_ALIGNED, _STILL_ALIGNED, _FADE = 50, 12, 0.2
_STRAY_HEARD = 8  # noise reaches it once in 150 bundles, and the weakest feed that matters has 15
_HITS, _MISSES = 3, 3  # that confirm a stray, and in a row, that end it
# What noise reaches in one search out of five. The tracker then tells the two apart.
_OPENING_FOUND, _PILOTS_FOUND = 16, 13
_FINDABLE = _OPENING_FOUND / OPENING  # with less noise than this share, no stray is in it
_STRICTER = 4  # with many feeds, where most searches are in vain: noise then passes one in 250
# Four standard errors of an opening's delay and carrier, times the root of its statistic.
_DELAY_DOUBT, _CARRIER_DOUBT = 4 / math.sqrt(2 * 3.4), 4 * math.sqrt(1.5) / (math.pi * OPENING)

# A search covers one tile. These are delays, in steps of twice its reach, the likeliest most often.
_PILOT_TILES = [0, 0, 0, *(x for n in range(1, 7) for x in (n, -n, 0))]
# And these are delays and carriers. Two are tried beside the central one in each superframe.
_OPENING_TILES = [(1, 0), (-1, 0), (0, 1), (0, -1), (2, 0), (-2, 0), (0, 2), (0, -2)]
_OPENING_TILES += [(1, 1), (1, -1), (-1, 1), (-1, -1)]
# Superframes: at first it searches in each of so many, and then in one of every so many.
_EAGER, _RESTING = 1 + len(_OPENING_TILES) // 2, 8
_ROUNDS = _EAGER + 1  # openings that many missing feeds take turns at, in the central tile alone
_LOUDER = 1.5  # a rise in the noise that may be a feed which has just begun to send


class Feeds(NamedTuple):
    """Each feed in one bundle. The delays and frequencies are against the lead's."""

    channel: np.ndarray
    noise: float
    snr: np.ndarray  # of its pilots where it is; 0 if it is missing
    is_stray: np.ndarray
    delay: np.ndarray
    frequency: np.ndarray


@dataclass
class _Stray:
    tracker: Tracker
    hits: int = 0
    misses: int = 0
    gain: float = 0.0
    snr: float = 0.0


class Strays:
    """It works on the samples up to the end of the main tracker's bundle."""

    def __init__(self, superframe: Superframe, samples: Samples) -> None:
        self._superframe, self._samples = superframe, samples
        self._strays: dict[int, _Stray] = {}
        self._aligned_powers = np.zeros(superframe.feeds)  # 0 for a feed that is not aligned
        self._carriers = np.zeros(superframe.feeds)  # against the lead's, when last heard
        self._tries = np.full(superframe.feeds, len(_PILOT_TILES))  # by pilots, since then
        self._since, self._quietest = 0, 0.0  # the superframe in which searches began anew
        self._searched = -math.inf  # the openings' tiles that end before here are done

    def split_off(self, main: Tracker, carriers: dict[int, float]) -> None:
        """These feeds have the main tracker's timing, but carriers of their own."""
        for feed in carriers.keys() - self._strays.keys():
            due = main.due(main.origin)._replace(frequency=carriers[feed])
            self._strays[feed] = _Stray(main.beside(feed, due), hits=_HITS)

    def exchange(self, main: Tracker, feed: int) -> Tracker:
        """The tracker to go on with, if ``feed`` is to lead."""
        if feed not in self._strays:
            main.lead = feed
            return main
        self._strays[main.lead] = _Stray(main, hits=_HITS, misses=1)
        self._aligned_powers[:] = 0
        return self._strays.pop(feed).tracker

    def measured(self, main: Tracker, sounding: Sounding) -> Feeds:
        delay, is_near = self._delays(main, sounding)
        powers, statistics = np.abs(sounding.channel) ** 2, sounding.statistics
        was_aligned = self._aligned_powers > 0
        stays = (
            was_aligned & (statistics > _STILL_ALIGNED) & (powers > _FADE * self._aligned_powers)
        )
        is_aligned = is_near & (stays | (statistics > _SURELY_ALIGNED))
        is_aligned &= sounding.is_even
        is_aligned[main.lead] = True
        self._strays.pop(main.lead, None)
        missing = [n for n in np.flatnonzero(~is_aligned).tolist() if n not in self._strays]
        in_place = self._search(main, missing, sounding.noise / powers[main.lead])
        is_aligned[in_place] = (is_near & (statistics > _STILL_ALIGNED))[in_place]

        channel, frequency = sounding.channel.copy(), sounding.frequencies.copy()
        snr, is_stray = powers / sounding.noise, np.zeros(powers.size, bool)
        for feed, stray in list(self._strays.items()):
            self._follow(stray, main.end)
            middle = main.origin + main.bundle.middle
            late = (stray.tracker.clock.at(middle) - main.clock.at(middle)) / (1 + main.clock.drift)
            apart = stray.tracker.frequency - main.frequency
            is_heard = stray.hits >= _HITS and not stray.misses
            is_back = is_heard and abs(late) < _ALIGNED_DELAY and abs(apart) < WRONG_LOBE
            if is_back or stray.misses >= (1 if is_aligned[feed] else _MISSES):
                is_aligned[feed] |= is_back
                del self._strays[feed]
            else:
                is_aligned[feed], is_stray[feed] = False, is_heard
                if is_heard:
                    channel[feed], snr[feed] = stray.gain, stray.snr
                    delay[feed], frequency[feed] = late, apart
        is_heard = is_aligned | is_stray
        self._aligned_powers = powers * is_aligned
        self._carriers[is_heard], self._tries[is_heard] = frequency[is_heard], 0
        noise = sounding.noise + powers @ is_stray  # a near stray's pilots were taken out of it
        return Feeds(channel, noise, snr * is_heard, is_stray, delay, frequency)

    def _delays(self, main: Tracker, sounding: Sounding) -> tuple[np.ndarray, np.ndarray]:
        """Each feed's against the lead's, and whether it may be small."""
        if sounding.timing is None:
            return np.zeros(sounding.channel.size), np.ones(sounding.channel.size, bool)
        errors, variances = sounding.timing
        delay = errors.mean(axis=0) - errors[:, main.lead].mean()
        return delay, np.abs(delay) < _ALIGNED_DELAY + 3 * np.sqrt(variances / len(errors))

    def _follow(self, stray: _Stray, limit: float) -> None:
        tracker = stray.tracker
        while tracker.end < limit + 1:
            if tracker.bundle.index == 0:
                tracker.read_opening()
            sounding = tracker.sound(_STRAY_HEARD)
            if sounding and sounding.is_whole and sounding.is_even[tracker.lead]:
                statistic = sounding.statistics[tracker.lead]
                stray.hits += _HITS if statistic > _SURELY_ALIGNED else 1
                stray.misses, stray.gain = 0, abs(sounding.channel[tracker.lead])
                stray.snr = statistic / (PILOT_FIELDS * PILOT)
            else:
                stray.misses += 1
            tracker.step()

    def _search(self, main: Tracker, missing: list[int], noise_share: float) -> list[int]:
        """Start a tracker for each stray that is found. Returns the feeds found where they belong.

        With many feeds, a weak one's own tracker would be too unsure to tell that it is aligned.
        """
        in_place, has_many = [], self._superframe.has_many_feeds
        for feed, found, least in self._matches(main, missing, noise_share):
            if not found.statistic > least + _STRICTER * has_many or feed in self._strays:
                continue
            if has_many and _may_be_aligned(main, found):
                in_place.append(feed)
            else:
                is_sure = found.statistic > 2 * least
                self._strays[feed] = _Stray(main.beside(feed, found), hits=_HITS if is_sure else 1)
        return in_place

    def _matches(
        self, main: Tracker, missing: list[int], noise_share: float
    ) -> Iterator[tuple[int, finding.Found, float]]:
        """Feeds, each with its best match and the statistic that this needs.

        They are within a budget, since a feed that is out of earshot stays missing for ever.
        """
        searched, self._searched = self._searched, main.end
        if not missing or noise_share > _LOUDER * self._quietest:
            self._since, self._quietest = main.count // BUNDLES, noise_share
        if not missing or noise_share < _FINDABLE:
            return
        self._quietest += (noise_share - self._quietest) / BUNDLES
        feed = min(missing, key=self._tries.__getitem__)
        if self._tries[feed] < len(_PILOT_TILES):
            due = main.due(main.origin + main.bundle.end - finding.PILOT_SPAN)
            due = due._replace(frequency=due.frequency + self._carriers[feed])
            tiles, drift = [_PILOT_TILES[self._tries[feed]]], main.clock.drift
            found = finding.by_pilots(self._samples, self._superframe, feed, due, drift, tiles)
            self._tries[feed] += 1
            yield feed, found, _PILOTS_FOUND
        for origin in (main.origin, main.origin + self._superframe.length):
            age = origin // self._superframe.length - self._since
            for feed, (late, apart) in _tiles(age, missing, main.lead):
                due = main.due(origin)
                position = due.position + 2 * finding.REACH * late
                if searched < position + finding.REACH + OPENING <= main.end:
                    frequency = due.frequency + 2 * finding.BAND * apart
                    due = due._replace(position=position, frequency=frequency)
                    found = finding.by_opening(self._samples, self._superframe.opening[feed], due)
                    yield feed, found, _OPENING_FOUND
            if len(missing) >= FEW_FEEDS and noise_share > 1 and age <= _EAGER:
                due = main.due(origin)
                if searched < due.position + finding.REACH + search.LOOKAHEAD <= main.end:
                    yield from self._louder(due, missing)

    def _louder(
        self, due: finding.Found, missing: list[int]
    ) -> Iterator[tuple[int, finding.Found, float]]:
        """A feed that is stronger than the lead must not wait for its turn among many.

        It is strong enough for the search that finds a start whichever feed sends it.
        """
        starts = search.StartSearch(self._superframe, self._samples)
        for late in range(-finding.REACH, finding.REACH, search.STEP):
            if (start := starts.find(due.position + late)) and start.feed in missing:
                found = finding.Found(due.symbol, start.position, start.frequency, math.inf)
                yield start.feed, found, _OPENING_FOUND


def _may_be_aligned(main: Tracker, found: finding.Found) -> bool:
    late, root = found.position - main.clock.at(found.symbol), math.sqrt(found.statistic)
    is_on_time = abs(late) < max(_ALIGNED_DELAY, _DELAY_DOUBT / root)
    apart = found.frequency - main.frequency
    return is_on_time and abs(apart) < max(WRONG_LOBE, _CARRIER_DOUBT / root)


def _tiles(age: int, missing: list[int], lead: int) -> list[tuple[int, tuple[int, int]]]:
    """The feeds and tiles to search around the opening that comes so many superframes in."""
    if age > _EAGER:
        age, rest = divmod(age, _RESTING)
        if rest:
            return []
    if len(missing) >= FEW_FEEDS:
        # Counted from the lead, so that the terminals of other beams search for other feeds.
        return [(feed, (0, 0)) for feed in missing if (feed - lead - 1 - age) % _ROUNDS == 0]
    feed, pair = missing[age % len(missing)], (age - 1) // len(missing) % (_EAGER - 1)
    outer = _OPENING_TILES[2 * pair : 2 * pair + 2] if age else []
    central = itertools.product(missing if age < 3 else [feed], [(0, 0)])
    return [*central, *((feed, tile) for tile in outer)]
