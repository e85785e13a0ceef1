"""Places values without dates in time, by how many there are."""

import logging

import numpy as np

from forebay.core import InputError
from forebay.formats import RATE_OF, Unit
from forebay.formats.series._calendar import DAYS, DAYS_OF_A_YEAR, MONTHS_OF_A_YEAR, Period, step_name, time_of_year
from forebay.formats.series._patterns import year_pattern
from forebay.formats.series._rates import as_rate
from forebay.formats.series._series import Series, SeriesReading, in_si
from forebay.solvers import DAY
from forebay.solvers.river import WEEK, days_without_leap_days, is_leap_day

_log = logging.getLogger("forebay")
_OTHER_STARTS = 'For a year of 366 days, or one from another date, write { file = "...", start = "10-01" }'


def undated_series(place: str, values: np.ndarray, reading: SeriesReading, own: Unit | None = None) -> Series:
    """The series of values whose number says what they are: one, a year's pattern, or one for each step or day.

    A pattern starts in January. `own` is the unit that their file gives them, and `place` starts any message.
    """
    steps = reading.steps
    count = len(values)
    if reading.pattern:
        return year_pattern(place, values, reading, own)
    if reading.weekly and count == len(steps) // WEEK and count not in (1, 12, 52, 365):
        own = own and as_rate(own, reading.declared_unit, WEEK * DAY)
        return in_si(place, values.repeat(WEEK), steps[: count * WEEK], "by step", reading, own)
    if count == 1 and own and own.dimension in RATE_OF and not reading.declared:
        raise InputError(f"{place}: one value in {own.spelling} could be a day's or a month's; give the rate")
    is_one_for_each_month = steps.dtype != DAYS and count == len(steps)
    if count in (1, 12) or (count == 365 and not is_one_for_each_month):
        starts_with_the_year = time_of_year(steps[:1]).item() == 0
        if count == len(steps) > 1 and not starts_with_the_year:
            _log.warning(
                "%s: its %d values are taken from January, though the flows start at %s.", place, count, steps[0]
            )
        dates = DAYS_OF_A_YEAR if count == 365 else MONTHS_OF_A_YEAR
        return in_si(place, np.resize(values, len(dates)), dates, "yearly", reading, own)
    days = Period.of(steps).days()
    for dates in (steps, days, days[~is_leap_day(days)]):
        if count == len(dates):
            return in_si(place, values, dates, "by step", reading, own)
    if count > len(steps) and (count == reading.synthetic_steps or _are_whole_years(count, steps)):
        if count != reading.synthetic_steps:
            _log.warning("%s: of its %d values, the first %d are taken for the flows' steps.", place, count, len(steps))
        dates = days_without_leap_days(steps[0], count) if steps.dtype == DAYS else steps[0] + np.arange(count)
        return in_si(place, values, dates, "by step", reading, own)
    if count == 52:
        _log.warning("%s: its 52 values are taken as the weeks of each year, from 1 January.", place)
        return weekly_pattern(place, values, reading, own)
    raise InputError(
        f"{place}: has {count} values; give them dates, or give 1, 12 (months from January), 52 (weeks), 365 (days), "
        f"or one for each of the flows' {len(steps)} {step_name(steps)}s. {_OTHER_STARTS}"
    )


def _are_whole_years(count: int, steps: np.ndarray) -> bool:
    """Whether so many values are several years of such steps, and could not as well be of weeks, days or hours."""
    of_days = _are_years_of_days(count)
    days, spare_hours = divmod(count, 24)
    of_hours = not spare_hours and (_are_years_of_days(days) or days == len(Period.of(steps).days()))
    if steps.dtype == DAYS:
        return of_days and count > 366 and not of_hours
    return count % 12 == 0 and count % 52 != 0 and not (of_days or of_hours)


def _are_years_of_days(count: int) -> bool:
    years, leap_days = divmod(count, 365)
    return years > 0 and leap_days <= (years + 3) // 4


def weekly_pattern(place: str, values: np.ndarray, reading: SeriesReading, own: Unit | None) -> Series:
    """The yearly series with these values for the weeks from 1 January. Of 52 weeks, the last has eight days."""
    if own and own.dimension in RATE_OF:
        own = as_rate(own, reading.declared_unit, 7 * DAY)
    week_of_each_day = np.minimum(np.arange(len(DAYS_OF_A_YEAR)) // 7, len(values) - 1)
    return in_si(place, values[week_of_each_day], DAYS_OF_A_YEAR, "yearly", reading, own)
