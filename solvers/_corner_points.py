"""Corner-point cells: their shapes, and the faces at which they touch, also across faults.

The geometry is that of OPM Flow and of Eclipse's NEWTRAN. A cell's centre and those of its sides are means of corners.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.solvers._grid import Grid
from forebay.solvers._rock import Faces

_SLIVER = 1e-9  # m; a smaller overlap is round-off
_CELLS_AT_ONCE = 20_000  # which bounds the memory


class _Sides(NamedTuple):
    """The sides of cells that stand between the same two pillars. Each is a depth [..., pillar] on those."""

    top: np.ndarray
    bottom: np.ndarray


class CornerPoints:
    """Cells whose corners lie on straight pillars.

    `pillars` is [row, col, end, (x, y, depth)], and `depths` is [layer, row, col, top or bottom, y side, x side].
    Depths must not fall down a column. The other arrays are [layer, row, col].
    """

    def __init__(self, pillars: np.ndarray, depths: np.ndarray) -> None:
        self._depths = depths
        upper = pillars[:, :, 0]
        along = pillars[:, :, 1] - upper
        # A pillar's point at a depth is origin + depth x lean. One without a height is taken as upright.
        self._lean = np.divide(along, along[..., 2:], out=np.zeros_like(along), where=along[..., 2:] != 0)
        self._lean[..., 2] = 1.0
        self._origin = upper - upper[..., 2:] * self._lean
        self._origin[..., :2] -= self._origin[0, 0, :2]  # map coordinates would cost digits

        shape = depths.shape[:3]
        self.depth = depths.mean(axis=(3, 4, 5))
        self.volume = np.empty(shape)
        self._span = np.empty((3, *shape, 3))  # [axis, ..., xyz]: from the centre of one side to that of the opposite
        for layer in range(len(depths)):
            self._measure(layer)

    @property
    def size(self) -> np.ndarray:
        """[axis, layer, row, col]: the vertical thickness, and the two lengths as seen from above."""
        span = self._span
        return np.array([span[0, ..., 2], *np.hypot(span[1:, ..., 0], span[1:, ..., 1])])

    def widest_gap(self, upper: tuple[np.ndarray, ...], lower: tuple[np.ndarray, ...]) -> np.ndarray:
        """For pairs of places in a column, the greatest height between them at any corner."""
        return (self._depths[(*lower, 0)] - self._depths[(*upper, 1)]).max(axis=(1, 2))

    def faces(self, grid: Grid, stacked: np.ndarray) -> list[Faces]:
        """The faces between the grid's active cells. `stacked` [pair, 2] are those that are joined vertically."""
        spans = self._span[:, grid.active]
        places = np.argwhere(grid.active)[stacked[:, 0]].T
        found = [_faces(0, stacked, self._bottom_normals(*places), spans[0])]
        rows_at_once = max(1, _CELLS_AT_ONCE // (grid.shape[0] * grid.shape[2]))
        for axis in (1, 2):
            for first in range(0, grid.shape[1], rows_at_once):
                for ends, normals in self._side_by_side(grid, axis, np.arange(first, first + rows_at_once)):
                    found.append(_faces(axis, ends, normals, spans[axis]))
        return found

    def _measure(self, layer: int) -> None:
        """Finds the volumes and spans of a layer's cells, each of which is a trilinear map of a cube."""
        windows = [
            np.lib.stride_tricks.sliding_window_view(of_pillars, (2, 2), axis=(0, 1)).transpose(0, 1, 3, 4, 2)
            for of_pillars in (self._origin, self._lean)
        ]
        corners = windows[0][:, :, None] + self._depths[layer, ..., None] * windows[1][:, :, None]

        def term(*axes: int) -> np.ndarray:
            """The map's derivative at the centre, by each of these axes in turn."""
            values = corners
            for axis in range(3):
                before, after = values[:, :, 0], values[:, :, 1]
                values = after - before if axis in axes else (before + after) / 2
            return values

        z, y, x = self._span[:, layer] = term(0), term(1), term(2)
        zy, zx, yx = term(0, 1), term(0, 2), term(1, 2)
        bends = _triple(z, zy, zx) + _triple(zy, y, yx) + _triple(zx, yx, x)
        self.volume[layer] = np.abs(_triple(z, y, x) + bends / 12)

    def _bottom_normals(self, layer: np.ndarray, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """[cell, xyz]: the area of each cell's bottom, as a vector."""

        def corner(y: int, x: int) -> np.ndarray:
            depth = self._depths[layer, row, col, 1, y, x]
            return self._origin[row + y, col + x] + depth[:, None] * self._lean[row + y, col + x]

        return np.cross(corner(1, 1) - corner(0, 0), corner(1, 0) - corner(0, 1)) / 2

    def _side_by_side(self, grid: Grid, axis: int, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The pairs that touch from these rows' columns to the next along the axis, and their areas as vectors."""
        down, right = (1, 0) if axis == 1 else (0, 1)
        columns = np.meshgrid(rows[rows < grid.shape[1] - down], np.arange(grid.shape[2] - right), indexing="ij")
        row, col = (index.ravel() for index in columns)
        near = self._depths[:, row, col].take(1, axis=2 + axis)  # [layer, column, top or bottom, pillar]
        far = self._depths[:, row + down, col + right].take(0, axis=2 + axis)
        near_layer, far_layer, column = _overlapping(near, far)
        row, col = row[column], col[column]
        ends = np.column_stack([grid.numbers[near_layer, row, col], grid.numbers[far_layer, row + down, col + right]])
        active = ends.min(axis=1) >= 0

        pillars = (np.column_stack([row + down, row + 1])[active], np.column_stack([col + right, col + 1])[active])
        one = _Sides(*near[near_layer, column][active].swapaxes(0, 1))
        other = _Sides(*far[far_layer, column][active].swapaxes(0, 1))
        ends = ends[active]
        is_whole = np.all((one.top == other.top) & (one.bottom == other.bottom), axis=1)
        for chosen, outline_of in ((is_whole, _whole_outline), (~is_whole, _shared_outline)):
            along, depth = outline_of(*(_Sides(side.top[chosen], side.bottom[chosen]) for side in (one, other)))
            origin, lean = (of_pillars[pillars][chosen] for of_pillars in (self._origin, self._lean))
            yield ends[chosen], _normals(origin, lean, along, depth)


def _triple(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return (a * np.cross(b, c)).sum(axis=-1)


def _faces(axis: int, ends: np.ndarray, normals: np.ndarray, spans: np.ndarray) -> Faces:
    """A cell's distance to a face is longer by as much as the face is turned away from its centre."""
    area = np.linalg.norm(normals, axis=1)
    distances = []
    for cells in ends.T:
        to_side = spans[cells] / 2
        facing = np.abs((to_side * normals).sum(axis=1))
        squared = (to_side**2).sum(axis=1)
        distances.append(np.divide(squared * area, facing, out=np.full(len(area), np.inf), where=facing > 0))
    before, after = distances
    return Faces(axis, ends, area, distances=(before, after))


def _overlapping(near: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The near layer, far layer and column of each two sides that overlap. Both are [layer, column, end, pillar]."""
    wholly_above = _count_above(far[:, :, 1], near[:, :, 0] + _SLIVER).min(axis=2)
    not_wholly_below = _count_above(far[:, :, 0], near[:, :, 1] - _SLIVER).max(axis=2)
    counts = np.maximum(not_wholly_below - wholly_above, 0).ravel()
    side = np.repeat(np.arange(len(counts)), counts)
    nth = np.arange(len(side)) - np.repeat(np.cumsum(counts) - counts, counts)
    near_layer, column = np.divmod(side, max(near.shape[1], 1))
    return near_layer, wholly_above.ravel()[side] + nth, column


def _count_above(rising: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """For each of the `depths`, how many along the first axis of `rising` are less, by bisection."""
    count = np.zeros(depths.shape, dtype=np.intp)
    for power in reversed(range(len(rising).bit_length())):
        tried = np.minimum(count + 2**power, len(rising))
        count = np.where(np.take_along_axis(rising, tried - 1, axis=0) < depths, tried, count)
    return count


def _whole_outline(one: _Sides, _: _Sides) -> tuple[np.ndarray, np.ndarray]:
    """The corners [face, corner] of sides that match: how far each is from the first pillar, and its depth."""
    depth = np.hstack([one.top, one.bottom[:, ::-1]])
    return np.broadcast_to([0.0, 1.0, 1.0, 0.0], depth.shape), depth


def _shared_outline(one: _Sides, other: _Sides) -> tuple[np.ndarray, np.ndarray]:
    """The same for what two sides share. It has a corner wherever an edge of one crosses an edge of the other."""
    apart = np.stack([own - theirs for own in one for theirs in other], axis=1)  # [face, two edges, pillar]
    closing = apart[..., 0] - apart[..., 1]
    crossings = np.divide(apart[..., 0], closing, out=np.zeros_like(closing), where=closing != 0)
    along = np.sort(np.pad(crossings.clip(0, 1), ((0, 0), (1, 1)), constant_values=(0, 1)), axis=1)

    def depth_of(edge: np.ndarray) -> np.ndarray:
        return edge[:, :1] + along * (edge[:, 1:] - edge[:, :1])

    top = np.maximum(depth_of(one.top), depth_of(other.top))
    bottom = np.maximum(np.minimum(depth_of(one.bottom), depth_of(other.bottom)), top)
    return np.hstack([along, along[:, ::-1]]), np.hstack([top, bottom[:, ::-1]])


def _normals(origin: np.ndarray, lean: np.ndarray, along: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """[face, xyz]: the vector area of outlines between two pillars, whose origin and lean are [face, pillar, xyz]."""
    first, second = (origin[:, None, pillar] + depth[..., None] * lean[:, None, pillar] for pillar in (0, 1))
    corners = first + along[..., None] * (second - first)
    corners -= corners[:, :1]
    return np.cross(corners[:, 1:-1], corners[:, 2:]).sum(axis=1) / 2
