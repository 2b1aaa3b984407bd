"""What the transmitters share: a bounded queue of PDUs, and bursts that a UHD sink can send."""

from collections import deque
from typing import Any

import numpy as np

from .. import checks
from ..dsp.pulses import checked_shape, shaped
from . import pdus, tags
from .base import Block, Buffers, pmt

_PDUS = pmt.intern("pdus")
_REWRITTEN = (tags.LENGTH, tags.TX_SOB, tags.TX_EOB)
MOST_WAITING = 4096  # PDUs. Messages have no back pressure, so something must give.
MOST_WAITING_BYTES = 64 << 20


class BurstTransmitter(Block):
    """Sends each PDU as one burst. A subclass says what a PDU holds, and makes its symbols."""

    def __init__(self, items: type, sps: float, rolloff: float, amplitude: float) -> None:
        self._items, self._shape = items, checked_shape(sps, rolloff)
        self._amplitude = checks.real("amplitude", amplitude, 1e-9, 1e9)
        self._waiting: deque[tuple[pdus.Entries, np.ndarray]] = deque()
        self._waiting_bytes = 0
        self._burst = np.zeros(0, np.complex64)  # what is left of the one being sent
        self.sent = self.dropped = 0
        super().__init__([], [np.complex64])
        self.ask_for_large_output()
        self.message_port_register_in(_PDUS)
        self.set_msg_handler(_PDUS, self._take_pdu)

    def symbols(self, entries: pdus.Entries, items: np.ndarray) -> np.ndarray:
        """The frame for a PDU. Raises ValueError if it cannot be sent."""
        raise NotImplementedError

    def begin_afresh(self) -> None:
        if self._burst.size:
            self._burst, self.sent = self._burst[:0], self.sent - 1
            self._waiting.appendleft(self._sending)
            self._waiting_bytes += self._sending[1].nbytes

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        out, at = output_items[0], 0
        while at < out.size and (self._burst.size or self._open_burst(self.nitems_written(0) + at)):
            size = min(self._burst.size, out.size - at)
            out[at : at + size], self._burst = self._burst[:size], self._burst[size:]
            at += size
            if not self._burst.size:
                self.add_item_tag(
                    0, self.nitems_written(0) + at - 1, tags.TX_EOB, pmt.PMT_T, pmt.PMT_F
                )
        return at

    def _take_pdu(self, pdu: Any) -> None:
        try:
            entries, items = pdus.contents(pdu, self._items)
        except ValueError as error:
            return self._drop(str(error))
        if (
            len(self._waiting) >= MOST_WAITING
            or self._waiting_bytes + items.nbytes > MOST_WAITING_BYTES
        ):
            return self._drop(
                f"{len(self._waiting)} are waiting, so they come faster than they leave"
            )
        self._waiting.append((entries, items))
        self._waiting_bytes += items.nbytes
        return None

    def _open_burst(self, offset: int) -> bool:
        while self._waiting:
            entries, items = self._sending = self._waiting.popleft()
            self._waiting_bytes -= items.nbytes
            try:
                symbols = self._amplitude * self.symbols(entries, items)
            except ValueError as error:
                self._drop(str(error))
                continue
            self._burst = np.concatenate(list(shaped([symbols], *self._shape)))
            own = [(tags.LENGTH, pmt.from_long(self._burst.size)), (tags.TX_SOB, pmt.PMT_T)]
            for key, value in own + [pair for pair in entries if pair[0] not in _REWRITTEN]:
                self.add_item_tag(0, offset, key, tags.as_uhd_wants(key, value), pmt.PMT_F)
            self.sent += 1
            return True
        return False

    def _drop(self, cause: str) -> None:
        self.dropped += 1
        self.log_error(f"dropped a PDU ({self.dropped} so far): {cause}")
