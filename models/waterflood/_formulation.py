"""What an optimiser's variables stand for: the deck's schedule, with chosen rates and pressures in cycles."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse import Outline, Period, Target
from forebay.models import ModelCase
from forebay.models.waterflood._table import WaterfloodTable
from forebay.models.waterflood._well_groups import WellGroups
from forebay.policies import RateSchedule
from forebay.solvers import DAY

_SHORTEST_PIECE = 1  # second; a switch this near the end of a report step does not cut it


class Cycles(NamedTuple):
    """A point's schedule."""

    last_days: np.ndarray  # [cycle]
    rates: np.ndarray  # [cycle, chosen limit], in m3 a day or bar


def start_seconds(case: ModelCase[WaterfloodTable], deck: Outline) -> float:
    """The time from the deck's START at which the case's controls and NPV begin."""
    given = case.table.controls.start
    seconds = (datetime.fromisoformat(given) - deck.start).total_seconds() if isinstance(given, str) else given * DAY
    end = deck.periods[-1].until
    if not 0 <= seconds < end - _SHORTEST_PIECE:
        raise case.error("model.controls.start", f"must be from {_date(deck, 0)} until before {_date(deck, end)}")
    near = [period.until for period in deck.periods if abs(period.until - seconds) <= _SHORTEST_PIECE]
    return near[0] if near and seconds else seconds


def cut_at(periods: Sequence[Period], times: np.ndarray) -> list[Period]:
    """The report steps, with each of these times as the end of one."""
    pieces = []
    start = 0.0
    for period in periods:
        is_inside = (times > start + _SHORTEST_PIECE) & (times < period.until - _SHORTEST_PIECE)
        keywords = period.keywords
        for until in np.unique(times[is_inside]).tolist():
            pieces.append(period._replace(until=until, keywords=keywords, date=None))
            keywords = []  # they come before the first piece alone
        pieces.append(period._replace(keywords=keywords))
        start = period.until
    return pieces


class RateControl:
    """The controlled wells' rates and pressures in cycles from the `start`, as an optimiser's variables."""

    def __init__(self, case: ModelCase[WaterfloodTable], deck: Outline, start: float) -> None:
        table = case.table.controls
        wells = WellGroups(case, deck, start)
        self.chosen = wells.chosen
        self.names = list(dict.fromkeys(one.name for one in self.chosen))
        self.start = start
        self._end = deck.periods[-1].until
        self.has_group_limits = any(period.controls.groups for period in deck.periods if period.until > start)
        self.warnings = [*wells.warnings, *self._warnings_on_history(deck), *self._warnings_on_lost_wells(deck)]

        limits = {one.limit for one in self.chosen}
        links_voidage = limits >= {"LRAT", "WRAT"} and table.capacity != "full"
        self.schedule = RateSchedule(
            wells.groups,
            cycles=table.cycles,
            full=table.capacity == "full",
            switches=self._fixed_switches(case),
            over_injection=table.over_injection if links_voidage else None,
        )
        if not np.any(self.schedule.upper > self.schedule.lower):
            raise case.error("model.controls", "leaves nothing to choose; at full capacity, give a total_m3_per_day")

    def cycles(self, point: np.ndarray) -> Cycles:
        """The times and rates that a point stands for."""
        ends, rates = self.schedule.decode(point)
        return Cycles(np.round(self.seconds(ends) / DAY, 9), rates)

    def constraints(self, point: np.ndarray) -> dict[str, float]:
        """A point's constraints, by name."""
        (values,) = self.schedule.constraints(point[None]).tolist()
        return dict(zip(self.schedule.constraint_names, values, strict=True))

    def periods(self, deck: Outline, point: np.ndarray) -> list[Period]:
        """The deck's report steps with the point's limits, cut at its switching times."""
        shares, rates = self.schedule.decode(point)
        ends = self.seconds(shares)
        pieces: list[Period] = []
        made: dict[tuple[int, int], Period] = {}  # steps that share their controls go on doing so
        begins = 0.0
        for period in cut_at(deck.periods, np.append(self.start, ends)):
            middle = (begins + period.until) / 2
            begins = period.until
            if middle < self.start:
                pieces.append(period)
                continue
            cycle = int(np.searchsorted(ends, middle))
            key = (cycle, id(period.controls))
            if key not in made:
                made[key] = period.with_targets(self._targets(deck, period, rates[cycle]), deck.units)
            pieces.append(made[key]._replace(until=period.until, keywords=period.keywords, date=period.date))
        return pieces

    def seconds(self, shares: np.ndarray) -> np.ndarray:
        """The times from the deck's START that are these shares of the way through the cycles."""
        return self.start + shares * (self._end - self.start)

    def _targets(self, deck: Outline, period: Period, values: np.ndarray) -> list[Target]:
        """A well keeps its other limits, and stays shut or under its history while the deck says so."""
        targets = []
        for one, value in zip(self.chosen, values.tolist(), strict=True):
            well = deck.wells.index(one.name)
            status, control, _ = period.wells[well]
            if status == "OPEN" and control and not control.is_history and control.injected == one.injected:
                targets.append(Target(well, one.limit, one.in_si(value)))
        return targets

    def _fixed_switches(self, case: ModelCase[WaterfloodTable]) -> list[float] | None:
        """The times between cycles, as shares of the whole. It is None if the optimiser chooses them."""
        table = case.table.controls
        if table.switching == "variable":
            return None
        if not table.switch_days:
            return [cycle / table.cycles for cycle in range(1, table.cycles)]
        switches = [(day * DAY - self.start) / (self._end - self.start) for day in table.switch_days]
        if max(switches) >= 1:
            raise case.error("model.controls.switch_days", f"must come before the end, day {self._end / DAY:g}")
        if min(switches) <= 0:
            raise case.error("model.controls.switch_days", f"must come after the start, day {self.start / DAY:g}")
        return switches

    def _warnings_on_history(self, deck: Outline) -> list[str]:
        if not self.start < deck.end_of_history < self._end:
            return []
        date = _date(deck, deck.end_of_history)
        return [
            f"The deck's history lasts until {date}, but the cycles and the NPV begin before that; "
            f"to optimise the forecast alone, set model.controls.start = {date}."
        ]

    def _warnings_on_lost_wells(self, deck: Outline) -> Iterator[str]:
        for name in self.names:
            well = deck.wells.index(name)
            lost = [one.until for one in deck.periods if one.until > self.start and one.wells[well].status == "UNKNOWN"]
            if lost:
                yield (
                    f"In {len(lost)} report steps, the first of which ends on {_date(deck, lost[0])}, {name} has a "
                    "control that Forebay cannot follow. There it follows the deck, and not what is chosen for it."
                )


def _date(deck: Outline, seconds: float) -> str:
    if seconds >= (datetime.max - deck.start).total_seconds():
        return f"day {seconds / DAY:g}"
    return (deck.start + timedelta(seconds=round(seconds))).isoformat().removesuffix("T00:00:00")
