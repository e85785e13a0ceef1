"""SCHEDULE's groups of wells: their tree, their efficiencies, and the limits of GCONPROD and GCONINJE."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.well_control import RATE_COLUMNS, WellControl, limit_in
from forebay.formats.eclipse._records import Record
from forebay.formats.eclipse._units import Units
from forebay.solvers.flood import RESERVOIR_RATE, WATER_RATE, GroupLimit

FIELD = "FIELD"
_PRODUCTION_ITEMS = {"ORAT": 3, "WRAT": 4, "LRAT": 6, "RESV": 14}
_INJECTION_ITEMS = {"RATE": 4, "RESV": 5, "REIN": 6, "VREP": 7}


class Member(NamedTuple):
    """An open well."""

    number: int
    group: str
    control: WellControl


class _Order(NamedTuple):
    """A group's limits before its wells are known."""

    record: Record
    limit: GroupLimit
    source: str  # the group whose production is replaced


class Groups:
    """A deck's groups, which each of their keywords changes in turn."""

    def __init__(self, units: Units) -> None:
        self._units = units
        self._parents: dict[str, str | None] = {FIELD: None}
        self._efficiency: dict[str, float] = {}
        self._orders: dict[tuple[str, bool], _Order] = {}  # by group, and whether they are for injection

    def add(self, name: str) -> None:
        """A new group is directly under the field."""
        self._parents.setdefault(name, FIELD)

    def gruptree(self, record: Record) -> None:
        """Puts a group under another."""
        child = record.word(1)
        parent = record.word(2, FIELD)
        self.add(parent)
        if child in self._lineage(parent):
            raise record.error(f"{child} would be under itself")
        self._parents[child] = parent

    def gefac(self, record: Record) -> None:
        """Gives groups the share of the time for which they run."""
        self._efficiency |= dict.fromkeys(self._named(record), record.number(2, 1.0, least=0))

    def gconprod(self, record: Record) -> None:
        """Limits groups' production. Other limits than the target count only if they are to be met by rates."""
        mode = record.choice(2, (*_PRODUCTION_ITEMS, "NONE", "FLD"), "NONE")
        for item, what in ((9, "a guide rate"), (15, "a balancing fraction"), (18, "a calorific rate")):
            record.refuse(item, what)
        for item in (11, 13):
            record.refuse(item, "a procedure for one phase", ("NONE", record.word(7, "NONE").upper()))
        if mode in _PRODUCTION_ITEMS:
            record.number(_PRODUCTION_ITEMS[mode])
        others = any(record.given(item, item) for name, item in _PRODUCTION_ITEMS.items() if name != mode)
        by_rates = others and record.choice(7, ("NONE", "RATE"), "NONE") == "RATE"
        rates = np.full(4, np.inf)
        for name, item in _PRODUCTION_ITEMS.items():
            if name == mode or by_rates:
                rates[RATE_COLUMNS[name]] = limit_in(record, item, name, self._units)
        for group in self._named(record):
            self._orders[group, False] = _Order(record, GroupLimit((), tuple(rates)), group)

    def gconinje(self, record: Record) -> None:
        """Limits groups' injection of water."""
        record.choice(2, ("WATER", "WAT"))
        mode = record.choice(3, (*_INJECTION_ITEMS, "NONE", "FLD"), "NONE")
        record.refuse(9, "a guide rate")
        if mode in _INJECTION_ITEMS:
            record.number(_INJECTION_ITEMS[mode])
        rates = np.full(4, np.inf)
        rates[WATER_RATE] = limit_in(record, 4, "WRAT", self._units)
        rates[RESERVOIR_RATE] = limit_in(record, 5, "RESV", self._units)
        reinjected, replaced = (record.number(item, np.inf, least=0) for item in (6, 7))
        limit = GroupLimit((), tuple(rates), replaced=replaced, reinjected=reinjected)
        for group in self._named(record):
            sources = {record.word(item + 5, group) for item in (6, 7) if record.given(item, item)} or {group}
            if len(sources) > 1 or not sources <= self._parents.keys():
                raise record.unsupported("items 11 and 12 must name one group, and one that there is")
            self._orders[group, True] = _Order(record, limit, sources.pop())

    def efficiency(self, group: str | None) -> float:
        """The share of the time for which the group runs, given those above it."""
        return prod(self._efficiency.get(name, 1.0) for name in self._lineage(group))

    def limits(self, members: Sequence[Member]) -> tuple[GroupLimit, ...]:
        """The limits on these wells, those on production first."""
        found: list[GroupLimit] = []
        for injecting in (False, True):
            for (group, for_injection), order in self._orders.items():
                limit = self._limit(group, order, injecting, members) if for_injection == injecting else None
                if limit and any(set(limit.wells) & set(other.wells) for other in found):
                    raise order.record.unsupported("a limit on a group within another that has one is not supported")
                if limit:
                    found.append(limit)
        return tuple(found)

    def _limit(self, group: str, order: _Order, injecting: bool, members: Sequence[Member]) -> GroupLimit | None:
        def wells_of(name: str, injectors: bool) -> list[Member]:
            return [
                one for one in members if name in self._lineage(one.group) and bool(one.control.injected) == injectors
            ]

        limit = order.limit
        wells = wells_of(group, injecting)
        is_none = np.isinf([*limit.rate_limits, limit.replaced, limit.reinjected]).all()
        if is_none or all(one.control.is_history for one in wells):
            return None
        if any(one.control.is_history for one in wells):
            raise order.record.unsupported(f"some wells of {group} follow a history, and others its limit")
        # A group's limits hold while it runs, as a well's do.
        efficiency = self.efficiency(group) or 1.0
        relative = efficiency / (self.efficiency(order.source) or 1.0)
        return GroupLimit(
            wells=tuple(one.number for one in wells),
            rate_limits=tuple(efficiency * rate for rate in limit.rate_limits),
            replaced=relative * limit.replaced,
            reinjected=relative * limit.reinjected,
            producers=tuple(one.number for one in wells_of(order.source, False)),
        )

    def _named(self, record: Record) -> list[str]:
        if "*" not in record.word(1):
            self.add(record.word(1))
        names = record.matching(1, self._parents, "there is no group")
        return [name for name in names if name != FIELD or record.word(1) == FIELD]

    def _lineage(self, group: str | None) -> Iterator[str]:
        """The group, and all those above it."""
        while group is not None:
            yield group
            group = self._parents[group]
