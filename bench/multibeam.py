"""The gateway's loop against the ideal, and its speed and memory. Arguments pick sections."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

from timing import peak_megabytes, show

# isort: split
import numpy as np
from gnuradio import plhcode
from gnuradio.plhcode.baseband.packers import GsePacker
from gnuradio.plhcode.dvb.modcods import modcod_named

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from closed_loop import STEP, SUPERFRAME, Loop, Radio, coupled, ideal_bits_per_symbol

rng = np.random.default_rng(0)


def settling(loop: Loop, since: float, steady: float) -> float:
    """Superframes from ``since`` until a fifth of one carries 90% of the steady rate."""
    starts = np.arange(since, since + 3, STEP / SUPERFRAME)
    return next(x for x in starts if loop.bits_per_symbol(x, x + 0.2) > 0.9 * steady) - since


def throughput() -> None:
    for feeds in (2, 3, 4):
        for header in ("bundle-header", "standard"):
            loop = Loop(rng, matrix := coupled(rng, feeds), header=header)
            loop.run(7)
            rate, ideal = loop.bits_per_symbol(1, 7), ideal_bits_per_symbol(matrix, 17)
            served, (lost, due) = [len(each) for each in loop.between(1)], loop.lost(1)
            loop.matrix[:, 0] *= 1j
            loop.run(2)
            show(
                f"{feeds} feeds, {header}",
                f"{rate:.2f} bits per symbol, {rate / ideal:.3f} of the ideal; least served "
                f"{min(served) / np.mean(served):.2f}; {lost} of {due} lost; settles in "
                f"{settling(loop, 0, rate):.2f}, and after a jump in "
                f"{settling(loop, 7.2, rate) + 0.2:.2f}",
            )


def weakest() -> None:
    for esn0_db in (-3, -5, -6, -6.3, -7):
        locked = receiving = lost = due = 0
        for _ in range(5):
            radio = Radio(rng, 2, esn0_db, rng.uniform(-0.05, 0.05), rng.choice([-50, 50]))
            loop = Loop(rng, np.ones((1, 1)), radios=[radio])
            loop.run(3)
            locked += loop.terminals[0].status()["state"] == "locked"
            receiving += len(loop.received[0]) > 0
            lost, due = np.add((lost, due), loop.lost(0))
        show(
            f"one feed at {esn0_db} dB",
            f"of 5, {locked} lock and {receiving} receive; {lost} of {due} lost",
        )


def processor_seconds(*jobs: Callable[[], object]) -> list[float]:
    best = [np.inf] * len(jobs)
    for _ in range(3):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best


def speed(feeds: int = 3, esn0_db: float = 12) -> None:
    """Every bundle of the terminal's beam is its own, which is the most work."""
    reports, idle = [], plhcode.Gateway(feeds).pull(200_000)
    matrix = coupled(rng, feeds, 1).astype(np.complex64)
    for address in range(feeds):
        terminal = plhcode.Terminal(address, feeds)
        terminal.push(Radio(rng, 2, esn0_db)(matrix[address] @ idle))
        reports.append(terminal.report())
    packets = [[Loop.packet(address, n) for n in range(600)] for address in range(feeds)]
    count, made = 4 * SUPERFRAME - 50_000, {}

    def gateway() -> None:
        sender = plhcode.Gateway(feeds)
        for address, report in enumerate(reports):
            sender.take_report(report)
            for packet in packets[address]:
                sender.send(address, packet)
        made["beam"] = [sender.pull(count // 20) for _ in range(20)]
        made["name"] = sender.status()["terminals"][0]["modcod"]

    def transmitter() -> None:
        sender, packer, size = plhcode.Dvbs2Transmitter(2, 0.2), GsePacker(), 0
        modcod, made["plain"] = modcod_named(made["name"] + " pilots"), []
        for packet in packets[0]:
            packer.add(packet, 0x88B5)
        while size < count:
            made["plain"].append(sender.frame(packer.bbframe(modcod.kbch), modcod.pls))
            size += made["plain"][-1].size

    ours, theirs = processor_seconds(gateway, transmitter)
    rate = f"{count / ours / 1e6:.0f} Msample/s on each of {feeds}, {made['name']}"
    show("Gateway per feed, against Dvbs2Transmitter", f"{feeds * theirs / ours:.2f} ({rate})")

    sent, radio = np.hstack(made["beam"]), Radio(rng, 2, esn0_db, 0.01)
    beam, plain, alone = map(radio, (matrix[0] @ sent, np.hstack(made["plain"]), sent[0]))
    ours, theirs = processor_seconds(
        lambda: made.update(ours=plhcode.Terminal(0, feeds).push(beam)),
        lambda: made.update(theirs=plhcode.Dvbs2Receiver(2, 0.2, vl_snr=False).push(plain)),
    )
    counts = f"{len(made['ours'])} and {sum(len(each.packets) for each in made['theirs'])} packets"
    rate = f"{beam.size / ours / 1e6:.0f} Msample/s, {counts}"
    show("Terminal, against Dvbs2Receiver", f"{theirs / ours:.2f} ({rate})")
    (seconds,) = processor_seconds(lambda: plhcode.Terminal(0, feeds).push(alone))
    show("Terminal, seeking the other feeds", f"{alone.size / seconds / 1e6:.1f} Msample/s")
    noise = Radio(rng, 2, 0)(np.zeros(1 << 20, np.complex64))
    (seconds,) = processor_seconds(lambda: plhcode.Terminal(0, feeds).push(noise))
    show("Terminal, searching", f"{noise.size / seconds / 1e6:.1f} Msample/s")


def memory() -> None:
    loop, peaks = Loop(rng, coupled(rng, 2, 1)), []
    for superframes in (10, 90):
        for _ in range(superframes):
            loop.run(1)
            loop.received = [[] for _ in loop.received]
        peaks.append(f"{peak_megabytes():.0f}")
    show("peak memory after 10 and 100 superframes", " and ".join(peaks) + " MB")


if __name__ == "__main__":
    for section in sys.argv[1:] or ("memory", "throughput", "weakest", "speed"):
        globals()[section]()
