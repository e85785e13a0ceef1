"""What a waterflood starts from, and what it produces. All is in SI units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.solvers import Mesh, Perforations
from forebay.solvers.flood._elasticity import PORES, SHRINKAGE, Elasticity
from forebay.solvers.flood._fluids import OIL, Fluids


@dataclass(frozen=True, eq=False, kw_only=True)
class Oilfield:
    """A mesh with its pores, fluids and wells, before any flow."""

    mesh: Mesh
    pore_volume: np.ndarray  # [cell]
    rock_type: np.ndarray  # [cell]: which of the fluids' tables it follows
    fluids: Fluids
    perforations: Perforations
    reference_depth: np.ndarray  # [well], of its bottom-hole pressure
    initial_saturation: np.ndarray  # [cell], of water
    initial_pressure: float  # the level, at which the pores and fluids are given
    elasticity: Elasticity | None = None  # without it, pressure changes neither
    scaling: np.ndarray | None = None  # of each cell's saturation functions, as `scaling_of` gives it

    @property
    def well_count(self) -> int:
        return len(self.reference_depth)

    @property
    def oil_in_place(self) -> float:
        """At the start, in surface volume."""
        oil = self.pore_volume * (1 - self.initial_saturation) / self.fluids.volume_factor[OIL]
        if self.elasticity is not None:
            oil *= self.elasticity.initial(PORES) * self.elasticity.initial(SHRINKAGE + OIL)
        return float(oil.sum())


class Production(NamedTuple):
    """Surface volumes [step, well] over the steps that end at `seconds`."""

    seconds: np.ndarray
    oil: np.ndarray
    water: np.ndarray
    injected: np.ndarray
    pressure: np.ndarray  # bottom-hole; 0 while shut
    gas: np.ndarray | None = None  # this and the next come only from another simulator
    injected_gas: np.ndarray | None = None
