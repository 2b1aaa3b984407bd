"""A lab's faults, written here and not with the product's channel, and what each one costs."""

import numpy as np
from scipy import signal

from closed_loop import SUPERFRAME, Loop, coupled

SYMBOL_RATE = 500_000
SECOND = SYMBOL_RATE / SUPERFRAME  # in superframes
_REACH, _BLOCK = 10, 4096  # samples: of the interpolator on each side, and between new delays


def interpolator(fraction):
    """Taps that delay by _REACH samples and this fraction of one."""
    times = np.arange(-_REACH, _REACH + 2) - fraction
    return (np.sinc(times) * np.cos(np.pi * times / (2 * _REACH + 3)) ** 2).astype("f")


class Transmitter:
    """One feed's radio. Its delay is in symbols, and it may be changed while it runs."""

    def __init__(self, rng, delay=0.0, hertz=0.0, ppm=0.0, linewidth=0.0, limit=None, sps=2):
        self.delay, self.hertz, self.ppm, self.linewidth = delay, hertz, ppm, linewidth
        self._rng, self._sps, self._limit, self._phase = rng, sps, limit, 0.0
        self._past = np.zeros(0, np.complex64)

    def underrun(self, samples):
        self._past = np.r_[self._past, np.zeros(samples, np.complex64)]
        self.delay += samples / self._sps

    def __call__(self, samples):
        samples, rate = self._delayed(samples), SYMBOL_RATE * self._sps
        steps = np.full(samples.size, 2 * np.pi * self.hertz / rate)
        if self.linewidth:
            steps += np.sqrt(2 * np.pi * self.linewidth / rate) * self._rng.normal(size=steps.size)
        if self._limit:  # Rapp's amplifier, with a smoothness of 2
            samples = samples / (1 + np.abs(samples / self._limit) ** 4) ** 0.25
        phases = self._phase + np.cumsum(steps)
        self._phase, phases = phases[-1] % (2 * np.pi), phases.astype("f")
        return samples * (np.cos(phases) + 1j * np.sin(phases))

    def _delayed(self, samples):
        """Every radio is late by 32 samples more, which leaves room for a fast clock."""
        room = int(self.delay * self._sps) + 64
        padding = np.zeros(max(room - self._past.size, 0), np.complex64)
        held, parts = np.concatenate([padding, self._past, samples]), []
        for at in range(held.size - samples.size, held.size, _BLOCK):
            count = min(_BLOCK, held.size - at)
            whole, fraction = divmod(self.delay * self._sps + 32, 1)
            part = held[at - int(whole) - _REACH - 1 : at - int(whole) + count + _REACH]
            taps = interpolator(fraction)
            parts.append(
                np.convolve(part, taps, "valid") if fraction else part[_REACH + 1 : -_REACH]
            )
            self.delay -= 1e-6 * self.ppm * count / self._sps
        self._past = held[-room - 64 :]
        return np.concatenate(parts)


class Echo:
    """A disturbance for ``Loop.run``: at each terminal, a copy so many symbols late."""

    def __init__(self, rng, delays, decibels=-14, sps=2):
        self._taps = []
        for delay in delays:
            whole, fraction = divmod(delay * sps, 1)
            taps = np.r_[np.zeros(int(whole)), interpolator(fraction)]
            taps = taps * 10 ** (decibels / 20) * np.exp(2j * np.pi * rng.random())
            taps[_REACH] += 1
            self._taps.append(taps.astype(np.complex64))
        self._held = [np.zeros(taps.size - 1, np.complex64) for taps in self._taps]

    def __call__(self, address, samples):
        both = np.concatenate([self._held[address], samples])
        self._held[address] = both[samples.size :]
        return signal.oaconvolve(both, self._taps[address], "valid")


class Overflows:
    """A disturbance for ``Loop.run``: each terminal loses some samples about once per second."""

    def __init__(self, rng, most=5000, sps=2):
        self._rng, self._most, self._period = rng, most, SYMBOL_RATE * sps
        self._left, self.count = {}, 0  # the samples until each terminal's next gap

    def __call__(self, address, samples):
        at = self._left.setdefault(address, int(self._period * self._rng.uniform(0.5, 1)))
        self._left[address] -= samples.size
        if at >= samples.size:
            return samples
        self._left[address] += int(self._period * self._rng.uniform(0.7, 1.3))
        self.count += 1
        lost = self._rng.integers(1, self._most + 1)
        at = min(at, samples.size - lost)
        return np.delete(samples, slice(at, at + lost))


def lab(rng, matrix, report_seconds=0.5, esn0_db=17, feeds=None, **options):
    """A loop at 500,000 symbols per second. ``feeds`` has lists of ``Transmitter``'s options."""
    feeds = {name: np.array(values, float) for name, values in (feeds or {}).items()}
    if feeds:  # a fast clock uses up its lead
        delays = feeds.get("delay", np.zeros(matrix.shape[1]))
        feeds["delay"] = delays + 100 - delays.min()
    transmitters = [
        Transmitter(rng, **{name: values[feed] for name, values in feeds.items()})
        for feed in range(matrix.shape[1] if feeds else 0)
    ]
    delay = report_seconds * SYMBOL_RATE
    return Loop(
        rng, matrix, esn0_db, delay=delay, drift_degrees=0, transmitters=transmitters, **options
    )


def spread(rng, feeds, most):
    """Against feed 0: one feed is off by ``most`` either way, and the others by no more."""
    return (
        np.r_[0, rng.permutation(np.r_[rng.choice([-1, 1]), rng.uniform(-1, 1, feeds - 2)])] * most
    )


def separate_radios(rng, feeds):
    """1 ppm apart at 915 MHz, and started up to 20 ms apart."""
    ppm = spread(rng, feeds, 1)
    return {"ppm": ppm, "hertz": 915 * ppm, "delay": spread(rng, feeds, 9999.6)}


def underrun(loop, rng):
    rng.choice(loop.transmitters).underrun(rng.integers(1, 20_000))


# For each fault, from a generator and the number of feeds: the arguments of ``trial``.
FAULTS = {
    "aligned": lambda rng, n: {},
    "0.25 symbols": lambda rng, n: {"feeds": {"delay": spread(rng, n, 0.25)}},
    "0.5 symbols": lambda rng, n: {"feeds": {"delay": spread(rng, n, 0.5)}},
    "3 symbols": lambda rng, n: {"feeds": {"delay": spread(rng, n, 3)}},
    "10,000 symbols": lambda rng, n: {"feeds": {"delay": spread(rng, n, 10_000)}},
    "1 Hz": lambda rng, n: {"feeds": {"hertz": spread(rng, n, 1)}},
    "1,000 Hz": lambda rng, n: {"feeds": {"hertz": spread(rng, n, 1000)}},
    "1 ppm": lambda rng, n: {"feeds": separate_radios(rng, n)},
    "underrun": lambda rng, n: {"feeds": {"delay": [0] * n}, "event": underrun},
    "echo": lambda rng, n: {"disturb": Echo(rng, rng.uniform(0.3, 4, n))},
    "lost samples": lambda rng, n: {"disturb": Overflows(rng)},
}


def wandering(linewidth):
    return lambda rng, n: {"feeds": {"linewidth": [linewidth] * n}}


def trial(seed, feeds, fault, seconds, **options):
    """The loop after so many seconds of a fault, and when that began, in superframes.

    The seed alone sets the couplings, so trials of one seed compare. Each beam has one terminal.
    """
    rng = np.random.default_rng(seed)
    matrix, arguments = coupled(rng, feeds, 1), fault(rng, feeds)
    disturb, event = arguments.pop("disturb", None), arguments.pop("event", None)
    loop = lab(rng, matrix, **arguments, **options)
    if event:
        loop.run(rng.uniform(1, 2))
        event(loop, rng)
    began = loop.symbols / SUPERFRAME
    loop.run(seconds * SECOND, disturb)
    return loop, began
