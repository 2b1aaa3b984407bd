"""CSV files as spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

from .text import PathLike, naming, read_text

_REMARK = re.compile(r"sep=|```|#(?![A-Z/0]+[!?]$|N/A$)")  # but #REF! and its like are cells


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip("\ufeff\u200b\x1a").strip() for cell in row]
            if any(cells) and not _REMARK.match(cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")


def _key(heading: str) -> str:
    """``Es/N0 (dB)`` and ``esn0_db`` name the same column."""
    return re.sub(r"[\W_]", "", _plain(heading).lower())


def read_table(
    path: PathLike, required: tuple[str, ...], optional: tuple[str, ...]
) -> list[tuple[int, dict[str, str]]]:
    """The line number and the named cells of each row below the headings."""
    text, names = read_text(path, "cp1252"), {_key(n): n for n in required + optional}
    with naming(path):
        for delimiter in ",;\t| ":
            rows = _rows(text, delimiter)
            for _, cells in rows:
                headings = [names.get(_key(cell)) for cell in cells]
                if set(required) <= set(headings):
                    return [(n, _named(n, headings, row)) for n, row in rows if row != cells]
        raise ValueError(f"no line names the columns {', '.join(required)}")


def _named(line: int, headings: list[str | None], cells: list[str]) -> dict[str, str]:
    if twice := [name for name in headings if name and headings.count(name) > 1]:
        raise ValueError(f"two columns are named {twice[0]}")
    if any(cells[len(headings) :]):
        raise ValueError(f"line {line} has more cells than headings; quote any that holds a comma")
    return {name: cell for name, cell in zip(headings, cells) if name and cell}


def number(name: str, cell: str, whole: bool = False) -> float:
    """A cell's number. Whole ones may be grouped in thousands; others may use a decimal comma."""
    text = _plain(cell).lstrip("'=").strip('"').lower().removesuffix("db").strip()
    if whole and re.fullmatch(r"0x[0-9a-f]{1,8}", text):
        return int(text, 16)
    if whole and (
        grouped := re.fullmatch(r"([1-9]\d{0,2}(?:([,. '’])\d{3})+)(?:[.,]0{1,2})?", text)
    ):
        if re.fullmatch(r"\d+[.,]000", text):
            raise ValueError(f"{name} {cell!r} could be in thousands or not; write plain digits")
        text = grouped[1].replace(grouped[2], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{name} must be a number, not {cell!r:.40}") from None


def _complex(cell: str) -> complex | None:
    """As NumPy, MATLAB or a spreadsheet writes one: ``(1+2j)``, ``1 + 2i``, ``0,5-0,25i``."""
    text = "".join(_plain(cell).lower().lstrip("'=").strip('"').split())
    if text.startswith("(") and not re.search("[ij]", text):  # an accountant's negative, perhaps
        return None
    try:
        return complex(re.sub(r"i\b", "j", text).replace(",", ".").replace("+-", "-"))
    except ValueError:
        return None


def _entry(line: int, cell: str) -> complex:
    if (value := _complex(cell)) is not None:
        return value
    cause = f"{cell!r:.40} is not a number like 0.5-0.2j" if cell else "a number is missing"
    raise ValueError(f"line {line}: {cause}")


def _is_heading(cells: list[str]) -> bool:
    """Words, or as pandas writes them, an empty corner and the columns' numbers."""
    numbered = cells == ["", *map(str, range(len(cells) - 1))]
    return numbered or all(_complex(cell) is None for cell in cells)


def read_matrix(path: PathLike) -> list[list[complex]]:
    """Rows of complex numbers. Headings above them, and labels to their left, are skipped."""
    text = read_text(path, "cp1252")
    with naming(path):
        last = "".join(re.findall(r"(?m)^[^#\r\n]*\d.*", text)[-1:])
        rows = list(_rows(text, next((mark for mark in ";\t|," if mark in last), " ")))
        headings: list[str] = []
        while rows and _is_heading(rows[0][1]):
            headings = rows.pop(0)[1]
        if not rows:
            raise ValueError("no line holds numbers")
        labelled = headings[:1] == [""] or all(
            row[0] and _complex(row[0]) is None for _, row in rows
        )
        named = [headings] if len(headings) == len(rows[0][1]) else []
        lines = named + [row for _, row in rows]
        width = 1 + max(n for cells in lines for n, cell in enumerate(cells) if cell)
        matrix = []
        for line, row in rows:
            cells = (row + [""] * width)[labelled:width]
            matrix.append([_entry(line, cell) for cell in cells])
        return matrix
