"""Block that receives one terminal's packets from a gateway, and reports its channel."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..codes.catalogue import CodeLike
from ..multibeam.headers import DEFAULT_HEADER
from ..multibeam.terminal import Terminal
from ..packets.tracking import Packet
from . import pdus
from .base import pmt
from .sample_sink import SampleSink

_PDUS, _REPORTS, _SYMBOLS = map(pmt.intern, ("pdus", "reports", "symbols"))
_SYMBOLS_PER_REPORT = 1 << 15  # at most; with a bundle's length, that is under 50,000
_SHOWN_SYMBOLS = 2048  # enough to show 32 points, and quick to draw
_SYMBOLS_PER_DISPLAY = 1 << 16  # about every fourth bundle


class _Progress:
    """The end of the samples may always complete a bundle, so there is always cause to flush."""

    has_found = may_flush = True

    def __init__(self, end: Terminal) -> None:
        self._end = end

    @property
    def needed_from(self) -> float:
        return self._end.needed_from


class terminal(SampleSink):
    """Give this terminal's packets on ``pdus``, and its reports for the gateway on ``reports``.

    Both are PDUs of bytes. ``symbols`` gives a sample of the payload, for a constellation display.
    ``sample_rate``, in hertz, is by default the source's ``rx_rate``. The other arguments are those
    of ``Terminal``.
    """

    _receiver: Terminal
    _symbols_per_status = 1 << 18

    def __init__(
        self,
        address: int,
        feeds: int,
        sps: float = 2,
        rolloff: float = 0.2,
        header: CodeLike = DEFAULT_HEADER,
        *,
        sample_rate: float | None = None,
        groups: Iterable[int] = (),
        phase: str = "header",
    ) -> None:
        end = Terminal(address, feeds, sps, rolloff, header, groups=groups, phase=phase)
        self._sps, self._next_shown = sps, 0.0
        super().__init__(end, _Progress(end), sample_rate)
        for port in _PDUS, _REPORTS, _SYMBOLS:
            self.message_port_register_out(port)

    def status(self) -> dict[str, str | float]:
        """The state, the beam, the last own bundle's SINR and MODCOD, counts, and a diagnosis."""
        return super().status()

    def _take_input(self, offered: np.ndarray) -> None:
        super()._take_input(offered[: int(_SYMBOLS_PER_REPORT * self._sps)])
        if report := self._receiver.report():
            self.message_port_pub(_REPORTS, pdus.make({}, np.frombuffer(report, np.uint8)))

    def _give(self, packet: Packet) -> None:
        if self._has_listener(_PDUS):
            data = np.frombuffer(packet.data, np.uint8)
            fields = self._measures(packet) | {"phase": packet.phase}
            self.message_port_pub(_PDUS, pdus.make(fields, data))
        if packet.start >= self._next_shown and self._has_listener(_SYMBOLS):
            self._next_shown = packet.start + _SYMBOLS_PER_DISPLAY * self._sps
            shown = packet.symbols[:_SHOWN_SYMBOLS].astype(np.complex64)
            self.message_port_pub(_SYMBOLS, pdus.make(self._measures(packet), shown))
