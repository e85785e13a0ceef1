"""Which of a deck's wells a case's `[model.controls]` names, and the bounds of their rates and pressures."""

from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse import WANTED_OPEN, Outline, WellControl
from forebay.models import ModelCase
from forebay.models.waterflood._table import Injectors, Pressures, Producers, WaterfloodTable, WellGroup
from forebay.policies import RateGroup
from forebay.solvers import BAR, DAY

_LIMITS = {"liquid": "LRAT", "oil": "ORAT", "water": "WRAT", "gas": "GRAT"}  # as WELTARG names them
_NO_PRESSURE_LIMIT = 6000  # bar; a deck's default for an injector is above this

Named = dict[str, list[WellControl]]  # wells, with each control under which the deck opens them


class Chosen(NamedTuple):
    """One limit of one well, which an optimiser chooses in each cycle."""

    name: str
    limit: str  # as WELTARG names it
    injected: str | None  # what the well must be injecting for it to apply, as its control says

    @property
    def is_pressure(self) -> bool:
        return self.limit == "BHP"

    @property
    def unit(self) -> str:
        """That of the case's and the exported values."""
        return "bar" if self.is_pressure else "m3_per_day"

    def in_si(self, value: float) -> float:
        return value * BAR if self.is_pressure else value / DAY


class WellGroups:
    """A case's `groups` of variables, and the limits that are `chosen` by them, in the same order.

    Only the deck's controls after the `start` count. With no group in the table, the injectors are controlled.
    """

    def __init__(self, case: ModelCase[WaterfloodTable], deck: Outline, start: float) -> None:
        self._case = case
        self._controls: Named = {name: [] for name in deck.wells}
        later = {id(period.wells): period.wells for period in deck.periods if period.until > start}
        for wells in later.values():
            for name, (status, control, _) in zip(deck.wells, wells, strict=True):
                if status in WANTED_OPEN and control and not control.is_history:
                    self._controls[name].append(control)
        self._has_history = deck.end_of_history > start
        self.groups: list[RateGroup] = []
        self.chosen: list[Chosen] = []
        self.warnings: list[str] = []

        table = case.table.controls
        if table.producers:
            self._add_producers(table.producers)
        if table.injectors or not (table.producers or table.pressures):
            self._add_injectors(table.injectors or Injectors())
        if table.pressures:
            self._add_pressures(table.pressures)

    def _add_producers(self, table: Producers) -> None:
        wells = self._named("producers", table.wells, lambda control: not control.injected)
        has_bounds = table.most_m3_per_day or table.total_m3_per_day
        by_liquid = has_bounds or all(_highest(own, "LRAT") < np.inf for own in wells.values())
        by_oil = all(_highest(own, "ORAT") < np.inf for own in wells.values())
        rate = table.rate or ("oil" if by_oil and not by_liquid else "liquid")
        self._add_rates("producers", table, wells, _LIMITS[rate])

    def _add_injectors(self, table: Injectors) -> None:
        injected = {control.injected for own in self._controls.values() for control in own}
        limit = _LIMITS[table.rate or ("gas" if "GRAT" in injected and "WRAT" not in injected else "water")]
        wells = self._named("injectors", table.wells, lambda control: control.injected == limit)
        self._add_rates("injectors", table, wells, limit)

    def _add_rates(self, title: str, table: WellGroup, wells: Named, limit: str) -> None:
        key = f"model.controls.{title}"
        usual = [table.total_m3_per_day or _highest(own, limit) * DAY for own in wells.values()]
        most = self._by_well(f"{key}.most_m3_per_day", table.most_m3_per_day, wells, usual)
        usable = np.isfinite(most) & (most > 0)
        if not usable.all():
            name = list(wells)[usable.argmin()]
            raise self._case.error(f"{key}.most_m3_per_day", f"is needed, as the deck gives {name} no rate")
        total = table.total_m3_per_day or float(most.sum())
        least = self._by_well(f"{key}.least_m3_per_day", table.least_m3_per_day, wells, 0.0)
        if np.any(least > most) or least.sum() > total * (1 + 1e-12):
            cause = "is more than a well's most, or adds up to more than the total"
            raise self._case.error(f"{key}.least_m3_per_day", cause)
        if self._case.table.controls.capacity == "full" and total > most.sum():
            raise self._case.error(f"{key}.total_m3_per_day", f"at full capacity it can be at most {most.sum():g}")
        change = self._by_well(f"{key}.most_change_m3_per_day", table.most_change_m3_per_day, wells, np.inf)
        self.groups.append(RateGroup(title, list(wells), least, most, change, total))
        self.chosen += [Chosen(name, limit, injected=limit if title == "injectors" else None) for name in wells]

    def _add_pressures(self, table: Pressures) -> None:
        """A well that the deck converts has its pressure chosen while it does what it does first."""
        key = "model.controls.pressures"
        wells = self._named("pressures", table.wells, lambda _: True)
        injected = [own[0].injected for own in wells.values()]
        limits = [[one.limits["BHP"] / BAR for one in own if one.injected == own[0].injected] for own in wells.values()]
        lowest = [np.nan if fluid else min(own) for fluid, own in zip(injected, limits, strict=True)]
        highest = [
            max(own) if fluid and max(own) < _NO_PRESSURE_LIMIT else np.nan
            for fluid, own in zip(injected, limits, strict=True)
        ]
        least = self._by_well(f"{key}.least_bar", table.least_bar, wells, lowest)
        most = self._by_well(f"{key}.most_bar", table.most_bar, wells, highest)
        for bound, values in (("least_bar", least), ("most_bar", most)):
            if np.isnan(values).any():
                raise self._case.error(f"{key}.{bound}", f"is needed for {list(wells)[np.isnan(values).argmax()]}")
        if np.any(least > most):
            raise self._case.error(f"{key}.least_bar", f"is above the most for {list(wells)[(least > most).argmax()]}")
        change = self._by_well(f"{key}.most_change_bar", table.most_change_bar, wells, np.inf)
        self.groups.append(RateGroup("pressures", list(wells), least, most, change))
        self.chosen += [Chosen(name, "BHP", fluid) for name, fluid in zip(wells, injected, strict=True)]

    def _named(self, title: str, patterns: Sequence[str], is_of_kind: Callable[[WellControl], bool]) -> Named:
        """The wells of a kind that the patterns name, in the deck's order.

        A pattern passes over those under a group or a tubing-head limit, unless it matches no others.
        """
        key = f"model.controls.{title}.wells"
        of_kind = {name: list(filter(is_of_kind, own)) for name, own in self._controls.items()}
        of_kind = {name: own for name, own in of_kind.items() if own}
        named: set[str] = set()
        passed_over: set[str] = set()
        for pattern in patterns:
            found = {name for name in of_kind if fnmatchcase(name, pattern)}
            if not found:
                kind = "wells" if title == "pressures" else title
                history = "; a well under a history follows it" if self._has_history else ""
                raise self._case.error(
                    key, f"{pattern} is none of the open {kind}: {', '.join(of_kind) or 'none'}{history}"
                )
            plain = {name for name in found if any(control.is_plain for control in of_kind[name])}
            named |= plain or found
            passed_over |= found
        if passed_over - named:
            left = ", ".join(sorted(passed_over - named))
            self.warnings.append(f"{key} leaves {left} to a group or another limit; name a well to control it.")
        return {name: own for name, own in of_kind.items() if name in named}

    def _by_well(
        self, key: str, given: float | Mapping[str, float] | None, wells: Named, usual: float | list[float]
    ) -> np.ndarray:
        """A key's value for each well. In a table, a well's own name holds, or else the last pattern that fits."""
        values = np.array(np.broadcast_to(usual, len(wells)), dtype=float)
        by_pattern = given if isinstance(given, Mapping) else {} if given is None else {"*": given}
        for pattern in sorted(by_pattern, key=lambda pattern: pattern in wells):
            matching = [fnmatchcase(name, pattern) for name in wells]
            if not any(matching):
                raise self._case.error(key, f"{pattern} is none of its wells: {', '.join(wells)}")
            values[matching] = by_pattern[pattern]
        return values


def _highest(controls: list[WellControl], limit: str) -> float:
    """The highest that the deck lets a rate be."""
    return max(control.limits.get(limit, np.inf) for control in controls)
