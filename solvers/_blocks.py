"""Boxes of uneven size and depth, and two ways to find the faces between them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forebay.solvers._grid import Grid
from forebay.solvers._rock import Faces

_SLIVER = 1e-6  # m; a smaller overlap is round-off


@dataclass(frozen=True, eq=False)
class Blocks:
    """Cells of any size and depth, numbered as those of a grid's [layer, row, col]."""

    grid: Grid
    size: np.ndarray  # [axis, cell]
    depth: np.ndarray  # [cell], of the centre

    @property
    def volume(self) -> np.ndarray:
        return self.size.prod(axis=0)

    def faces_by_index(self, stacked: np.ndarray, net_to_gross: np.ndarray | None) -> list[Faces]:
        """Joins the cells that are neighbours in the grid, wherever they lie: block-centred geometry, with dip.

        `stacked` [pair, 2] are the cells that are joined vertically.
        """
        pairs = (stacked, self.grid.pairs(1), self.grid.pairs(2))
        return [self._faces_by_index(axis, ends, net_to_gross) for axis, ends in enumerate(pairs)]

    def faces_by_contact(self, stacked: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> list[Faces]:
        """Joins level boxes wherever they touch, as OPM Flow does. Across a fault, that is in other layers.

        `top` and `bottom` are depths [layer, row, col].
        """
        above = stacked[:, 0]
        faces = [self._faces(0, stacked, self.size[1, above] * self.size[2, above])]
        for axis, across in ((1, 2), (2, 1)):
            for ends, height in _side_by_side(self.grid.numbers, top, bottom, axis):
                faces.append(self._faces(axis, ends, height * self.size[across, ends[:, 0]]))
        return faces

    def _faces(self, axis: int, ends: np.ndarray, area: np.ndarray) -> Faces:
        before, after = self.size[axis][ends.T] / 2
        return Faces(axis, ends, area, distances=(before, after))

    def _faces_by_index(self, axis: int, ends: np.ndarray, net_to_gross: np.ndarray | None) -> Faces:
        """A face's area is a mean of the two cells' net cross-sections, and less where the layer dips."""
        before, after = ends.T
        length = self.size[axis]
        section = self.volume / length
        if axis > 0 and net_to_gross is not None:
            section *= net_to_gross
        distance = (length[before] + length[after]) / 2
        area = (length[after] * section[before] + length[before] * section[after]) / (2 * distance)
        if axis > 0:
            area *= distance**2 / (distance**2 + (self.depth[before] - self.depth[after]) ** 2)
        return self._faces(axis, ends, area)._replace(area_is_net=True)


def _side_by_side(
    numbers: np.ndarray, top: np.ndarray, bottom: np.ndarray, axis: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs [pair, 2] of active cells in neighbouring columns, and the height that each pair shares."""
    layers = len(numbers)
    near_columns = np.s_[:-1, :] if axis == 1 else np.s_[:, :-1]
    far_columns = np.s_[1:, :] if axis == 1 else np.s_[:, 1:]
    for shifts in (range(layers), range(-1, -layers, -1)):
        for shift in shifts:  # of the far cell's layer from the near one's
            near = (slice(max(-shift, 0), layers - max(shift, 0)), *near_columns)
            far = (slice(max(shift, 0), layers - max(-shift, 0)), *far_columns)
            gap = top[far] - bottom[near] if shift >= 0 else top[near] - bottom[far]
            if np.all(gap > -_SLIVER):  # a larger shift only widens it
                break
            height = np.minimum(bottom[near], bottom[far]) - np.maximum(top[near], top[far])
            touching = (height > _SLIVER) & (numbers[near] >= 0) & (numbers[far] >= 0)
            yield np.column_stack([numbers[near][touching], numbers[far][touching]]), height[touching]
