"""Tables with named columns, as spreadsheets save them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping

from .text import PathLike, naming, read_text

# #N/A, #REF!, #DIV/0! and their like, in any language. They are cells, and no comments.
ERROR_CELL = r"#(?:N/?[ADV]\b|[¡¿]?[A-ZÀ-Þ][A-ZÀ-Þ/0_.]*[!?])"
Row = tuple[int, list[str]]  # a line's number, and its cells


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Every row that holds anything, comments too."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip("\ufeff\u200b\x1a").strip() for cell in row]
            if any(cells) and not re.match("sep=|```", cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def may_be_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not re.fullmatch(ERROR_CELL, cells[0])


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")


def _key(heading: str) -> str:
    """``Es/N0 (dB)`` and ``esn0_db`` name the same column."""
    return re.sub(r"[\W_]", "", plain(heading).lower())


def _is_number(cell: str) -> bool:
    return bool(
        re.match(r"""[-+'="]*\.?\d[\d\s.,'’]*(e[-+]?\d+)?\s*(db)?"?$|0x""", plain(cell), re.I)
    )


def _names(headings: list[str], below: list[Row], columns: Mapping[str, str]) -> list[str | None]:
    """Each column's name. Another spelling counts if it is the only one, and has numbers below."""
    keys, exact = [_key(heading) for heading in headings], {_key(name): name for name in columns}
    names = [exact.get(key) for key in keys]
    for name, spellings in columns.items():
        places = [
            place
            for place, key in enumerate(keys)
            if spellings and not names[place] and re.fullmatch(spellings, key)
            if any(_is_number(cell) for _, cells in below for cell in cells[place : place + 1])
        ]
        if name not in names and len(places) == 1:
            names[places[0]] = name
    return names


def _table_at(rows: list[Row], at: int) -> tuple[list[str], list[Row]]:
    """The headings in this row, and the rows below. ``numpy.savetxt`` puts ``# `` before its
    headings, and parts its numbers by spaces unless it is told otherwise."""
    headings = rows[at][1]
    below = [row for row in rows[at + 1 :] if row[1] != headings]
    if headings[0].startswith("#") and below:
        below = [(line, cells[0].split() if len(cells) == 1 else cells) for line, cells in below]
        if headings[0] == "#" and len(below[0][1]) < len(headings):
            headings = headings[1:]
    return headings, below


def _is_data(row: Row, names: list[str | None], required: tuple[str, ...], path: PathLike) -> bool:
    """A name may start with ``#``. A row that is one but for ``# `` is taken as put out of use."""
    line, cells = row
    if not may_be_comment(cells):
        return True
    named = dict(zip(names, cells))
    if not all(_is_number(named.get(name, "")) for name in required):
        return False
    if is_spaced := cells[0].startswith("# "):
        warnings.warn(f"{path}, line {line}: skipped, as it starts with '# '", stacklevel=2)
    return not is_spaced


def read_table(
    path: PathLike, columns: Mapping[str, str], required: tuple[str, ...]
) -> list[tuple[int, dict[str, str]]]:
    """The line number and the named cells of each row below the headings.

    ``columns`` gives each name a pattern for its other spellings, in lower case and with no marks.
    """
    text = read_text(path, "cp1252")
    wanted = re.compile("|".join(filter(None, [_key(required[0]), columns[required[0]]])))
    with naming(path):
        for delimiter in ",;\t| ":
            rows = list(rows_of(text, delimiter))
            likely = [
                at for at, row in enumerate(rows) if any(wanted.fullmatch(_key(x)) for x in row[1])
            ]
            for at in sorted(likely[:100], key=lambda at: may_be_comment(rows[at][1])):
                headings, below = _table_at(rows, at)
                if not set(required) <= set(names := _names(headings, below, columns)):
                    continue
                if unused := [repr(x) for x, name in zip(headings, names) if _key(x) and not name]:
                    warnings.warn(
                        f"{path}: columns not used: {', '.join(unused):.200}", stacklevel=2
                    )
                data = (row for row in below if _is_data(row, names, required, path))
                return [(line, _named(line, names, cells)) for line, cells in data]
        raise ValueError(f"no line names the columns {', '.join(required)}, each of them once")


def _named(line: int, headings: list[str | None], cells: list[str]) -> dict[str, str]:
    if twice := [name for name in headings if name and headings.count(name) > 1]:
        raise ValueError(f"two columns are named {twice[0]}")
    if any(cells[len(headings) :]):
        raise ValueError(f"line {line} has more cells than headings; quote any that holds a comma")
    return {name: cell for name, cell in zip(headings, cells) if name and cell}


def number(name: str, cell: str, whole: bool = False) -> float:
    """A cell's number. Whole ones may be grouped in thousands; others may use a decimal comma."""
    text = plain(cell).lstrip("'=").strip('"').lower().removesuffix("db").strip()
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
