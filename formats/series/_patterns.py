"""A year's pattern whose place in time the case gives: values from some date on, or a line through dated points."""

from collections.abc import Sequence

import numpy as np

from forebay.core import InputError
from forebay.formats import Unit
from forebay.formats.series._calendar import DAYS_OF_A_LEAP_YEAR, DAYS_OF_A_YEAR, MONTHS_OF_A_YEAR, time_of_year
from forebay.formats.series._rates import as_rate
from forebay.formats.series._series import Series, SeriesReading, in_si
from forebay.solvers import DAY
from forebay.solvers.river import WEEK, day_of_month, day_of_year, month_of


def year_pattern(place: str, values: np.ndarray, reading: SeriesReading, own: Unit | None) -> Series:
    """The series of a year's months, weeks or days, from the start of the reading's `pattern`."""
    assert reading.pattern is not None
    start = np.array([reading.pattern.start])
    first_day = day_of_year(start).item()
    if len(values) == 12:
        if day_of_month(start).item() or reading.pattern.by_day_number:
            raise InputError(f"{place}: its 12 values are months, so they go by date and start on the first of one")
        return in_si(place, np.roll(values, month_of(start)), MONTHS_OF_A_YEAR, "yearly", reading, own)
    if len(values) == 52:
        own = own and as_rate(own, reading.declared_unit, WEEK * DAY)
        values = values[np.minimum(np.arange(365) // WEEK, 51)]
    if len(values) not in (365, 366):
        raise InputError(f"{place}: has {len(values)} values, but a year from `start` has 12, 52, 365 or 366")

    if reading.pattern.by_day_number:
        numbers = np.arange(366) - first_day
        rows = np.where(numbers < 0, numbers + 365, numbers).clip(max=len(values) - 1)
        return in_si(place, values[rows], DAYS_OF_A_LEAP_YEAR, "by day number", reading, own)
    dates = DAYS_OF_A_YEAR if len(values) == 365 else DAYS_OF_A_LEAP_YEAR
    shift = np.searchsorted(time_of_year(dates), time_of_year(start))
    return in_si(place, np.roll(values, shift), dates, "yearly", reading, own)


def through_points(dates: Sequence[np.datetime64], values: Sequence[float], linear: bool) -> np.ndarray:
    """A value for each of a year's 365 days. Between the dates it is linear, or else stays as it was."""
    days = day_of_year(np.array(dates))
    if linear:
        return np.interp(np.arange(365), days, values, period=365)
    order = np.argsort(days)
    latest = np.searchsorted(days[order], np.arange(365), side="right") - 1
    return np.array(values)[order[latest]]
