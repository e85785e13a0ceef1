"""A MODFLOW model as Forebay holds it, and what the readers of its versions share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats.modflow._files import ModelFiles
from forebay.solvers.aquifer import LayeredAquifer, LayerGrid, Leakage

# By a package's kind: what Forebay calls it, and the columns of its stage and of the level below which it is cut off.
LEAKY_PACKAGES = {
    "RIV": ("river", "stage", "rbot"),
    "DRN": ("drain", "elev", "elev"),
    "GHB": ("general-head", "bhead", None),
}


class MapFrame(NamedTuple):
    """Where the grid lies in the model's own coordinates."""

    x: float  # of the corner at the last row and the first column
    y: float
    degrees: float  # anticlockwise

    def to_map(self, along_rows: np.ndarray, up_cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y, from distances along the grid from that corner."""
        turned = (along_rows + 1j * up_cols) * np.exp(1j * np.radians(self.degrees))
        return self.x + turned.real, self.y + turned.imag

    def to_grid(self, x: float, y: float) -> tuple[float, float]:
        """The reverse of `to_map`."""
        turned = complex(x - self.x, y - self.y) * np.exp(-1j * np.radians(self.degrees))
        return turned.real, turned.imag


@dataclass
class LeftOut:
    """What a model has that its aquifer lacks, so that only MODFLOW can simulate it."""

    causes: list[str] = field(default_factory=list)  # each with its file
    kinds: set[str] = field(default_factory=set)  # of packages that are not read, such as "WEL"

    def add(self, origin: str, what: str, unread: str | None = None) -> None:
        """Notes a package or an option."""
        self.causes.append(f"{origin}: {what}")
        if unread:
            self.kinds.add(unread)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModflowModel:
    """Its files and its aquifer, in its own units."""

    files: ModelFiles
    aquifer: LayeredAquifer
    frame: MapFrame
    length_unit: str | None  # "m", "ft" or "cm", if the model says
    time_unit: str | None  # "s", "min", "h", "day" or "year"
    left_out: LeftOut
    knows_conductivity: bool = True
    no_heads: tuple[float, ...] = ()  # what MODFLOW writes as the head of a cell that is dry or inactive
    well_ramp: float = 0.0  # the share of a convertible cell's thickness within which MODFLOW may cut a well's rate


def cell_numbers(origin: str, indices: Sequence[Any], shape: tuple[int, int, int]) -> np.ndarray:
    """The cells at a list's layers, rows and columns, from 0."""
    places = np.array(indices, dtype=np.int64).reshape(3, -1).T
    outside = ((places < 0) | (places >= shape)).any(axis=1)
    if outside.any():
        layer, row, col = places[outside][0] + 1
        raise InputError(f"{origin}: layer {layer}, row {row}, column {col} is off the grid")
    return places @ [shape[1] * shape[2], shape[2], 1]


def cell_in_words(grid: LayerGrid, cell: int) -> str:
    """As MODFLOW counts, from 1."""
    layer, row, col = np.add(np.unravel_index(cell, grid.shape), 1)
    return f"layer {layer}, row {row}, column {col}"


def leakage_of(kind: str, cells: np.ndarray, records: Any) -> Leakage:
    """From a list of FloPy's, for one of the `LEAKY_PACKAGES`."""
    _, stage, floor = LEAKY_PACKAGES[kind]
    floors = np.full(len(cells), -np.inf) if floor is None else np.array(records[floor], float)
    return Leakage(cells, np.array(records["cond"], float), np.array(records[stage], float), floors)


def joined(kind: Any, parts: Sequence[Any]) -> Any:
    """One record of this kind, such as `Wells`, from several."""
    return kind(*map(np.concatenate, zip(kind(), *parts, strict=True)))


def step_lengths(length: float, count: int, growth: float) -> np.ndarray:
    """Those of a stress period."""
    shares = float(growth) ** np.arange(count)
    return float(length) * shares / shares.sum()


def half_resistance(thickness: np.ndarray, conductivity: np.ndarray) -> np.ndarray:
    """To vertical flow through half of each cell."""
    return np.divide(thickness / 2, conductivity, out=np.full(len(thickness), np.inf), where=conductivity > 0)
