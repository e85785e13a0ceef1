"""A deck's fluids and pores as a flood takes them: at one pressure, and how they change away from it."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.pvt import Pvt
from forebay.formats.eclipse._keywords.solution import InitialState
from forebay.solvers.flood import PRESSURES, Elasticity, Fluids, elasticity_table, scaling_of


class Props(NamedTuple):
    """The parts of an oilfield that PROPS gives."""

    fluids: Fluids
    swelling: float  # the factor by which the pores are larger than the deck's
    elasticity: Elasticity | None
    scaling: np.ndarray | None


def props_at_start(pvt: Pvt, start: InitialState) -> Props:
    """The fluids are those of the first cell's region, at the level of the initial pressure."""
    level = start.level
    functions = start.functions
    water, oil = pvt.regions[pvt.region[0]]
    fluids = Fluids(
        viscosity=(water.viscosity(level), oil.viscosity(level)),
        density=(water.density(level), oil.density(level)),
        volume_factor=(water.volume_factor(level), oil.volume_factor(level)),
        tables=functions.tables,
    )
    swelling = float(np.interp(level, PRESSURES, pvt.pores))
    tables = [elasticity_table(pvt.pores / swelling, region.water, region.oil, fluids) for region in pvt.regions]
    surface_density = np.array([[region.water.surface_density, region.oil.surface_density] for region in pvt.regions])
    elasticity = Elasticity(np.array(tables), surface_density / fluids.volume_factor, pvt.region, start.pressure)
    is_rigid = not (np.ptp(elasticity.table, axis=(0, 1)).any() or np.ptp(elasticity.density, axis=0).any())
    scaling = scaling_of(functions.unscaled, functions.own, functions.three_points) if functions.is_scaled else None
    return Props(fluids, swelling, None if is_rigid else elasticity, scaling)
