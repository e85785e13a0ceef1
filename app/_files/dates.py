"""Finds and reads a table's dates, which must be consecutive days or months."""

import datetime
import re

import numpy as np

from forebay._errors import InputError
from forebay._files.cells import Rows
from forebay.solvers._flows import is_leap_day

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH, _DAY = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?", r"\d\d?(?:st|nd|rd|th|\.)?"
_TIME = r"\d\d?:\d\d[\d:.]*\s?(?:[ap]m)?\s?(?:z|utc|[+-]\d\d:?\d\d)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{4}[-/]\d\d?(?:[-/.]\d\d?)?|\d{4}\.\d\d?\.\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|\d\d?[-/]\d{4}"
    rf"|(?:{_DAY}[-/ ]?)?{_MONTH}[-/ ,]*\d{{2,4}}|{_MONTH}[-/ ]{_DAY}[-/ ,]+\d{{2,4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}(?:[-/ ]\d\d?)?)"
    rf"(?:(?:,? |T){_TIME})?",
    re.ASCII | re.IGNORECASE,
)
DATE_TITLES = ("date", "datetime", "datum", "fecha", "timestamp", "time", "yyyymmdd")
_ROWS_SAMPLED = 20


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def join_spaced_dates(rows: Rows) -> None:
    """Where spaces part the columns, they also part a date such as 1 Jan 2001 00:00."""
    for cells in rows.values():
        if count := next((count for count in (5, 4, 3, 2) if is_date(" ".join(cells[:count]))), 0):
            cells[:count] = [" ".join(cells[:count])]


def take_dates(name: str, header: list[str], body: Rows) -> tuple[list[str], list[int]]:
    """Each row's date as text, and the columns that they came from; or neither."""

    def column(number: int) -> list[str]:
        return ["".join(cells[number : number + 1]) for cells in body.values()]

    sample = list(body.values())[:_ROWS_SAMPLED]
    if found := sorted({number for cells in sample for number, cell in enumerate(cells) if is_date(cell)}):
        return column(found[0]), found
    if titled := [number for number, title in enumerate(header) if title in DATE_TITLES]:
        written = column(titled[0])
        if re.fullmatch(r"[12]\d{3}[01]\d([0-3]\d)?", written[0]):
            return ["-".join(filter(None, (cell[:4], cell[4:6], cell[6:]))) for cell in written], titled[:1]
        if header[titled[0]] != "time" and written[0] not in ("0", "1"):
            raise InputError(f"{name}, line {min(body)}: {written[0]!r:.40} is not a date; write YYYY-MM-DD")
    if {"year", "month"} <= set(header):
        parts = [header.index(part) for part in ("year", "month", "day") if part in header]
        return ["-".join(cells) for cells in zip(*map(column, parts), strict=True)], parts
    return [], []


def read_dates(name: str, written: list[str], lines: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """In days or in months, rising, and the row of each.

    Day and month are never guessed: one order alone must give consecutive dates.
    """
    parts = [_parts(f"{name}, line {line}", text) for text, line in zip(written, lines, strict=True)]
    readings, failures = [], []
    for day_first in (True, False) if any(unsure for _, unsure in parts) else (True,):
        try:
            readings.append(
                _consecutive([(y, m, d) if day_first or not unsure else (y, d, m) for (y, m, d), unsure in parts])
            )
        except _Break as failure:
            failures.append(failure.args)
    if not readings:
        _, row, cause = max(failures)
        raise InputError(f"{name}, line {lines[row]}: {written[row]} {cause}")
    if len(readings) == 2 and not all(map(np.array_equal, *readings)):
        raise InputError(f"{name}, line {lines[-1]}: {written[-1]} could have day or month first; write YYYY-MM-DD")
    return readings[0]


def _parts(place: str, text: str) -> tuple[list[int], bool]:
    """Year, month and day; and whether the last two might be the other way round."""
    match = _DATE.fullmatch(text)
    numbers = re.findall(r"\d+", match[1]) if match else []
    if not match or len(years := [number for number in numbers if len(number) == 4]) != 1:
        raise InputError(f"{place}: {text!r:.40} is not a date with a four-digit year")
    rest = [int(number) for number in numbers if len(number) != 4]
    if named := re.search("|".join(_MONTHS), match[1].lower()):
        return [int(years[0]), _MONTHS.index(named[0]) + 1, *rest, 1][:3], False
    year_last = numbers[0] != years[0] and len(rest) == 2
    return [int(years[0]), *(rest[::-1] if year_last else rest), 1][:3], year_last


class _Break(Exception):
    """How far the reading got, a row, and what is wrong with its date."""


def _consecutive(parts: list[tuple[int, int, int]]) -> tuple[np.ndarray, np.ndarray]:
    days = []
    for row, numbers in enumerate(parts):
        try:
            days.append(datetime.date(*numbers))
        except ValueError:
            raise _Break((0, row), row, "is not a date") from None
    order = np.argsort(dates := np.array(days, dtype="datetime64[D]"), kind="stable")
    dates = dates[order]
    if len(dates) > 1 and np.median(np.diff(dates).astype(int)) >= 28:
        dates = dates.astype("datetime64[M]")
    steps = np.diff(dates).astype(int)
    steps -= (steps == 2) & is_leap_day(dates[:-1] + 1)  # synthetic records leave leap days out
    if len(broken := np.flatnonzero(steps != 1)):
        at = int(broken[0])
        cause = "repeats the date before" if steps[at] == 0 else f"follows {dates[at]}"
        raise _Break((1, -len(broken)), order[at + 1], f"{cause}; the dates must be consecutive days or months")
    return dates, order
