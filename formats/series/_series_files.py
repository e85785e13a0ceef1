"""Reads a series from a file, and places its values in time by whatever the file says about them."""

import logging
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats import RATE_OF, Unit, dataset_unit, month_named, read_array
from forebay.formats.series._calendar import (
    DAYS,
    DAYS_OF_A_LEAP_YEAR,
    DAYS_OF_A_YEAR,
    MONTHS,
    MONTHS_OF_A_YEAR,
    YEARS,
    Period,
    step_name,
    time_of_year,
    time_of_year_at,
)
from forebay.formats.series._column_names import pick_column
from forebay.formats.series._columns import Column, table_columns
from forebay.formats.series._gaps import without_missing
from forebay.formats.series._rates import as_rate
from forebay.formats.series._series import NUMBER, Series, SeriesReading, in_si
from forebay.formats.series._undated_series import undated_series, weekly_pattern
from forebay.formats.tables import NumberTable, calendar_role, marks_missing, read_title, stated_unit, words_in
from forebay.solvers.river import is_leap_day, month_of

_log = logging.getLogger("forebay")
_AMOUNT_OF = {rate: amount for amount, rate in RATE_OF.items()}
_YEARS_BY_LENGTH = {12: MONTHS_OF_A_YEAR, 365: DAYS_OF_A_YEAR, 366: DAYS_OF_A_LEAP_YEAR}
# The roles of a column that may count a table's rows, with the one to go by first.
_COUNTING_ROLES = ("month", "day of year", "day", "week", "year", "time")

# What a table without whole dates says of each value's time, by role: "month", "day", "year" and so on.
Labels = dict[str, np.ndarray]


class _MonthAndDay(NamedTuple):
    """Each is counted from 1, and is 0 where a label lacks it."""

    month: int = 0
    day: int = 0


def read_series(source: str, reading: SeriesReading) -> Series:
    """The series in a file. Rows that say when they are, by date, month or day of the year, may come in any order."""
    _, content = read_array(source, "series", dated=True, names=[reading.column or ""])
    if not isinstance(content, NumberTable):
        return _from_array(source, content, reading)
    if len(content.values) == 1 and not (content.dates or reading.column):
        return _from_row(content, reading)
    column = _only_column(content, reading)
    own = _unit(column, reading)
    if column.dates is not None:
        _refuse_pattern(source, reading)
        return _from_dates(column, column.dates, reading, own)
    return _from_labels(source, _complete(column, reading), _labels(content), reading, own)


def _refuse_pattern(source: str, reading: SeriesReading) -> None:
    if reading.pattern:
        raise InputError(f"{source}: says itself when its values are; `start` and `by` are for values alone")


def _from_array(source: str, array: np.ndarray, reading: SeriesReading) -> Series:
    if array.size != max(array.shape, default=1) or reading.column:
        raise InputError(f"{source}: is an array of shape {list(array.shape)}, but a series is one column or one row")
    unit = dataset_unit(source)
    column = Column(source, f"series ({unit})" if unit else "", array.reshape(1, -1))
    return undated_series(source, _complete(column, reading), reading, _unit(column, reading))


def _only_column(table: NumberTable, reading: SeriesReading) -> Column:
    columns = table_columns(table)
    way_out = 'To choose one, write { file = "...", column = "TITLE" }'
    if reading.column:
        columns = [pick_column(table, columns, reading.column, way_out, alone=False)]
    if len(columns) > 1:
        titles = f" ({', '.join(column.title for column in columns)}). {way_out}" if table.titles else ""
        raise InputError(
            f"{table.name}: a series is one column or one row, and this has {len(columns)} columns{titles}"
        )
    if len(columns[0].values) > 1:
        raise InputError(f"{table.name}: has {len(columns[0].values)} members, but a series is the same for all")
    return columns[0]


def _unit(column: Column, reading: SeriesReading) -> Unit | None:
    """The unit that the file gives the column, if any. For a rate, it may be a bare volume or depth."""
    if reading.unit == NUMBER:
        return None
    dimension = reading.unit.dimension
    dimensions = [dimension, _AMOUNT_OF[dimension]] if dimension in _AMOUNT_OF else [dimension]
    return stated_unit(column.source, column.title, column.prose, dimensions, reading.declared_unit)


def _complete(column: Column, reading: SeriesReading, used: np.ndarray | None = None) -> np.ndarray:
    """The column's values, of which those that are `used`, or else all, must be there."""
    missing = ~np.isfinite(column.values) | marks_missing(column.values, nines=False)
    used = np.ones(missing.shape[1], dtype=bool) if used is None else used
    way_out = '{ file = "...", fill_gaps = N } fills gaps of up to N steps'
    return without_missing(column, column.title or "the series", missing, used, reading.fill_gaps, way_out).values[0]


def _from_dates(column: Column, dates: np.ndarray, reading: SeriesReading, own: Unit | None) -> Series:
    """Gaps matter only at the record's dates. A single year that does not cover the record stands for every year."""
    record = Period.of(reading.steps)
    own = own and as_rate(own, reading.declared_unit, column.row_seconds)
    is_one_year = np.count_nonzero(~is_leap_day(dates)) == (365 if dates.dtype == DAYS else 12)
    if is_one_year and not reading.recorded and not Period.of(dates).covers(record):
        _log.warning("%s: its one year, from %s, is repeated in every year.", column.source, dates[0])
        return in_si(column.source, _complete(column, reading), dates, "yearly", reading, own)
    if reading.recorded and column.weekly and not reading.weekly:
        raise InputError(f"{column.source}: has weekly values, but the model's steps are not weeks")
    values = _complete(column, reading, used=record.touches(dates))
    return in_si(column.source, values, dates, "dated", reading, own)


def _from_row(table: NumberTable, reading: SeriesReading) -> Series:
    """One row of values, perhaps under the names of their months and beside their total."""
    columns = table_columns(table)
    months = [_month_and_day(read_title(column.title).name).month for column in columns]
    labels = {}
    mostly_months = len(months) > 1 and 2 * np.count_nonzero(months) > len(months)
    if mostly_months:
        columns = [column for column, month in zip(columns, months, strict=True) if month]
        labels["month"] = np.array([month for month in months if month])
    elif table.titles and len(columns) > 1:
        _log.warning("%s: its titles are not the names of months, so its values are taken in order.", table.name)
    own = _unit_of_row(table, columns, reading)
    values = np.concatenate([_complete(column, reading) for column in columns])
    return _from_labels(table.name, values, labels, reading, own)


def _unit_of_row(table: NumberTable, columns: list[Column], reading: SeriesReading) -> Unit | None:
    """The one unit that the titles give, or else the text above the table."""
    titles = [column.title for column in columns if not re.fullmatch(r"[mM]\d+", column.title)]  # m2 is February here
    # The row may also have a title of its own, such as `demand (cfs)`, or its unit in a cell.
    for words in table.wordy:
        titles += [words.title, words.cells[0]]
    stated = [_unit(replace(columns[0], title=title, prose=()), reading) for title in titles]
    units = [unit for unit in stated if unit]
    if not all(unit.equals(units[0]) for unit in units):
        raise InputError(f"{table.name}: its titles give different units")
    return units[0] if units else _unit(columns[0], reading)


def _month_and_day(label: str) -> _MonthAndDay:
    """What a label such as `Oct`, `1-Oct` or `demand_oct` says."""
    months = [month for month in map(month_named, words_in(label)) if month]
    days = re.findall(r"[0-9]+", label)
    if len(months) != 1 or len(days) > 1 or (days and len(days[0]) > 2):
        return _MonthAndDay()
    return _MonthAndDay(months[0], int(days[0]) if days else 0)


def _labels(table: NumberTable) -> Labels:
    """From the columns with a title such as "month", and from any column of months' names."""
    labels = {}
    for title, values in zip(table.titles, table.values.T, strict=False):
        if role := calendar_role(title):
            labels[role] = values
    for column in table.wordy:
        months, days = np.array([_month_and_day(cell) for cell in column.cells]).T
        if months.all():
            labels["month"] = months
            if days.all() and len(months) > 12:
                labels["day"] = days
            continue
        names_each_row = column.position == 0 and len(set(column.cells)) == len(column.cells) > 2
        if calendar_role(column.title) or (names_each_row and not labels):
            row = int(months.argmin())
            raise InputError(
                f"{table.name}, line {table.lines[row]}: {column.cells[row]!r:.40} seems to date its row, but is "
                "not understood; give dates such as 2001-01-31, or months by name or number"
            )
    return labels


def _from_labels(source: str, values: np.ndarray, labels: Labels, reading: SeriesReading, own: Unit | None) -> Series:
    """Values without whole dates: a year's months or days, the record's own months, or rows that a column counts."""
    count = len(values)
    if not labels:
        return undated_series(source, values, reading, own)
    _refuse_pattern(source, reading)
    if "month" in labels and count in _YEARS_BY_LENGTH and (count == 12 or "day" in labels):
        dates = _YEARS_BY_LENGTH[count]
        days = labels["day"] - 1 if count > 12 else 0
        times = time_of_year_at(labels["month"] - 1, days)
        if not np.array_equal(np.sort(times), time_of_year(dates)):
            raise InputError(f"{source}: needs each {step_name(dates)} of the year once")
        return in_si(source, values[np.argsort(times)], dates, "yearly", reading, own)
    if reading.steps.dtype == MONTHS and np.array_equal(labels.get("month", []), month_of(reading.steps) + 1):
        return in_si(source, values, reading.steps, "by step", reading, own)

    role = next(one for one in (*_COUNTING_ROLES, *labels) if one in labels)
    if role in _COUNTING_ROLES:
        order = np.argsort(labels[role])
        if series := _from_count(source, values[order], role, labels[role][order], reading, own):
            return series
    raise InputError(f"{source}: its column of {role}s does not place its {count} values in time; give them dates")


def _from_count(
    source: str, values: np.ndarray, role: str, numbers: np.ndarray, reading: SeriesReading, own: Unit | None
) -> Series | None:
    """Values beside the rising `numbers` of their years, weeks or the like. None if those do not place them."""
    count = len(values)
    if not (np.diff(numbers) == 1).all():
        return None
    if role == "year" and 1000 <= numbers[0] < 10_000:
        years = (numbers - 1970).astype(int).astype(YEARS)  # NumPy counts from 1970
        return in_si(source, values, years, "dated", reading, own)
    if numbers[0] not in (0, 1):
        return None
    if role == "week" and count in (52, 53):
        return weekly_pattern(source, values, reading, own)
    if count == 366 and (role == "day of year" or (role == "day" and count != len(reading.steps))):
        return in_si(source, values, DAYS_OF_A_LEAP_YEAR, "yearly", reading, own)
    series = undated_series(source, values, reading, own)
    fitting_roles = ("time", "day", "day of year") if series.dates.dtype == DAYS else ("time", "month")
    return series if role in fitting_roles else None
