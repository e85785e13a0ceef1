"""An aquifer as MODFLOW describes one: layers of uneven cells, and stresses that change from period to period.

Any consistent units will do. Cells are numbered through the whole grid [layer, row, col], inactive ones included.
"""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np


def _no_cells() -> np.ndarray:
    return np.empty(0, dtype=int)


class Averaging(Enum):
    """How the transmissivities of two neighbours make that between them."""

    HARMONIC = auto()
    ARITHMETIC = auto()
    LOGARITHMIC = auto()
    LOGARITHMIC_CONDUCTIVITY = auto()  # times the mean thickness, as is the next
    HARMONIC_CONDUCTIVITY = auto()


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The choices in which MODFLOW's flow packages, and their options, differ."""

    averaging: tuple[Averaging, ...]  # [layer]
    # Newton's formulations take this from the cell with the higher head. Their cells never go out of use.
    upstream: Literal["saturation", "thickness"] | None = None
    # What resists flow between layers: of the upper cell, and of a lower one that is not full.
    upper_part: Literal["whole", "saturated"] = "whole"
    lower_part: Literal["whole", "saturated", "none"] = "whole"
    drops_isolated: bool = False  # whether a cell goes out of use once nothing decides its head


@dataclass(frozen=True, eq=False, kw_only=True)
class LayerGrid:
    """The cells' sizes and levels."""

    col_widths: np.ndarray  # [col]
    row_widths: np.ndarray  # [row]
    top: np.ndarray  # [cell], as are the rest
    bottom: np.ndarray
    active: np.ndarray
    passed_through: np.ndarray  # inactive, but the cells above and below it are joined

    @property
    def shape(self) -> tuple[int, int, int]:
        """Layers, rows and columns."""
        rows, cols = len(self.row_widths), len(self.col_widths)
        return len(self.top) // (rows * cols), rows, cols

    @cached_property
    def area(self) -> np.ndarray:
        """[cell], in plan."""
        return np.tile(np.outer(self.row_widths, self.col_widths).ravel(), self.shape[0])

    def next_below(self, skipped: np.ndarray) -> np.ndarray:
        """[cell]: the first cell under it that is not `skipped`, if that is active; otherwise -1."""
        layers = self.shape[0]
        numbers = np.where(self.active, np.arange(len(self.top)), -1).reshape(layers, -1)
        skips = skipped.reshape(layers, -1)
        below = np.full(numbers.shape, -1)
        for layer in reversed(range(layers - 1)):
            below[layer] = np.where(skips[layer + 1], below[layer + 1], numbers[layer + 1])
        return below.ravel()


@dataclass(frozen=True, eq=False, kw_only=True)
class Conduction:
    """How well each cell conducts. Arrays are [cell]."""

    along_rows: np.ndarray  # hydraulic conductivity
    along_cols: np.ndarray
    thickness: np.ndarray  # the most that conducts
    half_resistance: np.ndarray  # to vertical flow, for a unit of area
    resistance_below: np.ndarray  # of any bed between it and the next layer
    convertible: np.ndarray  # whether only its saturated thickness conducts
    perches: np.ndarray  # whether water from above falls freely once its head is below its top

    def saturated_thickness(self, cells: np.ndarray, above_bottom: np.ndarray) -> np.ndarray:
        """What conducts in these cells, when their heads are so far above their bottoms."""
        whole = self.thickness[cells]
        return np.where(self.convertible[cells], np.clip(above_bottom, 0.0, whole), whole)


@dataclass(frozen=True, eq=False, kw_only=True)
class Storage:
    """The volume that each cell takes up for a unit rise in head. Arrays are [cell]."""

    elastic: np.ndarray
    drainable: np.ndarray  # while a convertible cell's head is between `lowest` and its top
    convertible: np.ndarray
    lowest: np.ndarray
    elastic_when_drained: bool  # whether the saturated part of a cell that is not full still has elastic storage


@dataclass(frozen=True, eq=False)
class Barriers:
    """Thin walls between neighbours in a layer."""

    ends: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=int))
    leakance: np.ndarray = field(default_factory=_no_cells)  # conductivity over width; if negative, minus a multiplier


class CellValues(NamedTuple):
    """A value in each of some cells, which may repeat."""

    cells: np.ndarray = _no_cells()
    values: np.ndarray = np.empty(0)


class FixedHeads(NamedTuple):
    """Heads that are held, and move evenly from their first values to their last over a period."""

    cells: np.ndarray = _no_cells()
    first: np.ndarray = np.empty(0)
    last: np.ndarray = np.empty(0)


class Wells(NamedTuple):
    """Rates into cells. An extraction dwindles to nothing over the lowest share `ramp` of a convertible cell."""

    cells: np.ndarray = _no_cells()
    rates: np.ndarray = np.empty(0)
    ramp: np.ndarray = np.empty(0)


class Leakage(NamedTuple):
    """Rivers, drains or general heads. Each adds its conductance x (stage - the greater of the head and its floor)."""

    cells: np.ndarray = _no_cells()
    conductance: np.ndarray = np.empty(0)
    stage: np.ndarray = np.empty(0)
    floor: np.ndarray = np.empty(0)

    def inflow(self, heads: np.ndarray) -> np.ndarray:
        """What each adds, at heads [cell]. It is nothing in a dry cell, whose head is NaN."""
        return np.nan_to_num(self.conductance * (self.stage - np.maximum(heads[self.cells], self.floor)))

    def anchor(self, heads: np.ndarray) -> np.ndarray:
        """How much less each adds for a unit rise in head."""
        return np.where(heads[self.cells] >= self.floor, self.conductance, 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Period:
    """A stress period."""

    steps: np.ndarray  # their lengths
    steady: bool
    fixed_heads: FixedHeads
    wells: Wells
    recharge: CellValues  # as volume rates; it is lost on a dry cell
    sinking_recharge: CellValues  # this passes down to the first cell that is not dry
    leakage: dict[str, Leakage]  # by "river", "drain" and "general-head"

    @property
    def length(self) -> float:
        """In the model's unit of time."""
        return float(self.steps.sum())


@dataclass(frozen=True, eq=False, kw_only=True)
class LayeredAquifer:
    """All that decides the heads."""

    grid: LayerGrid
    scheme: Scheme
    conduction: Conduction
    storage: Storage | None  # None if every period is steady
    barriers: Barriers
    start: np.ndarray  # heads [cell]
    periods: tuple[Period, ...]
