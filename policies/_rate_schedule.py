"""Well rates in control cycles as an optimiser's variables: the four formulations of Horowitz and others.

A rate is a share of its group's total, and a cycle's length a share of the whole time. Each cycle's rates come
first, producers and then injectors, and any lengths last. All constraints are linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_SLACK = 1e-12  # so that rates which add up to the total are feasible, whatever the round-off
_ROUND_OFF = 1e-6  # as a share; within its tolerances, an optimiser leaves a variable nearer than this to its bound


@dataclass(frozen=True)
class RateGroup:
    title: str
    wells: list[str]
    least: float
    most: np.ndarray  # for each well
    total: float


def _within(values: np.ndarray, least: float, most: float | np.ndarray, scale: float) -> np.ndarray:
    """The values within their bounds, and exactly on a bound where round-off alone parts them from it."""
    values = np.where(values < least + _ROUND_OFF * scale, least, values)
    return np.where(values > most - _ROUND_OFF * scale, most, values)


class RateSchedule:
    """At `full` capacity, a group's last well takes what the others leave. Without `switches`, they are variables."""

    def __init__(
        self,
        groups: Sequence[RateGroup],
        cycles: int,
        full: bool,
        switches: Sequence[float] | None,
        over_injection: float,
    ) -> None:
        self._groups, self._cycles, self._full, self._switches = groups, cycles, full, switches
        self._over_injection = over_injection
        self._free = [len(group.wells) - full for group in groups]
        wells = [well for group, free in zip(groups, self._free, strict=True) for well in group.wells[:free]]
        lengths = cycles - 1 if switches is None else 0
        self.names = [f"{well}_cycle_{cycle}" for cycle in range(cycles) for well in wells]
        self.names += [f"length_cycle_{cycle}" for cycle in range(lengths)]
        lower, upper = np.hstack([self._bounds(group) for group in groups])
        self.lower = np.concatenate([np.tile(lower, cycles), np.zeros(lengths)])
        self.upper = np.concatenate([np.tile(upper, cycles), np.full(lengths, min(2 / cycles, 1.0))])

        rows: dict[str, tuple[np.ndarray, float]] = {}
        for cycle in range(cycles):
            for name, (weights, limit) in self._cycle_constraints(over_injection).items():
                before = cycle * len(wells)
                rows[f"{name}_cycle_{cycle}"] = np.pad(weights, (before, len(self.names) - before - len(wells))), limit
        rows["lengths"] = np.pad(np.ones(lengths), (len(self.names) - lengths, 0)), 1.0
        can_bind = {
            name: row
            for name, row in rows.items()
            if np.maximum(row[0] * self.lower, row[0] * self.upper).sum() > row[1] + _SLACK
        }
        self.constraint_names = tuple(can_bind)
        self._weights = np.array([weights for weights, _ in can_bind.values()]).reshape(len(can_bind), len(self.names))
        self._limits = np.array([limit for _, limit in can_bind.values()]) + _SLACK

    def constraints(self, points: np.ndarray) -> np.ndarray:
        return np.einsum("pv,cv->pc", points, self._weights) - self._limits  # unlike BLAS, the same in any batch

    def decode(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cycle's end as a share of the whole time, and rates [cycle, well]. What is infeasible is clipped."""
        shares, lengths = np.split(point, [self._cycles * sum(self._free)])
        by_group, rates = np.hsplit(shares.reshape(self._cycles, -1), np.cumsum(self._free)[:-1]), []
        for group, own in zip(self._groups, by_group, strict=True):
            own = np.column_stack([own, 1 - own.sum(axis=1)]) if self._full else own
            most = np.minimum(group.most, group.total)
            rates.append(_within(own * group.total, group.least, most, group.total))
        lengths = _within(lengths, 0.0, 1.0, 1.0)
        ends = np.cumsum(lengths) if self._switches is None else self._switches
        return _within(np.append(ends, 1.0), 0.0, 1.0, 1.0), np.hstack(rates)

    def on_bounds(self, point: np.ndarray) -> np.ndarray:
        """The point with each value that `decode` takes for its bound put there, unless that breaks a constraint."""
        met = self.constraints(point[None]) <= 0
        lowered = np.where(point < self.lower + _ROUND_OFF, self.lower, point)
        for moved in (np.where(lowered > self.upper - _ROUND_OFF, self.upper, lowered), lowered):
            if np.all(self.constraints(moved[None])[met] <= 0):
                return moved
        return point

    def extremes(self) -> list[np.ndarray]:
        """Two points that strain a reservoir most: its lowest rates, and its highest with the most over-injection."""
        lengths = np.full(len(self.names) - self._cycles * sum(self._free), 1 / self._cycles)
        ceilings = [group.total if self._full else min(group.total, group.most.sum()) for group in self._groups]
        if len(ceilings) == 2 and not self._full:
            produced = min(ceilings[0], ceilings[1] / self._over_injection)
            ceilings = [produced, produced * self._over_injection]
        lowest, highest = [], []
        for group, free, ceiling in zip(self._groups, self._free, ceilings, strict=True):
            spare = np.minimum(group.most, group.total) - group.least
            used = np.clip((ceiling - group.least * len(spare)) / (spare.sum() or 1.0), 0, 1)
            high = ((group.least + used * spare) / group.total)[:free]
            highest.append(high)
            lowest.append(high if self._full else np.full(free, group.least / group.total))
        return [np.append(np.tile(np.concatenate(shares), self._cycles), lengths) for shares in (lowest, highest)]

    def _bounds(self, group: RateGroup) -> np.ndarray:
        lower, upper = np.full(len(group.wells), group.least), np.minimum(group.most, group.total)
        if self._full:
            lower, upper = (
                np.maximum(lower, group.total - (upper.sum() - upper)),
                np.minimum(upper, group.total - (lower.sum() - lower)),
            )
        return np.array([np.minimum(lower, upper), upper])[:, : len(group.wells) - self._full] / group.total

    def _cycle_constraints(self, over_injection: float) -> dict[str, tuple[np.ndarray, float]]:
        """Weights on one cycle's variables, and the most that they may add up to."""
        owners = np.repeat(np.arange(len(self._groups)), self._free)
        sums, rows = [(owners == number) * 1.0 for number in range(len(self._groups))], {}
        for group, members in zip(self._groups, sums, strict=True):
            if self._full:
                rows[f"{group.wells[-1]}_least"] = members, 1 - group.least / group.total
                rows[f"{group.wells[-1]}_most"] = -members, group.most[-1] / group.total - 1
            else:
                rows[f"total_{group.title}"] = members, 1.0
        if len(sums) == 2 and not self._full:
            produced, injected = sums[0], sums[1] * self._groups[1].total / self._groups[0].total
            rows |= {
                "voidage": (produced - injected, 0.0),
                "over_injection": (injected - over_injection * produced, 0.0),
            }
        return rows
