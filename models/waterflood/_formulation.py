"""What an optimiser's variables stand for: the deck's schedule, with chosen rates and pressures in cycles."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse import Outline, Period, Target
from forebay.models import ModelCase
from forebay.models.waterflood._table import WaterfloodTable
from forebay.models.waterflood._well_groups import WellGroups
from forebay.policies import CycleLimits, RateSchedule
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
    cuts = np.unique(times).tolist()
    for period in periods:
        keywords = period.keywords
        inside = slice(bisect_right(cuts, start + _SHORTEST_PIECE), bisect_left(cuts, period.until - _SHORTEST_PIECE))
        for until in cuts[inside]:
            pieces.append(period._replace(until=until, keywords=keywords, date=None))
            keywords = []  # they come before the first piece alone
        pieces.append(period if keywords is period.keywords else period._replace(keywords=keywords))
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
        self._deck = deck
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
        history, *by_cycle = self._cut(deck, shares)
        for periods, values in zip(by_cycle, rates, strict=True):
            history += self._with_values(deck, periods, values)
        return history

    def cycle_periods(self, deck: Outline, cycle: int, variables: np.ndarray) -> list[Period]:
        """Those of one cycle under its variables, if the switches are fixed."""
        (values,) = self.schedule.rates_of(variables[None])
        return self._with_values(deck, self._cut(deck, self._fixed_ends)[1 + cycle], values)

    @cached_property
    def limits(self) -> CycleLimits:
        """The same limits, for a policy that chooses a cycle at a time."""
        return CycleLimits(self.schedule)

    @cached_property
    def deck_values(self) -> np.ndarray:
        """[cycle, chosen limit]: the deck's own limits as each fixed cycle begins, within the case's bounds."""
        _, *by_cycle = self._cut(self._deck, self._fixed_ends)
        low, high = self.limits.bounds
        values = np.tile(high, (len(by_cycle), 1))
        for own, periods in zip(values, by_cycle, strict=True):
            for number, one in enumerate(self.chosen):
                control = periods[0].wells[self._deck.wells.index(one.name)].control if periods else None
                if control:
                    own[number] = control.limits.get(one.limit, np.inf) / one.in_si(1.0)
        return values.clip(low, high)

    @property
    def usual_switches(self) -> np.ndarray:
        """The times between cycles: those that are fixed, or else those of equal cycles."""
        middle = (self.schedule.lower + self.schedule.upper) / 2
        return self.seconds(self.schedule.decode(middle).ends[:-1])

    @property
    def _fixed_ends(self) -> np.ndarray:
        return self.schedule.decode(self.schedule.lower).ends

    def _cut(self, deck: Outline, shares: np.ndarray) -> list[list[Period]]:
        """The report steps before the start, and then those of each cycle, which end at these shares of the time."""
        times = np.append(self.start, self.seconds(shares))
        pieces = cut_at(deck.periods, times)
        untils = np.array([period.until for period in pieces])
        middles = untils - np.diff(untils, prepend=0.0) / 2
        parts: list[list[Period]] = [[] for _ in times]
        for period, part in zip(pieces, np.searchsorted(times, middles).tolist(), strict=True):
            parts[part].append(period)
        return parts

    def _with_values(self, deck: Outline, periods: list[Period], values: np.ndarray) -> list[Period]:
        made: dict[int, Period] = {}  # steps that share their controls go on doing so
        changed = []
        for period in periods:
            key = id(period.controls)
            if key not in made:
                made[key] = period.with_targets(self._targets(deck, period, values), deck.units)
            changed.append(made[key]._replace(until=period.until, keywords=period.keywords, date=period.date))
        return changed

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
