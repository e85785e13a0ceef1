"""Fletcher and Ponnambalam's method: a linear release rule, optimised through the moments of storage.

An outlet releases its share of the storage plus a constant for the month, within its limits. Each sum is taken to be
normal, and reservoirs to be independent, so no state is discretised and nothing is simulated.
"""

from collections.abc import Mapping
from math import erf, exp, pi, sqrt
from typing import NamedTuple

import numpy as np
import scipy

from forebay.core import compiled
from forebay.policies import ReleaseTable
from forebay.solvers.river import Cascade, evaporated

_YEARS_TO_SETTLE = 6
_TABLE_LEVELS = 41
_ITERATIONS_PER_STEP = 25
_MOST_STEPS = 20
_TINY = 1e-300  # in place of a divisor of 0


class Clipped(NamedTuple):
    """The moments of a normal variable after clipping."""

    mean: float
    variance: float
    inside: float  # the chance that it was left as it was


@compiled(cache=True)
def clipped_normal(mean: float, variance: float, low: float, high: float) -> Clipped:
    """A normal variable clipped to lie from low to high."""
    deviation = sqrt(variance) + 1e-9
    # The limits, in deviations from the mean.
    a = max((low - mean) / deviation, -40.0)
    b = min((high - mean) / deviation, 40.0)
    if a >= 8 or b <= -8:
        return Clipped(low if a >= 8 else high, 0.0, 0.0)
    below = (1 + erf(a / sqrt(2))) / 2
    above = (1 - erf(b / sqrt(2))) / 2
    inside = 1 - below - above
    density_a = exp(-a * a / 2) / sqrt(2 * pi)
    density_b = exp(-b * b / 2) / sqrt(2 * pi)
    first = a * below + b * above + density_a - density_b
    second = a * a * below + b * b * above + inside + a * density_a - b * density_b
    return Clipped(mean + deviation * first, deviation**2 * max(second - first**2, 0.0), inside)


@compiled(cache=True, error_model="numpy")
def _expected_benefit(
    cascade: Cascade, slopes: np.ndarray, constants: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> float:
    """A year's benefit, once the moments have settled. `means` and `variances` are the inflows', [month, reservoir]."""
    capacity, first_outlet, most, _, benefit, first_route, target, share, _, _ = cascade
    storage = capacity / 2
    storage_variance = np.zeros(len(capacity))
    asked = np.empty(len(slopes))
    asked_variance = np.empty(len(slopes))
    earned = 0.0
    for step in range(12 * _YEARS_TO_SETTLE):
        month = step % 12
        if month == 0:
            earned = 0.0
        inflow = means[month].copy()
        inflow_variance = variances[month].copy()
        for reservoir in range(len(capacity)):
            outlets = range(first_outlet[reservoir], first_outlet[reservoir + 1])

            # What the outlets ask for.
            wanted = _TINY
            kept = 1.0  # the share of a change in storage that they leave
            scatter = 0.0  # the variance of their wishes that the storage does not explain
            for outlet in outlets:
                rule_mean = slopes[outlet] * storage[reservoir] + constants[month, outlet]
                rule_variance = slopes[outlet] ** 2 * storage_variance[reservoir]
                wish = clipped_normal(rule_mean, rule_variance, 0.0, most[month, outlet])
                asked[outlet] = wish.mean
                asked_variance[outlet] = wish.variance
                wanted += wish.mean
                kept -= slopes[outlet] * wish.inside
                scatter += max(wish.variance - wish.inside**2 * rule_variance, 0.0)

            # What would be left: below zero it is a shortage, and above the capacity it spills.
            lost = evaporated(cascade, month, reservoir, storage[reservoir])  # at the mean storage
            left = storage[reservoir] + inflow[reservoir] - lost - wanted
            left_variance = kept**2 * storage_variance[reservoir] + scatter + inflow_variance[reservoir]
            stored = clipped_normal(left, left_variance, 0.0, capacity[reservoir])
            shortage = clipped_normal(-left, left_variance, 0.0, wanted)
            spill = clipped_normal(left - capacity[reservoir], left_variance, 0.0, np.inf)
            storage[reservoir] = stored.mean
            storage_variance[reservoir] = stored.variance

            for outlet in outlets:
                part = asked[outlet] / wanted
                release = asked[outlet] - part * shortage.mean
                release_variance = asked_variance[outlet] + part**2 * shortage.variance
                earned += benefit[month, outlet] * release
                for route in range(first_route[outlet], first_route[outlet + 1]):
                    inflow[target[route]] += share[route] * release
                    inflow_variance[target[route]] += share[route] ** 2 * release_variance
            spillway = len(slopes) + reservoir
            for route in range(first_route[spillway], first_route[spillway + 1]):
                inflow[target[route]] += share[route] * spill.mean
                inflow_variance[target[route]] += share[route] ** 2 * spill.variance
    return earned


class MomentPlanner:
    """A maker of tables that maximises the expected benefit over the rule's constants."""

    def __init__(self, cascade: Cascade, years: np.ndarray) -> None:
        owner = cascade.owner
        # A limit on all of a reservoir's outlets is shared out among them.
        through_all = cascade.most @ np.eye(len(cascade.capacity))[owner]
        within = np.minimum(1, cascade.total / (through_all + _TINY))
        self._cascade = cascade._replace(most=cascade.most * within[:, owner])
        self._means = years.mean(axis=0)
        self._variances = years.var(axis=0)
        sizes = cascade.most.mean(axis=0) + _TINY
        self._slopes = sizes / np.bincount(owner, sizes)[owner]
        self._lowest = -self._slopes * cascade.capacity[owner]  # the constant at which nothing is ever released
        self._unit = np.full(cascade.most.shape, 0.5)  # the constants, from 0 at the lowest to 1 at an outlet's most
        self._benefit = -np.inf
        self._steps = 0
        self.evaluations = 0

    @property
    def finished(self) -> bool:
        return self._steps >= _MOST_STEPS

    @property
    def fraction(self) -> float:
        return self._steps / _MOST_STEPS

    def figures(self) -> dict[str, float]:
        return {"programme_benefit": self._benefit}

    def step(self) -> None:
        before = abs(self._expected(self._unit.ravel())) or 1.0
        found = scipy.optimize.minimize(
            lambda unit: -100 * self._expected(unit) / before,
            self._unit.ravel(),
            bounds=[(0, 1)] * self._unit.size,
            options={"maxiter": _ITERATIONS_PER_STEP, "maxfun": 10**9, "eps": 1e-6},
        )
        self._unit = found.x.reshape(self._unit.shape)
        self._benefit = -found.fun * before / 100
        self.evaluations += found.nfev
        stalled = self._benefit < before * (1 + 1e-5)
        self._steps = _MOST_STEPS if stalled else self._steps + 1

    def tables(self) -> list[ReleaseTable]:
        cascade = self._cascade
        constants = self._constants(self._unit)
        tables = []
        for number, own in enumerate(np.eye(len(cascade.capacity), dtype=bool)):
            outlets = np.flatnonzero(cascade.owner == number)
            storages = np.linspace(0, cascade.capacity[number], _TABLE_LEVELS)
            rule = storages[:, None] * self._slopes[outlets] + constants[:, None, outlets]
            tables.append(ReleaseTable(own[None], outlets, np.clip(rule, 0, cascade.most[:, None, outlets])))
        return tables

    def state(self) -> dict[str, np.ndarray]:
        return {"unit": self._unit.copy(), "figures": np.array([self.evaluations, self._steps, self._benefit])}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._unit = state["unit"].copy()
        evaluations, steps, self._benefit = state["figures"].tolist()
        self.evaluations = int(evaluations)
        self._steps = int(steps)

    def _constants(self, unit: np.ndarray) -> np.ndarray:
        return self._lowest + unit.reshape(12, -1) * (self._cascade.most - self._lowest)

    def _expected(self, unit: np.ndarray) -> float:
        return _expected_benefit(self._cascade, self._slopes, self._constants(unit), self._means, self._variances)
