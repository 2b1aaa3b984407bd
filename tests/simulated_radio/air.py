"""The air, the radios on it, and what they log."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .programs import PATIENCE, Program, isolation, module_folder

MOST_CHANNELS = 16  # as in air.h
LARGEST_BUFFER = 1 << 18  # samples; a quarter of air.h's ring, which holds both ends' buffers
MODELS = "plain", "b210", "x310"


class Event(NamedTuple):
    """Something that a radio did, at a ``time`` in seconds on the air's clock.

    ============ ===================================================== ==================
    kind         meaning                                               ``samples``
    ============ ===================================================== ==================
    listening    it began to receive
    burst        it sent an unbroken run of samples                    the run's length
    late         it dropped a timed burst whose time had passed
    underflow    its samples ran out inside a burst                    the gap
    overflow     its receive buffer was full                           those lost
    clipped      I or Q passed the full scale of 1, either way         those clipped
    cut          it was closed with samples in its transmit buffer     those never sent
    ============ ===================================================== ==================
    """

    kind: str
    time: float
    samples: int


class Radio(NamedTuple):
    """One device. Its sink and its source must be in one program."""

    address: str  # for the uhd blocks
    soapy_address: str  # for the soapy blocks
    channels: slice  # among the air's
    log: Path

    @property
    def channel_count(self):
        return self.channels.stop - self.channels.start

    def events(self, *kinds):
        """What it has logged so far of those kinds."""
        rows = map(str.split, self.log.read_text().split("\n")[:-1])
        return [Event(kind, float(at), int(count)) for kind, at, count in rows if kind in kinds]

    def wait_for(self, kind, program):
        """Give the first event of that kind, which ``program`` is to cause."""
        wait_until(lambda: self.events(kind), program)
        return self.events(kind)[0]


def wait_until(condition, program):
    """Fail if the program ends first, or takes too long."""
    deadline = time.monotonic() + PATIENCE
    while True:
        may_come = program.process.poll() is None and time.monotonic() < deadline
        if condition():
            return
        assert may_come, f"waited in vain, after:\n{program.printed}"
        time.sleep(0.01)


class Air:
    """A clock, and the paths between radios. Programs run in ``folder``, and end with the air.

    The clock never runs faster than real time. If ``patient``, it waits for a late program, so a
    busy machine causes no underflow or overflow. It then also waits from a radio's
    ``set_time_now`` until that radio streams, so that a timed start is never late.
    """

    def __init__(self, folder, *, patient=True, seed=0):
        isolation(), module_folder()  # either may raise Unavailable
        self.folder, self.patient, self._seed = Path(folder), patient, seed
        self._files = self.folder / "air"
        self._files.mkdir()
        shape = MOST_CHANNELS, MOST_CHANNELS
        self._coupling = np.memmap(self._files / "coupling", np.complex64, "w+", shape=shape)
        self._channels_used = 0
        self._programs = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in self._programs:
            program.process.kill()
            program.process.wait()
        (self._files / "state").unlink(missing_ok=True)

    def radio(
        self, channels=1, *, ppm=0.0, noise=0.0, buffer=1 << 16, start_delay=0.0, model="plain"
    ):
        """A new radio, coupled to nothing. Its clock reads the air's, but for ``ppm``, until set.

        Its carrier and its sample clock are both ``ppm`` fast. ``noise`` is the RMS that each of
        its channels receives, and ``buffer`` the samples that it holds, each way. Its first
        burst, unless it is timed, leaves ``start_delay`` seconds late.

        A ``model`` adds what UHD does on that USRP:

        - ``"b210"``: its time doubles when its first stream of two channels opens.
        - ``"x310"``: the first send after each start loses its end of burst. A real one does that
          only after the empty start of burst of a ``usrp_sink`` with no length tag's name, so use
          this model only with such a sink.
        """
        if model not in MODELS:
            raise ValueError(f"the model must be one of {MODELS}")
        first = self._channels_used
        if first + channels > MOST_CHANNELS or buffer > LARGEST_BUFFER:
            raise ValueError(f"at most {MOST_CHANNELS} channels, and buffers of {LARGEST_BUFFER}")
        self._channels_used += channels
        address = (
            f"driver=simulated,air={self._files},patient={self.patient:d},first={first},"
            f"channels={channels},ppm={ppm},noise={noise},buffer={buffer},"
            f"start_delay={start_delay},model={model},"
            f"seed={self._seed * MOST_CHANNELS + first}"
        )
        (log := self._files / f"log{first}").touch()
        return Radio(f"type=soapy,{address}", address, slice(first, first + channels), log)

    def couple(self, sender, receiver, gains):
        """Set the complex gains, a row for each receiving channel. They may change at any time."""
        self._coupling[receiver.channels, sender.channels] = gains

    def start(self, *arguments):
        """Start Python with these arguments."""
        return self._keep(Program(self.folder, self._next_name(), arguments))

    def call(self, function, *arguments, **options):
        """Start a program that calls a module's function. Its ``result()`` is what that returns."""
        name = self._next_name()
        return self._keep(Program.calling(self.folder, name, function, arguments, options))

    def _next_name(self):
        return f"program{len(self._programs)}"

    def _keep(self, program):
        self._programs.append(program)
        return program
