"""Reads a table's dates, which must be consecutive days or months."""

import datetime
import re

import numpy as np

from forebay._errors import InputError
from forebay._files.tables import DATE
from forebay.solvers._flows import is_leap_day

# Where the year, month and day stand.
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (0, 1, 2), (2, 1, 0), (2, 0, 1)


def read_dates(name: str, written: list[str], lines: list[int]) -> np.ndarray:
    """In days or in months. Day and month are never guessed: one order alone must give consecutive dates."""
    parts = []
    for text, line in zip(written, lines, strict=True):
        if not (match := DATE.fullmatch(text)) or not any(len(part) == 4 for part in re.split("[-/.]", match[1])):
            raise InputError(f"{name}, line {line}: {text!r:.40} is not a date with a four-digit year")
        parts.append([*map(int, re.split("[-/.]", match[1])), 1])
    readings, failures = [], []
    for order in [_YEAR_FIRST] if parts[0][0] > 31 else [_DAY_FIRST, _MONTH_FIRST]:
        try:
            readings.append(_consecutive(parts, order))
        except _Break as failure:
            failures.append(failure.args)
    if not readings:
        row, cause = max(failures)
        raise InputError(f"{name}, line {lines[row]}: {written[row]} {cause}")
    if len(readings) == 2 and not np.array_equal(readings[0], readings[1]):
        raise InputError(f"{name}, line {lines[-1]}: {written[-1]} could have day or month first; write YYYY-MM-DD")
    return readings[0]


class _Break(Exception):
    """A row, and what is wrong with its date."""


def _consecutive(parts: list[list[int]], order: tuple[int, int, int]) -> np.ndarray:
    days = []
    for row, numbers in enumerate(parts):
        try:
            days.append(datetime.date(*(numbers[place] for place in order)))
        except ValueError:
            raise _Break(row, "is not a date") from None
    dates = np.array(days, dtype="datetime64[D]")
    if len(dates) > 1 and np.median(np.diff(dates).astype(int)) >= 28:
        dates = dates.astype("datetime64[M]")
    steps = np.diff(dates).astype(int)
    steps -= (steps == 2) & is_leap_day(dates[:-1] + 1)  # synthetic records leave leap days out
    if len(broken := np.flatnonzero(steps != 1)):
        row, step = int(broken[0]), steps[broken[0]]
        cause = "repeats the date before" if step == 0 else f"follows {dates[row]}"
        raise _Break(row + 1, f"{cause}; the dates must be consecutive days or months")
    return dates
