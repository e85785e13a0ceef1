"""Reads a table of numbers as people and spreadsheets save it."""

import logging
import re
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from forebay._errors import InputError
from forebay._files.cells import Rows, read_cells
from forebay._files.dates import DATE_TITLES, is_date, join_spaced_dates, take_dates
from forebay._files.numbers import is_number, number_reader
from forebay._files.units import require_unit, split_unit, unit_size
from forebay._files.usgs import discharge_rows, is_rdb

_log = logging.getLogger("forebay")
_NO_VALUE = re.compile(r"#.*|n/?a|null|none|missing|-+|\?+|\*+", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d")
_MARKERS = (-999, -999.9, -999.25, -999.99, -9999, -9999.9, -99999, -999999)


@dataclass(frozen=True)
class NumberTable:
    name: str  # for messages
    titles: list[str]  # of the columns, as written; empty if there is no header
    values: np.ndarray
    lines: list[int]  # where each row of values stands in the file
    dates: list[str]  # as written; empty unless they were asked for and are there
    faults: dict[int, str]  # the first in each column of a dated table, since not every column need be used
    wordy: list[str]  # titles of the columns that hold no number, and are left out

    @property
    def header(self) -> list[str]:
        return [plain_name(title) for title in self.titles]

    def unit_size(self, column: int, dimension: str | None) -> float | None:
        """Of the unit in the column's title, if there is one."""
        unit = split_unit(self.titles[column])[1] if self.titles else ""
        if unit and dimension and unit_size(unit):
            return require_unit(f"{self.name}, column {self.titles[column]}: ", unit, dimension)
        if unit:
            _log.warning("%s: %r in the header is not converted; the case's own unit is assumed.", self.name, unit)
        return None

    def refuse_markers(self, columns: list[int] | slice = slice(None)) -> None:
        if len(marked := np.argwhere(np.isin(values := self.values[:, columns], _MARKERS))):
            row, column = marked[0]
            raise InputError(f"{self.name}, line {self.lines[row]}: {values[row, column]:g} marks a missing value")


def plain_name(name: str) -> str:
    """Names match whatever their case and spacing."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFC", name).lower().removeprefix("'"))


def read_table(path: Path, dated: bool = False, sheet: str | None = None) -> NumberTable:
    """Skips comments, empty rows, titles and notes. The last row of words before the numbers is the header."""
    name, (rows, delimiter) = str(path), read_cells(path, sheet)
    if dated and is_rdb(rows):
        rows = discharge_rows(name, rows)
    elif dated and delimiter is None:
        join_spaced_dates(rows)
    header, body = _header_and_body(name, rows)
    dates, date_columns = take_dates(name, [plain_name(title) for title in header], body) if dated else ([], [])
    columns, wordy = _value_columns(name, header, body, date_columns)

    faults: dict[int, str] = {}
    cells = [[row[column] if column < len(row) else "" for column in columns] for row in body.values()]
    for line, row in zip(body, cells, strict=True):
        for place in [place for place, cell in enumerate(row) if not is_number(cell)]:
            cause = f"{row[place]!r:.40} is not a number" if row[place] else "the cell is empty"
            faults.setdefault(place, f"{name}, line {line}, column {columns[place] + 1}: {cause}")
            row[place] = "nan"
    if faults and not dates:
        raise InputError(next(iter(faults.values())))
    read = number_reader(name, ((line, cell) for line, row in zip(body, cells, strict=True) for cell in row), delimiter)
    values = np.array([[read(cell) for cell in row] for row in cells])
    titles = [header[column] for column in columns] if header else []
    return NumberTable(name, titles, values, list(body), dates, faults, wordy)


def _header_and_body(name: str, rows: Rows) -> tuple[list[str], Rows]:
    lines = list(rows)
    first = next((place for place, line in enumerate(lines) if _is_data(rows[line])), None)
    if first is None:
        raise InputError(f"{name}: holds no numbers")
    if first and len(before := rows[lines[first - 1]]) == len(rows[lines[first]]) and _has_a_value(before):
        first -= 1
    while len(rows[lines[first]]) > 1 and _is_note(rows[lines[-1]]):
        lines.pop()
    above, body = [rows[line] for line in lines[:first]], {line: rows[line] for line in lines[first:]}
    header = above[-1] if above else []
    units = [cell.strip("()[]") for cell in header]
    if len(above) > 1 and len(above[-2]) >= len(units) and unit_size(units[-1] if units else ""):
        pairs = zip_longest(above[-2], units, fillvalue="")
        header = [f"{title} ({unit})" if unit.strip("-") else title for title, unit in pairs]
    cells = body[lines[first]]
    if _names_dates(header):
        return header, body
    if is_date(cells[0]) and len(header) == len(cells) - 1:  # as R writes row names
        return ["", *header], body
    numbered = max((column for column, cell in enumerate(cells) if is_number(cell)), default=0)
    return header if len(header) > numbered else [], body


def _names_dates(cells: list[str]) -> bool:
    return any(plain_name(cell) in DATE_TITLES for cell in cells)


def _has_a_value(cells: list[str]) -> bool:
    """A title may end in a year, and gauges may be named by number."""
    return not _names_dates(cells) and any(is_number(cell) and not _YEAR.fullmatch(cell) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    """A row of numbers with one slip in it must not pass for a title."""
    filled = [cell for cell in cells if cell]
    numeric = [is_number(cell) or is_date(cell) or bool(_NO_VALUE.fullmatch(cell)) for cell in filled]
    if _names_dates(filled[:1]):
        return False
    if len(filled) > 1 and unit_size(filled[-1].strip("()[]")) and _NO_VALUE.fullmatch(filled[0]):
        return False
    dated_number = any(map(is_date, filled)) and any(map(is_number, filled))
    return any(numeric[:1]) or dated_number or 2 * sum(numeric) > len(filled)


def _is_note(cells: list[str]) -> bool:
    """Below a table of several columns, one cell of words."""
    text = "".join(cells)
    return len(cells) < 2 and not (text[:1].isdigit() or is_number(text) or is_date(text) or _NO_VALUE.fullmatch(text))


def _value_columns(name: str, header: list[str], body: Rows, date_columns: list[int]) -> tuple[list[int], list[str]]:
    """Leaves out margins and row numbers; and under a header, remarks and flags, whose titles it also returns."""
    (first, cells), width = next(iter(body.items())), max(map(len, body.values()))
    if not date_columns and len(header) != width:
        header.clear()
    labelled, expected = bool(header or date_columns), len(header or cells)
    for line, row in body.items():
        if (len(row) > expected and is_number(row[-1])) if labelled else len(row) != expected:
            like = "the header" if header else f"line {first}"
            raise InputError(f"{name}, line {line}: has {len(row)} values where {like} has {expected}")
    columns, wordy = list[int](), list[str]()
    for column in sorted(set(range(max(width, len(header)))) - set(date_columns)):
        title, own = "".join(header[column : column + 1]), (row[column] for row in body.values() if column < len(row))
        if header and column == 0 and title in ("", "Unnamed: 0") and _counts_rows([row[0] for row in body.values()]):
            continue
        if any(map(is_number, own)) if labelled else any(own) or columns:
            columns.append(column)
        else:
            wordy.append(title)
    if not columns:
        raise InputError(f"{name}, line {first}: has {'a date but ' * bool(date_columns)}no value")
    return columns, wordy


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(number) for number in range(first, first + len(cells))] for first in (0, 1))
