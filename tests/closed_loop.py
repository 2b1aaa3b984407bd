"""A gateway and its terminals on a channel that the tests write themselves, and the ideal."""

import heapq
import itertools
import zlib
from collections import Counter

import numpy as np
from gnuradio import plhcode
from scipy import ndimage, signal

from reference import ROOT, read_csv

SUPERFRAME = 612_540
STEP = 17_000  # symbols from one exchange of reports to the next
PACKET_BYTES = 1000

# Each bundle's MODCODs: the threshold, and the bits of packets and headers in 16,200 symbols.
MODES = [
    (float(row["threshold_db"]), (int(row["kbch"]) - 80) * bits)
    for row in read_csv(ROOT / "python/plhcode/dvb/modcods.csv")
    for bits in [
        {"BPSK": 1, "QPSK": 2, "8PSK": 3, "16APSK": 4, "32APSK": 5}.get(row["constellation"])
    ]
    if row["size"] == "short" and bits
]


def coupled(rng, feeds, per_beam=2):
    """Row i is in beam i mod feeds. The other feeds reach it at 0.25 to 0.55 in amplitude."""
    sizes = rng.uniform(0.25, 0.55, (feeds * per_beam, feeds))
    sizes[np.arange(len(sizes)), np.arange(len(sizes)) % feeds] = 1
    return sizes * np.exp(2j * np.pi * rng.random(sizes.shape))


def ideal_bits_per_symbol(matrix, esn0_db, bundle_symbols=16_984):
    """Every group in turn, with MMSE from the true channel, and 1 dB to spare."""
    feeds, noise, rates = matrix.shape[1], 10 ** (-esn0_db / 10), []
    for group in itertools.product(*(range(b, len(matrix), feeds) for b in range(feeds))):
        h = matrix[list(group)]
        w = h.conj().T @ np.linalg.inv(h @ h.conj().T + noise * np.eye(feeds))
        w /= np.linalg.norm(w, axis=0)
        powers = np.abs(h @ w / np.linalg.norm(w, axis=1).max()) ** 2
        sinrs = 10 * np.log10(np.diag(powers) / (powers.sum(axis=1) - np.diag(powers) + noise))
        rates.append(sum(max([b for t, b in MODES if t <= x - 1], default=0) for x in sinrs))
    return np.mean(rates) / bundle_symbols


class Radio:
    """One terminal's gain, delay, clock and carrier. A clock's error needs sps of 2 or more."""

    def __init__(self, rng, sps, esn0_db, offset=0.0, ppm=0.0, delay=0):
        self._rng, self._sps, self.offset, self._ppm = rng, sps, offset, ppm
        self.noise, self.gain = np.sqrt(sps / 2 / 10 ** (esn0_db / 10)), 10 ** rng.uniform(-3, 3)
        self._turns, self._at = rng.random(), 40 + rng.random()
        self._held = np.zeros(80 + delay, np.complex64)

    def __call__(self, samples):
        samples = self._resampled(samples) if self._ppm else self._delayed(samples)
        turns = self._turns + self.offset / self._sps * np.arange(samples.size + 1)
        self._turns, angles = turns[-1] % 1, (2 * np.pi * (turns[:-1] % 1)).astype("f")
        noise = self._rng.standard_normal(2 * samples.size, np.float32).view(np.complex64)
        turned = samples * (np.cos(angles) + 1j * np.sin(angles))
        return (self.gain * (turned + np.float32(self.noise) * noise)).astype(np.complex64)

    def _delayed(self, samples):
        both = np.concatenate([self._held, samples])
        self._held = both[samples.size :]
        return both[: samples.size]

    def _resampled(self, samples):
        both = np.concatenate([self._held, samples])
        places = np.arange(self._at, both.size - 40, 1 + self._ppm * 1e-6)
        fine = signal.resample_poly(both, 4, 1, window=("kaiser", 8))
        self._held, self._at = both[-80:], places[-1] + 1 + self._ppm * 1e-6 - (both.size - 80)
        return ndimage.map_coordinates(fine, [4 * places], order=3, prefilter=True)


class Loop:
    """Keeps every queue full of numbered packets, and checks each one that comes out."""

    def __init__(
        self,
        rng,
        matrix,
        esn0_db=17,
        *,
        sps=2,
        delay=200_000,
        drift_degrees=2,
        radios=None,
        transmitters=(),
        link=None,
        groups=None,
        traffic=None,
        phase="header",
        **options,
    ):
        """``transmitters`` change each feed's samples. ``link(address)`` gives each report's extra
        delay in symbols, or None to lose it. ``groups`` has each group's members, and only the
        groups then get packets. ``traffic(loop)`` sends packets in place of that."""
        self.groups, self.traffic = groups or {}, traffic or Loop.fill
        self.transmitters, self.link = transmitters, link or (lambda _: 0)
        (count, feeds), self._rng, self._sps = matrix.shape, rng, sps
        self.matrix, self.delay, self.symbols = matrix.copy(), delay, 0
        header = {"header": options["header"]} if "header" in options else {}
        self.gateway = plhcode.Gateway(feeds, sps, **options, queue_bytes=30_000)
        self.terminals = [
            plhcode.Terminal(n, feeds, sps, **header, phase=phase, groups=self._groups_of(n))
            for n in range(count)
        ]
        for group, members in self.groups.items():
            self.gateway.add_group(group, members)
        self.radios = radios or [
            Radio(rng, sps, esn0_db, rng.uniform(-0.05, 0.05), delay=rng.integers(999))
            for _ in range(count)
        ]
        self._drifts = np.radians(drift_degrees) * 1e-6 * rng.choice([-1, 1], feeds)
        self._reports, self.sent = [], Counter()
        self.received = [[] for _ in range(count)]  # each packet's number, and when it came

    @staticmethod
    def packet(address, number, size=PACKET_BYTES):
        label = bytes([address]) + number.to_bytes(3, "big")
        return (label + zlib.crc32(label).to_bytes(4, "big")) * (size // 8)

    def _groups_of(self, address):
        return [group for group, members in self.groups.items() if address in members]

    def send(self, address, size=PACKET_BYTES):
        is_accepted = self.gateway.send(address, self.packet(address, self.sent[address], size))
        self.sent[address] += is_accepted
        return is_accepted

    def fill(self, addresses=None):
        for address in addresses or self.groups or range(len(self.terminals)):
            while self.send(address):
                pass

    def run(self, superframes, disturb=None):
        """``disturb(address, samples)`` may change what a terminal gets."""
        for _ in range(round(superframes * SUPERFRAME / STEP)):
            self.traffic(self)
            while self._reports and self._reports[0][0] <= self.symbols:
                self.gateway.take_report(heapq.heappop(self._reports)[-1])
            self.matrix = self.matrix * np.exp(1j * self._drifts * STEP)
            sent = self.gateway.pull(round(STEP * self._sps))
            for row, transmitter in zip(sent, self.transmitters):
                row[:] = transmitter(row)
            heard = self.matrix.astype(np.complex64) @ sent
            self.symbols += STEP
            for address, (terminal, radio) in enumerate(zip(self.terminals, self.radios)):
                samples = radio(heard[address])
                for packet in terminal.push(disturb(address, samples) if disturb else samples):
                    number = int.from_bytes(packet.data[1:4], "big")
                    assert packet.data[0] in (address, *self._groups_of(address))
                    assert packet.data == self.packet(packet.data[0], number, len(packet.data))
                    self.received[address].append((number, self.symbols))
                if (report := terminal.report()) and (extra := self.link(address)) is not None:
                    due = self.symbols + self.delay + extra
                    heapq.heappush(self._reports, (due, self.symbols, address, report))

    def between(self, first, last=np.inf):
        """For each terminal, the numbers of the packets that came between these superframes."""
        span = first * SUPERFRAME, last * SUPERFRAME
        return [[n for n, at in each if span[0] < at <= span[1]] for each in self.received]

    def bits_per_symbol(self, first, last):
        count = sum(map(len, self.between(first, last)))
        return 8 * PACKET_BYTES * count / ((last - first) * SUPERFRAME)

    def lost(self, first, last=np.inf):
        """The packets that are missing, and all that there should be."""
        spans = [(each[-1] - each[0] + 1, len(each)) for each in self.between(first, last) if each]
        return sum(span - count for span, count in spans), sum(span for span, _ in spans)
