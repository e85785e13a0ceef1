"""What a flood's production is worth, and how far it goes beyond the field's limits."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forebay.models.waterflood._table import ObjectiveTable, WaterfloodTable
from forebay.solvers import DAY
from forebay.solvers.flood import Production, Worth

_YEAR = 365.25 * DAY
_SLACK = 1e-4  # a share of a limit, to which rates are solved and reported
_SHORTEST_STEP = 0.01 * DAY  # a simulator's totals say too little about a shorter one's rate


class _Prices(NamedTuple):
    """What a unit of each of a flood's volumes adds to a sum."""

    oil: float = 0.0
    water: float = 0.0
    injected: float = 0.0
    gas: float = 0.0
    injected_gas: float = 0.0

    def of(self, production: Production) -> np.ndarray:
        """[step], over all the wells."""
        total = np.zeros(production.oil.shape)
        for name, price in self._asdict().items():
            volumes = getattr(production, name)
            if price and volumes is not None:
                total += price * volumes
        return total.sum(axis=1)

    def worth(self, weights: np.ndarray) -> Worth:
        """That of a sum in which each step has this weight."""
        return Worth(*np.outer([self.oil, self.water, self.injected, 0.0], weights))


class _Limit(NamedTuple):
    """A limit on some of the field's volumes together, in m3 a day, for a time."""

    name: str
    volumes: _Prices
    most: float
    begins: float
    ends: float


_VOLUMES = {"oil": _Prices(oil=1.0), "water": _Prices(water=1.0), "injected": _Prices(injected=1.0)}
_LIMITED = {
    "field_water": _VOLUMES["water"],
    "field_liquid": _Prices(1.0, 1.0),
    "field_injection": _VOLUMES["injected"],
}


@dataclass(frozen=True)
class Valuation:
    """The case's prices, objectives and limits. They count from the `start`, in seconds; what came before is sunk.

    Given the times of some `switches`, a limit on the field is a constraint for each span of time that they part.
    """

    table: WaterfloodTable
    start: float
    switches: tuple[float, ...] = ()

    @property
    def limit_names(self) -> tuple[str, ...]:
        return tuple(limit.name for limit in self._limits)

    def net_present_value(self, production: Production) -> float:
        """The worth of oil and gas, less the costs of water and injection. A step's cash is discounted from its end."""
        return self._value(production, ObjectiveTable())

    def objectives(self, production: Production) -> dict[str, float]:
        """Each of the case's, by name."""
        return {name: self._value(production, objective) for name, objective in self.table.sought.items()}

    def excesses(self, production: Production) -> dict[str, float]:
        """For each limit on the field, the share by which the highest rate is above it."""
        highest = [self._field_rates(production, limit).max(initial=0) for limit in self._limits]
        return {
            one.name: float(rate * DAY / one.most - 1 - _SLACK) for one, rate in zip(self._limits, highest, strict=True)
        }

    def worths(self, production: Production) -> list[Worth]:
        """What each objective, and then each excess, gains from each step's volumes."""
        worths = [self._prices(one).worth(self._weights(production, one)) for one in self.table.sought.values()]
        seconds = np.diff(production.seconds, prepend=0)
        for limit in self._limits:
            rates = self._field_rates(production, limit)
            weights = np.zeros(len(seconds))
            if rates.any():
                weights[rates.argmax()] = DAY / limit.most / seconds[rates.argmax()]
            worths.append(limit.volumes.worth(weights))
        return worths

    def _value(self, production: Production, objective: ObjectiveTable) -> float:
        return float(self._prices(objective).of(production) @ self._weights(production, objective))

    def _prices(self, objective: ObjectiveTable) -> _Prices:
        if objective.measure != "npv":
            return _VOLUMES[objective.measure]
        own = self.table.economics
        return _Prices(own.oil_price, -own.water_cost, -own.injection_cost, own.gas_price, -own.gas_injection_cost)

    def _weights(self, production: Production, objective: ObjectiveTable) -> np.ndarray:
        """[step]: how much of it counts."""
        rate = objective.discount_rate
        if rate is None:
            rate = self.table.economics.discount_rate if objective.measure == "npv" else 0.0
        discount = (1 + rate) ** (-np.maximum(production.seconds - self.start, 0) / _YEAR)
        shares = _shares_after(production, self.start)
        if objective.days is not None:
            shares -= _shares_after(production, self.start + objective.days * DAY)
        return discount * shares

    def _field_rates(self, production: Production, limit: _Limit) -> np.ndarray:
        """[step]: the rate that has this limit, or 0 in a step that does not count."""
        seconds = np.diff(production.seconds, prepend=0)
        shares = _shares_after(production, limit.begins) - _shares_after(production, limit.ends)
        counted = seconds * shares >= _SHORTEST_STEP
        return np.divide(limit.volumes.of(production), seconds, out=np.zeros(len(seconds)), where=counted)

    @cached_property
    def _limits(self) -> list[_Limit]:
        limits = []
        for name, volumes in _LIMITED.items():
            most = getattr(self.table.controls, f"{name}_m3_per_day")
            spans = [] if most is None else pairwise([self.start, *self.switches, np.inf])
            for cycle, (begins, ends) in enumerate(spans):
                limits.append(_Limit(f"{name}_cycle_{cycle}" if self.switches else name, volumes, most, begins, ends))
        return limits


def _shares_after(production: Production, time: float) -> np.ndarray:
    """[step]: how much of it comes after this time."""
    seconds = np.diff(production.seconds, prepend=0)
    after = np.clip(production.seconds - time, 0, seconds)
    return np.divide(after, seconds, out=np.ones_like(after), where=seconds > 0)
