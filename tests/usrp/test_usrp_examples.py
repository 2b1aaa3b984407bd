"""The USRP examples, and those stored with a release, as shipped, on simulated radios."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import plhcode

import chance
from companion import compiled
from reference import RELEASES, ROOT
from simulated_radio import wait_until

EXAMPLES = ROOT / "examples"
PAIRS = "usrp_packet", "usrp"
FAULTS = "late", "underflow", "overflow", "clipped", "cut"


class Link:
    """Two radios, at an Es/N0 of 26 dB, with a pair of flowgraphs to run on them."""

    def __init__(self, air, size, *, pair="usrp_packet", folder=EXAMPLES, ppm=0, carrier="2.4G"):
        self.air, self.data = air, chance.generator(size).bytes(size)
        self.sender = air.radio(ppm=ppm / 2)
        self.receiver = air.radio(ppm=-ppm / 2, noise=0.01)
        air.couple(self.sender, self.receiver, 0.2j)
        self._stem, self._carrier = folder / pair, carrier
        self.received = air.folder / "received.bin"
        (air.folder / "sent.bin").write_bytes(self.data)

    def program(self, side):
        return compiled(f"{self._stem}_{side}.grc", self.air.folder)

    def start(self, side, radio, *more):
        where = "--address", radio.address, "--frequency", self._carrier
        return self.air.start(self.program(side), *where, *more)

    def listen(self, *more):
        self.program("transmit")  # now, so that the receiver does not wait for GRC
        listener = self.start("receive", self.receiver, *more)
        self.receiver.wait_for("listening", listener)
        return listener

    def send(self):
        return self.start("transmit", self.sender, "--source-file=sent.bin")

    def faults(self):
        return self.sender.events(*FAULTS) + self.receiver.events(*FAULTS)


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [25, -25])
def test_a_file_crosses_between_oscillators_25_ppm_apart(air, ppm):
    link = Link(air, 20_001, ppm=ppm)
    listener = link.listen()
    for printed in link.send().output(), listener.output():
        assert re.search(r"20001 bytes", printed)
        assert hashlib.sha256(link.data).hexdigest() in printed
    assert link.received.read_bytes() == link.data
    assert not link.faults()


@pytest.mark.slow
def test_a_transfer_that_is_broken_off_fails_at_both_ends_and_leaves_no_file(air):
    link = Link(air, 10_000_000)  # minutes on the air
    listener, sender = link.listen(), link.send()
    wait_until((air.folder / "received.bin.part").exists, listener)
    assert "error" in sender.stop(status=1)
    assert "the file is incomplete" in listener.stop(status=1)
    assert not link.received.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ppm", "setting", "diagnosis"),
    [
        (40, [], "mistuned by about 0.38"),  # 96 kHz, of 250 ksymbol/s
        (-25, ["--ppm", "4"], "mistuned by about -0.24"),
        (0, ["--samp-rate", "1.25M"], "try sps=5"),
    ],
)
def test_the_receiver_says_why_nothing_comes(air, ppm, setting, diagnosis):
    link = Link(air, 1_000_000, ppm=ppm)
    listener, sender = link.listen(*setting), link.send()
    wait_until(lambda: diagnosis in listener.printed, sender)
    assert "no file arrived" in listener.stop(status=1)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("usrp_*.grc")), ids=lambda path: path.stem)
def test_the_default_gain_is_half_of_a_b200s_range(path):
    blocks = yaml.safe_load(path.read_text())["blocks"]
    (gain,) = (float(each["parameters"]["value"]) for each in blocks if each["name"] == "gain")
    is_transmitter = any(each["id"] == "uhd_usrp_sink" for each in blocks)
    assert gain == pytest.approx((89.75 if is_transmitter else 76) / 2, abs=0.5)


def test_a_receiver_that_hears_nothing_gives_up(air):
    listener = Link(air, 1).listen("--timeout", "0.2")
    assert "no file arrived" in listener.output(status=1)


def test_a_tolerance_beyond_the_receivers_range_is_refused(air):
    link = Link(air, 1, carrier="5.8G")
    printed = link.start("receive", link.receiver).output(status=1)
    assert "ppm must be from 0 to 21.55" in printed and "Traceback" not in printed


def test_as_it_is_opened_the_transmitter_sends_a_file_of_the_module(air):
    link = Link(air, 1)
    listener = link.listen()
    link.start("transmit", link.sender).output(), listener.output()
    assert link.received.read_bytes() == Path(plhcode.__file__).read_bytes()


def test_a_transmitter_with_no_file_fails(air):
    link = Link(air, 1)
    (air.folder / "sent.bin").unlink()
    assert "sent.bin" in link.send().output(status=1)


MIXED = """
import sys, pmt
from gnuradio import uhd
from usrp_packet_transmit import usrp_packet_transmit
top = usrp_packet_transmit(address=sys.argv[1], source_file="sent.bin")
top.radio.set_time_now(uhd.time_spec(100.0))
for time in 102.0, None, 50.0, None:
    metadata = pmt.to_pmt({"tx_time": time} if time else {})
    top.transmitter._post(pmt.intern("pdus"), pmt.cons(metadata, pmt.init_u8vector(1, [7])))
top.run()
print(top.monitor.wait(top.transmitter.sent), top.monitor.sent, top.monitor.late)
"""


@pytest.mark.slow
def test_timed_and_untimed_packets_mix_and_a_late_one_is_reported(air):
    link = Link(air, 1000)
    link.program("transmit")
    printed = air.start("-c", MIXED, link.sender.address).output()
    bursts = link.sender.events("burst")
    assert f"False {len(bursts)} 1\n" in printed and "tx_time had passed" in printed
    assert [event.kind for event in link.faults()] == ["late"]
    assert len(bursts) == 3 + 3 and bursts[0].time == pytest.approx(2, abs=0.5)


def released_pairs():
    """Each pair that differs from an earlier release's."""
    pairs = {}
    for folder in RELEASES:
        for pair in PAIRS:
            paths = [folder / f"{pair}_{side}.grc" for side in ("transmit", "receive")]
            if paths[0].exists():
                case = pytest.param(folder, pair, id=f"{folder.name}/{pair}")
                pairs.setdefault(tuple(path.read_bytes() for path in paths), case)
    return pairs.values()


# A released transmitter closes its radio as soon as its flowgraph ends, which cuts off what the
# radio has not yet sent. And one receiver writes nothing until it stops.
RELEASED = """
import importlib, sys, time
module = importlib.import_module(name := sys.argv.pop(1))
def build(**options):
    global kept
    kept = getattr(module, name)(**options)
    if "receive" in name:
        kept.sink.set_unbuffered(True)
    return kept
module.main(build)
time.sleep(1000)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "pair"), released_pairs())
def test_a_released_pair_carries_a_file_if_its_radio_stays_open(air, folder, pair):
    link = Link(air, 3001, pair=pair, folder=folder, ppm=2)
    link.program("transmit"), link.program("receive")
    listener = air.start("-c", RELEASED, f"{pair}_receive", "--address", link.receiver.address)
    link.receiver.wait_for("listening", listener)
    air.start("-c", RELEASED, f"{pair}_transmit", "--address", link.sender.address)
    wait_until(lambda: link.received.stat().st_size >= len(link.data), listener)
    assert link.received.read_bytes() == link.data and not link.faults()
    if (folder.name, pair) == ("efd58b0", "usrp"):  # it prints each frame's time
        starts, pattern = link.sender.events("burst"), r"\(rx_time \. \{\d+ ([\d.e-]+)\}"
        wait_until(lambda: len(re.findall(pattern, listener.printed)) == len(starts), listener)
        times = [float(time) for time in re.findall(pattern, listener.printed)]
        assert np.diff(times) % 1 == pytest.approx(np.diff([x.time for x in starts]), abs=2e-5)
