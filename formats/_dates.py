"""Reads dates as people spell them.

dateutil and pandas would not do, because they guess the order of day and month, from each date or from the first:
pandas reads the months 01/01/2001, 01/02/2001 and so on as days of January. Here the whole column must settle it.
"""

import datetime
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.solvers.river import WEEK, is_leap_day

# In English, Spanish, Portuguese, French, Italian and German, without accents.
_MONTH_NAMES = [
    names.split()
    for names in (
        "january enero janeiro janvier gennaio januar",
        "february febrero fevereiro fevrier febbraio",
        "march marzo marco mars marz",
        "april abril avril aprile",
        "may mayo maio maggio",
        "june junio junho juin giugno",
        "july julio julho juillet luglio",
        "august agosto aout",
        "september septiembre setembro septembre settembre",
        "october octubre outubro octobre ottobre oktober",
        "november noviembre novembro novembre",
        "december diciembre dezembro decembre dicembre dezember",
    )
]
_LONGEST_WEEK = 9
_SHORTEST_MONTH = 28

_MONTHS = [names[0][:3] for names in _MONTH_NAMES]  # within a date, only the English ones
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_FORMS = (
    r"\d{4}[-/]\d\d?(?:[-/.]\d\d?)?",  # 2001-01-31, 2001/01
    r"\d{4}\.\d\d?\.\d\d?",  # 2001.01.31, but not the number 2001.01
    r"\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)",  # 31.01.2001, 1/31/01
    r"\d\d?[-/]\d{4}",  # 01/2001
    rf"(?:{_DAY}[-/ ]?)?{_MONTH}[-/ ,]*\d{{2,4}}",  # 31 Jan 2001, Jan-2001
    rf"{_MONTH}[-/ ]{_DAY}[-/ ,]+\d{{2,4}}",  # January 31st, 2001
    rf"\d{{4}}[-/ ]{_MONTH}(?:[-/ ]\d\d?)?",  # 2001-Jan-31
)
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_TIME = r"\d\d?:\d\d[\d:.]*\s?(?:[ap]m)?\s?(?:z|utc|[+-]\d\d(?::?\d\d)?)?"
_DATE = re.compile(rf"(?:{WEEKDAY})?({'|'.join(_FORMS)})(?:(?:,? |T){_TIME})?", re.ASCII | re.IGNORECASE)

# The stages at which a reading can fail, in the order in which they are reached.
_NO_SUCH_DAY, _REPEATED, _TOO_FAR_APART = range(3)


class Dates(NamedTuple):
    """Days or months, rising but perhaps with gaps, and the row that each came from."""

    dates: np.ndarray
    rows: np.ndarray


class _Spelling(NamedTuple):
    """A date as it is written. Where the order is open, the day is taken to come first."""

    year: int
    month: int
    day: int
    could_swap: bool = False  # whether day and month might be the other way round


class _NotDatesError(Exception):
    """A reading fails at a row. Of two readings, the one that failed at the later stage is reported."""

    def __init__(self, stage: int, row: int, cause: str) -> None:
        self.stage = stage
        self.row = row
        self.cause = cause


def is_date(cell: str) -> bool:
    """Whether the text has the form of a date, perhaps with a weekday and a time. It may still be no real day."""
    return bool(_DATE.fullmatch(cell))


def month_named(word: str) -> int | None:
    """The month's number, from 1 for January, if the word is a month's name or the start of only one's."""
    if not 3 <= len(word) <= 11:
        return None
    letters = unicodedata.normalize("NFKD", word.lower().removesuffix("."))
    word = "".join(letter for letter in letters if not unicodedata.combining(letter))
    months = [month for month, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names)]
    return months[0] if len(months) == 1 and len(word) > 2 else None


def read_dates(name: str, written: list[str], lines: list[int]) -> Dates:
    """The dates of a table's rows, in days or in months. A week has the date of its first day.

    Day and month are never guessed: one order alone must give dates that follow each other.
    """
    spellings = [_spelling(f"{name}, line {line}", text) for text, line in zip(written, lines, strict=True)]
    orders = (False, True) if any(one.could_swap for one in spellings) else (False,)
    readings = []
    failures = []
    for swapped in orders:
        try:
            readings.append(_in_order(spellings, swapped))
        except _NotDatesError as failure:
            failures.append(failure)
    if not readings:
        furthest = max(failures, key=lambda failure: (failure.stage, failure.row))
        raise InputError(f"{name}, line {lines[furthest.row]}: {written[furthest.row]} {furthest.cause}")
    readings.sort(key=_absent)
    best = readings[0]
    other = readings[-1]
    agree = np.array_equal(best.dates, other.dates) and np.array_equal(best.rows, other.rows)
    # The other reading is ruled out only if it skips at least as many more dates as there are rows.
    if not agree and _absent(other) - _absent(best) < len(written):
        raise InputError(f"{name}, line {lines[-1]}: {written[-1]} could have day or month first; write YYYY-MM-DD")
    return best


def are_weeks(dates: np.ndarray) -> bool:
    """Whether rising dates are the first days of weeks, most of which follow each other.

    A week may have eight or nine days, as it does at the end of a year of 52 weeks.
    """
    if dates.dtype != np.dtype("datetime64[D]") or len(dates) < 3:
        return False
    steps = np.diff(dates).astype(int)
    return bool(steps.min() == WEEK and np.median(steps) == WEEK)


def days_of_weeks(dates: np.ndarray) -> np.ndarray:
    """How many days each of these weeks has. Where weeks are absent, the one before has seven."""
    steps = np.diff(dates, append=dates[-1] + WEEK).astype(int)
    return np.where(steps <= _LONGEST_WEEK, steps, WEEK)


def without_gaps(dates: np.ndarray) -> np.ndarray:
    """Every day or month from the first to the last, but for absent leap days, which synthetic flows lack."""
    whole = np.arange(dates[0], dates[-1] + 1)
    return whole[~is_leap_day(whole) | np.isin(whole, dates)]


def _absent(reading: Dates) -> int:
    """How many days or months the reading skips."""
    if are_weeks(reading.dates):
        return int(np.ptp(reading.dates).astype(int)) + WEEK - int(days_of_weeks(reading.dates).sum())
    return len(without_gaps(reading.dates)) - len(reading.dates)


def _spelling(place: str, text: str) -> _Spelling:
    match = _DATE.fullmatch(text)
    numbers = re.findall(r"\d+", match[1]) if match else []
    years = [number for number in numbers if len(number) == 4]
    if not match or len(years) != 1:
        raise InputError(f"{place}: {text!r:.40} is not a date with a four-digit year")
    year = int(years[0])
    rest = [int(number) for number in numbers if len(number) != 4]
    if named := re.search("|".join(_MONTHS), match[1].lower()):
        return _Spelling(year, month=_MONTHS.index(named[0]) + 1, day=rest[0] if rest else 1)
    if len(rest) == 1:
        return _Spelling(year, month=rest[0], day=1)
    if numbers[0] == years[0]:
        return _Spelling(year, month=rest[0], day=rest[1])
    return _Spelling(year, month=rest[1], day=rest[0], could_swap=True)


def _in_order(spellings: list[_Spelling], swapped: bool) -> Dates:
    """One reading of the dates: with the day first, or `swapped` with the month."""
    days = []
    for row, (year, month, day, could_swap) in enumerate(spellings):
        if swapped and could_swap:
            month, day = day, month
        try:
            days.append(datetime.date(year, month, day))
        except ValueError:
            raise _NotDatesError(_NO_SUCH_DAY, row, "is not a date") from None
    dates = np.array(days, dtype="datetime64[D]")
    rows = np.argsort(dates, kind="stable")
    dates = dates[rows]
    if len(dates) > 1 and np.median(np.diff(dates).astype(int)) >= _SHORTEST_MONTH:
        dates = dates.astype("datetime64[M]")
    if not are_weeks(dates):
        _require_consecutive(dates, rows)
    return Dates(dates, rows)


def _require_consecutive(dates: np.ndarray, rows: np.ndarray) -> None:
    """No date may come twice, and at least half must directly follow the one before."""
    steps = np.diff(dates).astype(int)
    steps -= (steps == 2) & is_leap_day(dates[:-1] + 1)  # an absent leap day is no gap
    rule = "the dates must be consecutive days, weeks or months"
    repeats = steps == 0
    if repeats.any():
        advice = ", so average hourly values to days" if 2 * np.count_nonzero(repeats) > len(steps) else ""
        raise _NotDatesError(_REPEATED, rows[np.argmax(repeats) + 1], f"repeats the date before; {rule}{advice}")
    if 2 * np.count_nonzero(steps == 1) < len(steps):
        before = np.argmax(steps > 1)
        raise _NotDatesError(_TOO_FAR_APART, rows[before + 1], f"follows {dates[before]}; {rule}")
