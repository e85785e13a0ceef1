"""A deck's wells, and their controls over time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from math import log, pi
from typing import NamedTuple

import numpy as np

from forebay._deck.keywords import Keyword, Record
from forebay._deck.units import Units
from forebay.solvers._oilfield import LIQUID_RATE, OIL_RATE, RESERVOIR_RATE, WATER_RATE, Blocks, Controls
from forebay.solvers._units import BAR, DAY, MILLIDARCY

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_PRODUCER_LIMITS = {
    "ORAT": (4, OIL_RATE),
    "WRAT": (5, WATER_RATE),
    "LRAT": (7, LIQUID_RATE),
    "RESV": (8, RESERVOIR_RATE),
}
_INJECTOR_LIMITS = {"RATE": (5, WATER_RATE), "RESV": (6, RESERVOIR_RATE)}
_USUAL_DIAMETER, _ATMOSPHERE, _GREATEST_INJECTION_PRESSURE = 0.3048, 1.01325 * BAR, 6895 * BAR
_MOST_PERIODS = 100_000


class Period(NamedTuple):
    until: float
    controls: Controls
    status: tuple[str, ...]  # of each well: OPEN, STOP or SHUT
    keywords: list[Keyword]  # that come just before it


@dataclass
class _Well:
    head: tuple[int, int]  # row, col
    reference_depth: float | None
    status: str = "SHUT"
    controlled: bool = False
    injecting: bool = False
    rate_limits: np.ndarray = field(default_factory=lambda: np.zeros(4))
    pressure_limit: float = _ATMOSPHERE


def _date(record: Record) -> datetime:
    month = record.choice(2, (*_MONTHS, "JLY")).replace("JLY", "JUL")
    try:
        hours, minutes, seconds = map(float, record.word(4, "0:0:0").split(":"))
        day = datetime(int(record.number(3)), 1 + _MONTHS.index(month), int(record.number(1)))
        return day + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    except (ValueError, OverflowError) as error:
        raise record.error(f"not a date ({error})") from None


class Schedule:
    def __init__(self, keywords: Sequence[Keyword], blocks: Blocks, units: Units) -> None:
        self._blocks, self._units = blocks, units
        self._wells: dict[str, _Well] = {}
        self._indices: dict[tuple[int, str], float] = {}  # by cell and well
        self._shut: set[tuple[int, str]] = set()
        self._start, self._periods, self._since = datetime(1983, 1, 1), list[Period](), list[Keyword]()
        actions = {
            "WELSPECS": self._place,
            "COMPDAT": self._perforate,
            "WCONPROD": self._produce,
            "WCONINJE": self._inject,
            "WELOPEN": self._open,
            "WELTARG": self._retarget,
            "TSTEP": self._step,
            "DATES": lambda record: self._end_period((_date(record) - self._start).total_seconds(), record),
        }
        scheduling = False
        for keyword in keywords:
            if keyword.name == "START":
                self._start = _date(keyword.records[0])
            if scheduling and keyword.name not in ("TSTEP", "DATES"):
                self._since.append(keyword)
            for record in keyword.records if keyword.name in actions else ():
                if not scheduling:
                    raise keyword.error("belongs after SCHEDULE")
                actions[keyword.name](record)
            scheduling |= keyword.name == "SCHEDULE"

    @property
    def names(self) -> list[str]:
        return list(self._wells)

    @property
    def perforations(self) -> np.ndarray:
        numbers = {name: number for number, name in enumerate(self._wells)}
        return np.array([(cell, numbers[name]) for cell, name in self._indices], dtype=int).reshape(-1, 2)

    @property
    def reference_depths(self) -> np.ndarray:
        """Unless given, that of the first perforation."""
        first = {name: self._blocks.depth[cell] for cell, name in reversed(self._indices)}
        given = {name: well.reference_depth for name, well in self._wells.items()}
        return np.array([first.get(name, 0.0) if depth is None else depth for name, depth in given.items()])

    def periods(self) -> list[Period]:
        """Wells and perforations that come later are there from the start, shut."""
        perforations, wells = len(self._indices), len(self._wells)
        sizes, whole = (perforations, wells, wells, wells), {}
        for period in self._periods:
            if id(period.controls) not in whole:
                arrays = zip(period.controls, sizes, strict=True)
                padded = (np.concatenate([a, np.zeros((n - len(a), *a.shape[1:]), a.dtype)]) for a, n in arrays)
                whole[id(period.controls)] = Controls(*padded)
        return [
            Period(until, whole[id(controls)], (*status, *["SHUT"] * (wells - len(status))), keywords)
            for until, controls, status, keywords in self._periods
        ]

    def _named(self, record: Record) -> dict[str, _Well]:
        if not (found := {name: well for name, well in self._wells.items() if fnmatchcase(name, record.word(1))}):
            raise record.error(f"no WELSPECS has named a well {record.word(1)}")
        return found

    def _place(self, record: Record) -> None:
        _, rows, cols = self._blocks.grid.shape
        record.refuse(10, "a ban on crossflow", ("YES",))
        head, depth = (record.index(4, rows), record.index(3, cols)), record.number(5, -1.0)
        well = self._wells.setdefault(record.word(1), _Well(head, None))
        well.head, well.reference_depth = head, depth * self._units.length if depth >= 0 else None

    def _perforate(self, record: Record) -> None:
        grid = self._blocks.grid
        record.refuse(7, "a saturation table for the connection")
        first, last = record.index(4, grid.shape[0]), record.index(5, grid.shape[0])
        if last < first:
            raise record.error("item 5 is below item 4")
        for name, well in self._named(record).items():
            row, col = record.index(3, grid.shape[1], well.head[0]), record.index(2, grid.shape[2], well.head[1])
            for cell in grid.numbers[first : last + 1, row, col].tolist():
                if cell >= 0:
                    self._indices[cell, name] = self._well_index(record, cell)
                    is_open = record.choice(6, ("OPEN", "SHUT"), "OPEN") == "OPEN"
                    (self._shut.discard if is_open else self._shut.add)((cell, name))

    def _well_index(self, record: Record, cell: int) -> float:
        length = self._units.length
        if given := record.number(8, 0.0, least=0):
            return given * self._units.connection
        conductivity, radius = self._blocks.peaceman(cell, "ZYX".index(record.choice(13, ("X", "Y", "Z"), "Z")))
        conductivity = max(record.number(10, 0.0), 0.0) * MILLIDARCY * length or conductivity
        bore = (record.number(9, 0.0, least=0) * length or _USUAL_DIAMETER) / 2
        if (
            resistance := log((record.number(14, 0.0, least=0) * length or radius) / bore) + record.number(11, 0.0)
        ) <= 0:
            raise record.error("the well is too wide for its cell, or its skin too negative, for Peaceman's formula")
        return 2 * pi * conductivity / resistance

    def _produce(self, record: Record) -> None:
        record.refuse(10, "a tubing-head pressure limit")
        self._control(record, 2, _PRODUCER_LIMITS, record.number(9, 0.0, least=0) * self._units.pressure or _ATMOSPHERE)

    def _inject(self, record: Record) -> None:
        record.choice(2, ("WATER", "WAT"))
        record.refuse(8, "a tubing-head pressure limit")
        pressure = record.number(7, 0.0, least=0) * self._units.pressure or _GREATEST_INJECTION_PRESSURE
        self._control(record, 3, _INJECTOR_LIMITS, pressure)

    def _control(self, record: Record, item: int, limits: dict[str, tuple[int, int]], pressure: float) -> None:
        status, rates = record.choice(item, ("OPEN", "STOP", "SHUT"), "OPEN"), np.full(4, np.inf)
        if status == "OPEN" and (mode := record.choice(item + 1, (*limits, "BHP"))) != "BHP":
            record.number(limits[mode][0])  # its target must be there
        for place, column in limits.values():
            rates[column] = record.number(place, np.inf, least=0) * self._units.rate
        for well in self._named(record).values():
            well.status, well.injecting, well.controlled = status, limits is _INJECTOR_LIMITS, True
            well.rate_limits, well.pressure_limit = rates.copy(), pressure

    def _open(self, record: Record) -> None:
        status, grid = record.choice(2, ("OPEN", "STOP", "SHUT"), "OPEN"), self._blocks.grid
        for item in (6, 7):
            record.refuse(item, "a completion number")
        if all(record.word(item, None) is None for item in range(3, 8)):
            for well in self._named(record).values():
                well.status = status if well.controlled else "SHUT"
            return
        place = [record.index(item, count, -1) for item, count in zip((5, 4, 3), grid.shape, strict=True)]
        cells = set(np.ravel(grid.numbers[tuple(slice(None) if at < 0 else at for at in place)]).tolist())
        chosen = {(cell, name) for cell, name in self._indices if cell in cells and name in self._named(record)}
        self._shut = self._shut - chosen if status == "OPEN" else self._shut | chosen

    def _retarget(self, record: Record) -> None:
        limit, value = record.choice(2, (*_PRODUCER_LIMITS, "BHP")), record.number(3, least=0)
        for well in self._named(record).values():
            if limit == "BHP":
                well.pressure_limit = value * self._units.pressure
            else:
                well.rate_limits[_PRODUCER_LIMITS[limit][1]] = value * self._units.rate

    def _step(self, record: Record) -> None:
        for days in record.values[: _MOST_PERIODS + 1].tolist():
            self._end_period((self._periods[-1].until if self._periods else 0.0) + days * DAY, record)

    def _end_period(self, until: float, record: Record) -> None:
        if not until > (self._periods[-1].until if self._periods else 0.0):
            raise record.error("time must move forward")
        if len(self._periods) == _MOST_PERIODS:
            raise record.error(f"there are more than {_MOST_PERIODS:,} report steps")
        if self._periods and not self._since:
            self._periods.append(self._periods[-1]._replace(until=until, keywords=[]))
            return
        wells = self._wells.values()
        shut = self._shut | {key for key in self._indices if self._wells[key[1]].status == "SHUT"}
        controls = Controls(
            np.array([0.0 if key in shut else index for key, index in self._indices.items()]),
            np.array([well.injecting for well in wells], dtype=bool),
            np.array([well.rate_limits if well.status == "OPEN" else np.zeros(4) for well in wells]).reshape(-1, 4),
            np.array([well.pressure_limit for well in wells]),
        )
        self._periods.append(Period(until, controls, tuple(well.status for well in wells), self._since))
        self._since = []
