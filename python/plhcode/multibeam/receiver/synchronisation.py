"""From samples to bundles: searching for a superframe, following it, and finding it again."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...dsp.samples import Samples
from ...reception.receiver import State
from ..superframe import BUNDLES, PILOT_FIELDS, Bundle, Superframe
from . import finding, search, strays
from .echoes import FUTURE
from .sounding import Sounding
from .tracking import Tracker
from .troubles import Troubles

_CHUNK = 1 << 16  # samples to take at a time, which stay in the cache
_SPARE = 8 + FUTURE  # symbols by which measuring a bundle may move it, and that the equaliser needs
# Of the pilots' energy over the noise's power. A sidelobe of the feed has 17 on average, and
# pilots at −6 dB have 108.
_PRESENT = 35
_FOUND_AGAIN = 28  # by a search of the pilots; noise reaches it once in 10^6 whole superframes
_PATIENCE = 3  # bundles without the lead, after which any of a few feeds will do
# How far the feeds' amplitudes may move in one bundle, as a share of their norm, and in units of
# their noise, which moves 32 of them by 4 to 6. A carrier's jump that changes the lead gives 0.7.
_MOST_CHANGE, _CHANGE_SLACK = 0.2, 7


class Heard(NamedTuple):
    """A bundle whose pilots were there. If the signal jumps in it, each side is heard."""

    bundle: Bundle
    start: float  # in samples
    end: float
    frequency: float
    sounding: Sounding
    feeds: strays.Feeds | None  # if enough of its pilots were clear
    symbols: np.ndarray
    usable: int  # so many of them come before the signal was lost


class Synchroniser:
    """Searching, locked, or with the pilots lost.

    Then it looks for an opening in the next bundle's worth of symbols, and else for the pilots.
    Meanwhile a flywheel keeps their places, in case the signal has only faded.
    """

    def __init__(self, superframe: Superframe, samples: Samples) -> None:
        self._superframe, self.samples = superframe, samples
        self.search = search.StartSearch(superframe, samples)
        self.tracker: Tracker | None = None
        self._strays = strays.Strays(superframe, samples)
        self._searched = -0.5  # no start that matters lies before here
        self._lost_at: int | None = None  # the symbol from which the pilots are to be sought
        self._misses = 0  # bundles in a row that ended without pilots
        self._heard = -1  # the tracker's count when they were last there
        self._sought = -1  # and when they were last sought
        self._shares: np.ndarray | None = None  # the feeds' last amplitudes, with a norm of 1
        self.troubles = Troubles(superframe.length)

    @property
    def state(self) -> State:
        if self.tracker is None:
            return State.SEARCHING
        return State.CONFIRMING if self._misses or self._heard < 0 else State.LOCKED

    @property
    def needed_from(self) -> float:
        """The position before which samples may be dropped."""
        return self._searched - self.samples.reach - strays.HISTORY

    def push(self, samples: np.ndarray) -> Iterator[Heard]:
        for at in range(0, samples.size, _CHUNK):
            self.samples.forget_before(self.needed_from)
            self.samples.append(samples[at : at + _CHUNK])
            yield from self._catch_up(
                self.samples.end / self.samples.sps - self.samples.reach - _SPARE
            )

    def flush(self, may_continue: bool) -> Iterator[Heard]:
        self.samples.append(np.zeros(0, np.complex64), has_ended=True)
        end = self.samples.end / self.samples.sps
        yield from self._catch_up(end + 0.5)
        if not may_continue:
            self.tracker, self._searched = None, end - 0.5

    def lead_with(self, feed: int) -> None:
        """Follow that feed from the next bundle on."""
        if self.tracker and feed != self.tracker.lead:
            self.tracker = self._strays.exchange(self.tracker, feed)
            self._heard = self.tracker.count - 1

    def _catch_up(self, limit: float) -> Iterator[Heard]:
        while True:
            tracker, lost_at = self.tracker, self._lost_at
            if tracker and lost_at is None:
                if tracker.end > limit:
                    return
                if heard := self._follow(tracker):
                    yield heard
            elif (
                tracker
                and lost_at is not None
                and self._searched > tracker.clock.at(lost_at + finding.PILOT_SPAN)
            ):
                self._seek_pilots(tracker, lost_at)
            elif self._searched + search.LOOKAHEAD > limit:
                return
            else:
                self._seek_start()

    def _seek_start(self) -> None:
        if start := self.search.find(self._searched):
            self.tracker = Tracker.at_start(self._superframe, self.samples, *start)
            self._strays = strays.Strays(self._superframe, self.samples)
            self._lost_at, self._misses, self._heard, self._sought = None, 0, -1, -1
            self._searched, self._shares = start.position + 1, None
            self.troubles.starts.append(start.position)
        else:
            self._searched += search.STEP

    def _seek_pilots(self, tracker: Tracker, lost_at: int) -> None:
        """Nearby at first, and in the whole superframe after 2, 4, 8 … bundles."""
        superframe, misses, due = self._superframe, self._misses, tracker.due(lost_at)
        is_wide = misses > 1 and misses.bit_count() == 1
        most = math.ceil(superframe.length / (4 * finding.REACH) - 0.5) * is_wide
        tiles, drift = range(-most, most + 1), tracker.clock.drift
        found = finding.by_pilots(self.samples, superframe, tracker.lead, due, drift, tiles)
        self._lost_at = None
        if found.statistic > _FOUND_AGAIN:
            if not is_wide:  # further off, early and late look the same
                self.troubles.note_jump(tracker.clock.at(found.symbol), found.position)
            tracker.jump(found)
            self._sought = tracker.count
        elif misses > BUNDLES:
            self.tracker = None
        else:
            tracker.step()

    def _follow(self, tracker: Tracker) -> Heard | None:
        bundle, troubles, is_rest = tracker.bundle, self.troubles, tracker.count == self._heard
        if self._heard < 0 and not self._misses:
            tracker.find_drift()
        if bundle.index == 0 and not is_rest:
            self._strays.split_off(tracker, tracker.read_opening())
        sounding, heard = self._sound(tracker), None
        clear = int(sounding.clear[-1]) + 1 if sounding else 0  # the fields before a loss
        is_lost = clear < PILOT_FIELDS and tracker.count != self._sought
        lost_at = int(bundle.pilots[clear]) if is_lost and clear else bundle.start
        if sounding:
            is_whole = sounding.is_whole and not is_rest
            feeds = self._strays.measured(tracker, sounding) if is_whole else None
            if feeds:
                troubles.note_feeds(feeds, tracker.lead)
            span = tracker.start * self.samples.sps, tracker.end * self.samples.sps
            symbols = tracker.symbols(sounding)
            usable = lost_at - bundle.start if is_lost else symbols.size
            heard = Heard(bundle, *span, tracker.frequency, sounding, feeds, symbols, usable)
            if bundle.index == 0 and self._heard >= 0 and not self._misses:
                troubles.starts.clear()  # the superframe opens where it should
            # If samples are lost, the next start comes early, and may lie in this very bundle.
            self._searched = max(self._searched, math.floor(tracker.start))
            self._misses = troubles.starts_without_pilots = 0
            self._heard = tracker.count
        if is_lost:
            troubles.losses += not self._misses and self._heard >= 0
            troubles.starts_without_pilots += not self._misses and self._heard < 0
            self._lost_at, self._misses = tracker.origin + lost_at, self._misses + 1
        else:
            tracker.step()
        return heard

    def _sound(self, tracker: Tracker) -> Sounding | None:
        if self._superframe.has_many_feeds:
            return self._sound_among_many(tracker)
        lead = tracker.lead
        others = range(self._superframe.feeds) if self._misses >= _PATIENCE else ()
        for feed in (lead, *others):
            tracker.lead = feed
            if sounding := tracker.sound(_PRESENT):
                return sounding
        tracker.lead = lead
        return None

    def _sound_among_many(self, tracker: Tracker) -> Sounding | None:
        """After a jump of the carrier, the lead's pilots look like those of another feed.

        So a feed that takes the lead all at once is not believed until an opening names it.
        """
        if (sounding := tracker.sound(_PRESENT)) is None:
            return None
        roots = np.sqrt(sounding.statistics)
        total = np.linalg.norm(roots)
        change = 0 if self._shares is None else np.linalg.norm(roots - self._shares * total)
        if roots.argmax() != tracker.lead and change > _MOST_CHANGE * total + _CHANGE_SLACK:
            return None
        self._shares = roots / total
        return sounding
