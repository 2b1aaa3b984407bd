"""Following one feed from bundle to bundle by its pilot fields: its clock and its carrier."""

import math

import numpy as np

from ...dsp.samples import Samples
from ..superframe import BUNDLES, OPENING, PILOT, PILOT_PERIOD, Bundle, Superframe
from . import finding
from .clock import Clock
from .echoes import FUTURE, PAST, Equaliser
from .sounding import Sounding, sounded

# The clock's errors that a new lock tries. Midway between two, the last field is 0.12 symbols off.
_DRIFT_STEP = 15e-6
_DRIFTS = np.arange(-8, 9) * _DRIFT_STEP
_FOUND_ERROR = 0.1  # of the timing that a search gives, in symbols, at its weakest
_FEED_DRIFT = 4e-6  # by which the feeds' clocks may differ: two B200s
_LINEAR_TIMING = 0.08  # symbols: a larger error is corrected and measured again
_MOST_ROUNDS = 4
# Cycles per symbol. Beyond this, the pilot fields would show a carrier in another lobe.
WRONG_LOBE = 0.4 / PILOT_PERIOD
# Nats by which an opening must prefer another carrier. Noise does so once in 10^4 openings, and
# only for a feed that is too weak to be heard.
_OTHER_CARRIER = 16
# Of many feeds, most are that weak, and on a false carrier the lead's pilots would pass for theirs.
_OTHER_CARRIER_OF_MANY = 24


class Tracker:
    """Goes from bundle to bundle, whether or not their pilots are there.

    It follows the feed ``lead``, and measures every feed at that one's timing and carrier.
    """

    def __init__(
        self, superframe: Superframe, samples: Samples, lead: int, clock: Clock, frequency: float
    ) -> None:
        self._superframe, self._samples, self.clock = superframe, samples, clock
        self.lead, self.frequency = lead, frequency
        self.count = 0  # the bundle's number, from the start of the superframe that was found first
        self._equaliser = Equaliser()

    @classmethod
    def at_start(
        cls, superframe: Superframe, samples: Samples, position: float, frequency: float, lead: int
    ) -> "Tracker":
        clock = Clock(0, position, 0.0, (_FOUND_ERROR, _DRIFT_STEP))
        return cls(superframe, samples, lead, clock, frequency)

    def beside(self, feed: int, found: finding.Found) -> "Tracker":
        """A tracker for another feed of the same gateway."""
        clock = Clock(found.symbol, found.position, self.clock.drift, (_FOUND_ERROR, _FEED_DRIFT))
        other = Tracker(self._superframe, self._samples, feed, clock, found.frequency)
        other.count = self._count_at(found.symbol)
        return other

    @property
    def bundle(self) -> Bundle:
        return self._superframe.bundles[self.count % BUNDLES]

    @property
    def origin(self) -> int:
        """The first symbol of the bundle's superframe."""
        return self._superframe.origin(self.count)

    @property
    def start(self) -> float:
        """Where the bundle's first symbol peaks."""
        return self._at(self.bundle.start)

    @property
    def end(self) -> float:
        return self._at(self.bundle.end)

    def due(self, symbol: int) -> finding.Found:
        """Where that symbol would be, for a search."""
        return finding.Found(symbol, self.clock.at(symbol), self.frequency, 0)

    def step(self) -> None:
        self.count += 1
        self.clock.move_to(self.origin + self.bundle.start)

    def jump(self, found: finding.Found) -> None:
        """The signal goes on from there. No bundle before the present one comes again."""
        self.clock.jump(found.symbol, found.position, _FOUND_ERROR)
        self.count = max(self.count, self._count_at(found.symbol))

    def find_drift(self) -> None:
        """A new lock does not know the clock's error, which may be a symbol in a bundle."""
        if self._samples.sps > 1:
            sent = self._superframe.pilots(self.bundle)[:, self.lead].conj()
            self.clock.drift = float(max(_DRIFTS, key=lambda drift: self._energy_at(drift, sent)))

    def read_opening(self) -> dict[int, float]:
        """Put the carrier in the right lobe. Returns the carrier of each feed that has another."""
        step, tuning = 1 + self.clock.drift, self.frequency
        symbols = self._samples.symbols(self._at(0), OPENING, tuning, step)
        carriers = finding.carriers(symbols, self._superframe)

        def differs(carrier: finding.Carrier, least: float) -> bool:
            own = self.frequency - tuning
            evidence = carrier.statistic_at(carrier.frequency) - carrier.statistic_at(own)
            return abs(carrier.frequency - own) > WRONG_LOBE and evidence > least

        if differs(carriers[self.lead], _OTHER_CARRIER):
            self.frequency += carriers[self.lead].frequency
        least = _OTHER_CARRIER_OF_MANY if self._superframe.has_many_feeds else _OTHER_CARRIER
        return {feed: tuning + x.frequency for feed, x in enumerate(carriers) if differs(x, least)}

    def sound(self, least: float) -> Sounding | None:
        """Measure the pilots, and follow them. None if the lead's statistic is under ``least``.

        The sounding's phases and frequencies are against the carrier that the tracker then has.
        """
        sent, lead = self._superframe.pilots(self.bundle), self.lead
        rolloff = self._samples.rolloff * (self._samples.sps > 1)
        for _ in range(_MOST_ROUNDS):
            wide = self._fields()
            fields = wide[:, PAST:-FUTURE]
            sounding = sounded(fields, sent, lead, rolloff)
            if not sounding.statistics[lead] > least:
                return None
            if self._retimed(sounding) < _LINEAR_TIMING:
                break
        clear = sounding.clear
        if self._equaliser.is_due(sounding.noise / abs(sounding.channel[lead]) ** 2):
            self._equaliser.train(wide[clear], np.einsum("mf,mfn->mn", sounding.gains, sent[clear]))
        if self._equaliser.taps is not None:
            sounding = sounded(self._equaliser.filtered(wide), sent, lead, rolloff, clear)
        self.frequency += (change := float(sounding.frequencies[lead]))
        turn = np.exp(-1j * math.tau * change * self._at(self.bundle.middle))
        return sounding._replace(
            channel=sounding.channel * turn, frequencies=sounding.frequencies - change
        )

    def symbols(self, sounding: Sounding) -> np.ndarray:
        """All of the bundle's, less the echoes, and less the carrier and phase of the lead."""
        bundle, size = self.bundle, self._superframe.bundle_symbols
        symbols = self._equaliser.filtered(self._wide(bundle.start, size))
        phases = np.angle(sounding.channel[self.lead])
        if sounding.phases is not None:
            centres = bundle.pilots[sounding.clear] - bundle.start + PILOT / 2
            phases = np.interp(np.arange(size), centres, phases + sounding.phases).astype("f")
        return symbols * (np.cos(phases) - 1j * np.sin(phases)).astype(np.complex64)

    def _at(self, place: float) -> float:
        return self.clock.at(self.origin + place)

    def _count_at(self, symbol: int) -> int:
        superframes, place = divmod(symbol, self._superframe.length)
        index = (place - OPENING) // self._superframe.bundle_symbols
        return superframes * BUNDLES + max(index, 0)

    def _wide(self, place: int, count: int) -> np.ndarray:
        """With the symbols on each side that the equaliser needs."""
        first, step = self._at(place - PAST), 1 + self.clock.drift
        return self._samples.symbols(first, PAST + count + FUTURE, self.frequency, step)

    def _fields(self) -> np.ndarray:
        return np.array([self._wide(first, PILOT) for first in self.bundle.pilots.tolist()])

    def _energy_at(self, drift: float, conjugates: np.ndarray) -> float:
        self.clock.drift = drift
        return float(np.linalg.norm((conjugates * self._fields()[:, PAST:-FUTURE]).sum(1, complex)))

    def _retimed(self, sounding: Sounding) -> float:
        if sounding.timing is None:
            return 0
        errors, variances = sounding.timing
        centres = self.origin + self.bundle.pilots[sounding.clear] + PILOT / 2
        return self.clock.correct(centres, errors[:, self.lead], float(variances[self.lead]))
