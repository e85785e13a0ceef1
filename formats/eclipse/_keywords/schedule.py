"""SCHEDULE's time keywords: a deck's report steps, and its wells' controls in each."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._keywords.schedule_connections import Place
from forebay.formats.eclipse._keywords.schedule_groups import Member
from forebay.formats.eclipse._keywords.schedule_wells import Wells
from forebay.formats.eclipse._keywords.well import WANTED_OPEN, WellPlan, economic_limit
from forebay.formats.eclipse._records import Keyword, Record
from forebay.formats.eclipse._units import ATMOSPHERE, Units
from forebay.solvers import DAY
from forebay.solvers.flood import Controls

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_USUAL_START = datetime(1983, 1, 1)
_MOST_PERIODS = 100_000
_LONGEST = 1e7 * DAY


class Target(NamedTuple):
    """One limit of one well, as an optimiser has chosen it."""

    well: int
    limit: str  # as WELTARG names it
    value: float  # in SI units


class Period(NamedTuple):
    """One report step."""

    until: float  # seconds from the start
    controls: Controls
    wells: tuple[WellPlan, ...]
    keywords: list[Keyword]  # all that come just before it, simulated or not
    date: Record | None = None  # of DATES, if that ends it
    targets: tuple[Target, ...] = ()

    def with_targets(self, targets: Sequence[Target], units: Units) -> "Period":
        """The report step with these in place of the deck's limits."""
        wells = list(self.wells)
        rate_limits = self.controls.rate_limits.copy()
        pressure_limit = self.controls.pressure_limit.copy()
        for well, limit, value in targets:
            control = wells[well].control
            assert control is not None
            control = control.with_limit(limit, value, units)
            wells[well] = wells[well]._replace(control=control)
            rate_limits[well] = control.rate_limits
            pressure_limit[well] = control.limits["BHP"]
        controls = self.controls._replace(rate_limits=rate_limits, pressure_limit=pressure_limit)
        return self._replace(controls=controls, wells=tuple(wells), targets=tuple(targets))


def _date(record: Record) -> datetime:
    month = record.word(2).upper().replace("JLY", "JUL")
    if month not in _MONTHS:
        raise record.error(f"item 2 is {month}, which is none of {', '.join(_MONTHS)}")
    year = record.index(3, 9999) + 1
    day = record.index(1, 31) + 1
    try:
        hours, minutes, seconds = map(float, record.word(4, "0:0:0").split(":"))
        return datetime(year, 1 + _MONTHS.index(month), day) + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    except (ValueError, OverflowError) as error:
        raise record.error(f"not a date ({error})") from None


def _with_all_wells(controls: Controls, wells: int, perforations: int) -> Controls:
    by_well = {name: _padded(one, wells) for name, one in controls._asdict().items() if _is_by_well(name, one)}
    return controls._replace(well_index=_padded(controls.well_index, perforations), **by_well)


def _is_by_well(name: str, part: object) -> bool:
    return isinstance(part, np.ndarray) and name != "well_index"


def _padded(values: np.ndarray, length: int) -> Any:
    zeros = np.zeros((length - len(values), *values.shape[1:]), values.dtype)
    return np.concatenate([values, zeros])


class Schedule:
    """A deck's periods. Only the `heeded` keywords act on the `wells`, but each period keeps all of its own."""

    def __init__(self, keywords: Sequence[Keyword], heeded: Collection[Keyword], wells: Wells) -> None:
        self._wells = wells
        self.start = _USUAL_START
        self._periods: list[Period] = []
        self._since: list[Keyword] = []  # the last period ended
        self._perforations: dict[tuple[str, Place], int] = {}  # numbered as they appear
        scheduling = False
        for keyword in keywords:
            if scheduling and keyword.name not in {"SCHEDULE", *vocabulary.TIME_KEYWORDS}:
                self._since.append(keyword)
            if keyword in heeded:
                self._apply(keyword, scheduling)
            scheduling |= keyword.name == "SCHEDULE"

    @property
    def perforations(self) -> list[tuple[str, Place]]:
        """Each one's well and cell, in the order of the controls' well indices."""
        return list(self._perforations)

    def periods(self) -> list[Period]:
        """The report steps. Wells and perforations that come later are there from the start, shut."""
        wells = len(self._wells.by_name)
        whole: dict[int, Controls] = {}  # periods that share their controls go on doing so
        periods = []
        for period in self._periods:
            key = id(period.controls)
            if key not in whole:
                whole[key] = _with_all_wells(period.controls, wells, len(self._perforations))
            plans = period.wells + (WellPlan(),) * (wells - len(period.wells))
            periods.append(period._replace(controls=whole[key], wells=plans))
        return periods

    @property
    def _now(self) -> float:
        return self._periods[-1].until if self._periods else 0.0

    def _apply(self, keyword: Keyword, scheduling: bool) -> None:
        name = keyword.name
        about_wells = name in vocabulary.WELL_KEYWORDS or name in vocabulary.OTHER_CONTROLS
        if (about_wells or name in vocabulary.TIME_KEYWORDS) and not scheduling:
            raise keyword.error("belongs after SCHEDULE")
        if about_wells:
            self._wells.apply(keyword)
        elif name == "START":
            self.start = _date(keyword.records[0])
        elif name == "TSTEP":
            for days in keyword.records[0].values[: _MOST_PERIODS + 1].tolist():
                self._end_period(self._now + days * DAY, keyword.records[0])
        elif name == "DATES":
            for record in keyword.records:
                until = (_date(record) - self.start).total_seconds()
                if until != 0 or self._periods:  # many decks begin with the date of START
                    self._end_period(until, record)

    def _end_period(self, until: float, record: Record) -> None:
        if not until > self._now:
            raise record.error("time must move forward")
        if until > _LONGEST:
            raise record.error(f"the schedule lasts more than {_LONGEST / DAY:,.0f} days")
        if len(self._periods) == _MOST_PERIODS:
            raise record.error(f"there are more than {_MOST_PERIODS:,} report steps")
        date = record if record.keyword == "DATES" else None
        if self._periods and not self._since:
            self._periods.append(self._periods[-1]._replace(until=until, keywords=[], date=date))
            return
        self._wells.begin_step()
        plans = tuple(well.take_plan() for well in self._wells.by_name.values())
        self._periods.append(Period(until, self._controls(), plans, self._since, date))
        self._since = []

    def _controls(self) -> Controls:
        """The wells as they stand. What no well needs is left out."""
        wells = list(self._wells.by_name.values())
        groups = self._wells.groups
        rate_limits = np.zeros((len(wells), 4))
        observed = np.zeros((len(wells), 2))
        members = []
        economic_limits = []
        for number, well in enumerate(wells):
            if well.control is None or well.status not in WANTED_OPEN:
                continue
            rate_limits[number] = well.control.rate_limits
            observed[number] = well.control.observed
            if well.status == "OPEN":
                members.append(Member(number, well.group, well.control))
            if well.economics and not well.control.injected:
                economic_limits.append(economic_limit(well.economics, number, well.stops, self._wells.units))
        efficiency = np.array([well.efficiency * groups.efficiency(well.group or None) for well in wells])
        one_way = np.array([well.one_way for well in wells], dtype=bool)
        return Controls(
            well_index=self._well_indices(),
            injecting=np.array([bool(well.control and well.control.injected) for well in wells], dtype=bool),
            rate_limits=rate_limits,
            pressure_limit=np.array([well.control.limits["BHP"] if well.control else ATMOSPHERE for well in wells]),
            reference_depth=np.array([well.reference_depth or 0.0 for well in wells]),
            efficiency=efficiency if np.any(efficiency != 1) else None,
            observed=observed if observed.any() else None,
            one_way=one_way if one_way.any() else None,
            openings=np.array([well.openings for well in wells]) if any(well.economics for well in wells) else None,
            economic_limits=tuple(economic_limits),
            groups=groups.limits(members),
        )

    def _well_indices(self) -> np.ndarray:
        flowing = {}
        for name, well in self._wells.by_name.items():
            for place, connection in well.connections.items():
                number = self._perforations.setdefault((name, place), len(self._perforations))
                if connection.is_open and well.status in ("OPEN", "STOP"):
                    flowing[number] = connection.well_index
        return np.array([flowing.get(number, 0.0) for number in range(len(self._perforations))])
