"""GRID's geometry: the shapes of a deck's cells, given by their sizes or by their corners, and their faces."""

from math import prod
from typing import Protocol

import numpy as np

from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._units import FIELD
from forebay.solvers import Blocks, CornerPoints, Faces

_ROUNDING = 0.01  # of a cell's size
_GRID_UNITS = {"METRES": 1.0, "FEET": FIELD.length, "CM": 0.01}
_LARGEST_COORDINATE = 1e9
BLOCK_CENTRED = "add OLDTRAN to GRID to join cells by their indices alone"

Places = tuple[np.ndarray, ...]  # the layers, rows and columns of some cells


class Geometry(Protocol):
    """A deck's cells, in metres. Arrays are [layer, row, col]."""

    volume: np.ndarray
    size: np.ndarray  # with the axis first

    def locate(self, active: np.ndarray) -> np.ndarray:
        """The depths of the centres. It is called first, since only the active cells need a place."""

    def gaps(self, upper: Places, lower: Places) -> tuple[np.ndarray, np.ndarray]:
        """For pairs of cells in a column, the mean and the greatest height between them."""

    def faces(self, blocks: Blocks, stacked: np.ndarray, net_to_gross: np.ndarray) -> list[Faces]:
        """The faces between the active cells, of which those that are `stacked` [pair, 2] are joined vertically."""


def read_geometry(deck: Contents, listed: np.ndarray) -> Geometry:
    """The geometry, of which only the `listed` cells need be sound."""
    unit = deck.units.length
    if "GRIDUNIT" in deck:
        record = deck.last["GRIDUNIT"].records[0]
        unit = _GRID_UNITS[record.choice(1, _GRID_UNITS, "METRES")]
    return _ByCorners(deck, listed, unit) if "COORD" in deck or "ZCORN" in deck else _BySizes(deck, listed, unit)


class _BySizes:
    """Boxes, from DX, DY, DZ and TOPS."""

    def __init__(self, deck: Contents, listed: np.ndarray, unit: float) -> None:
        self._deck = deck
        self._unit = unit
        self.size = np.array([deck.cells.checked(array, listed, 0) for array in ("DZ", "DY", "DX")]) * unit
        self.volume = self.size.prod(axis=0)

    def locate(self, active: np.ndarray) -> np.ndarray:
        self._top = self._deck.cells.tops(self.size[0] / self._unit, active) * self._unit
        self._by_index = "OLDTRAN" in self._deck or not self._fit_together(active)
        return self._top + self.size[0] / 2

    def gaps(self, upper: Places, lower: Places) -> tuple[np.ndarray, np.ndarray]:
        """Layers are taken to lie on each other."""
        bottom = np.cumsum(np.nan_to_num(self.size[0]), axis=0)
        between = bottom[lower] - self.size[0][lower] - bottom[upper]
        return between, between

    def faces(self, blocks: Blocks, stacked: np.ndarray, net_to_gross: np.ndarray) -> list[Faces]:
        if self._by_index:
            return blocks.faces_by_index(stacked, net_to_gross)
        return blocks.faces_by_contact(stacked, self._top, self._top + self.size[0])

    def _fit_together(self, active: np.ndarray) -> bool:
        """Whether the cells stand in straight rows and unbroken columns. If not, simulators disagree about the grid."""
        deck = self._deck
        for array, axis, line in (("DY", 1, "row"), ("DX", 2, "column")):
            others = (0, 3 - axis)
            widest = self.size[axis].max(axis=others, where=active, initial=0)
            narrowest = self.size[axis].min(axis=others, where=active, initial=np.inf)
            uneven = np.flatnonzero(widest > (1 + _ROUNDING) * narrowest)
            if len(uneven):
                cause = f"{array} varies within {line} {uneven[0] + 1}, so the cells do not fit together"
                deck.findings.object(deck.cells.error(array, f"{cause}; {BLOCK_CENTRED}"))
                return False
        thickness = self.size[0]
        stacked = self._top[0] + np.cumsum(thickness, axis=0) - thickness
        apart = np.argwhere(active & (np.abs(self._top - stacked) > _ROUNDING * thickness))
        if len(apart):
            layer, row, col = apart[0] + 1
            cause = f"the top of cell {col} {row} {layer} is not the bottom of the cell above it"
            advice = f"give TOPS for the top layer alone, or {BLOCK_CENTRED}"
            deck.findings.object(deck.cells.error("TOPS", f"{cause}; {advice}"))
        return not len(apart)


class _ByCorners:
    """Cells on pillars, from COORD and ZCORN."""

    def __init__(self, deck: Contents, listed: np.ndarray, unit: float) -> None:
        if "OLDTRAN" in deck:
            raise deck.last["OLDTRAN"].unsupported("is supported only on a grid of DX, DY, DZ and TOPS")
        layers, rows, cols = listed.shape
        if "COORDSYS" in deck:
            deck.last["COORDSYS"].only_record().refuse(3, "a completed circle", ("INCOMP",))
        pillars = _coordinates(deck, "COORD", (rows + 1, cols + 1, 2, 3)) * unit
        given = _coordinates(deck, "ZCORN", (2 * layers, rows, 2, cols, 2))
        depths = np.maximum.accumulate(given, axis=0)  # a corner that is above the one before it moves down to that
        _report_overlaps(deck, (depths - given).reshape(layers, 2, rows, 2, cols, 2).max(axis=(1, 3, 5)), listed)
        depths *= unit
        self._cells = CornerPoints(pillars, depths.reshape(layers, 2, rows, 2, cols, 2).transpose(0, 2, 4, 1, 3, 5))
        self.size = self._cells.size
        self.volume = self._cells.volume

    def locate(self, active: np.ndarray) -> np.ndarray:
        return self._cells.depth

    def gaps(self, upper: Places, lower: Places) -> tuple[np.ndarray, np.ndarray]:
        depth = self._cells.depth
        between = depth[lower] - depth[upper] - (self.size[0][lower] + self.size[0][upper]) / 2
        return between, self._cells.widest_gap(upper, lower)

    def faces(self, blocks: Blocks, stacked: np.ndarray, net_to_gross: np.ndarray) -> list[Faces]:
        return self._cells.faces(blocks.grid, stacked)


def _coordinates(deck: Contents, name: str, shape: tuple[int, ...]) -> np.ndarray:
    record = deck.required(name).records[0]
    if len(record.values) != prod(shape):
        raise record.error(f"has {len(record.values):,} values, and this grid needs {prod(shape):,}")
    wrong = np.flatnonzero(~(np.abs(record.values) < _LARGEST_COORDINATE))
    if len(wrong):
        raise record.error(f"value {wrong[0] + 1:,} is defaulted or out of range")
    return record.values.reshape(shape)


def _report_overlaps(deck: Contents, moved: np.ndarray, listed: np.ndarray) -> None:
    """`moved` is how far any of each cell's corners had to move."""
    overlapping = listed & (moved > _ROUNDING)
    if not overlapping.any():
        return
    layer, row, col = np.argwhere(overlapping)[0] + 1
    cause = f"{overlapping.sum():,} cells reach above the ones before them, such as {col} {row} {layer}"
    if overlapping.sum() > listed.sum() / 2:
        raise deck.last["ZCORN"].error(f"{cause}; depths must grow downwards, layer by layer")
    deck.findings.warn(deck.last["ZCORN"].error(f"{cause}; those corners are moved down, as in OPM Flow"))
