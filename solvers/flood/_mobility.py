"""Each phase's mobility in a cell, and the capillary pressure between them, at any saturation."""

from typing import NamedTuple

import numpy as np

from forebay.solvers.flood._compilation import inlined, kernel
from forebay.solvers.flood._end_points import SCALING
from forebay.solvers.flood._fluids import CAPILLARY, OIL, WATER
from forebay.solvers.flood._oilfield import Oilfield

SHARE = 3  # the column of `phases` after the saturation functions: water's share of what flows out


class Curves(NamedTuple):
    """The cells' saturation functions."""

    table: np.ndarray  # [rock type, saturation, function]
    rock_type: np.ndarray  # [cell]
    scaling: np.ndarray  # [cell, function], or empty
    fluidity: np.ndarray  # [cell, phase]: mobility over relative permeability


class Mobility(NamedTuple):
    """One cell at one saturation, with the derivatives by that."""

    water: float
    oil: float
    capillary: float
    water_slope: float
    oil_slope: float
    capillary_slope: float


def curves_of(field: Oilfield, fluidity: np.ndarray) -> Curves:
    """The field's curves, with its liquids at some pressure."""
    scaling = np.empty((0, 3), SCALING) if field.scaling is None else field.scaling
    return Curves(field.fluids.functions, field.rock_type, scaling, fluidity)


def phases_at(curves: Curves, saturation: np.ndarray, node_count: int) -> np.ndarray:
    """[node, column]: water's and oil's mobility, capillary pressure, and water's share. Wells hold water alone."""
    phases = np.empty((node_count, 4))
    phases[len(saturation) :] = 0, 0, 0, 1
    _fill_phases(curves, saturation, phases)
    return phases


@kernel
def _fill_phases(curves: Curves, saturation: np.ndarray, phases: np.ndarray) -> None:
    for cell in range(np.uint32(len(saturation))):
        own = look_up(curves, cell, saturation[cell])
        phases[cell, WATER] = own.water
        phases[cell, OIL] = own.oil
        phases[cell, CAPILLARY] = own.capillary
        phases[cell, SHARE] = own.water / (own.water + own.oil)


@inlined
def has_capillarity(curves: Curves) -> bool:
    return curves.table.shape[2] > CAPILLARY


@inlined
def look_up(curves: Curves, cell: int, saturation: float) -> Mobility:
    """The cell's mobilities at a saturation from 0 to 1."""
    capillary = capillary_slope = 0.0
    if len(curves.scaling):
        water, water_slope = _read_scaled(curves, cell, WATER, saturation)
        oil, oil_slope = _read_scaled(curves, cell, OIL, saturation)
        if has_capillarity(curves):
            capillary, capillary_slope = _read_scaled(curves, cell, CAPILLARY, saturation)
    else:
        water, water_slope = _read(curves, cell, WATER, saturation)
        oil, oil_slope = _read(curves, cell, OIL, saturation)
        if has_capillarity(curves):
            capillary, capillary_slope = _read(curves, cell, CAPILLARY, saturation)
    of_water = curves.fluidity[cell, WATER]
    of_oil = curves.fluidity[cell, OIL]
    return Mobility(
        water * of_water, oil * of_oil, capillary, water_slope * of_water, oil_slope * of_oil, capillary_slope
    )


@inlined
def _read(curves: Curves, cell: int, function: int, saturation: float) -> tuple[float, float]:
    """A function's value and slope in the cell's table."""
    intervals = curves.table.shape[1] - 2
    place = saturation * intervals
    row = np.uint32(place)
    value = curves.table[curves.rock_type[cell], row, function]
    rise = curves.table[curves.rock_type[cell], row + np.uint32(1), function] - value
    return value + (place - row) * rise, rise * intervals


@inlined
def _read_scaled(curves: Curves, cell: int, function: int, saturation: float) -> tuple[float, float]:
    scaling = curves.scaling[cell, function]
    piece = np.uint32(saturation >= scaling["knot"])
    stretch = scaling["stretch"][piece]
    in_table = scaling["start"][piece] + stretch * saturation
    value, slope = _read(curves, cell, function, min(max(in_table, 0.0), 1.0))
    factor = scaling["factor"][piece]
    return scaling["offset"][piece] + factor * value, factor * slope * stretch if in_table >= 0 else 0.0
