"""Each USRP gateway and two terminals, as shipped: three programs, on simulated radios."""

import itertools
import pickle
import re
import runpy
import socket
import sys
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from closed_loop import Loop
from companion import compiled
from reference import ROOT
from simulated_radio import wait_until

pytestmark = pytest.mark.slow
SYMBOL_RATE = 500e3


def run_beside(job, *command):
    """Only a program's own threads can reach its loopback."""
    threading.Thread(target=job, daemon=True).start()
    sys.argv = [str(each) for each in command]
    runpy.run_path(sys.argv[0], run_name="__main__")


def run_gateway(*command):
    """Run it with datagrams to send, and keep its latest status in a file."""
    sys.argv = [str(each) for each in command]
    program = runpy.run_path(sys.argv[0])

    def publish(top):
        while True:
            (draft := Path("status.draft")).write_bytes(pickle.dumps(top.gateway.status()))
            draft.replace("status")
            time.sleep(0.1)

    def build(**options):
        top = program[Path(sys.argv[0]).stem](**options)
        for job in send, partial(publish, top):
            threading.Thread(target=job, daemon=True).start()
        return top

    program["main"](build)


def send():
    with socket.socket(type=socket.SOCK_DGRAM) as out:
        for number, address in ((n, a) for n in itertools.count() for a in (0, 1)):
            out.sendto(Loop.packet(address, number), ("127.0.0.1", 52020 + address))
            time.sleep(0.005)


def listen(address):
    with socket.socket(type=socket.SOCK_DGRAM) as entrance:
        entrance.bind(("127.0.0.1", 52030 + address))
        while packet := entrance.recv(9999):
            number = int.from_bytes(packet[1:4], "big")
            print(f"<{number if packet == Loop.packet(address, number) else 'wrong'}>\n", end="")


def example(air, name):
    return compiled(ROOT / f"examples/{name}.grc", air.folder)


class Lab:
    """Two terminals that listen, at an Es/N0 of 23 dB. Unprecoded, their SINRs are under 7 dB."""

    def __init__(self, air, *senders):
        self.air, self.senders, self.terminals = air, senders, []
        self.link = "--return-link", f"ipc://{air.folder}/reports"
        self.radios = [air.radio(ppm=ppm, noise=0.004) for ppm in (20, -20)]
        program = example(air, "usrp_terminal")
        for number, (radio, row) in enumerate(zip(self.radios, [[1, 0.5j], [-0.45, 1j]])):
            for sender, gains in zip(senders, np.split(0.2 * np.array(row), len(senders))):
                air.couple(sender, radio, [gains])
            options = *self.link, "--address", radio.address, "--number", number
            self.terminals.append(air.call(run_beside, partial(listen, number), program, *options))
        for radio, terminal in zip(self.radios, self.terminals):
            radio.wait_for("listening", terminal)

    def start_gateway(self, name, *options):
        gateway = self.air.call(run_gateway, example(self.air, name), *self.link, *options)
        wait_until((self.air.folder / "status").exists, gateway)
        return gateway

    def status(self):
        return pickle.loads((self.air.folder / "status").read_bytes())

    def is_precoded(self):
        """Terminals on one beam are served in turn, and have a high SINR without precoding."""
        terminals = self.status()["terminals"].values()
        return len({each["beam"] for each in terminals if each["sinr_db"] > 15}) == 2

    def next_datagrams(self, count, gateway):
        """The numbers of each terminal's next datagrams."""

        def received():
            assert not self.faults()
            return [re.findall(r"<(\w+)>", terminal.printed) for terminal in self.terminals]

        had = np.array([len(each) for each in received()])
        wait_until(lambda: min([len(each) for each in received()] - had) >= count, gateway)
        return np.array([each[n : n + count] for each, n in zip(received(), had)], int)

    def faults(self):
        radios = *self.senders, *self.radios
        return [event for each in radios for event in each.events("late", "underflow", "clipped")]


def test_datagrams_reach_two_terminals_through_the_precoder_on_a_b210(air):
    lab = Lab(air, sender := air.radio(channels=2, model="b210"))
    gateway = lab.start_gateway("usrp_gateway", "--address", sender.address)
    for numbers in lab.next_datagrams(300, gateway):
        assert np.mean(np.diff(numbers) == 1) > 0.98
    assert lab.is_precoded()
    for program in *lab.terminals, gateway:
        program.stop()


def addresses(radios):
    return [f"--address{n}={radio.address}" for n, radio in enumerate(radios)]


def test_two_radios_with_their_own_oscillators_and_start_times_precode(air):
    lab = Lab(air, air.radio(ppm=-0.5), air.radio(ppm=1, start_delay=0.02))
    gateway = lab.start_gateway("usrp_gateway_two_radios", *addresses(lab.senders))
    wait_until(lab.is_precoded, gateway)
    lab.next_datagrams(300, gateway)  # those that have queued up meanwhile
    for numbers in lab.next_datagrams(600, gateway):
        assert np.mean(np.diff(numbers) == 1) > 0.97
    assert lab.is_precoded()
    feed = lab.status()["feeds"][1]
    assert feed["frequency"] == pytest.approx(1.5e-6 * 915e6 / SYMBOL_RATE, rel=0.01)
    gateway.stop()
    first, second = (radio.events("burst")[0] for radio in lab.senders)
    drift = 1.5e-6 * first.samples / 2  # symbols, at most
    assert feed["delay"] == pytest.approx((second.time - first.time) * SYMBOL_RATE, abs=drift + 1)


def test_a_radio_that_starts_80_ms_late_does_not_starve_the_other(air):
    """The radios' own buffers are too small to help, and a starved radio stops a patient clock."""
    radios = air.radio(buffer=8192), air.radio(buffer=8192, start_delay=0.08)
    gateway = air.start(example(air, "usrp_gateway_two_radios"), *addresses(radios))
    wait_until(lambda: gateway.printed.count("(bundles . ") >= 5, gateway)  # 2 s of signal
    gateway.stop()
    (early,), (late,) = (radio.events("burst") for radio in radios)
    assert late.time - early.time > 0.04


def test_one_radio_is_refused_as_both_feeds(air):
    gateway = air.start(example(air, "usrp_gateway_two_radios"), *addresses([air.radio()] * 2))
    assert "two different radios" in gateway.output(status=1)


OUTAGES = """
import sys, time, pmt
from gnuradio import blocks, gr, zeromq
from usrp_terminal import usrp_terminal

terminal = usrp_terminal(address=sys.argv[1], return_link=(link := "tcp://127.0.0.1:52010"))
terminal.start()

def report(value):
    terminal.reports._post(pmt.intern("in"), pmt.to_pmt(value))
    time.sleep(1e-4)

def outage():
    for _ in range(1500):  # ZeroMQ queues 1,000
        report("stale")
    time.sleep(0.5)

def first_report_at_a_new_gateway():
    gateway, log = gr.top_block(), blocks.message_debug()
    gateway.msg_connect(zeromq.pull_msg_source(link, 10, True), "out", log, "store")
    gateway.start()
    while not log.num_messages():
        report("fresh")
    gateway.stop()
    gateway.wait()
    return log.get_message(0)

for _ in range(2):
    outage()
    print(f"<{first_report_at_a_new_gateway()}>")
outage()
terminal.stop()
terminal.wait()
"""


def test_a_terminal_outlasts_outages_of_its_return_link_and_stops_during_one(air):
    example(air, "usrp_terminal")
    printed = air.start("-c", OUTAGES, air.radio().address).output()
    assert re.findall(r"<(\w+)>", printed) == ["fresh", "fresh"]
