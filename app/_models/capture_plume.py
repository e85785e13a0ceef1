"""A capture case's plume, and where a design sends it. This check is independent of the head-gradient pairs."""

import numpy as np

from forebay._case.capture import PlumeTable
from forebay._case.schema import Case
from forebay._models.capture_site import Site
from forebay.solvers._aquifer import HeadSolver
from forebay.solvers._plume import Paths, spread_plume, track_particles
from forebay.solvers._units import DAY


def source_columns(case: Case, table: PlumeTable, site: Site) -> np.ndarray:
    """[row, col]: whether the source touches each column."""
    corners = site.columns(np.column_stack([table.x_m, table.y_m]))
    if corners.min() < 0 or np.any(corners >= site.grid.shape[1:]):
        raise case._error("model.plume", "its source is off the grid")
    touched, (first, last) = np.zeros(site.grid.shape[1:], dtype=bool), np.sort(corners, axis=0)
    touched[first[0] : last[0] + 1, first[1] : last[1] + 1] = True
    return touched


class Plume:
    """It has spread before any well starts, from the cells within its depth of the water table."""

    def __init__(self, table: PlumeTable, columns: np.ndarray, solver: HeadSolver) -> None:
        self._solver, aquifer = solver, solver.aquifer
        grid, heads = aquifer.grid, solver.solve(np.empty(0, dtype=int), np.empty(0))
        level = np.minimum(heads, aquifer.top)
        near_surface = (aquifer.bottom < level) & (aquifer.bottom + grid.spacing[0] > level - table.depth_m)
        source = np.broadcast_to(columns, grid.shape)[grid.active] & near_surface
        self.concentration = spread_plume(
            aquifer, heads, source, table.porosity, table.dispersivity_m, table.days * DAY
        )
        self.cells = np.flatnonzero(self.concentration >= table.edge)
        self._mass = (self.concentration * aquifer.saturation(heads))[self.cells]

    def paths(self, heads: np.ndarray, well_cells: np.ndarray, rates: np.ndarray) -> tuple[Paths, np.ndarray]:
        """Of a particle from each of its cells, and whether each ends in an extraction well."""
        paths = track_particles(self._solver.aquifer, heads, self._solver.source(well_cells, rates), self.cells)
        return paths, np.isin(paths.last_cell, well_cells[rates < 0])

    def containment(self, heads: np.ndarray, well_cells: np.ndarray, rates: np.ndarray) -> dict[str, float]:
        captured = self.paths(heads, well_cells, rates)[1]
        return {
            "particles": len(captured),
            "particles_escaped": int(np.sum(~captured)),
            "mass_captured": float(1 - self._mass[~captured].sum() / (self._mass.sum() or 1)),
        }
