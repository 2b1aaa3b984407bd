"""Modes: what each message of a frame format stands for."""

import os
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

from .. import checks, files
from ..files import sheets

_LIMIT = "(ideal|required|req|minimum|min|qef|threshold)*"
_COLUMNS = {  # and their other spellings
    "message": "modcod(id|no|number)?|pls(value|code)?|messageid",
    "payload_symbols": "payload(length|size)?(in)?symbols|symbols",
    "esn0_db": f"{_LIMIT}(esn[0o]|si?nr|threshold){_LIMIT}(in)?(db)?",
    "name": "",
    "payload_modulation": "",
}
PSK_ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8}


@dataclass(frozen=True)
class Mode:
    """What one message of a format stands for."""

    payload_symbols: int
    name: str = ""
    esn0_db: float | None = None  # the least at which the payload is of use
    header_symbols: int | None = None  # how much of the word is sent, if not all
    payload_modulation: str | None = None  # one of PSK_ORDERS, if the receiver is to track it


ModesLike = Mapping[int, Any] | files.PathLike


def checked_modulation(name: Any) -> str | None:
    return None if name is None else checks.one_of("payload_modulation", name, PSK_ORDERS)


def _checked(message: Any, mode: Any) -> tuple[int, Mode]:
    if not isinstance(mode, Mode):
        is_pair = isinstance(mode, tuple | list) and len(mode) == 2
        mode = Mode(mode[0], esn0_db=mode[1]) if is_pair else Mode(mode)
    payload, name, esn0_db, header, modulation = astuple(mode)
    return checks.whole("message", message, 0, (1 << checks.MAX_MESSAGE_BITS) - 1), Mode(
        checks.whole("payload_symbols", payload, 0, checks.MAX_PAYLOAD_SYMBOLS),
        str(name or ""),
        None if esn0_db is None else checks.real("esn0_db", esn0_db, -100, 100),
        None if header is None else checks.whole("header_symbols", header, 2),
        checked_modulation(modulation),
    )


def add_mode(modes: dict[int, Mode], message: Any, mode: Any) -> None:
    message, mode = _checked(message, mode)
    if message in modes:
        raise ValueError(f"message {message} is listed twice")
    modes[message] = mode


def _read_csv(path: files.PathLike, needs_thresholds: bool) -> dict[int, Mode]:
    required = ("message", "payload_symbols", *["esn0_db"] * needs_thresholds)
    modes: dict[int, Mode] = {}
    for line, cells in sheets.read_table(path, _COLUMNS, required):
        with files.naming(f"{path}, line {line}"):
            if missing := [name for name in required if name not in cells]:
                raise ValueError(f"{missing[0]} is empty")
            message, payload = (sheets.number(n, cells[n], whole=True) for n in required[:2])
            unknown = cells.get("esn0_db", "-").lower() in ("-", "na", "n/a", "#n/a")
            skip = unknown and not needs_thresholds
            esn0_db = None if skip else sheets.number("esn0_db", cells["esn0_db"])
            name, modulation = cells.get("name", ""), cells.get("payload_modulation")
            add_mode(modes, message, Mode(payload, name, esn0_db, None, modulation))  # type: ignore[arg-type]
    if not modes:
        raise ValueError(f"{path} lists no modes")
    return modes


def load_modes(source: ModesLike, needs_thresholds: bool = False) -> dict[int, Mode]:
    """Modes in order of message, from ``{message: payload symbols}`` or from a CSV file."""
    modes: dict[int, Mode] = {}
    if isinstance(source, str | os.PathLike):
        modes = _read_csv(source, needs_thresholds)
    elif isinstance(source, Mapping) and source:
        for message, mode in source.items():
            with files.naming(f"mode {message!r:.20}"):
                add_mode(modes, message, mode)
                if needs_thresholds and modes[message].esn0_db is None:
                    raise ValueError("it needs a threshold: give (payload_symbols, esn0_db)")
    else:
        raise ValueError(
            "modes must be a CSV's path, or a dict {message: payload symbols}, not empty"
        )
    return dict(sorted(modes.items()))
