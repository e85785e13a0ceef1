"""A river case's curves and series, from its keys or its files, in SI units."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from forebay.core import InputError, Tree
from forebay.formats import DAMAGE, LEVEL, Variable, curve_fault, read_curve, require_unit, rising
from forebay.formats.series import (
    NUMBER,
    Pattern,
    Period,
    Series,
    SeriesReading,
    per_step,
    read_series,
    through_points,
    undated_series,
)
from forebay.models import ModelCase
from forebay.models.river._table import RiverTable
from forebay.models.river._values import SeriesTable, as_date
from forebay.solvers.river import Steps, day_of_year, month_of

_log = logging.getLogger("forebay")


class SeriesKind(NamedTuple):
    """What a series is of."""

    dimension: str
    unit: str  # where nothing else gives one
    declared: bool = False  # whether the case gave that unit, under another key
    recorded: bool = False  # whether it is what happened on its dates, and so stands for no others

    @property
    def is_state(self) -> bool:
        """Whether it holds at a step's end, as a storage does, and is no mean over the step."""
        return self.dimension in ("volume", "length")


FLOW_SERIES = SeriesKind("flow", "m3/s")
STORAGE_SERIES = SeriesKind("volume", "m3")


class NotCoveredError(InputError):
    """A series has no value for some of the steps that it is wanted on."""


class RiverInputs:
    """A reader of curves and series. What it reads is `kept` for the run file; given that, it needs no other file."""

    def __init__(self, case: ModelCase[RiverTable], record_dates: np.ndarray, kept: Tree | None) -> None:
        self.kept: Tree = kept or {}
        self.case = case
        self._from_run_file = kept is not None
        self._model = case.table
        self._record_dates = record_dates
        self._series: dict[str, Callable[[np.ndarray], np.ndarray]] = {}

    def keep(self, key: str, make: Callable[[], Any]) -> Any:
        """What is kept under a key of the case, which is made if it is not there yet."""
        name = quote(key, safe="")
        if name not in self.kept:
            self.kept[name] = make()
        return self.kept[name]

    def curve(self, key: str, given: Any, variables: Sequence[Variable]) -> np.ndarray:
        """The points [point, variable] of a curve. One number, or none, is a flat curve."""
        if isinstance(given, str):
            points = self.keep(key, lambda: read_curve(given, variables))
        elif isinstance(given, tuple):
            if any(len(point) != len(variables) for point in given):
                raise self._error(key, given, f"each point needs {len(variables)} numbers")
            points = rising(np.array(given))
        else:
            return np.array([[0.0, given or 0.0]])
        if fault := curve_fault(points):
            raise self._error(key, given, fault)
        may_be_negative = LEVEL in variables or DAMAGE in variables
        if points.min() < 0 and not may_be_negative:
            raise self._error(key, given, "has a negative value")
        return points

    def series(self, key: str, given: Any, kind: SeriesKind, dates: np.ndarray) -> np.ndarray:
        """The series that is given under a key, at each of the dates. Without one it is 0."""
        if key not in self._series:
            self._series[key] = self._load(key, given or 0.0, self._reading(key, given, kind))
        try:
            values = self._series[key](dates)
        except InputError as error:
            raise NotCoveredError(str(self._error(key, given, str(error)))) from None
        if np.isnan(values).any():
            raise NotCoveredError(str(self._error(key, given, f"has no value for {dates[np.isnan(values).argmax()]}")))
        return values

    def is_dated(self, key: str) -> bool:
        """Whether a series that has been read is of certain years, and not a pattern for all."""
        kept = self.kept.get(quote(key, safe=""))
        return isinstance(kept, dict) and kept["timing"] in ("dated", "by step")

    def _error(self, key: str, given: Any, cause: str) -> InputError:
        file = given.file if isinstance(given, SeriesTable) else given
        return self.case.error(f"model.{key}", f"{file}: {cause}" if isinstance(file, str) else cause)

    def _reading(self, key: str, given: Any, kind: SeriesKind) -> SeriesReading:
        table = given if isinstance(given, SeriesTable) else SeriesTable(values=(0.0,))
        if kind.dimension != "number":
            unit = require_unit(f"{self.case.source}: model.{key}.unit: ", table.unit or kind.unit, kind.dimension)
        elif table.unit:
            raise self.case.error(f"model.{key}.unit", "is not for this series, whose numbers are taken as they are")
        else:
            unit = NUMBER
        by_day_number = table.by == "day-number"
        has_pattern = table.start or by_day_number or table.points
        steps_a_year = 12 if self._model.step == "monthly" else 365
        return SeriesReading(
            unit=unit,
            steps=self._record_dates,
            synthetic_steps=steps_a_year * (self._model.ensemble.years or 0),
            declared=kind.declared or table.unit is not None,
            column=table.column,
            fill_gaps=table.fill_gaps,
            weekly=self._model.step == "weekly",
            pattern=Pattern(as_date(table.start or "01-01"), by_day_number) if has_pattern else None,
            recorded=kind.recorded,
        )

    def _load(self, key: str, given: Any, reading: SeriesReading) -> Callable[[np.ndarray], np.ndarray]:
        if isinstance(given, float) or (isinstance(given, tuple) and len(given) in (1, 12)):
            return self._read(key, given, reading).on  # the same whatever the record, so not kept
        kept = self.kept.get(quote(key, safe=""))
        if self._from_run_file and not isinstance(kept, dict):
            return self._by_position(key, np.array(given) if kept is None else kept, reading)
        return Series.from_arrays(self.keep(key, lambda: self._read(key, given, reading).arrays())).on

    def _read(self, key: str, given: Any, reading: SeriesReading) -> Series:
        file = given.file if isinstance(given, SeriesTable) else given
        if isinstance(file, str):
            series = read_series(file, reading)
        else:
            series = undated_series(f"{self.case.source}: model.{key}", _listed(given), reading)
        below = np.flatnonzero(series.amounts < 0)
        if len(below) and reading.unit.dimension in ("flow", "volume"):
            when = f"the value for {series.dates[below[0]]}" if series.timing == "dated" else f"value {below[0] + 1}"
            raise self._error(key, given, f"{when} is {series.amounts[below[0]]:g}; it must be zero or more")
        if reading.recorded:
            return self._as_record(key, given, series)
        if series.timing == "by step" and self._model.flows.test_period:
            raise self._error(key, given, "has a value for each step of period, and none for test_period; give dates")
        return series

    def _as_record(self, key: str, given: Any, series: Series) -> Series:
        if series.timing not in ("dated", "by step"):
            raise self._error(key, given, "a record needs dates, or a value for each step; this is a year's pattern")
        is_finer = np.can_cast(self._record_dates.dtype, series.dates.dtype, "safe")
        if not is_finer:
            raise self._error(key, given, f"has too few values a year to record {self._model.step} steps")
        return replace(series, timing="dated")

    def _by_position(self, key: str, values: np.ndarray, reading: SeriesReading) -> Callable[[np.ndarray], np.ndarray]:
        """An older run file has a series without its dates. The run goes on with the values that it was searched on."""
        is_daily_pattern = len(values) == 365 and self._model.step == "daily"
        if len(values) not in (1, 12, len(self._record_dates)) and not is_daily_pattern:
            message = "%s: model.%s: this run takes the first of its %d values as its steps. A new run joins by date."
            _log.warning(message, self.case.source, key, len(values))

        def on(dates: np.ndarray) -> np.ndarray:
            if len(values) in (1, 12):
                places = month_of(dates) % len(values)
            elif is_daily_pattern:
                places = day_of_year(dates)
            elif len(values) >= len(dates):
                places = np.arange(len(dates))
            else:
                raise InputError(f"has {len(values)} values, but the flows have {len(dates)} steps")
            return values[places] * reading.unit.amount / per_step(reading.unit.divisor, dates)

        return on


def _listed(given: Any) -> np.ndarray:
    """The values of a series that the case itself holds."""
    if not isinstance(given, SeriesTable):
        return np.array(given, float, ndmin=1)
    if given.points is None:
        return np.array(given.values)
    dates = [as_date(day) for day in given.points]
    return through_points(dates, list(given.points.values()), linear=given.between == "linear")


@dataclass(frozen=True)
class InputsOn:
    """A case's inputs, with its series on some steps."""

    inputs: RiverInputs
    steps: Steps

    @property
    def period(self) -> Period:
        """The days from the first step to the last."""
        return Period(self.steps.days[0], self.steps.last_days[-1])

    def series(self, key: str, given: Any, kind: SeriesKind = FLOW_SERIES) -> np.ndarray:
        """A rate's mean over each step, or a state at its end."""
        if kind.is_state:
            return self.inputs.series(key, given, kind, self.steps.last_days)
        dates = self.steps.dates[: len(self.steps) * self.steps.length]
        return self.steps.means(self.inputs.series(key, given, kind, dates))

    def series_if_given(self, key: str, given: Any, kind: SeriesKind = FLOW_SERIES) -> np.ndarray | None:
        """The same, but None without one."""
        return None if given is None else self.series(key, given, kind)

    def curve(self, key: str, given: Any, variables: Sequence[Variable]) -> np.ndarray:
        """As `RiverInputs.curve`."""
        return self.inputs.curve(key, given, variables)

    def error(self, key: str, cause: str) -> InputError:
        """An error that blames a key within `[model]`."""
        return self.inputs.case.error(f"model.{key}", cause)
