"""The control that WCONPROD, WCONINJE or a history gives a well, and how WELTARG or an optimiser changes it."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._findings import Findings
from forebay.formats.eclipse._records import Record
from forebay.formats.eclipse._units import ATMOSPHERE, Units
from forebay.solvers import BAR
from forebay.solvers.flood import LIQUID_RATE, OIL_RATE, RESERVOIR_RATE, WATER_RATE

STATUSES = ("OPEN", "STOP", "SHUT")
# The item of WCONPROD, and of WCONINJE, that holds each limit. Limits are named as in WELTARG.
PRODUCER_ITEMS = {"ORAT": 4, "WRAT": 5, "GRAT": 6, "LRAT": 7, "RESV": 8, "BHP": 9, "THP": 10, "VFP": 11, "LIFT": 12}
INJECTOR_ITEMS = {"ORAT": 5, "WRAT": 5, "GRAT": 5, "RESV": 6, "BHP": 7, "THP": 8, "VFP": 9}
RATE_COLUMNS = {"WRAT": WATER_RATE, "ORAT": OIL_RATE, "LRAT": LIQUID_RATE, "RESV": RESERVOIR_RATE}
_INJECTED = {"WATER": "WRAT", "WAT": "WRAT", "GAS": "GRAT", "OIL": "ORAT"}
_NO_LIMIT = 1e12  # decks write rates such as 1e20 for none
_GREATEST_INJECTION_PRESSURE = 6895 * BAR


class WellControl(NamedTuple):
    """How a well is to be run, in SI units."""

    injected: str | None  # the name of an injector's surface rate: WRAT or GRAT. It is None for a producer.
    mode: str
    limits: dict[str, float]  # those that it has; BHP is always one
    items: tuple[str | None, ...] = ()  # of its WCONPROD or WCONINJE as they now stand; a history has none
    observed: tuple[float, float] = (0.0, 0.0)  # water's and oil's rate, in a history of reservoir rates

    @property
    def is_history(self) -> bool:
        return not self.items

    @property
    def is_plain(self) -> bool:
        """Whether nothing but its own rates and bottom-hole pressure set its flow."""
        has_quantity = any(map(_is_a_quantity, self.items[3:]))
        return self.mode not in ("GRUP", "THP", "GRAT") and not (self.limits.get("THP") or has_quantity)

    @property
    def rate_limits(self) -> np.ndarray:
        """Its limits as a flood takes them."""
        limits = np.full(4, np.inf)
        for name, column in RATE_COLUMNS.items():
            limits[column] = self.limits.get(name, np.inf)
        if not limits.all() and not any(self.observed):  # a limit of 0 stops a well, whatever it would give
            limits[RESERVOIR_RATE] = 0.0
        return limits

    def with_limit(self, name: str, value: float, units: Units) -> "WellControl":
        """The control with one limit changed or added."""
        items = list(self.items)
        if items:
            item = (INJECTOR_ITEMS if self.injected else PRODUCER_ITEMS)[name]
            items += [None] * (item - len(items))
            items[item - 1] = f"{value / unit_of(name, units):.12g}" if np.isfinite(value) else None
        observed = (0.0, 0.0) if name == "RESV" else self.observed
        return self._replace(limits=self.limits | {name: value}, items=tuple(items), observed=observed)


def unit_of(limit: str, units: Units) -> float:
    """The size in SI of the deck's unit for a limit."""
    sizes = {"GRAT": units.gas_rate, "BHP": units.pressure, "THP": units.pressure, "VFP": 1.0, "LIFT": 1.0}
    return sizes.get(limit, units.rate)


def limit_in(record: Record, item: int, name: str, units: Units) -> float:
    """The limit that an item gives, which is infinite if it gives none."""
    value = record.number(item, np.inf, least=0)
    return np.inf if value >= _NO_LIMIT else value * unit_of(name, units)


def production_control(record: Record, units: Units, simulated: bool, findings: Findings) -> WellControl | None:
    """WCONPROD's. It is None for a well that is left shut without one."""
    modes = (*RATE_COLUMNS, "BHP", "GRUP", *(() if simulated else ("GRAT", "THP")))
    mode = _mode(record, 2, modes)
    limits = _limits(record, PRODUCER_ITEMS, units, simulated)
    limits["BHP"] = limits.get("BHP") or ATMOSPHERE
    _check_target(record, 2, mode, PRODUCER_ITEMS, limits, findings)
    return WellControl(None, mode, limits, tuple(record.items)) if mode in modes else None


def injection_control(record: Record, units: Units, simulated: bool, findings: Findings) -> WellControl | None:
    """WCONINJE's. It is None for a well that is left shut without one."""
    injected = _injected(record, simulated)
    modes = ("RATE", "RESV", "BHP", "GRUP", *(() if simulated else ("THP",)))
    mode = _mode(record, 3, modes)
    items = {name: item for name, item in INJECTOR_ITEMS.items() if item != 5 or name == injected}
    limits = _limits(record, items, units, simulated)
    if limits.get("BHP") == 0 and record.word(3, "OPEN").upper() == "OPEN":
        findings.object(record.error("item 7, the pressure limit, is 0; write 1* for no limit"))
    limits["BHP"] = min(limits.get("BHP") or np.inf, _GREATEST_INJECTION_PRESSURE)
    _check_target(record, 3, injected if mode == "RATE" else mode, items, limits, findings)
    return WellControl(injected, mode, limits, tuple(record.items)) if mode in modes else None


def production_history(record: Record, units: Units, mode: str | None, before: WellControl | None) -> WellControl:
    """WCONHIST's, in which one observed rate is a target. WHISTCTL may have set the `mode`."""
    modes = (*RATE_COLUMNS, "BHP")
    mode = mode or (record.choice(3, modes) if record.word(2, "OPEN").upper() == "OPEN" else record.word(3, "").upper())
    oil, water = (record.number(item, 0.0, least=0) * units.rate for item in (4, 5))
    targets = {"ORAT": oil, "WRAT": water, "LRAT": oil + water, "RESV": 0.0}
    limits = {"BHP": _kept_pressure_limit(before, None) or ATMOSPHERE}
    if mode == "BHP":
        limits["BHP"] = record.number(10, least=0) * units.pressure or ATMOSPHERE
    else:
        limits[mode if mode in targets else "LRAT"] = targets.get(mode, 0.0)
    return WellControl(None, mode, limits, observed=(water, oil) if mode == "RESV" else (0.0, 0.0))


def injection_history(record: Record, units: Units, simulated: bool, before: WellControl | None) -> WellControl:
    """WCONINJH's."""
    injected = _injected(record, simulated)
    mode = record.choice(12, ("RATE", "BHP"), "RATE")
    if mode == "BHP":
        return WellControl(injected, mode, {"BHP": record.number(5, least=0) * units.pressure})
    rate = record.number(4, 0.0, least=0) * unit_of(injected, units)
    pressure = _kept_pressure_limit(before, injected) or _GREATEST_INJECTION_PRESSURE
    return WellControl(injected, mode, {injected: rate, "BHP": pressure})


def _kept_pressure_limit(before: WellControl | None, injected: str | None) -> float | None:
    """A limit that WELTARG gave a well lasts as long as its history of rates does."""
    goes_on = before and before.is_history and before.injected == injected and before.mode != "BHP"
    return before.limits["BHP"] if before and goes_on else None


def _is_a_quantity(item: str | None) -> bool:
    """Whether it names one of UDQ's, which only another simulator can work out."""
    return item is not None and item[:2].upper() in ("WU", "GU", "FU")


def _injected(record: Record, simulated: bool) -> str:
    return _INJECTED[record.choice(2, ("WATER", "WAT") if simulated else _INJECTED)]


def _mode(record: Record, status_item: int, modes: tuple[str, ...]) -> str:
    """A well that does not open need have no mode of control."""
    is_open = record.choice(status_item, STATUSES, "OPEN") == "OPEN"
    return record.choice(status_item + 1, modes) if is_open else record.word(status_item + 1, "").upper()


def _limits(record: Record, items: dict[str, int], units: Units, simulated: bool) -> dict[str, float]:
    if simulated:
        record.refuse(items["THP"], "a tubing-head pressure limit")
    limits = {
        name: limit_in(record, item, name, units)
        for name, item in items.items()
        if name not in ("VFP", "LIFT") and (simulated or not _is_a_quantity(record.word(item, None)))
    }
    return {name: limit for name, limit in limits.items() if np.isfinite(limit)}


def _check_target(
    record: Record, status_item: int, target: str, items: dict[str, int], limits: dict[str, float], findings: Findings
) -> None:
    """An open well needs the limit that its mode names, and another limit of 0 is seldom meant."""
    if record.word(status_item, "OPEN").upper() != "OPEN":
        return
    if target in items and target != "BHP":
        record.word(items[target])
    zeros = [items[name] for name in RATE_COLUMNS if limits.get(name) == 0]
    if zeros and limits.get(target) != 0:
        findings.warn(record.error(f"item {min(zeros)} is a limit of 0, which stops the well; 1* is no limit"))
