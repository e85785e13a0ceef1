"""Which pressure solver suits an oilfield."""

from dataclasses import replace

import numpy as np

from forebay.solvers import Mesh, PressureSettings, PressureSolver
from forebay.solvers.flood._oilfield import Oilfield

_CONNECTIONS_IN_TWO_LAYERS = 2.5  # for each cell; with more, factors soon cost more than multigrid
_LARGEST_LAYERED_DIRECT = 2000  # cells
# Thin cells and faults make transmissibilities uneven. Smoothed aggregates then fill the coarse levels, at ten times
# the cost of plain ones.
_WIDEST_EVEN_SPREAD = 300  # from the 10th percentile to the 90th
_FOR_EVEN = " -pc_gamg_threshold_scale 0"
_FOR_UNEVEN = " -pc_gamg_agg_nsmooths 0"


def pressure_solver(field: Oilfield, settings: PressureSettings) -> PressureSolver:
    """A solver for the field's cells and wells. It serves any field that has the same connections."""
    mesh = field.mesh
    is_layered = len(mesh.ends) > _CONNECTIONS_IN_TWO_LAYERS * mesh.cell_count
    direct = False if is_layered and mesh.cell_count > _LARGEST_LAYERED_DIRECT else None
    settings = replace(settings, multigrid=settings.multigrid + (_FOR_EVEN if _is_even(mesh) else _FOR_UNEVEN))
    return PressureSolver(mesh.cell_count + field.well_count, field.perforations.ends_with(mesh), settings, direct)


def _is_even(mesh: Mesh) -> bool:
    ordered = np.sort(mesh.transmissibility)
    tenth = len(ordered) // 10
    return not tenth or bool(ordered[-tenth] < _WIDEST_EVEN_SPREAD * ordered[tenth])
