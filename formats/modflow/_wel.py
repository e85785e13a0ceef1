"""Writes a WEL package that adds wells to a model."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from forebay.formats.modflow._fortran import options_in
from forebay.formats.modflow._model import ModflowModel
from forebay.solvers.aquifer import CellValues

_FIELD = 10  # characters, in MODFLOW-2005's fixed format


def wel_package(model: ModflowModel, added: Sequence[CellValues]) -> str:
    """The package for these further rates into cells, in each period.

    MODFLOW 6 takes it beside the model's own. Older versions take only one, so there it has the model's wells too.
    """
    if model.files.is_modflow_6:
        return "".join(f"{line}\n" for line in _beside_others(model, added))
    return "".join(f"{line}\n" for line in _in_place_of_own(model, added))


def _beside_others(model: ModflowModel, added: Sequence[CellValues]) -> Iterator[str]:
    yield "# Add this to the name file, as a further WEL6 package."
    yield "# Where a managed well shares a cell with one of the model's, a further line cancels that."
    yield "BEGIN OPTIONS\nEND OPTIONS\n"
    yield f"BEGIN DIMENSIONS\n  MAXBOUND {max(1, *(len(wells.cells) for wells in added))}\nEND DIMENSIONS"
    for number, wells in enumerate(added, 1):
        yield f"\nBEGIN PERIOD {number}"
        yield from (f"  {layer} {row} {col} {rate!r}" for layer, row, col, rate in _listed(model, wells))
        yield "END PERIOD"


def _in_place_of_own(model: ModflowModel, added: Sequence[CellValues]) -> Iterator[str]:
    files = model.files
    is_free = "FREE" in options_in(files.text(files.packages("BAS6")[0].name))
    by_period = []
    for period, further in zip(model.aquifer.periods, added, strict=True):
        cells, place = np.unique(np.concatenate([period.wells.cells, further.cells]), return_inverse=True)
        rates = np.bincount(place, np.concatenate([period.wells.rates, further.values]), len(cells))
        lines = []
        for layer, row, col, rate in _listed(model, CellValues(cells, rates)):
            texts = [f" {rate!r}"] if is_free else _in_fixed_fields(rate)
            lines += [f"{layer:{_FIELD}}{row:{_FIELD}}{col:{_FIELD}}{text}" for text in texts]
        by_period.append(lines)

    yield "# This takes the place of the model's WEL file: it has the managed wells, and the model's others."
    yield f"{max(1, *map(len, by_period)):{_FIELD}}{_budget_unit(model):{_FIELD}}"
    if model.well_ramp:
        yield f"SPECIFY {model.well_ramp!r} {next((entry.unit for entry in files.packages('LIST')), 0)}"
    for lines in by_period:
        yield f"{len(lines):{_FIELD}}{0:{_FIELD}}"
        yield from lines


def _budget_unit(model: ModflowModel) -> int:
    """Where the model's own package saves its flows."""
    text = "".join(model.files.text(entry.name) for entry in model.files.packages("WEL"))
    header = re.search(r"(?m)^[ \t]*\d+[ \t,]+(-?\d+)", text)
    return int(header[1]) if header else 0


def _listed(model: ModflowModel, wells: CellValues) -> Iterator[tuple[int, int, int, float]]:
    """Layers, rows and columns from 1, with the rates."""
    layers, rows, cols = np.add(np.unravel_index(wells.cells, model.aquifer.grid.shape), 1).tolist()
    return zip(layers, rows, cols, wells.values.tolist(), strict=True)


def _in_fixed_fields(rate: float) -> list[str]:
    """A field holds too few digits, so a second well in the cell takes what they leave."""
    first = _in_one_field(rate)
    left = rate - float(first)
    return [first, _in_one_field(left)] if abs(left) > 1e-7 * abs(rate) else [first]


def _in_one_field(value: float) -> str:
    return next(text for digits in range(9, 0, -1) if len(text := f"{value:#{_FIELD}.{digits}G}") <= _FIELD)
