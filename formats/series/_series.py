"""A river's series, such as a demand or evaporation, and what it is at each step of any flows."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats import Unit
from forebay.formats.series._calendar import DAYS, YEARS, Period, time_of_year
from forebay.formats.series._rates import as_rate, per_step, usual_seconds

Timing = Literal["yearly", "by day number", "dated", "by step"]
NUMBER = Unit("number", 1.0)  # of a series that is taken as it is, whatever its unit


@dataclass(frozen=True, eq=False)
class Series:
    """Amounts in SI units, over the `divisor` of their unit, for consecutive days, months or years.

    A `yearly` series repeats by date. One `by day number` repeats by the day's number in its year, so after February
    it comes a date earlier in a leap year. One `by step` was given without dates, and has those of the record.
    """

    amounts: np.ndarray
    divisor: float
    dates: np.ndarray
    timing: Timing

    def on(self, steps: np.ndarray) -> np.ndarray:
        """The rate in each of these days or months. Days are averaged over a month."""
        if steps.dtype == DAYS or self.dates.dtype != DAYS:
            return self.amounts[self._places(steps)] / per_step(self.divisor, steps)
        days = Period.of(steps).days()
        month_starts = np.searchsorted(days, steps.astype(DAYS))
        month_lengths = np.diff(month_starts, append=len(days))
        return np.add.reduceat(self.on(days), month_starts) / month_lengths

    def arrays(self) -> dict[str, Any]:
        """The series as a run file keeps it."""
        step, _ = np.datetime_data(self.dates.dtype)
        return {
            "amounts": self.amounts,
            "divisor": self.divisor,
            "dates": self.dates.astype(np.int64),
            "step": step,
            "timing": self.timing,
        }

    @classmethod
    def from_arrays(cls, kept: dict[str, Any]) -> "Series":
        """The series that `arrays` gave."""
        dates = kept["dates"].astype(f"datetime64[{kept['step']}]")
        return cls(kept["amounts"], kept["divisor"], dates, kept["timing"])

    def _places(self, steps: np.ndarray) -> np.ndarray:
        """The number of the value for each step. A leap day that the series lacks takes the day before."""
        wanted = steps.astype(self.dates.dtype)
        if self.timing == "by day number":
            return (wanted - wanted.astype(YEARS)).astype(int)
        if self.timing == "yearly":
            times = time_of_year(self.dates)
            order = np.argsort(times)
            latest = np.searchsorted(times[order], time_of_year(wanted), side="right") - 1
            return order[latest]
        if self.dates[0] <= wanted[0] and wanted[-1] <= self.dates[-1]:
            return np.searchsorted(self.dates, wanted, side="right") - 1
        in_season = time_of_year(wanted[:1]) == time_of_year(self.dates[:1])
        if self.timing == "by step" and in_season and len(wanted) <= len(self.dates):
            return np.arange(len(wanted))  # for other flows, of other years
        have = "has a value for each step" if self.timing == "by step" else "runs"
        raise InputError(
            f"{have} from {self.dates[0]} to {self.dates[-1]}, but the flows run from {steps[0]} to {steps[-1]}"
        )


class Pattern(NamedTuple):
    """How a year's values are placed in time."""

    start: np.datetime64  # of the first, in a year without a leap day
    by_day_number: bool


@dataclass(frozen=True)
class SeriesReading:
    """What a case says about how to read a series."""

    unit: Unit  # where the file gives none
    steps: np.ndarray  # the record's dates
    synthetic_steps: int = 0  # if the case sets the length of its synthetic flows
    declared: bool = False  # whether the case gave that unit, rather than leave the default
    column: str | None = None  # the title of the one to read
    fill_gaps: int = 0  # the longest gap to fill, in steps
    weekly: bool = False  # whether the steps are weeks, of which `steps` gives the days
    pattern: Pattern | None = None  # if the case says that undated values are a year's
    recorded: bool = False  # whether it is what happened, so that no year stands for another

    @property
    def declared_unit(self) -> Unit | None:
        """The unit, if the case gave it."""
        return self.unit if self.declared else None


def in_si(
    place: str, values: np.ndarray, dates: np.ndarray, timing: Timing, reading: SeriesReading, own: Unit | None
) -> Series:
    """The series of these values, in their `own` unit or else the case's."""
    given = reading.declared_unit
    unit = as_rate(own, given, usual_seconds(dates)) if own else reading.unit
    if given and not given.equals(unit):
        raise InputError(f"{place}: is in {unit.spelling}, but the case says {given.spelling}")
    return Series(values * unit.amount, unit.divisor, dates, timing)
