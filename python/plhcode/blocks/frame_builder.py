"""Block that puts a header in front of each payload."""

from __future__ import annotations

from collections import deque

import numpy as np

from .. import checks
from ..frames.formats import FormatLike, load_format
from . import tags
from .base import Buffers, pmt
from .cutting import Payload
from .sender import MessageChooser, Sender

_REWRITTEN = (tags.MESSAGE, tags.LENGTH, tags.TX_SOB, tags.TX_EOB)


class frame_builder(Sender):
    """Make frames from a tagged stream, or from complex PDUs on the ``pdus`` port.

    Each payload names its message with ``plh_message``, as a tag on its first symbol or in its
    metadata. One that does not gets ``message``, or else the only message of its length. A payload
    with the wrong length or a bad ``tx_time`` is logged, counted in ``dropped``, and not sent.
    ``burst`` adds ``tx_sob`` and ``tx_eob``. ``padding`` zeros go before and after each frame, for
    filters and radios to settle in.
    """

    def __init__(
        self,
        frame_format: FormatLike,
        *,
        message: int | None = None,
        burst: bool = False,
        padding: int = 0,
    ) -> None:
        self._format = load_format(frame_format)
        self._burst = burst
        self._messages = MessageChooser(self._format, message)
        count = checks.whole("padding", padding, 0, checks.MAX_PAYLOAD_SYMBOLS)
        self._padding = np.zeros(count, np.complex64)
        self._ready: deque[tuple[np.ndarray, tags.Placed]] = deque()
        self._is_begun = False  # has part of the first of those gone out?
        super().__init__(np.complex64)
        self._ask_for_large_output()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._ready else 1] * ninputs

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        if not self._ready:
            self._take_late_pdus()
        if input_items and not self._ready:
            self._take_stream(input_items[0])
        out, at = output_items[0], 0
        while self._ready and at < out.size:
            symbols, placed = self._ready.popleft()
            if self._burst:
                self._protect_first_end(self.nitems_written(0) + at + symbols.size)
            size = min(symbols.size, out.size - at)
            out[at : at + size] = symbols[:size]
            for index, *tag in placed:
                if index < size:
                    self.add_item_tag(0, self.nitems_written(0) + at + index, *tag)
            self._is_begun = size < symbols.size
            if self._is_begun:
                later = [(index - size, *tag) for index, *tag in placed if index >= size]
                self._ready.appendleft((symbols[size:], later))  # type: ignore[arg-type]
            at += size
        return at

    def _begin_afresh(self) -> None:
        super()._begin_afresh()
        if self._is_begun:
            self._ready.popleft()
            self._is_begun = False

    def _length_of(self, placed: tags.Placed) -> int:
        return self._messages.length_of(placed)

    def _take_stream(self, symbols: np.ndarray) -> None:
        for payload in self._cut(symbols):
            try:
                self._accept(payload)
            except ValueError as error:
                self._drop(error)

    def _accept(self, payload: Payload) -> None:
        message = self._messages.choose(payload.tags, payload.items.size)
        header = self._format.header(message)
        frame = np.concatenate([self._padding, header, payload.items, self._padding])
        own = (tags.MESSAGE, message), (tags.LENGTH, frame.size)
        placed: tags.Placed = [(0, key, pmt.from_long(value), pmt.PMT_F) for key, value in own]
        if self._burst:
            placed += [(0, tags.TX_SOB, pmt.PMT_T, pmt.PMT_F)]
            placed += [(frame.size - 1, tags.TX_EOB, pmt.PMT_T, pmt.PMT_F)]
        for index, key, value, source in payload.tags:
            if key not in _REWRITTEN:
                moves = key == tags.TX_TIME and index == 0
                place = (
                    0 if moves else min(self._padding.size + header.size + index, frame.size - 1)
                )
                placed.append((place, key, tags.as_uhd_wants(key, value), source))
        self._ready.append((frame, placed))
