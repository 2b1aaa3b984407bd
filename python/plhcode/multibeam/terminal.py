"""A terminal: it measures every feed, reports that, and decodes its own packets."""

from __future__ import annotations

import math
from collections.abc import Iterable

from numpy.typing import ArrayLike

from .. import checks
from ..codes.catalogue import CodeLike
from ..dsp.pulses import checked_shape
from ..dsp.samples import Samples
from ..packets.tracking import Packet
from . import causes
from .headers import DEFAULT_HEADER, bundle_modcods
from .link import Link, checked_address, checked_addresses, label_of
from .receiver.distortion import Distortion
from .receiver.estimation import ChannelEstimate
from .receiver.reading import BundleReader
from .receiver.synchronisation import Heard, Synchroniser
from .reports import GAPS, STAMPS, Measurements, Report
from .superframe import BUNDLES

PHASES = ("header", "pilots")
_MOST_REPEATED = 3  # bundles that may come again, when the terminal changes to a feed that is later


class Terminal:
    """Receives the ``Gateway`` that has the same ``feeds``, ``rolloff`` and ``header``.

    It takes samples of any gain, in pieces of any size, with a carrier within ±0.05 cycles per
    symbol. ``address`` is a whole number under 2^48, and so is each of the ``groups`` whose
    packets it also takes. ``phase="pilots"`` is a baseline, which takes each bundle's phase from
    the pilots of its own feed, and not from the bundle's header.
    """

    def __init__(
        self,
        address: int,
        feeds: int,
        sps: float = 2,
        rolloff: float = 0.2,
        header: CodeLike = DEFAULT_HEADER,
        *,
        groups: Iterable[int] = (),
        phase: str = "header",
    ) -> None:
        self._address, self._link = checked_address(address), Link(feeds, header)
        samples = Samples(*checked_shape(sps, rolloff))
        samples.remove_tones()
        self._sync = Synchroniser(self._link.superframe, samples)
        self._estimate = ChannelEstimate()
        self._distortion = Distortion(self._link.superframe, samples.rolloff)
        labels = [label_of(each) for each in (self._address, *checked_addresses("groups", groups))]
        is_coherent = checks.one_of("phase", phase, PHASES) == "pilots"
        self._reader = BundleReader(self._link.headers, labels, samples.sps, is_coherent)
        # Stamps count bundles on the terminal's own clock, and keep their index modulo BUNDLES.
        self._stamp = self._measured = self._reported = -1
        self._start = 0.0  # of the newest bundle, in symbols
        self._bundles = self._losses = 0

    @property
    def needed_from(self) -> float:
        """The sample before which no packet's bundle is still to start."""
        return self._sync.needed_from * self._sync.samples.sps

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Take the next samples, and return this terminal's packets that they complete.

        A packet's measurements and ``symbols`` are those of the bundle in which it ends. Its
        ``phase`` is that of the header, against the pilots of the terminal's own feed.
        """
        return self._packets(self._sync.push(checks.row("samples", samples)))

    def flush(self, may_continue: bool = False) -> list[Packet]:
        """Return the packets that only wait for more samples, at their end or at a gap."""
        packets = self._packets(self._sync.flush(may_continue))
        if not may_continue:
            self._reader.close()
        return packets

    def report(self) -> bytes | None:
        """For the gateway's ``take_report``; or None if no bundle has come since the last one."""
        estimate, stamp, waiting = self._estimate, self._measured, self._reader.results
        if stamp == self._reported or estimate.offsets is None:
            return None
        results = []
        while waiting and waiting[0][0] <= stamp:
            at, result = waiting.popleft()
            results += [result] * (stamp - at < BUNDLES)
        gaps, distortion = self._sync.troubles.gaps % GAPS, self._distortion.share
        measurements = Measurements(stamp % BUNDLES, estimate.offsets, gaps, distortion)
        origin, self._reported = (self._link.identifier, self._address, stamp % STAMPS), stamp
        return Report(
            *origin, estimate.channel, estimate.beam, tuple(results), measurements
        ).to_bytes()

    def status(self) -> dict[str, str | float]:
        """The state, the beam, the last own bundle's SINR and MODCOD, counts, and a diagnosis."""
        sync, last = self._sync, self._reader.last
        modcod = bundle_modcods()[last.message] if last else None
        return {
            "state": sync.state.value,
            "symbols": int(sync.samples.end / sync.samples.sps),
            "beam": self._estimate.beam,
            "cn_db": self._estimate.cn_db,
            "sinr_db": last.snr_db if last else math.nan,
            "modcod": modcod.name if modcod else "",
            "frequency": sync.tracker.frequency if sync.tracker else math.nan,
            "losses": sync.troubles.losses,
            "bundles": self._bundles,
            **self._reader.counts,
            "diagnosis": self._wrong_settings() or "; ".join(filter(None, self._faults())),
        }

    def _wrong_settings(self) -> str:
        sync, reader = self._sync, self._reader
        if reader.last and not reader.unread and not reader.undecoded:
            return ""  # packets come, so the settings are right
        if length := sync.troubles.other_length:
            ours = self._link.superframe.length
            return f"superframes have {length:,} symbols, but this header's length gives {ours:,}"
        if sync.troubles.starts_without_pilots:
            return "a superframe starts, but no pilots follow where this header's length puts them"
        if sync.tracker is None and sync.search.saw_other_format:
            return "a superframe starts, but its format or its payload scrambler is not ours"
        return ""

    def _faults(self) -> Iterable[str]:
        sync, estimate, reader = self._sync, self._estimate, self._reader
        troubles, superframe = sync.troubles, self._link.superframe
        since_gap = sync.samples.end / sync.samples.sps - troubles.gap_at
        if since_gap < causes.RECENT * superframe.bundle_symbols:
            yield causes.LOST_SAMPLES
        if sync.tracker is None or estimate.offsets is None:
            return
        for feed in causes.misaligned(estimate.offsets):
            yield f"feed {feed} is misaligned against feed {estimate.beam}"
        yield causes.distorting(estimate.beam, self._distortion.share, estimate.cn_db)
        if weakness := causes.too_weak(self._link.headers, estimate.cn_db):
            yield weakness
        elif reader.unread > 2 * BUNDLES and not reader.last:
            yield "the pilots are there, but no header: the beam is idle, or has another header"
        elif reader.undecoded > BUNDLES:
            yield (
                "headers come, but no frame decodes: the bundles are for stronger terminals, or "
                "the payloads are worse than the pilots"
            )

    def _packets(self, bundles: Iterable[Heard]) -> list[Packet]:
        return [packet for heard in bundles for packet in self._read(heard)]

    def _read(self, heard: Heard) -> list[Packet]:
        sync, estimate, start = self._sync, self._estimate, heard.start / self._sync.samples.sps
        if (stamp := self._stamp_of(heard.bundle.index, start)) < self._stamp:
            return []
        self._bundles += stamp > self._stamp
        self._stamp, self._start = stamp, start
        if heard.feeds and stamp > self._measured:
            estimate.add(heard.feeds, start, self._stamp - self._measured)
            self._measured = self._stamp
            if sync.samples.sps > 1 and not heard.feeds.is_stray[estimate.beam]:
                self._distortion.add(heard.bundle, estimate.beam, heard.sounding)
            sync.lead_with(estimate.beam)
        has_jumped, self._losses = sync.troubles.losses > self._losses, sync.troubles.losses
        beams = estimate.recent_beams if estimate.offsets else []
        return self._reader.read(heard, self._stamp, beams, has_jumped) if beams else []

    def _stamp_of(self, index: int, start: float) -> int:
        """The one with this index that is nearest to the time that has passed."""
        earliest = max(self._stamp - _MOST_REPEATED, 0)
        first = earliest + (index - earliest) % BUNDLES
        superframes = (start - self._start) / self._link.superframe.length
        return first + BUNDLES * max(round(superframes - (first - self._stamp) / BUNDLES), 0)
