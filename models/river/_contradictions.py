"""Finds rules that cannot all hold, or that the dam could never keep."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.solvers.river import Outlet, Reservoir, River

_ROUND_OFF = 1e-9


class Contradiction(NamedTuple):
    """A key within `[model]`, and why it cannot hold."""

    key: str
    cause: str


def contradictions(river: River, dates: np.ndarray) -> Iterator[Contradiction]:
    """Those of all the reservoirs, on steps that start at these dates."""
    for name, node in river.reservoirs.items():
        outlets = {own.removeprefix(f"{name}/"): river.nodes[own] for own in node.outlets}
        for key, cause in _Limits(node, outlets, dates).clashes(*river.band(name)):
            yield Contradiction(f"nodes.{name}.{key}", cause)


class _Limits:
    """One reservoir's limits on its release, at each step."""

    def __init__(self, node: Reservoir, outlets: dict, dates: np.ndarray) -> None:
        self._node = node
        self._outlets: dict[str, Outlet] = outlets
        self._dates = dates

    def clashes(self, least: np.ndarray, most: np.ndarray) -> Iterator[Contradiction]:
        node = self._node
        rules = node.rules
        if rules.least is not None:
            key = "rules.least_release_m3s"
            yield from self._above(key, rules.least, rules.most, "most_release_m3s")
            yield from self._above(key, rules.least, node.most_release[:, 1].max(), "any of release_limits_m3s")
            if self._outlets:
                room = sum(outlet.most for outlet in self._outlets.values() if not outlet.pump)
                yield from self._above(key, rules.least, room, "what the outlets can take")
        if rules.most is not None:
            forced = np.full(len(self._dates), node.least_release[:, 1].min())
            yield from self._above("release_limits_m3s", forced, rules.most, "rules.most_release_m3s")
        yield from self._of_outlets(np.full(len(most), np.inf) if rules.most is None else rules.most)
        falls_early = rules.most is not None and np.any((least > most) & (most < rules.most))
        ramp = "rules.most_fall_m3s" if falls_early else "rules.most_rise_m3s"
        for clash in self._above(ramp, least, most, "the most"):
            cause = f"is too small to go between the seasons' limits in time: the least {clash.cause}"
            yield Contradiction(ramp, cause)
        yield from self._of_pools()

    def _of_outlets(self, most: np.ndarray) -> Iterator[Contradiction]:
        total = np.zeros(len(self._dates))
        for name, outlet in self._outlets.items():
            if outlet.least is not None:
                key = f"outlets.{name}.least_m3s"
                total = total + outlet.least
                yield from self._above(key, outlet.least, outlet.most, "the outlet's most")
                limit = np.minimum(most, self._node.most_release[:, 1].max())
                for clash in self._above(key, total, limit, "the reservoir's most release"):
                    yield Contradiction(key, f"with that of any earlier outlets, {clash.cause}")

    def _of_pools(self) -> Iterator[Contradiction]:
        node = self._node
        for pool in node.rules.pools:
            if pool.top.min() < node.dead_storage * (1 - _ROUND_OFF):
                when = f"is {pool.top.min():.6g} m3 at {self._dates[pool.top.argmin()]}"
                yield Contradiction("rules.flood_pool_m3", f"{when}, below the dead storage, {node.dead_storage:.6g}")
            if pool.top.min() > node.capacity * (1 + _ROUND_OFF):
                cause = (
                    f"is always above the capacity, {node.capacity:.6g} m3, so it would never act; is its unit right?"
                )
                yield Contradiction("rules.flood_pool_m3", cause)

    def _above(self, key: str, low: np.ndarray, high: np.ndarray | float | None, name: str) -> Iterator[Contradiction]:
        limit = np.broadcast_to(np.inf if high is None else high, low.shape)
        for step in np.flatnonzero(low > limit * (1 + _ROUND_OFF))[:1]:
            yield Contradiction(key, f"is {low[step]:.6g} m3/s at {self._dates[step]}, above {name}, {limit[step]:.6g}")
