"""An unconfined aquifer of flat layers, [layer, row, col] from the top, and its flow under given heads.

Flow within a layer follows the difference of a potential, the integral of saturated thickness over head, which is
Dupuit's solution exactly. A dry cell passes nothing sideways and its recharge straight down, so it can also rewet.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forebay.core import compiled
from forebay.solvers import Grid, Mesh, Rock, cell_radius
from forebay.solvers.aquifer._linearised import Slopes, outflow_slopes
from forebay.solvers.aquifer._well_loss import Screens

# A column's lowest cell keeps this share of its thickness, so that an overdrawn well has a head, far below its cell.
_LEAST_SATURATION = 0.01


class Seepage(NamedTuple):
    """The flow under given heads, in volume a second."""

    flux: np.ndarray  # [connection]
    gain: np.ndarray  # [cell]: what enters and does not leave; at steady state, only a fixed head has any


@dataclass(frozen=True, eq=False, kw_only=True)
class Aquifer:
    """A grid of rock, with its recharge and fixed heads. The rock's permeability is a hydraulic conductivity."""

    grid: Grid
    rock: Rock
    top: float  # an elevation, as heads are
    drying_layers: int  # the others keep their whole thickness, however low the head
    recharge: np.ndarray  # [cell], in volume a second
    fixed_head: np.ndarray  # [cell]; NaN where it is free

    @cached_property
    def mesh(self) -> Mesh:
        """Its transmissibilities are the conductances between saturated cells."""
        return self.grid.mesh(self.rock).without_closed_connections()

    @cached_property
    def layer(self) -> np.ndarray:
        """[cell], from 0 at the top."""
        return self.grid.layer

    @property
    def thickness(self) -> float:
        """That of one layer."""
        return self.grid.spacing[0]

    @cached_property
    def bottom(self) -> np.ndarray:
        """[cell]: the elevation of its base."""
        return self.top - (self.layer + 1) * self.thickness

    @cached_property
    def _least_saturation(self) -> np.ndarray:
        is_lowest = ~self.grid.open_faces[:, 1]
        return np.where(self.layer >= self.drying_layers, 1.0, _LEAST_SATURATION * is_lowest)

    def saturation(self, heads: np.ndarray) -> np.ndarray:
        """[cell]: the share of its thickness that is below the water table."""
        return np.clip((heads - self.bottom) / self.thickness, self._least_saturation, 1.0)

    def conductance(self, heads: np.ndarray) -> np.ndarray:
        """[connection], at these heads. Within a layer, only the saturated thickness conducts."""
        saturation = self.saturation(heads)
        first, second = self.mesh.ends.T
        wet_share = np.where(self.mesh.axis == 0, 1.0, (saturation[first] + saturation[second]) / 2)
        return self.mesh.transmissibility * wet_share

    def slopes(self, heads: np.ndarray) -> Slopes:
        """Those of the cells' gains, at these heads. A potential's slope is its cell's saturation."""
        mesh = self.mesh
        conductance = self.conductance(heads)
        by_head = mesh.transmissibility * np.where(mesh.axis == 0, 1.0, self.saturation(heads)[mesh.ends.T])
        rest = outflow_slopes(
            mesh.ends, by_head[0] - conductance, conductance - by_head[1], np.isfinite(self.fixed_head)
        )
        return Slopes(conductance, np.zeros(len(heads)), rest)

    def screens(self, cells: np.ndarray, radius: float | None) -> Screens:
        """Those of wells in these cells. One without a radius has its cell's head."""
        _, row_length, col_length = self.grid.spacing
        logarithm = np.log(cell_radius(col_length, row_length, 1.0) / radius) if radius else 0.0
        return Screens(
            resistance=logarithm / (2 * np.pi * self.rock.permeability[1, cells]),
            bottom=self.bottom[cells],
            thickness=np.full(len(cells), self.thickness),
            convertible=self.layer[cells] < self.drying_layers,
        )

    def flow(self, heads: np.ndarray, source: np.ndarray) -> Seepage:
        """The flow under these heads, with a `source` [cell] of recharge and wells."""
        mesh = self.mesh
        potential = _potential(heads, self.bottom, self.thickness, self._least_saturation)
        flux, gain = _flow(
            mesh.ends, mesh.axis, mesh.transmissibility, self._least_saturation, heads, potential, source
        )
        return Seepage(flux, gain)

    def flux_by_face(self, flux: np.ndarray) -> np.ndarray:
        """A flux [connection] as [cell, axis, (face before, face after)], positive along the axis."""
        first, second = self.mesh.ends.T
        by_face = np.zeros((self.mesh.cell_count, 3, 2))
        by_face[first, self.mesh.axis, 1] = flux
        by_face[second, self.mesh.axis, 0] = flux
        return by_face


@compiled(cache=True, nogil=True)
def _potential(heads: np.ndarray, bottom: np.ndarray, thickness: float, least_saturation: np.ndarray) -> np.ndarray:
    """[cell]: the integral of its saturation over head."""
    potential = np.empty(len(heads))
    for cell in range(len(heads)):
        height = heads[cell] - bottom[cell]
        saturation = min(max(height / thickness, least_saturation[cell]), 1.0)
        potential[cell] = saturation * (height - saturation * thickness / 2)
    return potential


@compiled(cache=True, nogil=True)
def _flow(
    ends: np.ndarray,
    axis: np.ndarray,
    conductance: np.ndarray,
    least_saturation: np.ndarray,
    heads: np.ndarray,
    potential: np.ndarray,
    source: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    flux = np.empty(len(ends))
    gain = source.copy()
    for connection in range(len(ends)):
        first = np.uint32(ends[connection, 0])  # unsigned, which spares Numba's test for a negative index
        second = np.uint32(ends[connection, 1])
        if axis[connection] == 0 or least_saturation[first] == 1.0:  # between layers, or in one that never dries
            fall = heads[first] - heads[second]
        else:
            fall = potential[first] - potential[second]
        flux[connection] = conductance[connection] * fall
        gain[first] -= flux[connection]
        gain[second] += flux[connection]
    return flux, gain
