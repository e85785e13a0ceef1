"""Well rates and pressures in control cycles as an optimiser's variables: the formulations of Horowitz and others.

A rate is a share of its group's total, a pressure is itself, and a cycle's length is a share of the whole time. Each
cycle's variables come first, group by group, and any lengths last. All constraints are linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.core import Bounds

_SLACK = 1e-12  # so that rates which add up to the total are feasible, whatever the round-off
_ROUND_OFF = 1e-6  # as a share; within its tolerances, an optimiser leaves a variable nearer than this to its bound


@dataclass(frozen=True)
class RateGroup:
    """Some wells' rates, with limits on each and on their sum. Without a total, they are those wells' pressures."""

    title: str
    wells: list[str]
    least: np.ndarray  # this and the next two are for each well
    most: np.ndarray
    most_change: np.ndarray  # from one cycle to the next
    total: float = np.inf

    @property
    def has_total(self) -> bool:
        return self.total < np.inf

    @property
    def unit(self) -> float:
        """What a variable of 1 stands for."""
        return self.total if self.has_total else 1.0

    @property
    def most_within_total(self) -> np.ndarray:
        """Each well's greatest rate, given that none can exceed the total."""
        return np.minimum(self.most, self.total)


class Cycles(NamedTuple):
    """The schedule that a point stands for."""

    ends: np.ndarray  # [cycle], as shares of the whole time
    rates: np.ndarray  # [cycle, well]


class _Constraint(NamedTuple):
    """A weighted sum of variables, and the most that it may be."""

    weights: np.ndarray
    limit: float


class RateSchedule:
    """The variables of a schedule, with their `names`, bounds and constraints, and the rates that they stand for.

    At `full` capacity, a group's last well takes what the others leave. `switches` are the shares of the whole time
    at which cycles end; without them, the cycles' lengths are variables. Given an `over_injection`, the second
    group's rates must add up to from one to so many times the first's.
    """

    def __init__(
        self,
        groups: Sequence[RateGroup],
        cycles: int,
        full: bool,
        switches: Sequence[float] | None,
        over_injection: float | None,
    ) -> None:
        self.groups = groups
        self._cycles = cycles
        self._full = full
        self._switches = switches
        self._over_injection = over_injection
        self._free_counts = [self._free_count(group) for group in groups]
        self._rate_count = cycles * sum(self._free_counts)  # of the variables
        self._length_count = cycles - 1 if switches is None else 0  # the last cycle takes the time that is left

        self.names = self._variable_names()
        self.lower, self.upper = self._variable_bounds()

        constraints = {name: one for name, one in self._all_constraints().items() if self._can_bind(one)}
        self.constraint_names = tuple(constraints)
        weights = [one.weights for one in constraints.values()]
        self.constraint_weights = np.reshape(weights, (len(constraints), len(self.names)))
        self.constraint_limits = np.array([one.limit for one in constraints.values()]) + _SLACK

    def constraints(self, points: np.ndarray) -> np.ndarray:
        """Values [point, constraint], which are met at or below 0."""
        sums = np.einsum("pv,cv->pc", points, self.constraint_weights)  # unlike BLAS, the same in any batch
        return sums - self.constraint_limits

    def decode(self, point: np.ndarray) -> Cycles:
        """The cycles' ends and rates. What is infeasible is clipped."""
        rates = self.rates_of(point[: self._rate_count].reshape(self._cycles, -1))
        lengths = _within(point[self._rate_count :], 0.0, 1.0)
        switches = np.cumsum(lengths) if self._switches is None else self._switches
        return Cycles(ends=_within(np.append(switches, 1.0), 0.0, 1.0), rates=rates)

    def rates_of(self, by_cycle: np.ndarray) -> np.ndarray:
        """The rates [cycle, well] that some cycles' variables stand for."""
        by_group = np.hsplit(by_cycle, np.cumsum(self._free_counts)[:-1])
        rates = []
        for group, shares in zip(self.groups, by_group, strict=True):
            if self.is_full(group):
                shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
            rates.append(_within(shares * group.unit, group.least, group.most_within_total, scale=group.unit))
        return np.hstack(rates)

    def by_shares(self, by_rates: np.ndarray) -> np.ndarray:
        """The slopes by some cycles' feasible variables, from those by their rates [cycle, well]."""
        by_group = np.hsplit(by_rates, np.cumsum([len(group.wells) for group in self.groups])[:-1])
        by_shares = []
        for group, own in zip(self.groups, by_group, strict=True):
            by_shares.append(group.unit * (own[:, :-1] - own[:, -1:] if self.is_full(group) else own))
        return np.hstack(by_shares)

    def by_point(self, by_rates: np.ndarray, by_switches: np.ndarray) -> np.ndarray:
        """The gradient by a feasible point, from those by the rates [cycle, well] and by all ends but the last."""
        by_lengths = np.cumsum(by_switches[::-1])[::-1]  # a longer cycle delays every later switch
        return np.append(self.by_shares(by_rates), by_lengths[: self._length_count])

    def on_bounds(self, point: np.ndarray) -> np.ndarray:
        """The point with each value that `decode` takes for its bound put there, unless that breaks a constraint."""
        met = self.constraints(point[None]) <= 0
        lowered = np.where(point < self.lower + _ROUND_OFF, self.lower, point)
        also_raised = np.where(lowered > self.upper - _ROUND_OFF, self.upper, lowered)
        for moved in (also_raised, lowered):
            if np.all(self.constraints(moved[None])[met] <= 0):
                return moved
        return point

    # ---- Variables

    def is_full(self, group: RateGroup) -> bool:
        """Whether the group always flows at its total."""
        return self._full and group.has_total

    def _free_count(self, group: RateGroup) -> int:
        """How many of the group's wells have a variable."""
        return len(group.wells) - 1 if self.is_full(group) else len(group.wells)

    def _variable_names(self) -> list[str]:
        wells = [well for group in self.groups for well in _labels(group)[: self._free_count(group)]]
        rates = [f"{well}_cycle_{cycle}" for cycle in range(self._cycles) for well in wells]
        lengths = [f"length_cycle_{cycle}" for cycle in range(self._length_count)]
        return rates + lengths

    def _variable_bounds(self) -> Bounds:
        by_group = [self._share_bounds(group) for group in self.groups]
        return Bounds(
            self._steady_point([bounds.low for bounds in by_group], length=0.0),
            self._steady_point([bounds.high for bounds in by_group], length=min(2 / self._cycles, 1.0)),
        )

    def _share_bounds(self, group: RateGroup) -> Bounds:
        """The bounds of the group's variables in one cycle."""
        least = group.least
        most = group.most_within_total
        if self.is_full(group):  # a well must make up what the others cannot take, and leave them their least
            most_of_others = most.sum() - most
            least_of_others = least.sum() - least
            least = np.maximum(least, group.total - most_of_others)
            most = np.minimum(most, group.total - least_of_others)
        free = self._free_count(group)
        return Bounds(np.minimum(least, most)[:free] / group.unit, most[:free] / group.unit)

    def _steady_point(self, shares_by_group: list[np.ndarray], length: float) -> np.ndarray:
        """The point that has the same shares and length in every cycle."""
        shares = np.tile(np.concatenate(shares_by_group), self._cycles)
        return np.append(shares, np.full(self._length_count, length))

    # ---- Constraints

    def _all_constraints(self) -> dict[str, _Constraint]:
        """Those of every cycle, those between cycles, and that the lengths fit in the whole time."""
        constraints = {}
        per_cycle = sum(self._free_counts)
        for cycle in range(self._cycles):
            for name, constraint in self._cycle_constraints().items():
                weights = np.zeros(len(self.names))
                weights[cycle * per_cycle : (cycle + 1) * per_cycle] = constraint.weights
                constraints[f"{name}_cycle_{cycle}"] = _Constraint(weights, constraint.limit)
        for name, (weights, limit) in self._change_limits().items():
            for cycle in range(1, self._cycles):
                rise = np.zeros(len(self.names))
                rise[(cycle - 1) * per_cycle : (cycle + 1) * per_cycle] = np.append(-weights, weights)
                constraints[f"{name}_rise_cycle_{cycle}"] = _Constraint(rise, limit)
                constraints[f"{name}_fall_cycle_{cycle}"] = _Constraint(-rise, limit)
        is_length = np.append(np.zeros(self._rate_count), np.ones(self._length_count))
        constraints["lengths"] = _Constraint(is_length, 1.0)
        return constraints

    def _cycle_constraints(self) -> dict[str, _Constraint]:
        """Those on one cycle's variables."""
        owners = np.repeat(np.arange(len(self.groups)), self._free_counts)
        memberships = [(owners == number).astype(float) for number in range(len(self.groups))]
        constraints = {}
        for group, members in zip(self.groups, memberships, strict=True):
            if self.is_full(group):
                constraints[f"{group.wells[-1]}_least"] = _Constraint(members, 1 - group.least[-1] / group.total)
                constraints[f"{group.wells[-1]}_most"] = _Constraint(-members, group.most[-1] / group.total - 1)
            elif group.has_total:
                constraints[f"total_{group.title}"] = _Constraint(members, 1.0)
        if self._over_injection is not None:
            producers, injectors, *_ = self.groups
            produced = memberships[0]
            injected = memberships[1] * injectors.total / producers.total  # also as shares of the producers' total
            constraints["voidage"] = _Constraint(produced - injected, 0.0)
            constraints["over_injection"] = _Constraint(injected - self._over_injection * produced, 0.0)
        return constraints

    def _change_limits(self) -> dict[str, _Constraint]:
        """For each well whose change is limited: its weights on one cycle's variables, and that limit."""
        limits = {}
        variables = np.split(np.eye(sum(self._free_counts)), np.cumsum(self._free_counts)[:-1])
        for group, own in zip(self.groups, variables, strict=True):
            rows = [*own, -own.sum(axis=0)] if self.is_full(group) else own
            for name, weights, most in zip(_labels(group), rows, group.most_change, strict=True):
                if most < np.inf:
                    limits[name] = _Constraint(weights, most / group.unit)
        return limits

    def _can_bind(self, constraint: _Constraint) -> bool:
        """Whether any point within the bounds breaks it."""
        greatest = np.maximum(constraint.weights * self.lower, constraint.weights * self.upper).sum()
        return greatest > constraint.limit + _SLACK


def _labels(group: RateGroup) -> list[str]:
    return group.wells if group.has_total else [f"{well}_bar" for well in group.wells]


def _within(values: np.ndarray, least: float | np.ndarray, most: float | np.ndarray, scale: float = 1.0) -> np.ndarray:
    """The values within their bounds, and exactly on a bound where round-off alone parts them from it."""
    values = np.where(values < least + _ROUND_OFF * scale, least, values)
    return np.where(values > most - _ROUND_OFF * scale, most, values)
