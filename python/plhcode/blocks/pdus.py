"""PDUs and dicts, to and from Python's values."""

import struct
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from .base import pmt

Moment = tuple[int, float]  # whole seconds and a fraction, as UHD gives them
Entries = list[tuple[Any, Any]]  # a dict's keys and values

_VECTORS: dict[Any, tuple[Any, Any, Any, str]] = {
    np.complex64: (pmt.is_c32vector, pmt.init_c32vector, pmt.c32vector_elements, "complex symbols"),
    np.uint8: (pmt.is_u8vector, pmt.init_u8vector, pmt.u8vector_elements, "bytes"),
}


def time_value(moment: Moment) -> Any:
    return pmt.make_tuple(pmt.from_uint64(moment[0]), pmt.from_double(moment[1]))


@cache
def _symbol(text: str) -> bytes:
    return pmt.serialize_str(pmt.intern(text))


def _serialised(value: Any) -> bytes:
    """Each call into pmt costs a microsecond or more, so a whole message is spelt in its format."""
    if isinstance(value, float):
        return struct.pack(">Bd", 4, value)
    if isinstance(value, int) and abs(value) < 1 << 31:
        return struct.pack(">Bi", 3, value)
    if isinstance(value, str):
        return pmt.serialize_str(pmt.intern(value))
    return pmt.serialize_str(pmt.from_long(value) if isinstance(value, int) else value)


@cache
def _dict_link() -> bytes:
    return pmt.serialize_str(pmt.dict_add(pmt.make_dict(), pmt.PMT_T, pmt.PMT_T))[:2]


def dictionary(fields: Mapping[str, Any]) -> Any:
    """Like ``pmt.to_pmt``, many times faster."""
    link = _dict_link()
    entries = [link + _symbol(key) + _serialised(value) for key, value in fields.items()]
    return pmt.deserialize_str(b"".join(entries) + b"\x06")


@cache
def _layout(kind: type) -> tuple[bytes, np.dtype] | None:
    """How this release of pmt spells a vector: what opens it, and its items. None if unknown."""
    probe: np.ndarray = np.array([1, 2 + 3j] if kind is np.complex64 else [1, 2], kind)
    spelt = pmt.serialize_str(_VECTORS[kind][1](2, probe.tolist()))
    for items in map(np.dtype, (">c8", ">c16") if kind is np.complex64 else ("u1",)):
        if spelt[2:] == b"\0\0\0\2\1\0" + probe.astype(items).tobytes():
            return spelt[:2], items
    return None


def make(fields: Mapping[str, Any], items: np.ndarray) -> Any:
    """A PDU of complex symbols or of bytes."""
    if layout := _layout(items.dtype.type):
        opening = layout[0] + struct.pack(">IBB", items.size, 1, 0)
        vector = pmt.deserialize_str(opening + items.astype(layout[1]).tobytes())
    else:
        vector = _VECTORS[items.dtype.type][1](items.size, items.tolist())
    return pmt.cons(dictionary(fields), vector)


def contents(pdu: Any, kind: type) -> tuple[Entries, np.ndarray]:
    """A PDU's metadata and items. Raises ValueError for anything else."""
    is_vector, _, elements, name = _VECTORS[kind]
    entries, rest = [], pmt.car(pdu) if pmt.is_pair(pdu) and is_vector(pmt.cdr(pdu)) else pmt.PMT_F
    while pmt.is_pair(rest) and pmt.is_pair(pair := pmt.car(rest)):
        entries.append((pmt.car(pair), pmt.cdr(pair)))
        rest = pmt.cdr(rest)
    if not pmt.is_null(rest):
        raise ValueError(f"a PDU must be a dict and a vector of {name}")
    if layout := _layout(kind):
        return entries, np.frombuffer(pmt.serialize_str(pmt.cdr(pdu))[8:], layout[1]).astype(kind)
    return entries, np.array(elements(pmt.cdr(pdu)), kind)
