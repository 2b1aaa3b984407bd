"""The receiver for a stream of one sample a symbol."""

import numpy as np
from numpy.typing import ArrayLike

from ..frames.formats import FormatLike, load_format
from ..frames.frame import Frame
from ..frames.frame_format import modes_of
from ..frames.header_table import MOST_MODES
from .detection import DEFAULT_FALSE_ALARM_RATE, Thresholds
from .flywheel import Flywheel
from .receiver import Receiver
from .symbol_stream import SymbolStream
from .variable_length import SizedThresholds, VariableLengthReceiver

_CHUNK = 1 << 18


def symbol_receiver(
    frame_format: FormatLike,
    max_frequency_offset: float = 0.0,
    false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE,
) -> Receiver:
    frame_format = load_format(frame_format)
    sized = [mode for mode in modes_of(frame_format).values() if mode.header_symbols]
    weakest = min((mode.esn0_db for mode in sized if mode.esn0_db is not None), default=None)
    thresholds = (Thresholds if weakest is None else SizedThresholds)(
        frame_format, false_alarm_rate
    )
    stream = SymbolStream(frame_format, max_frequency_offset)
    if not sized:
        return Receiver(stream, thresholds)
    if weakest is None or len(frame_format.modes) > MOST_MODES:
        return VariableLengthReceiver(stream, thresholds, None)
    return VariableLengthReceiver(stream, thresholds, Flywheel(frame_format, weakest))


def find_frames(
    frame_format: FormatLike,
    symbols: ArrayLike,
    max_frequency_offset: float = 0.0,
    *,
    false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE,
) -> list[Frame]:
    """The frames in a stream of one sample a symbol.

    ``max_frequency_offset`` is in cycles a symbol. ``false_alarm_rate`` is a symbol searched.
    """
    stream = np.asarray(symbols)
    if stream.ndim != 1 or stream.dtype.kind not in "iufc":
        raise ValueError(f"symbols must be one row of numbers, not {stream.dtype} {stream.shape}")
    receiver = symbol_receiver(frame_format, max_frequency_offset, false_alarm_rate)
    chunks = (stream[at : at + _CHUNK] for at in range(0, stream.size, _CHUNK))
    frames = [frame for chunk in chunks for frame in receiver.push(chunk)] + receiver.flush()
    return [frame._replace(cut=True) if frame.end > stream.size else frame for frame in frames]
