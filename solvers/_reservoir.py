"""A reservoir under well control: a grid whose wells share a fixed rate by their openings."""

from dataclasses import dataclass

import numpy as np

from forebay.core import Bounds
from forebay.solvers._grid import Grid
from forebay.solvers._rock import Rock

LEAST_OPENING = 0.001


@dataclass(frozen=True, eq=False, kw_only=True)
class Reservoir:
    """Everything about a flood but its permeability, which differs from one scenario to the next."""

    grid: Grid
    porosity: np.ndarray  # [cell]
    anisotropy: tuple[float, ...]  # multiplies permeability along each axis
    injectors: np.ndarray  # the cell of each
    producers: np.ndarray
    total_rate: float
    control_steps: int
    control_step_seconds: float
    time_steps: int  # in each control step

    @property
    def wells(self) -> np.ndarray:
        """The cells of the injectors, and then of the producers."""
        return np.concatenate([self.injectors, self.producers])

    def rock(self, permeability: np.ndarray) -> Rock:
        """The rock of one field [cell], on this grid or a coarser one."""
        return Rock(np.outer(self.anisotropy, permeability))

    def equal_openings(self) -> np.ndarray:
        """The schedule [control step, well] that leaves every well wide open."""
        return np.ones((self.control_steps, len(self.wells)))

    def opening_bounds(self) -> Bounds:
        """Those of each well."""
        return Bounds(np.full(len(self.wells), LEAST_OPENING), np.ones(len(self.wells)))

    def observation_bounds(self) -> Bounds:
        """Those of the producers' saturations, and then of the wells' scaled pressures."""
        lowest = np.repeat([0.0, -1.0], [len(self.producers), len(self.wells)])
        return Bounds(lowest, np.ones_like(lowest))

    def rates(self, openings: np.ndarray) -> np.ndarray:
        """Rates [..., well], positive for injection.

        The openings share the total rate among the injectors, and again among the producers.
        """
        openings = np.clip(np.asarray(openings, dtype=float), LEAST_OPENING, 1.0, order="C")
        if np.isnan(openings).any():
            raise ValueError("a well opening is NaN")
        injecting, producing = np.split(openings, [len(self.injectors)], axis=-1)
        shares = [injecting / injecting.sum(-1, keepdims=True), -producing / producing.sum(-1, keepdims=True)]
        return self.total_rate * np.concatenate(shares, axis=-1)

    def by_opening(self, openings: np.ndarray, by_rate: np.ndarray) -> np.ndarray:
        """A gradient [..., well] by the openings, given that by the rates which they make."""
        rates = self.rates(openings)
        slopes = []
        for group, sign in ((slice(len(self.injectors)), 1), (slice(len(self.injectors), None), -1)):
            by_share = sign * self.total_rate * by_rate[..., group]
            taken_from_others = (rates * by_rate)[..., group].sum(axis=-1, keepdims=True)
            slopes.append((by_share - taken_from_others) / openings[..., group].sum(axis=-1, keepdims=True))
        return np.concatenate(slopes, axis=-1)
