"""A coarser copy of an oilfield, whose cells are groups of the field's own.

A group is a connected part of one block of the grid, so inactive cells and sealing faults stay where they are. It has
one rock type and one region, and lies on one side of the water. Transmissibilities and well indices are fitted to the
flows that the wells drive through the fine cells, with one phase.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.solvers import Mesh, PressureSettings, connected_parts, first_of_each
from forebay.solvers.flood._controls import Controls
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._solver_choice import pressure_solver

_MOST_FLOWS = 12
_LEAK = 1e-2  # from the whole field, as a share of one connection; a well then drains it almost evenly
_WIDEST_FIT = 10.0  # the factor by which a fit may differ from the plain estimate
_MOSTLY_WATER = 0.6


class _Flows(NamedTuple):
    """Some single-phase flows through the fine cells."""

    cell_pressure: np.ndarray  # [flow, cell]
    well_pressure: np.ndarray  # [flow, well]


class Upscaled:
    """The coarse `field`, and the controls that stand for the fine field's there.

    `active` is the grid [layer, row, col] of the fine cells. `fidelity` is the share of the cells that is left along
    each axis. `well_index` [perforation] should be that of all that are ever open.
    """

    def __init__(
        self, fine: Oilfield, active: np.ndarray, fidelity: float, well_index: np.ndarray, settings: PressureSettings
    ) -> None:
        self._fine = fine
        self._group = _groups(fine, active, fidelity)  # [fine cell]
        self._pore_volume = np.bincount(self._group, fine.pore_volume)
        flows = _single_phase_flows(fine, well_index, settings)
        coarse_pressure = np.array([self._mean(pressure) for pressure in flows.cell_pressure])

        cell, well = fine.perforations
        drawdown = flows.cell_pressure[:, cell] - flows.well_pressure[:, well]
        coarse_drawdown = coarse_pressure[:, self._group[cell]] - flows.well_pressure[:, well]
        self._index_factor = _fitted(drawdown, coarse_drawdown, plain=np.full(len(cell), 0.5))

        typical = first_of_each(self._group)  # a fine cell of each group
        elasticity = fine.elasticity
        if elasticity is not None:
            pressure = self._mean(elasticity.initial_pressure)
            elasticity = elasticity._replace(region=elasticity.region[typical], initial_pressure=pressure)
        self.field = replace(
            fine,
            mesh=self._mesh(np.argwhere(active), flows.cell_pressure, coarse_pressure),
            pore_volume=self._pore_volume,
            rock_type=fine.rock_type[typical],
            perforations=fine.perforations._replace(cell=self._group[cell]),
            initial_saturation=self._mean(fine.initial_saturation),
            elasticity=elasticity,
            scaling=None if fine.scaling is None else fine.scaling[typical],
        )

    def controls(self, fine: Controls) -> Controls:
        """Every perforation is kept, in its cell's group."""
        multiplier = None
        if fine.multiplier is not None:
            transmissibility = self._fine.mesh.transmissibility
            multiplier = self._across(transmissibility * fine.multiplier) / self._across(transmissibility)
        return fine._replace(well_index=fine.well_index * self._index_factor, multiplier=multiplier)

    def _mean(self, by_cell: np.ndarray) -> np.ndarray:
        return np.bincount(self._group, self._fine.pore_volume * by_cell) / self._pore_volume

    def _across(self, by_connection: np.ndarray) -> np.ndarray:
        """[coarse connection]: the sum over the fine ones that it stands for."""
        return np.bincount(self._face, by_connection[self._crossing], len(self._ends))

    def _mesh(self, places: np.ndarray, fine_pressure: np.ndarray, coarse_pressure: np.ndarray) -> Mesh:
        """`places` [fine cell, axis] are indices in the grid."""
        mesh = self._fine.mesh
        groups = self._group[mesh.ends]
        self._crossing = (groups[:, 0] != groups[:, 1]) & (mesh.transmissibility > 0)
        pairs = np.sort(groups[self._crossing], axis=1)
        self._ends, typical, self._face = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        first, second = self._ends.T

        onward = np.where(groups[:, 0] < groups[:, 1], 1.0, -1.0) * mesh.transmissibility
        drops = fine_pressure[:, mesh.ends[:, 0]] - fine_pressure[:, mesh.ends[:, 1]]
        flux = np.array([self._across(onward * drop) for drop in drops])
        axis = mesh.axis[self._crossing][typical]
        centres = np.array([self._mean(along) for along in places.T])
        cells_apart = np.maximum(np.abs(centres[axis, first] - centres[axis, second]), 1.0)
        plain = self._across(mesh.transmissibility) / cells_apart
        return Mesh(
            volume=np.bincount(self._group, mesh.volume),
            depth=self._mean(mesh.depth),
            ends=self._ends.astype(np.int32),
            axis=axis,
            transmissibility=_fitted(flux, coarse_pressure[:, first] - coarse_pressure[:, second], plain),
        )


def _groups(field: Oilfield, active: np.ndarray, fidelity: float) -> np.ndarray:
    """[cell]: the number of its group."""
    counts = np.ceil(np.array(active.shape) * fidelity - 1e-9).astype(int)
    block = np.argwhere(active) * counts // active.shape
    region = np.zeros_like(field.rock_type) if field.elasticity is None else field.elasticity.region
    kind = np.column_stack([block, field.rock_type, region, field.initial_saturation > _MOSTLY_WATER])
    ends = field.mesh.ends[field.mesh.transmissibility > 0]
    is_inside = np.all(kind[ends[:, 0]] == kind[ends[:, 1]], axis=1)
    return connected_parts(field.mesh.cell_count, ends[is_inside])


def _single_phase_flows(field: Oilfield, well_index: np.ndarray, settings: PressureSettings) -> _Flows:
    """Each well injects by itself, or in a large field they all take part in each of a few flows."""
    cells = field.mesh.cell_count
    wells = field.well_count
    rates = np.eye(wells) if wells <= _MOST_FLOWS else np.random.default_rng(0).normal(size=(_MOST_FLOWS, wells))
    rates *= np.bincount(field.perforations.well, well_index, wells) > 0
    conductance = np.concatenate([field.mesh.transmissibility, well_index])
    anchor = _LEAK * conductance.mean() * field.pore_volume / field.pore_volume.sum()
    with pressure_solver(field, settings) as solver:
        solver.factor(conductance, anchor=np.pad(anchor, (0, wells)))
        pressure = solver.solve(np.pad(rates[rates.any(axis=1)], ((0, 0), (cells, 0))))
    return _Flows(pressure[:, :cells], pressure[:, cells:])


def _fitted(flux: np.ndarray, drop: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """What best turns each drop [flow, place] into its flux. The `plain` estimate stands where that makes no sense."""
    weight = (drop**2).sum(axis=0)
    fit = np.divide((flux * drop).sum(axis=0), weight, out=plain.copy(), where=weight > 0)
    return np.where(fit > 0, fit.clip(plain / _WIDEST_FIT, plain * _WIDEST_FIT), plain)
