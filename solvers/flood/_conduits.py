"""How readily an oilfield's connections and perforations let both phases through."""

import numpy as np

from forebay.solvers import GRAVITY
from forebay.solvers.flood._balance import Conduits
from forebay.solvers.flood._compilation import kernel
from forebay.solvers.flood._controls import Controls
from forebay.solvers.flood._fluids import CAPILLARY, OIL, WATER
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._stores import Liquids
from forebay.solvers.flood._wellbores import Wellbores

_LEAK = 1e-8  # through a perforation that is kept from flowing backwards, so that what lies behind it has a pressure


class FieldConduits:
    """The `conduits` of the mesh's connections, and then of the perforations from cell to well."""

    def __init__(self, field: Oilfield) -> None:
        self._field = field
        self.transmissibility = field.mesh.transmissibility  # as it now stands
        self._head = GRAVITY * field.mesh.fall
        self._perforations = slice(len(field.mesh.ends), None)
        self._wellbores = Wellbores(field, field.reference_depth)
        self._blocked = np.zeros(len(field.perforations.cell), dtype=bool)
        count = len(field.mesh.ends) + len(self._blocked)
        self.conduits = Conduits(conductance=np.empty(count), lift=np.empty(count))
        self.sinking = np.zeros(count)  # as a route's, from each connection's first node

    def upwind(self, phases: np.ndarray, liquids: Liquids, pressure: np.ndarray) -> None:
        """Fills in those between cells. Each phase has its mobility in the cell that it leaves at this pressure."""
        _upwind(
            self._field.mesh.ends,
            self.transmissibility,
            self._head,
            phases,
            liquids.density,
            pressure,
            self.conduits,
            self.sinking,
        )

    def perforate(self, controls: Controls, phases: np.ndarray, liquids: Liquids) -> np.ndarray:
        """Fills in the perforations, and returns the water share [well] that their cells would give."""
        cell, well = self._field.perforations
        if controls.reference_depth is not None and controls.reference_depth is not self._wellbores.reference_depth:
            self._wellbores = Wellbores(self._field, controls.reference_depth)
        by_phase = controls.well_index[:, None] * phases[cell, :CAPILLARY]
        # Injected water takes the place of the oil, volume for volume in the cell.
        room = liquids.room[cell]
        by_phase[:, OIL] *= np.where(controls.injecting[well], room[:, WATER] / room[:, OIL], 1.0)
        self._open_conductance = by_phase.sum(axis=1)
        self._block(self._blocked & (False if controls.one_way is None else controls.one_way[well]))
        head = self._wellbores.head(controls.injecting, by_phase, liquids.density[cell])
        self.conduits.lift[self._perforations] = -head
        total = self.sum_by_well(self._open_conductance)
        return self.sum_by_well(by_phase[:, WATER]) / np.where(total > 0, total, 1.0)

    def potential(self, controls: Controls, cell_pressure: np.ndarray) -> np.ndarray:
        """[well]: what it would flow at its pressure limit while it runs, if its cells kept these pressures."""
        drive = self._drive(controls, cell_pressure, controls.pressure_limit)
        averaged = self.sum_by_well(self._open_conductance * np.maximum(drive, 0.0))
        return averaged if controls.efficiency is None else averaged / np.maximum(controls.efficiency, 1e-300)

    def well_pressure(self, cell_pressure: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """[well]: the pressure at which it passes on exactly this inflow to cells at these pressures."""
        conductance = self.conduits.conductance[self._perforations]
        at_rest = cell_pressure[self._field.perforations.cell] + self.conduits.lift[self._perforations]
        total = self.sum_by_well(conductance)
        return (inflow + self.sum_by_well(conductance * at_rest)) / np.where(total > 0, total, 1.0)

    def block_backflow(self, controls: Controls, cell_pressure: np.ndarray, well_pressure: np.ndarray) -> bool:
        """Blocks the perforations of one-way wells that would flow backwards, and tells whether that changed any."""
        if controls.one_way is None:
            return False
        well = self._field.perforations.well
        drive = np.where(controls.well_index > 0, self._drive(controls, cell_pressure, well_pressure), -np.inf)
        best = np.full(self._field.well_count, -np.inf)  # it stays open, to give its well a pressure
        np.maximum.at(best, well, drive)
        slack = np.where(self._blocked, 1.0, -1.0)  # Pa
        blocked = controls.one_way[well] & (drive < np.minimum(slack, best[well]))
        changed = not np.array_equal(blocked, self._blocked)
        self._block(blocked)
        return changed

    def sum_by_well(self, by_perforation: np.ndarray) -> np.ndarray:
        return np.bincount(self._field.perforations.well, by_perforation, self._field.well_count)

    def _drive(self, controls: Controls, cell_pressure: np.ndarray, well_pressure: np.ndarray) -> np.ndarray:
        """[perforation]: the pressure that drives it the way that its well is meant to flow."""
        cell, well = self._field.perforations
        outward = well_pressure[well] - cell_pressure[cell] - self.conduits.lift[self._perforations]
        return controls.direction[well] * outward

    def _block(self, blocked: np.ndarray) -> None:
        self._blocked = blocked
        self.conduits.conductance[self._perforations] = self._open_conductance * np.where(blocked, _LEAK, 1.0)


@kernel
def _upwind(
    ends: np.ndarray,
    transmissibility: np.ndarray,
    head: np.ndarray,
    phases: np.ndarray,
    density: np.ndarray,
    pressure: np.ndarray,
    conduits: Conduits,
    sinking: np.ndarray,
) -> None:
    """`head` is g times the fall from a connection's first cell to its second. The pressure is the oil's."""
    for connection in range(len(ends)):
        first = np.uint32(ends[connection, 0])
        second = np.uint32(ends[connection, 1])
        water_weight = head[connection] * 0.5 * (density[first, WATER] + density[second, WATER])
        oil_lift = head[connection] * 0.5 * (density[first, OIL] + density[second, OIL])
        water_lift = water_weight + phases[second, CAPILLARY] - phases[first, CAPILLARY]
        drop = pressure[first] - pressure[second]
        water = phases[first if drop + water_lift >= 0 else second, WATER]
        oil = phases[first if drop + oil_lift >= 0 else second, OIL]
        # Between segregated phases both may be immobile upwind; a little of the others keeps the connection open.
        water += 1e-7 * (phases[first, WATER] + phases[second, WATER] - 2 * water)
        oil += 1e-7 * (phases[first, OIL] + phases[second, OIL] - 2 * oil)
        conduits.conductance[connection] = transmissibility[connection] * (water + oil)
        conduits.lift[connection] = (water * water_lift + oil * oil_lift) / (water + oil)
        sinking[connection] = transmissibility[connection] * (water_weight - oil_lift)
