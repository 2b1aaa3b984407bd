"""What the blocks that send payloads share: two inputs, and counting what cannot be sent."""

from typing import Any

import numpy as np

from ..frames.frame_format import FrameFormat
from . import pdus, tags
from .base import Block, gr, pmt
from .cutting import Cutter, Payload

_PDUS = pmt.intern("pdus")


class Sender(Block):
    """Takes payloads from ``pdus``, and from an optional stream. A subclass sends them."""

    def __init__(self, item_type: type, untagged_length: int = 0) -> None:
        self._cutter = Cutter(item_type, self._length_of, self._drop, untagged_length)
        self.dropped = 0
        self._is_first_burst = True
        super().__init__(gr.py_io_signature(0, 1, [item_type]), [np.complex64])
        self.message_port_register_in(_PDUS)
        self.set_msg_handler(_PDUS, self._take_pdu)

    def _length_of(self, placed: tags.Placed) -> int:
        """The length of the payload that these tags open. Raises ValueError if they are wrong."""
        raise NotImplementedError

    def _accept(self, payload: Payload) -> None:
        """Take a PDU's payload. Raises ValueError if it cannot be sent."""
        raise NotImplementedError

    def _begin_afresh(self) -> None:
        self._cutter.forget()  # stop() has counted it

    def start(self) -> bool:
        super().start()
        self.dropped -= bool(self._cutter.shortfall())  # it was only a pause
        self._is_first_burst = True
        return True

    def stop(self) -> bool:
        if shortfall := self._cutter.shortfall():
            self._drop(f"the stream ended or paused {shortfall}")
        return super().stop()

    def _take_pdu(self, pdu: Any) -> None:
        try:
            entries, items = pdus.contents(pdu, self._cutter.item_type)
            self._accept(Payload(items, [(0, key, value, pmt.PMT_F) for key, value in entries]))
        except ValueError as error:
            self._drop(error)

    def _take_late_pdus(self) -> None:
        """GNU Radio can handle a sender's "done" before its last PDUs, and then end the block."""
        while (pdu := self.delete_head_nowait(_PDUS)) is not None:
            self._take_pdu(pdu)

    def _cut(self, items: np.ndarray) -> list[Payload]:
        """Consume these items of the stream, and return the payloads that they complete."""
        found = self.get_tags_in_window(0, 0, items.size) if items.size else []
        payloads = list(self._cutter.push(items, found, self.nitems_read(0)))
        self.consume_each(items.size)
        return payloads

    def _protect_first_end(self, end: int) -> None:
        """Make a UHD sink take the first burst after a start in two sends. It ends before ``end``.

        The sink starts with an empty send, whose flags UHD copies over those of the next one. So
        that one must not carry an end of burst. The sink begins a new send at any command, and an
        empty command does nothing else. It comes late, so that the radio has samples meanwhile, but
        not on the last sample, where the sink might read ``tx_eob`` first.
        """
        if self._is_first_burst:
            self._is_first_burst = False
            self.add_item_tag(0, max(end - 2, 0), tags.TX_COMMAND, pmt.make_dict(), pmt.PMT_F)

    def _drop(self, cause: object) -> None:
        self.dropped += 1
        self._log_error(f"dropped a payload ({self.dropped} so far): {cause}")


class MessageChooser:
    """A payload's message: its ``plh_message``, the default, or the only one of its length."""

    def __init__(self, frame_format: FrameFormat, default: int | None) -> None:
        if default is not None:
            frame_format.mode(default)  # refuses an unknown one
        self._modes, self._default = frame_format.modes, default
        self._by_length: dict[int, int | None] = {}
        for message, length in self._modes.items():
            self._by_length[length] = None if length in self._by_length else message

    def choose(self, placed: tags.Placed, length: int) -> int:
        """Raises ValueError if no message is named, or if it needs another length."""
        if (named := tags.value_of(placed, tags.MESSAGE)) is not None:
            message = tags.whole_number(named)
        else:
            message = self._by_length.get(length) if self._default is None else self._default
        if message is None and named is None:
            raise ValueError(
                f"its plh_message is missing, and its length of {length} names no single mode"
            )
        if message is None or message not in self._modes:
            raise ValueError(f"its plh_message is {named}, which is not one of the format's modes")
        if length != (needed := self._modes[message]):
            raise ValueError(f"it has {length} symbols, but message {message} needs {needed}")
        return message

    def length_of(self, placed: tags.Placed) -> int:
        """The ``packet_len`` among these tags, if it suits the message."""
        self.choose(placed, length := tags.length(placed))
        return length
