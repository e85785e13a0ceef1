"""A Cartesian grid with inactive cells, and its two-point transmissibilities."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
import scipy


@dataclass(frozen=True, eq=False)
class Grid:
    """A box of equal cells, indexed [row, col] or [layer, row, col].

    Only active cells are numbered, in row-major order; a "cell vector" has one value for each.
    """

    active: np.ndarray
    size: tuple[float, ...]
    thickness: float = 1.0  # of a 2D grid

    @property
    def shape(self) -> tuple[int, ...]:
        return self.active.shape

    @cached_property
    def cell_count(self) -> int:
        return int(np.count_nonzero(self.active))

    @property
    def spacing(self) -> np.ndarray:
        return np.divide(self.size, self.shape)

    @property
    def cell_volume(self) -> float:
        return prod(self.spacing) * (self.thickness if len(self.shape) == 2 else 1.0)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The number of the cell at each place in the box; -1 where inactive."""
        numbers = np.full(self.shape, -1, dtype=np.int32)
        numbers[self.active] = np.arange(self.cell_count)
        return numbers

    @cached_property
    def neighbours(self) -> np.ndarray:
        """[cell, face]: the cell across each face, lower then upper for each axis.

        Across a closed face a cell is its own neighbour, so that kernels need no branch.
        """
        padded = np.pad(self.numbers, 1, constant_values=-1)
        interior = (slice(1, -1),) * len(self.shape)
        across = np.column_stack(
            [
                np.roll(padded, shift, axis)[interior][self.active]
                for axis in range(len(self.shape))
                for shift in (1, -1)
            ]
        )
        return np.where(across < 0, np.arange(self.cell_count, dtype=np.int32)[:, None], across)

    @cached_property
    def open_faces(self) -> np.ndarray:
        return self.neighbours != np.arange(self.cell_count)[:, None]

    @cached_property
    def regions(self) -> np.ndarray:
        """For each cell, the label of the connected region that holds it."""
        if self.cell_count == self.active.size:
            return np.zeros(self.cell_count, dtype=np.int32)
        cells, faces = np.nonzero(self.open_faces)
        links = scipy.sparse.coo_array(
            (np.ones(len(cells), dtype=bool), (cells, self.neighbours[cells, faces])),
            shape=(self.cell_count, self.cell_count),
        )
        return scipy.sparse.csgraph.connected_components(links, directed=False)[1]

    def cells_at(self, places: np.ndarray) -> np.ndarray:
        return self.numbers[tuple(np.transpose(places))]

    def to_box(self, values: np.ndarray) -> np.ndarray:
        """Cell vectors [..., cell] as boxes, with NaN in inactive cells."""
        box = np.full(values.shape[:-1] + self.shape, np.nan)
        box[..., self.active] = values
        return box

    def transmissibility(self, conductivity: np.ndarray) -> np.ndarray:
        """[cell, face], from a conductivity (permeability over viscosity) by cell or by [axis, cell]."""
        by_axis = np.broadcast_to(conductivity, (len(self.shape), self.cell_count))
        transmissibility = np.empty(self.neighbours.shape)
        for axis, resistivity in enumerate(1 / by_axis):
            area_over_distance = self.cell_volume / self.spacing[axis] ** 2
            for face in (2 * axis, 2 * axis + 1):
                in_series = resistivity + resistivity[self.neighbours[:, face]]
                transmissibility[:, face] = 2 * area_over_distance / in_series
        return transmissibility * self.open_faces
