"""The liquid that the cells hold, and the room that they have for it at a pressure.

Volumes are measured as the oilfield's `Fluids` would fill them, so each is a fixed multiple of a surface volume.
"""

from typing import NamedTuple

import numpy as np

from forebay.solvers import BAR
from forebay.solvers.flood._compilation import inlined, kernel
from forebay.solvers.flood._elasticity import FLUIDITY, PORES, PRESSURE_STEP, SHRINKAGE, Elasticity
from forebay.solvers.flood._fluids import OIL, WATER
from forebay.solvers.flood._oilfield import Oilfield

_LEAST_COMPRESSIBILITY = 1e-8 / BAR  # so that a rigid compartment of an elastic field still has a pressure


class Liquids(NamedTuple):
    """Water and oil in the cells at some pressure. Each is [cell, phase]."""

    room: np.ndarray  # the volume that would fill the cell
    room_slope: np.ndarray  # by pressure
    fluidity: np.ndarray  # mobility over relative permeability
    density: np.ndarray


def liquids_at(field: Oilfield, pressure: np.ndarray) -> Liquids:
    """The field's liquids at pressures [cell]."""
    liquids = Liquids(*np.empty((4, len(pressure), 2)))
    if field.elasticity is None:
        liquids.room[:] = field.pore_volume[:, None]
        liquids.room_slope[:] = 0.0
        liquids.fluidity[:] = np.reciprocal(field.fluids.viscosity)
        liquids.density[:] = field.fluids.density
    else:
        _fill_liquids(field.elasticity, field.pore_volume, pressure, liquids)
    return liquids


def mixed(by_phase: np.ndarray, saturation: np.ndarray) -> np.ndarray:
    """[cell]: the mean of values [cell, phase], by each phase's share of the pores."""
    return by_phase[:, OIL] + saturation * (by_phase[:, WATER] - by_phase[:, OIL])


class Stores(NamedTuple):
    """What each cell holds between two time steps.

    Flux alone changes these volumes, so both phases are conserved. What a step's approximations leave over, beyond
    what fits in the cell, flows out in the next.
    """

    water: np.ndarray
    liquid: np.ndarray
    fitting: np.ndarray  # the liquid that fits, at the cell's pressure and saturation
    seconds: float  # the length of the step that left them

    @classmethod
    def filled(cls, liquids: Liquids, saturation: np.ndarray) -> "Stores":
        """Cells that are exactly full."""
        liquid = mixed(liquids.room, saturation)
        return cls(liquids.room[:, WATER] * saturation, liquid, liquid, np.inf)

    def release(self, liquids: Liquids, saturation: np.ndarray, seconds: float) -> np.ndarray:
        """[cell]: the rate at which it must give up liquid, to end a step of this length in this state."""
        # A short step takes only its share of what is left over, which would otherwise distort its rates.
        left_over = (self.liquid - self.fitting) * min(1.0, seconds / self.seconds)
        return (self.fitting + left_over - mixed(liquids.room, saturation)) / seconds

    def water_room(self, liquids: Liquids, saturation: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """[cell]: its room for water, stretched so that the liquid which remains after a loss fills it exactly."""
        remaining = np.maximum(self.liquid - lost, 0.1 * self.liquid)  # only a predicted loss can be so great
        return liquids.room[:, WATER] * remaining / mixed(liquids.room, saturation)


@kernel
def _fill_liquids(elasticity: Elasticity, pore_volume: np.ndarray, pressure: np.ndarray, liquids: Liquids) -> None:
    last_row = elasticity.table.shape[1] - 2
    for cell in range(len(pressure)):
        region = elasticity.region[cell]
        place = pressure[cell] * (1 / PRESSURE_STEP)
        row = np.uint32(min(max(place, 0.0), last_row))
        pores, pores_slope = _read(elasticity.table, region, row, PORES, place - row)
        for phase in (WATER, OIL):
            shrinkage, shrinkage_slope = _read(elasticity.table, region, row, SHRINKAGE + phase, place - row)
            room = pore_volume[cell] * pores * shrinkage
            slope = pore_volume[cell] * (pores_slope * shrinkage + pores * shrinkage_slope)
            liquids.room[cell, phase] = room
            liquids.room_slope[cell, phase] = max(slope, _LEAST_COMPRESSIBILITY * room)
            liquids.fluidity[cell, phase], _ = _read(elasticity.table, region, row, FLUIDITY + phase, place - row)
            liquids.density[cell, phase] = elasticity.density[region, phase] * shrinkage


@inlined
def _read(table: np.ndarray, region: int, row: int, column: int, beyond: float) -> tuple[float, float]:
    """A value, which stays above 0 however far beyond the table it is, and its derivative by pressure."""
    value = table[region, row, column]
    rise = table[region, row + np.uint32(1), column] - value
    return max(value + beyond * rise, 0.1 * value), rise * (1 / PRESSURE_STEP)
