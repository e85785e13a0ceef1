"""A MODFLOW model's grid, periods and units, as a case refers to them."""

from dataclasses import dataclass

import numpy as np

from forebay.core import InputError
from forebay.formats import in_si, require_unit
from forebay.formats.modflow import ModflowModel
from forebay.models import ModelCase
from forebay.models.well_field._table import Places, WellFieldTable
from forebay.solvers.aquifer import LayerGrid


@dataclass(frozen=True)
class Site:
    """Each method that takes a `key` blames it for a fault."""

    case: ModelCase[WellFieldTable]
    model: ModflowModel

    def __post_init__(self) -> None:
        for key in ("length_unit", "time_unit"):
            stated = getattr(self.model, key)
            if stated and getattr(self.case.table.aquifer, key) not in (None, stated):
                raise self.case.error(f"model.aquifer.{key}", f"{self.model.files.origin} says that it is {stated}")

    @property
    def grid(self) -> LayerGrid:
        """The model's."""
        return self.model.aquifer.grid

    @property
    def period_lengths(self) -> np.ndarray:
        """[period]."""
        return np.array([period.length for period in self.model.aquifer.periods])

    # ---- Units

    @property
    def length_unit(self) -> str | None:
        """None if neither the model nor the case says."""
        return self.model.length_unit or self.case.table.aquifer.length_unit

    @property
    def time_unit(self) -> str | None:
        """The same."""
        return self.model.time_unit or self.case.table.aquifer.time_unit

    @property
    def metres(self) -> float:
        """In the model's unit of length; 1 if that is not known."""
        return require_unit("", self.length_unit, "length").size if self.length_unit else 1.0

    def length(self, key: str, given: float | str) -> float:
        """In the model's unit."""
        return self._in_si(key, given, "length") / self.metres if isinstance(given, str) else given

    def flow(self, key: str, given: float | str) -> float:
        """In the model's units."""
        if not isinstance(given, str):
            return given
        if self.time_unit is None:
            raise self.case.error(key, "has a unit, but the model does not state its own; give model.aquifer.time_unit")
        return self._in_si(key, given, "flow") * require_unit("", self.time_unit, "time").size / self.metres**3

    def _in_si(self, key: str, given: str, dimension: str) -> float:
        if self.length_unit is None:
            cause = "has a unit, but the model does not state its own; give model.aquifer.length_unit"
            raise self.case.error(key, cause)
        try:
            return in_si(given, dimension)
        except InputError as error:
            raise self.case.error(key, str(error)) from None

    # ---- Places and times

    def periods(self, key: str, given: tuple[int, ...] | None) -> list[int]:
        """From 0; all of them if none is given."""
        count = len(self.model.aquifer.periods)
        if given and max(given) > count:
            raise self.case.error(key, f"has period {max(given)}, but the model has only {count}")
        return [number - 1 for number in given] if given else list(range(count))

    def cells(self, key: str, places: Places) -> np.ndarray:
        """Their cells [column, layer], active or not."""
        layers, rows, cols = self.grid.shape
        if places.layer is None and layers > 1:
            raise self.case.error(f"{key}.layer", f"is needed, since the model has {layers}")
        first, last = places.layer or (1, 1)
        if last > layers:
            raise self.case.error(f"{key}.layer", f"is {last}, but the model has only {layers}")
        if places.zone:
            given = [(places.zone.rows[1], places.zone.cols[1])]
        else:
            given = list(places.cells or [self._column_at(key, x, y) for x, y in places.xy or ()])
        for row, col in given:
            if row > rows or col > cols:
                raise self.case.error(key, f"row {row}, column {col} is off the grid of {rows} rows and {cols} columns")
        if len(set(given)) < len(given) and places.cells is None:
            raise self.case.error(f"{key}.xy", "has two places in one cell")
        columns = np.reshape(given, (-1, 2)) - 1
        if places.zone:
            (top, bottom), (left, right) = places.zone.rows, places.zone.cols
            columns = np.mgrid[top - 1 : bottom, left - 1 : right].reshape(2, -1).T
        return (columns @ [cols, 1])[:, None] + np.arange(first - 1, last) * rows * cols

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """[cell, (x, y)], in the model's coordinates."""
        _, rows, cols = np.unravel_index(cells, self.grid.shape)
        along, up = self.edges()
        return np.column_stack(
            self.model.frame.to_map((along[cols] + along[cols + 1]) / 2, (up[rows] + up[rows + 1]) / 2)
        )

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the columns and of the rows, as distances from the grid's corner."""
        down = np.append(0.0, np.cumsum(self.grid.row_widths))
        return np.append(0.0, np.cumsum(self.grid.col_widths)), down[-1] - down

    def label(self, cell: int, with_layer: bool = True) -> str:
        """Such as "l2r7c14", for a name."""
        layer, row, col = np.add(np.unravel_index(cell, self.grid.shape), 1)
        return f"l{layer}" * (with_layer and self.grid.shape[0] > 1) + f"r{row}c{col}"

    def _column_at(self, key: str, x: float, y: float) -> tuple[int, int]:
        along, up = self.model.frame.to_grid(x, y)
        col_edges, row_edges = self.edges()
        if not (0 <= along < col_edges[-1] and 0 < up <= row_edges[0]):
            raise self.case.error(f"{key}.xy", f"x = {x:.10g}, y = {y:.10g} is off the grid")
        return int(np.count_nonzero(row_edges >= up)), int(np.count_nonzero(col_edges <= along))
