"""EQUIL: oil at rest on water, with the transition zone that capillary pressure holds above the contact."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.pvt import PvtRegion
from forebay.formats.eclipse._keywords.saturation import SaturationFunctions
from forebay.formats.eclipse._records import Record
from forebay.formats.eclipse._units import Units
from forebay.solvers import GRAVITY
from forebay.solvers.flood import PRESSURES, EndPoints, Liquid

_USUAL_ACCURACY = -5
_FINEST_ACCURACY = 20
_DEPTHS = 2000  # at which a column's pressure is tabulated
_PASSES = 6  # of integration, each with the densities of the one before


class _Column(NamedTuple):
    """One liquid's pressure at rest."""

    depths: np.ndarray
    pressures: np.ndarray

    def at(self, depth: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.interp(depth, self.depths, self.pressures))


class Equilibrium:
    """One region at rest. `span` is the least and greatest depth of its cells, and all is in SI units."""

    def __init__(self, record: Record, units: Units, liquids: PvtRegion, span: tuple[float, float]) -> None:
        self.datum = record.number(1, 0.0) * units.length
        self.contact = record.number(3, 0.0) * units.length
        self._slices = max(2 * int(min(abs(record.number(9, _USUAL_ACCURACY)), _FINEST_ACCURACY)), 1)
        pressure = record.number(2, least=0) * units.pressure
        at_contact = record.number(4, 0.0) * units.pressure  # capillary pressure
        depths = np.union1d(np.linspace(*span, _DEPTHS), np.linspace(self.datum, self.contact, _DEPTHS))
        depths = np.union1d(depths, np.linspace(depths[0], depths[-1], _DEPTHS))
        if self.datum > self.contact:
            self.water = _column(liquids.water, depths, self.datum, pressure)
            self.oil = _column(liquids.oil, depths, self.contact, float(self.water.at(self.contact)) + at_contact)
        else:
            self.oil = _column(liquids.oil, depths, self.datum, pressure)
            self.water = _column(liquids.water, depths, self.contact, float(self.oil.at(self.contact)) - at_contact)

    def capillary_pressure(self, depth: np.ndarray) -> np.ndarray:
        """What the two columns' weights ask for."""
        return self.oil.at(depth) - self.water.at(depth)

    def slice_depths(self, depth: np.ndarray, thickness: np.ndarray) -> list[np.ndarray]:
        """The depths [cell] of each of the slices over which a cell's state is averaged."""
        return [depth + thickness * ((number + 0.5) / self._slices - 0.5) for number in range(self._slices)]

    def state_at(self, depth: np.ndarray, functions: SaturationFunctions) -> tuple[np.ndarray, np.ndarray]:
        """The oil's pressure and water's saturation, at a depth in each of the cells that have these functions."""
        own = functions.own
        unscaled = functions.unscaled
        wanted = self.capillary_pressure(depth)
        height = np.divide(
            own.capillary_end, unscaled.capillary_end, out=np.ones_like(depth), where=unscaled.capillary_end != 0
        )
        wetness = np.empty_like(depth)  # from 0 at connate water to 1 at the most
        when_wet = np.empty_like(depth)  # the capillary pressure at the most
        for rock_type, table in enumerate(functions.tables):
            cells = functions.rock_type == rock_type
            saturation, capillary = table[::-1, [0, 3]].T
            share = (saturation - saturation[-1]) / np.ptp(saturation)
            is_sharp = (np.ptp(capillary) == 0) | (height[cells] == 0)
            by_capillarity = np.interp(wanted[cells] / np.where(is_sharp, 1.0, height[cells]), capillary, share)
            by_capillarity[wanted[cells] <= capillary[0] * height[cells]] = 1.0
            wetness[cells] = np.where(is_sharp, depth[cells] > self.contact - 1e-9, by_capillarity)
            when_wet[cells] = capillary[0] * height[cells]
        pressure = np.where(wetness == 1, self.water.at(depth) + when_wet, self.oil.at(depth))
        return pressure, own.connate_water + wetness * (own.most_water - own.connate_water)


def of_cells(functions: SaturationFunctions, cells: np.ndarray) -> SaturationFunctions:
    """The functions of some of the cells."""
    unscaled, own = (EndPoints(*(one[cells] for one in points)) for points in (functions.unscaled, functions.own))
    return functions._replace(rock_type=functions.rock_type[cells], unscaled=unscaled, own=own)


def _column(liquid: Liquid, depths: np.ndarray, known_depth: float, known_pressure: float) -> _Column:
    pressures = np.full(len(depths), known_pressure)
    for _ in range(_PASSES):
        gradient = GRAVITY * liquid.surface_density * np.interp(pressures, PRESSURES, liquid.shrinkage)
        weight = np.append(0.0, np.cumsum(np.diff(depths) * (gradient[1:] + gradient[:-1]) / 2))
        pressures = known_pressure + weight - np.interp(known_depth, depths, weight)
    return _Column(depths, pressures)
