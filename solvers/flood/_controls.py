"""The limits within which wells and groups of wells are run."""

from typing import NamedTuple

import numpy as np

from forebay.solvers.flood._fluids import OIL, WATER

# The columns of rate limits. All but the last are at surface conditions.
WATER_RATE, OIL_RATE, LIQUID_RATE, RESERVOIR_RATE = range(4)


class GroupLimit(NamedTuple):
    """Limits on some injectors together, or on some producers. They share it in proportion to their potentials."""

    wells: tuple[int, ...]
    rate_limits: tuple[float, ...]  # as a well's
    replaced: float = np.inf  # the most that they inject, as a share of the reservoir volume that `producers` give
    reinjected: float = np.inf  # the same, as a share of those wells' water
    producers: tuple[int, ...] = ()


class EconomicLimit(NamedTuple):
    """When a producer is no longer worth running. Rates are at the surface."""

    well: int
    least_oil: float
    least_liquid: float
    most_water_cut: float
    closes_connections: bool  # whether too much water closes the wettest perforation, and not the well
    stops: bool  # whether a well that is closed stays open between its perforations


class Controls(NamedTuple):
    """How the wells are run. Each flows as much as all its limits allow, and never backwards."""

    well_index: np.ndarray  # [perforation]; 0 where it, or its well, is shut
    injecting: np.ndarray  # [well]
    rate_limits: np.ndarray  # [well, 4]; infinite where there is none
    pressure_limit: np.ndarray  # [well]
    reference_depth: np.ndarray | None = None  # if it is not the oilfield's
    efficiency: np.ndarray | None = None  # [well]: the share of the time for which it runs, at those limits
    observed: np.ndarray | None = None  # [well, phase]: surface rates, whose reservoir volume adds to that limit
    one_way: np.ndarray | None = None  # [well]: whether its perforations are kept from flowing backwards
    openings: np.ndarray | None = None  # [well]: a count, whose rise opens a well that an economic limit has closed
    economic_limits: tuple[EconomicLimit, ...] = ()
    groups: tuple[GroupLimit, ...] = ()
    multiplier: np.ndarray | None = None  # [connection], on the mesh's transmissibilities

    @property
    def direction(self) -> np.ndarray:
        """[well]: 1 for an injector and -1 for a producer."""
        return np.where(self.injecting, 1.0, -1.0)

    def same_as(self, other: "Controls") -> bool:
        """Whether every part is equal."""
        return self is other or all(
            own == theirs if isinstance(own, tuple) else np.array_equal(np.asarray(own), np.asarray(theirs))
            for own, theirs in zip(self, other, strict=True)
        )

    def averaged(self, well_of_perforation: np.ndarray) -> "Controls":
        """The controls of wells that run all the time, and that move as much at the same pressures. Use it once."""
        efficiency = self.efficiency
        if efficiency is None:
            return self
        limits = []
        for limit in self.economic_limits:
            share = efficiency[limit.well]
            limits.append(limit._replace(least_oil=share * limit.least_oil, least_liquid=share * limit.least_liquid))
        return self._replace(
            well_index=self.well_index * efficiency[well_of_perforation],
            rate_limits=self.rate_limits * np.where(np.isinf(self.rate_limits), 1.0, efficiency[:, None]),
            observed=None if self.observed is None else self.observed * efficiency[:, None],
            economic_limits=tuple(limits),
        )


class Yields(NamedTuple):
    """What a unit of each well's flow amounts to, and so the most that its own limits let it flow."""

    by_limit: np.ndarray  # [well, 4]: in the terms of each rate limit
    most: np.ndarray  # [well]
    binding: np.ndarray  # [well]: the column of the limit that sets it


def yields_of(
    controls: Controls, water_share: np.ndarray, volume_factor: tuple[float, float], shrinkage: np.ndarray
) -> Yields:
    """The yields at these water shares. `shrinkage` [well, phase] is at the pressure where reservoir rates count."""
    share = np.where(controls.injecting, 1.0, water_share)
    water = share / volume_factor[WATER]
    oil = (1 - share) / volume_factor[OIL]
    in_reservoir = share / shrinkage[:, WATER] + (1 - share) / shrinkage[:, OIL]
    by_limit = np.column_stack([water, oil, water + oil, in_reservoir])

    limits = controls.rate_limits
    if controls.observed is not None:
        limits = limits.copy()
        limits[:, RESERVOIR_RATE] += (controls.observed * volume_factor / shrinkage).sum(axis=1)
    allowed = np.divide(limits, by_limit, out=np.full(limits.shape, np.inf), where=by_limit > 0)
    return Yields(by_limit, allowed.min(axis=1), allowed.argmin(axis=1))
