"""How an oilfield's pores and liquids answer pressure."""

from typing import NamedTuple

import numpy as np

from forebay.solvers import BAR
from forebay.solvers.flood._fluids import OIL, WATER, Fluids

# All is tabulated at equal steps, so that a look-up needs no search. Beyond the ends it goes on in straight lines.
PRESSURE_STEP = 2 * BAR
PRESSURES = np.arange(3501) * PRESSURE_STEP
# The columns of that table. A phase's own is the first of its kind plus WATER or OIL.
PORES, SHRINKAGE, FLUIDITY = 0, 1, 3


class Liquid(NamedTuple):
    """A liquid at each of the `PRESSURES`."""

    shrinkage: np.ndarray  # surface volume over reservoir volume
    fluidity: np.ndarray  # shrinkage over viscosity
    surface_density: float

    def volume_factor(self, pressure: float) -> float:
        """Reservoir volume over surface volume."""
        return float(1 / np.interp(pressure, PRESSURES, self.shrinkage))

    def viscosity(self, pressure: float) -> float:
        return float(np.interp(pressure, PRESSURES, self.shrinkage) / np.interp(pressure, PRESSURES, self.fluidity))

    def density(self, pressure: float) -> float:
        """In the reservoir."""
        return self.surface_density / self.volume_factor(pressure)


class Elasticity(NamedTuple):
    """An oilfield's pores and liquids at any pressure. A volume of liquid is measured as its `Fluids` would fill it."""

    table: np.ndarray  # [region, pressure, column]
    density: np.ndarray  # [region, phase], of such a volume
    region: np.ndarray  # [cell]
    initial_pressure: np.ndarray  # [cell], of the oil

    def initial(self, column: int) -> np.ndarray:
        """[cell]: one of the table's columns at the initial pressure."""
        values = np.empty(len(self.region))
        for region, table in enumerate(self.table):
            cells = self.region == region
            values[cells] = np.interp(self.initial_pressure[cells], PRESSURES, table[:, column])
        return values

    def shrinkage(self, pressure: float) -> np.ndarray:
        """[region, phase]: the volume of liquid that fills a unit of pores at this pressure."""
        row = int(np.clip(pressure / PRESSURE_STEP, 0, len(PRESSURES) - 2))
        below, above = self.table[:, row : row + 2, SHRINKAGE:FLUIDITY].swapaxes(0, 1)
        return below + (above - below) * (pressure / PRESSURE_STEP - row)


def elasticity_table(pores: np.ndarray, water: Liquid, oil: Liquid, fluids: Fluids) -> np.ndarray:
    """One region's table. `pores` is the factor on its pore volume at each of the `PRESSURES`."""
    table = np.empty((len(PRESSURES), 5))
    table[:, PORES] = pores
    for phase, liquid in ((WATER, water), (OIL, oil)):
        table[:, SHRINKAGE + phase] = liquid.shrinkage * fluids.volume_factor[phase]
        table[:, FLUIDITY + phase] = liquid.fluidity * fluids.volume_factor[phase]
    return table
