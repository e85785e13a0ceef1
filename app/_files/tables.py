"""Reads a table of numbers as people and spreadsheets save it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from forebay._errors import InputError
from forebay._files.text import read_text

_LARGEST_TABLE = 2 * 2**30
DATE = re.compile(
    r"(\d{4}[-/]\d\d?([-/.]\d\d?)?|\d{4}\.\d\d?\.\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4})([ T][\d:.]+Z?)?", re.ASCII
)
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r'[ \t"]*#(?!N/A|[A-Z/0]+[!?])')  # but not a spreadsheet's error, such as #DIV/0!
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class NumberTable:
    titles: list[str]  # of the columns, as written; empty if there is no header
    values: np.ndarray
    lines: list[int]  # where each row of values stands in the file
    dates: list[str]  # as written; empty unless they were asked for and are there

    @property
    def header(self) -> list[str]:
        return [plain_name(title) for title in self.titles]


def read_table(path: Path, dated: bool = False) -> NumberTable:
    """Skips comments, empty rows and titles. The last row of words before the numbers is the header."""
    lines = {
        number: line
        for number, line in enumerate(read_text(path, _LARGEST_TABLE).split("\n"), start=1)
        if line.strip(' \t\xa0,;"\x1a') and not _COMMENT.match(line)
    }
    if not lines:
        raise InputError(f"{path}: holds no numbers")
    last = lines[max(lines)]
    delimiter = next((mark for mark in ";\t," if mark in last), None)
    rows = {number: _cells(path, number, line, delimiter) for number, line in lines.items()}

    found = (
        n
        for cells in reversed(rows.values())
        for n, cell in enumerate(cells)
        if len(cells) > 1 and DATE.fullmatch(cell)
    )
    date_column = next(found, None) if dated else None
    dates = {}
    if date_column is not None:
        _drop_remarks(rows, date_column)
        dates = {number: cells.pop(date_column) for number, cells in rows.items() if len(cells) > date_column}

    first = next((number for number, cells in rows.items() if _is_data(cells, dates.get(number, ""))), None)
    if first is None:
        raise InputError(f"{path}: holds no numbers")
    titles = [cells for number, cells in rows.items() if number < first]
    rows = {number: cells for number, cells in rows.items() if number >= first}
    width = len(rows[first])
    if not width:
        raise InputError(f"{path}, line {first}: has a date but no value")
    for number, cells in rows.items():
        for column, cell in enumerate(cells, start=1):
            if not _NUMBER.fullmatch(cell):
                cause = f"{cell!r:.40} is not a number" if cell else "the cell is empty"
                column += date_column is not None and column > date_column
                raise InputError(f"{path}, line {number}, column {column}: {cause}")
        if len(cells) != width:
            raise InputError(f"{path}, line {number}: has {len(cells)} values where line {first} has {width}")
    _check_commas(path, rows, delimiter)
    values = np.array([[float(cell.replace(",", ".")) for cell in cells] for cells in rows.values()])
    header = titles[-1] if titles and len(titles[-1]) == width else []
    written_dates = [dates.get(number, "") for number in rows] if dates else []
    return NumberTable(header, values, list(rows), written_dates)


def plain_name(name: str) -> str:
    """Names match whatever their case and spacing."""
    return re.sub(r"[\s_-]+", "_", name.lower().removeprefix("'"))


def _drop_remarks(rows: dict[int, list[str]], date_column: int) -> None:
    """Drops the last columns of a dated table if they hold no number at all, as remarks and quality flags do."""
    body = [cells for cells in rows.values() if any(map(DATE.fullmatch, cells[date_column : date_column + 1]))]
    width = max(map(len, body))
    while width > date_column + 1 and not any(
        _NUMBER.fullmatch(cells[width - 1]) for cells in body if len(cells) >= width
    ):
        width -= 1
    for cells in rows.values():
        del cells[width:]


def _is_data(cells: list[str], date: str) -> bool:
    """A title may end in a year, but a row of numbers with one slip in it must not pass for a title."""
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
    return bool(DATE.fullmatch(date)) or any(numeric[:1]) or 2 * sum(numeric) > len(cells)


def _cells(path: Path, number: int, line: str, delimiter: str | None) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}") from None
    cells = [cell.strip().strip('"').replace("\N{MINUS SIGN}", "-") for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _check_commas(path: Path, rows: dict[int, list[str]], delimiter: str | None) -> None:
    """A comma in a number is a decimal comma, unless it might mark thousands."""
    with_comma = [(number, cell) for number, cells in rows.items() for cell in cells if "," in cell]
    if not with_comma:
        return
    points_too = any("." in cell for cells in rows.values() for cell in cells)
    undecided = delimiter != ";" and all(_THOUSANDS_OR_DECIMALS.fullmatch(cell) for _, cell in with_comma)
    if points_too or undecided:
        number, cell = with_comma[0]
        raise InputError(
            f"{path}, line {number}: the comma in {cell!r} could mark decimals or thousands; "
            "save the numbers with one decimal mark and no thousands separator"
        )
