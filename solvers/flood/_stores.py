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

_FLUIDITY_DRIFT = 0.003  # this and the next are shares
_ROOM_DRIFT = 0.01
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
    seconds: float  # over which what is left over flows out

    @classmethod
    def filled(cls, liquids: Liquids, saturation: np.ndarray) -> "Stores":
        """Cells that are exactly full."""
        liquid = mixed(liquids.room, saturation)
        return cls(liquids.room[:, WATER] * saturation, liquid, liquid, np.inf)

    def release(
        self, liquids: Liquids, saturation: np.ndarray, seconds: float, rate: np.ndarray, anchor: np.ndarray
    ) -> None:
        """Fills in the `rate` at which each cell must give up liquid, to end a step of this length in this state.

        The `anchor` is how much that falls as its pressure rises.
        """
        _release(self, liquids, saturation, seconds, rate, anchor)

    def water_room(self, liquids: Liquids, saturation: np.ndarray, outflow: np.ndarray, seconds: float) -> np.ndarray:
        """[cell]: its room for water, stretched so that the liquid which remains after a step fills it exactly."""
        room = np.empty(len(saturation))
        _stretch_room(self.liquid, liquids.room, saturation, outflow, seconds, room)
        return room


@kernel
def has_drifted(before: Liquids, after: Liquids) -> bool:
    """Whether the liquids have changed too much for a flow that was solved with those `before`."""
    drifted = False
    for cell in range(len(before.room)):
        for phase in (WATER, OIL):
            fluidity = before.fluidity[cell, phase]
            drifted |= abs(after.fluidity[cell, phase] - fluidity) > _FLUIDITY_DRIFT * fluidity
            drifted |= abs(after.room[cell, phase] - before.room[cell, phase]) > _ROOM_DRIFT * before.room[cell, phase]
    return drifted


@inlined
def _mixed_in(by_phase: np.ndarray, saturation: np.ndarray, cell: int) -> float:
    return by_phase[cell, OIL] + saturation[cell] * (by_phase[cell, WATER] - by_phase[cell, OIL])


@kernel
def _release(
    stores: Stores, liquids: Liquids, saturation: np.ndarray, seconds: float, rate: np.ndarray, anchor: np.ndarray
) -> None:
    # A short step takes only its share of what is left over, which would otherwise distort its rates.
    share = min(1.0, seconds / stores.seconds)
    for cell in range(len(saturation)):
        held = stores.fitting[cell] + share * (stores.liquid[cell] - stores.fitting[cell])
        rate[cell] = (held - _mixed_in(liquids.room, saturation, cell)) * (1 / seconds)
        anchor[cell] = _mixed_in(liquids.room_slope, saturation, cell) * (1 / seconds)


@kernel
def _stretch_room(
    liquid: np.ndarray, room: np.ndarray, saturation: np.ndarray, outflow: np.ndarray, seconds: float, found: np.ndarray
) -> None:
    for cell in range(len(saturation)):
        remaining = max(liquid[cell] - seconds * outflow[cell], 0.1 * liquid[cell])  # a prediction may overshoot
        found[cell] = room[cell, WATER] * remaining / _mixed_in(room, saturation, cell)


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
