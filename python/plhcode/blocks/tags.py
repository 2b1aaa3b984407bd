"""Tag keys, and keeping other blocks' tags and times until their symbols come out."""

import bisect
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from .. import checks
from .base import pmt
from .pdus import Moment, time_value

MESSAGE, LENGTH, PHASE = map(pmt.intern, ("plh_message", "packet_len", "phase_est"))
RX_TIME, RX_RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")
TX_TIME, TX_SOB, TX_EOB = map(pmt.intern, ("tx_time", "tx_sob", "tx_eob"))
TX_COMMAND = pmt.intern("tx_command")

Placed = list[tuple[int, Any, Any, Any]]  # each tag's index in a payload, key, value and source

_OF_FRAMING = {"plh_message", "packet_len", "phase_est", "tx_sob", "tx_eob"}
_MOST_IN_A_GAP = 1024


def whole_number(value: Any) -> int | None:
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    number = pmt.to_double(value) if pmt.is_integer(value) or pmt.is_real(value) else math.nan
    return int(number) if number.is_integer() else None


def value_of(placed: Placed, key: Any) -> Any:
    """The value under this key on a payload's first item, or None."""
    return next((tag[2] for tag in placed if tag[0] == 0 and tag[1] == key), None)


def length(placed: Placed) -> int:
    """The ``packet_len`` among these tags. Raises ValueError if there is none."""
    if (value := value_of(placed, LENGTH)) is None:
        raise ValueError("it has no packet_len tag")
    if (number := whole_number(value)) is None:
        raise ValueError(f"its packet_len is {value}, which is not a whole number")
    return number


def _numbers(value: Any) -> list[Any]:
    """A PMT's number, or those of a tuple, pair, list or vector. Anything else counts as NaN."""
    if pmt.is_uniform_vector(value):
        return [
            x if isinstance(x, int | float) else math.nan for x in pmt.to_python(value).tolist()
        ]
    if pmt.is_pair(value):
        parts = [pmt.car(value), pmt.cdr(value)]
        if pmt.is_pair(parts[1]) and pmt.is_null(pmt.cdr(parts[1])):
            parts[1] = pmt.car(parts[1])
    elif pmt.is_tuple(value) or pmt.is_vector(value):
        part = pmt.tuple_ref if pmt.is_tuple(value) else pmt.vector_ref
        parts = [part(value, index) for index in range(pmt.length(value))]
    else:
        parts = [value]
    is_number = pmt.is_uint64, pmt.is_integer, pmt.is_real
    return [pmt.to_python(x) if any(test(x) for test in is_number) else math.nan for x in parts]


def as_uhd_wants(key: Any, value: Any) -> Any:
    """A ``tx_time`` becomes UHD's tuple. Any other tag's value is left as it is.

    Raises ValueError for what is no time, because that would end a UHD sink's thread.
    """
    if key != TX_TIME:
        return value
    parts = _numbers(value)
    if 1 <= len(parts) <= 2 and all(map(math.isfinite, parts)):
        seconds, fraction = divmod(sum(map(Fraction, parts)), 1)  # exact, to keep every digit
        if 0 <= seconds < 1 << 63:
            return time_value((seconds, min(float(fraction), math.nextafter(1, 0))))
    raise ValueError(
        f"its tx_time is {value!s:.60}, but must be seconds from 0 up, "
        "as a number or as a pair of whole seconds and a fraction"
    )


class Waiting:
    """Other blocks' tags in stream order, less the framing tags that a receiver writes itself."""

    def __init__(self) -> None:
        self._tags: deque[tuple[int, Any]] = deque()
        self.noted = 0  # the position before which the receiver has looked for tags
        self.has_had_any = False  # until then, a receiver can skip its work on tags

    def add(self, position: int, tag: Any) -> None:
        self.has_had_any = True
        is_empty_command = tag.key == TX_COMMAND and pmt.is_null(tag.value)  # a Sender's
        if str(tag.key) not in _OF_FRAMING and not is_empty_command:
            self._tags.append((position, tag))

    def take_before(self, position: int) -> Iterator[tuple[int, Any]]:
        while self._tags and self._tags[0][0] < position:
            yield self._tags.popleft()

    def thin_before(self, position: int) -> None:
        """Tags in a gap wait for the next payload. In an endless gap, only the latest can."""
        while len(self._tags) > _MOST_IN_A_GAP and self._tags[_MOST_IN_A_GAP][0] < position:
            self._tags.popleft()


class Clock:
    """The time of any item, from the last ``rx_time`` tag at or before it."""

    def __init__(self, rate: float | None, name: str = "symbol_rate") -> None:
        self._rate = checks.real(name, rate, 1e-6) if rate else None
        self._positions: list[int] = []
        self._marks: list[tuple[Moment | None, float | None]] = []  # the time there, and the rate

    def note(self, position: int, tag: Any) -> None:
        if tag.key not in (RX_TIME, RX_RATE):
            return
        moment, rate = self.time_at(position), self._marks[-1][1] if self._marks else self._rate
        match pmt.to_python(tag.value):
            case (int(seconds), float(fraction)) if tag.key == RX_TIME and 0 <= fraction < 1e9:
                moment = seconds, fraction
            case int(hertz) | float(hertz) if tag.key == RX_RATE and hertz > 0:
                rate = self._rate or hertz
        self._positions.append(position)
        self._marks.append((moment, rate))

    def time_at(self, position: float) -> Moment | None:
        if not (index := bisect.bisect_right(self._positions, position)):
            return None
        (moment, rate), symbols = self._marks[index - 1], position - self._positions[index - 1]
        if moment is None or (symbols and rate is None):
            return None
        seconds, fraction = divmod(moment[1] + symbols / (rate or 1), 1)
        return moment[0] + int(seconds), fraction

    def forget_before(self, position: float) -> None:
        stale = max(bisect.bisect_right(self._positions, position) - 1, 0)
        del self._positions[:stale], self._marks[:stale]
