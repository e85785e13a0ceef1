"""The monthly water balance that planning needs: live storages, and outlets with limits and benefits.

This is no simulator. It is the transition from one month to the next that dynamic programming and Q-learning try
millions of times, from any storages. On a river that can be reduced to a cascade, it equals the river's step,
except that here nothing evaporates from dead storage.
"""

from typing import NamedTuple

import numpy as np

from forebay.core import compiled


class Cascade(NamedTuple):
    """Reservoirs from upstream down, and their outlets in the same order. Volumes are for a whole month.

    A route takes a share of an outlet's release, or of a reservoir's spill, to a reservoir below.
    """

    capacity: np.ndarray  # [reservoir], live
    first_outlet: np.ndarray  # [reservoir + 1]
    most: np.ndarray  # [month, outlet]
    total: np.ndarray  # [month, reservoir]: the most through all its outlets
    benefit: np.ndarray  # [month, outlet]
    first_route: np.ndarray  # [outlet, then each reservoir's spill, + 1]
    target: np.ndarray  # [route]
    share: np.ndarray  # [route]
    fills: np.ndarray  # [level]: shares of the live capacity, rising from 0 to 1; empty if nothing evaporates
    evaporation: np.ndarray  # [month, reservoir, level], linear between the levels

    @classmethod
    def joined(
        cls,
        *,
        capacity: np.ndarray,
        owner: np.ndarray,
        most: np.ndarray,
        total: np.ndarray,
        benefit: np.ndarray,
        routes: np.ndarray,
        fills: np.ndarray | None = None,
        evaporation: np.ndarray | None = None,
    ) -> "Cascade":
        """The cascade with this `owner` and these `routes`, each as the property of that name gives it."""
        source, target = np.nonzero(routes)
        return cls(
            capacity=np.array(capacity, dtype=float),
            first_outlet=np.searchsorted(owner, np.arange(len(capacity) + 1)),
            most=np.ascontiguousarray(most, dtype=float),
            total=np.ascontiguousarray(total, dtype=float),
            benefit=np.ascontiguousarray(benefit, dtype=float),
            first_route=np.searchsorted(source, np.arange(len(routes) + 1)),
            target=target.copy(),
            share=routes[source, target],
            fills=np.empty(0) if fills is None else fills,
            evaporation=np.empty((*total.shape, 0)) if evaporation is None else np.ascontiguousarray(evaporation),
        )

    @property
    def owner(self) -> np.ndarray:
        """Each outlet's reservoir."""
        return np.repeat(np.arange(len(self.capacity)), np.diff(self.first_outlet))

    @property
    def routes(self) -> np.ndarray:
        """The shares as a matrix [outlet and then spill, reservoir]."""
        routes = np.zeros((len(self.first_route) - 1, len(self.capacity)))
        source = np.repeat(np.arange(len(routes)), np.diff(self.first_route))
        routes[source, self.target] = self.share
        return routes

    def downstream(self) -> np.ndarray:
        """[reservoir, other]: whether any of its water can reach the other."""
        count = len(self.capacity)
        sources = np.concatenate([self.owner, np.arange(count)])
        leads_to = self.routes > 0
        reaches = np.zeros((count, count), dtype=bool)
        for reservoir in reversed(range(count)):
            direct = leads_to[sources == reservoir].any(axis=0)
            reaches[reservoir] = direct | reaches[direct].any(axis=0)
        return reaches

    def by_calendar_month(self, months: np.ndarray) -> "Cascade":
        """The cascade of a mean year. `months` gives the calendar month of each of this one's."""

        def means(values: np.ndarray) -> np.ndarray:
            return np.array([values[months == month].mean(axis=0) for month in range(12)])

        by_month = ("most", "total", "benefit", "evaporation")
        return self._replace(**{name: means(getattr(self, name)) for name in by_month})


@compiled(forceinline=True, error_model="numpy", _nrt=False)
def evaporated(cascade: Cascade, month: int, reservoir: int, storage: float) -> float:
    """What a reservoir loses in a month that it starts with this storage, if it has the water."""
    fills = cascade.fills
    if not len(fills):
        return 0.0
    fill = storage / cascade.capacity[reservoir]
    below = 0
    above = len(fills) - 1
    while above - below > 1:
        middle = (below + above) // 2
        if fills[middle] <= fill:
            below = middle
        else:
            above = middle
    beyond = (fill - fills[below]) / (fills[above] - fills[below])
    losses = cascade.evaporation
    return (1 - beyond) * losses[month, reservoir, below] + beyond * losses[month, reservoir, above]


@compiled(forceinline=True, error_model="numpy", _nrt=False)
def balance_month(
    cascade: Cascade, month: int, storage: np.ndarray, water: np.ndarray, wanted: np.ndarray, released: np.ndarray
) -> float:
    """Balances a month's water, writes what each outlet `released`, and returns the benefit.

    `water` comes in as the natural inflows, and is left as the storages at the month's end. Outlets share a shortage
    as they do in the river's step, but that works in flows and this in volumes, so the two round differently.
    """
    capacity, first_outlet, most, total, benefit, first_route, target, share, _, _ = cascade
    earned = 0.0
    for reservoir in range(len(capacity)):
        lost = evaporated(cascade, month, reservoir, storage[reservoir])
        present = max(storage[reservoir] + water[reservoir] - lost, 0.0)  # a net inflow may be below zero
        asked = 0.0
        for outlet in range(first_outlet[reservoir], first_outlet[reservoir + 1]):
            released[outlet] = min(wanted[outlet], most[month, outlet])
            asked += released[outlet]
        given = min(asked, total[month, reservoir], present)
        cut = given / asked if given < asked else 1.0
        for outlet in range(first_outlet[reservoir], first_outlet[reservoir + 1]):
            released[outlet] *= cut
            earned += benefit[month, outlet] * released[outlet]
            for route in range(first_route[outlet], first_route[outlet + 1]):
                water[target[route]] += share[route] * released[outlet]
        water[reservoir] = min(present - given, capacity[reservoir])
        spillway = len(wanted) + reservoir
        for route in range(first_route[spillway], first_route[spillway + 1]):
            water[target[route]] += share[route] * (present - given - water[reservoir])
    return earned
