"""What a flood's production is worth, and how far it goes beyond the field's limits."""

from dataclasses import dataclass

import numpy as np

from forebay.models.waterflood._table import WaterfloodTable
from forebay.solvers import DAY
from forebay.solvers.flood import Production, Worth

_YEAR = 365.25 * DAY
_SLACK = 1e-4  # a share of a limit, to which rates are solved and reported
_SHORTEST_STEP = 0.01 * DAY  # a simulator's totals say too little about a shorter one's rate
_LIMITED = {"field_water": ("water",), "field_liquid": ("oil", "water"), "field_injection": ("injected",)}


@dataclass(frozen=True)
class Valuation:
    """The case's prices and limits. They count from the `start`, in seconds; what came before is sunk."""

    table: WaterfloodTable
    start: float

    @property
    def limit_names(self) -> tuple[str, ...]:
        return tuple(self._limits)

    def net_present_value(self, production: Production) -> float:
        """The worth of oil and gas, less the costs of water and injection. A step's cash is discounted from its end."""
        prices = self.table.economics
        cash = prices.oil_price * production.oil - prices.water_cost * production.water
        cash -= prices.injection_cost * production.injected
        if production.gas is not None and production.injected_gas is not None:
            cash += prices.gas_price * production.gas - prices.gas_injection_cost * production.injected_gas
        return float(cash.sum(axis=1) @ self._discounts(production))

    def excesses(self, production: Production) -> dict[str, float]:
        """For each limit on the field, the share by which the highest rate is above it."""
        highest = {name: self._field_rates(production, name).max(initial=0) for name in self._limits}
        return {name: float(highest[name] * DAY / limit - 1 - _SLACK) for name, limit in self._limits.items()}

    def worths(self, production: Production) -> list[Worth]:
        """What the NPV, and then each excess, gains from each step's volumes."""
        prices = self.table.economics
        discounts = self._discounts(production)
        worths = [Worth(*np.outer([prices.oil_price, -prices.water_cost, -prices.injection_cost], discounts))]
        seconds = np.diff(production.seconds, prepend=0)
        for name, limit in self._limits.items():
            highest = self._field_rates(production, name).argmax()
            by_volume = np.zeros(len(seconds))
            by_volume[highest] = DAY / limit / seconds[highest]
            worths.append(Worth(*(by_volume * (volume in _LIMITED[name]) for volume in Worth._fields)))
        return worths

    def _discounts(self, production: Production) -> np.ndarray:
        """[step]: how much of its cash counts."""
        since_start = np.maximum(production.seconds - self.start, 0)
        discount = (1 + self.table.economics.discount_rate) ** (-since_start / _YEAR)
        return discount * self._shares_after_start(production)

    def _field_rates(self, production: Production, limit: str) -> np.ndarray:
        """[step]: the rate that has this limit, or 0 in a step that does not count."""
        seconds = np.diff(production.seconds, prepend=0)
        counted = seconds * self._shares_after_start(production) >= _SHORTEST_STEP
        volumes = np.sum([getattr(production, volume) for volume in _LIMITED[limit]], axis=0).sum(axis=1)
        return np.divide(volumes, seconds, out=np.zeros(len(seconds)), where=counted)

    @property
    def _limits(self) -> dict[str, float]:
        controls = self.table.controls
        limits = {
            "field_water": controls.field_water_m3_per_day,
            "field_liquid": controls.field_liquid_m3_per_day,
            "field_injection": controls.field_injection_m3_per_day,
        }
        return {name: limit for name, limit in limits.items() if limit is not None}

    def _shares_after_start(self, production: Production) -> np.ndarray:
        """[step]: how much of it comes after the start."""
        seconds = np.diff(production.seconds, prepend=0)
        after = np.clip(production.seconds - self.start, 0, seconds)
        return np.divide(after, seconds, out=np.ones_like(after), where=seconds > 0)
