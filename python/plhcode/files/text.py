"""Reading text and JSON as people save them."""

import codecs
import json
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

from ..checks import MAX_FILE_BYTES, whole
from .guard import PathLike, WouldReplace, open_input


def encoding_of(head: bytes) -> str:
    """Name a text's encoding from its byte-order mark, or from the zero bytes of UTF-16."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"


def check_size(name: object, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(f"{name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")


def read_text(path: PathLike, code_page: str | None = None) -> str:
    """A file that is not Unicode is refused, or with a warning, read in ``code_page``."""
    with open_input(path) as file:
        return text_of(file, path, code_page)


def text_of(file: IO[bytes], path: object, code_page: str | None = None) -> str:
    data = file.read(MAX_FILE_BYTES + 1)
    check_size(path, len(data))
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if code_page is None or 0 in data:
            raise ValueError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
        warnings.warn(f"{path}, line {line}: not UTF-8, so read as {code_page}", stacklevel=2)
        text = data.removeprefix(codecs.BOM_UTF8).decode(code_page, errors="replace")
    if not text.strip():
        raise ValueError(f"{path} is empty")
    return text


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: object) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise ValueError(f"{path}: not valid JSON (nested too deeply)") from None


def check_fields(
    fields: Any, kind: str, version: int, required: Collection[str], optional: Collection[str]
) -> None:
    """Refuse a stored object of another kind, of a later version, or with a misspelt field."""
    if not isinstance(fields, dict) or "version" not in fields:
        raise ValueError(f"not a {kind} file: it has no 'version'")
    if whole("version", fields["version"], 1) > version:
        raise ValueError(
            f"{kind} file version {fields['version']!r:.20} is unknown: this release reads up to "
            f"version {version}; upgrade gr-plhcode"
        )
    if missing := [key for key in required if key not in fields]:
        raise ValueError(f"not a {kind} file: it has no {missing[0]!r}")
    if unknown := [key for key in fields if key not in {"version", *required, *optional}]:
        raise ValueError(f"a {kind} file has no field {unknown[0]!r:.60}")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file or line concerned in front of any ValueError."""
    try:
        yield
    except WouldReplace:
        raise
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
