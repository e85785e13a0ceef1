"""A table file as rows of text cells, each row under the number of its line."""

import csv
import datetime
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

from forebay._errors import InputError
from forebay._files.text import read_text

Rows = dict[int, list[str]]

_LARGEST_TABLE, _LARGEST_WORKBOOK = 2 * 2**30, 2**30
_LINES_SAMPLED = 9
_COMMENT = re.compile(r'[ \t"]*(#(?!N/A|[A-Z/0]+[!?]|##+\s*([,;\t]|$))|//|"?sep=.?"?\s*$)')  # not #DIV/0! or ####
_QUOTED = re.compile(r'"[^"]*"')


def read_cells(path: Path, sheet: str | None = None) -> tuple[Rows, str | None]:
    """Without comments and empty rows; and the delimiter, unless it is spaces."""
    if zipfile.is_zipfile(path):
        return _workbook_rows(path, sheet), "\t"
    lines = {
        number: line
        for number, line in enumerate(read_text(path, _LARGEST_TABLE).split("\n"), start=1)
        if line.strip(' \t\xa0,;"\x1a') and not _COMMENT.match(line)
    }
    delimiter = _delimiter(list(lines.values()))
    return {number: _split(path, number, line, delimiter) for number, line in lines.items()}, delimiter


def _delimiter(lines: list[str]) -> str | None:
    """That of most of the last lines that hold a digit, since titles and notes may have any marks."""
    sample = [line for line in lines[-5 * _LINES_SAMPLED :] if re.search(r"\d", line)][::-1][:_LINES_SAMPLED]
    marks = [next((mark for mark in ";\t|," if mark in _QUOTED.sub("", line)), None) for line in sample]
    return Counter(marks).most_common(1)[0][0] if marks else None


def _split(path: Path, number: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return _trimmed(re.findall(r'"[^"]*"|[^ \t]+(?: [(\[][^)\]]*[)\]])?', line))
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}") from None


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip().strip('"\ufeff\u200b\x1a').strip().replace("\N{MINUS SIGN}", "-") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _workbook_rows(path: Path, sheet: str | None) -> Rows:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{path}: a zip archive, such as .npz or .ods; save it as .npy, HDF5, .xlsx or CSV")
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_WORKBOOK:
                raise InputError(f"{path}: unpacks to more than the limit of {_LARGEST_WORKBOOK // 2**20} MB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            sheets = {page.title: _sheet_rows(page) for page in pages if sheet in (None, page.title)}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: cut off, damaged, or not a workbook ({error})") from None
    filled = [name for name, rows in sheets.items() if any(cell[:1].isdigit() for row in rows.values() for cell in row)]
    if len(filled) > 1 or not sheets:
        cause = "has numbers on several sheets" if sheets else f"has no sheet {sheet}"
        raise InputError(f"{path}: {cause}; write {path.name}:NAME with one of {', '.join(p.title for p in pages)}")
    return sheets[filled[0]] if filled else {}


def _sheet_rows(page: Any) -> Rows:
    def text(value: Any) -> str:
        if isinstance(value, datetime.date):
            return value.isoformat()[:10]
        return "" if value is None else str(value)

    page.reset_dimensions()  # some programs write wrong ones
    rows = {number: _trimmed([text(value) for value in row]) for number, row in enumerate(page.values, start=1)}
    return {number: cells for number, cells in rows.items() if cells and not _COMMENT.match(cells[0])}
