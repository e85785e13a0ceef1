"""How wells connect to a mesh: as sources in its cells, or as nodes of their own that perforations join to it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forebay.solvers._mesh import Mesh
from forebay.solvers._rock import Rock


def well_sources(cell_count: int, cells: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """What enters each cell [..., cell] from wells in these `cells`, at rates [..., well] that inject when positive."""
    sources = np.zeros((*rates.shape[:-1], cell_count))
    np.add.at(sources.T, cells, rates.T)
    return sources


class Perforations(NamedTuple):
    """Where wells are open to the mesh. In the pressure equation, the nodes are the cells and then the wells."""

    cell: np.ndarray  # [perforation]
    well: np.ndarray  # [perforation]

    def ends_with(self, mesh: Mesh) -> np.ndarray:
        """[connection, 2]: the mesh's own connections, and then each perforation from its cell to its well."""
        own = np.column_stack([self.cell, mesh.cell_count + self.well])
        return np.concatenate([mesh.ends, own], dtype=np.int32)


class RadialFlow(NamedTuple):
    """The flow around a well within one cell. Its well index is 2 pi kh / (ln(radius / the well's radius) + skin)."""

    permeability_thickness: float  # kh
    radius: float  # at which the pressure is the cell's


def cell_radius(width_x: ArrayLike, width_y: ArrayLike, y_over_x: ArrayLike) -> np.ndarray:
    """The distance from a well at which the pressure is its cell's, given the ratio of the permeabilities."""
    ratio = np.power(y_over_x, 0.25)
    return 0.28 * np.hypot(np.multiply(width_x, ratio), np.divide(width_y, ratio)) / (ratio + 1 / ratio)


def peaceman(rock: Rock, cell: int, size: np.ndarray, axis: int) -> RadialFlow:
    """Peaceman's radial flow, for a well along this axis of a cell whose `size` is its length along each."""
    net_size = size * [1 if rock.net_to_gross is None else rock.net_to_gross[cell], 1, 1]
    k1, k2 = np.delete(rock.permeability[:, cell], axis)
    d1, d2 = np.delete(net_size, axis)
    if not k1 * k2:
        return RadialFlow(0.0, 0.14 * np.hypot(d1, d2))
    radius = float(cell_radius(d1, d2, k2 / k1))
    return RadialFlow(np.sqrt(k1 * k2) * net_size[axis], radius)
