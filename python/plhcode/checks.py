"""The project's limits, and argument checks whose errors name the parameter and its value."""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

MAX_MESSAGE_BITS = 16
MAX_HEADER_SYMBOLS = 4096
MAX_PAYLOAD_SYMBOLS = 1 << 20
MAX_SPS = 256  # a receiver holds a few frames of samples
MAX_FILE_BYTES = 16 << 20
MAX_DECIBELS = 300.0  # a power ratio beyond this does not fit single precision


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return "" if low == -math.inf else f" of at least {low:.10g}"
    return f" from {low:.10g} to {high:.10g}"


def whole(name: str, value: object, low: float = 0, high: float = math.inf) -> int:
    """Return ``value`` as an int. GRC's sliders give floats, so 52.0 is accepted."""
    if type(value) is int and low <= value <= high:  # most calls, and some come with every packet
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = int(value) if abs(value) < math.inf else None  # type: ignore[call-overload,operator]
        if number == value and low <= number <= high:
            return number
    raise ValueError(f"{name} must be a whole number{_span(low, high)}, not {value!r:.60}")


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a finite float within the bounds."""
    if isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    raise ValueError(f"{name} must be a finite number{_span(low, high)}, not {value!r:.60}")


def decibels(name: str, value: object) -> float:
    return real(name, value, -MAX_DECIBELS, MAX_DECIBELS)


def amplitude(value: object) -> float:
    return real("amplitude", value, 1e-9, 1e9)


def carrier_offset(value: object) -> float:
    return real("offset, in symbol rates,", value, -MAX_SPS / 2, MAX_SPS / 2)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def octets(name: str, value: object) -> bytes:
    """Return the bytes of ``bytes``, a ``bytearray``, or an array of ``uint8``."""
    if isinstance(value, bytes | bytearray | memoryview) or getattr(value, "dtype", "") == "u1":
        return bytes(value)  # type: ignore[call-overload]
    raise ValueError(f"{name} must be bytes, not {value!r:.60}")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return the choice that ``value`` spells, in any case."""
    for choice in choices:
        if str(value).strip().lower() == choice.lower():
            return choice
    raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}")


def row(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be one row of numbers, not {array.dtype} {array.shape}")
    return array


def integers(name: str, values: ArrayLike, limit: int) -> np.ndarray:
    """Return ``values`` as an integer array, each from 0 to below ``limit``."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"each {name} must be a whole number from 0 to {limit - 1}")
    wrong = (array < 0) | (array >= limit)
    if array.dtype.kind == "f":
        wrong |= array != np.floor(array)
    if wrong.any():
        raise ValueError(
            f"{name} {array[wrong].flat[0]} is out of range: "
            f"it must be a whole number from 0 to {limit - 1}"
        )
    return array if array.dtype.kind in "iu" else array.astype(np.int64)
