"""A deck's fluids, taken as incompressible at its initial pressure."""

from collections.abc import Callable

import numpy as np

from forebay._deck.keywords import Keyword, Record
from forebay._deck.units import Units
from forebay.solvers._oilfield import Fluids
from forebay.solvers._units import CENTIPOISE

Required = Callable[..., Keyword]  # the deck's keyword with one of these names


def _table(record: Record, columns: int) -> np.ndarray:
    """Defaults are interpolated."""
    if not len(record.values) or len(record.values) % columns:
        raise record.error(f"has {len(record.values)} values, which are not rows of {columns}")
    table = record.values.reshape(-1, columns).copy()
    if not np.all(np.diff(table[:, 0]) > 0) or np.isnan(table).all(axis=0).any():
        raise record.error("its first column must rise, and each column needs a value")
    for column in table.T[1:]:
        column[:] = np.interp(table[:, 0], table[~np.isnan(column), 0], column[~np.isnan(column)])
    return table


def _relative_permeability(record: Record, ignore_capillary: bool) -> np.ndarray:
    table = _table(record, 4)
    _, water, oil, capillary = table.T
    if capillary.any() and not ignore_capillary:
        raise record.error('capillary pressure is not supported; list "PCOW" in model.ignore to do without it')
    if table[:, :3].min() < 0 or table[:, :3].max() > 1 or np.any(np.diff(water) < 0) or np.any(np.diff(oil) > 0):
        raise record.error("values must lie from 0 to 1, with water's rising and oil's falling")
    if water[0] or oil[-1] or not np.all(water + oil > 0):
        raise record.error("water's curve must start at 0 and oil's end at 0, and in no row may both be 0")
    return table[:, :3]


def _liquid(keyword: Keyword, pressure: float) -> tuple[float, float]:
    """Volume factor and viscosity in cP, at a pressure in the deck's units."""
    record = keyword.only_record()
    if keyword.name == "PVDO":
        table = _table(record, 3)
        found = [np.interp(pressure, table[:, 0], column) for column in table.T[1:]]
    else:
        above = pressure - record.number(1)
        factor, viscosity = record.number(2, 1.0), record.number(4, 0.5) if keyword.name == "PVTW" else record.number(4)
        with np.errstate(over="ignore"):
            found = [factor * np.exp(-record.number(3, 0.0) * above), viscosity * np.exp(record.number(5, 0.0) * above)]
    if not all(0 < value < np.inf for value in found):
        raise record.error("the volume factor and the viscosity must be above 0")
    return float(found[0]), float(found[1])


def read_fluids(required: Required, units: Units, pressure: float, ignore_capillary: bool) -> Fluids:
    water, oil = _liquid(required("PVTW"), pressure), _liquid(required("PVCDO", "PVDO"), pressure)
    density, records = required("DENSITY").only_record(), [one for one in required("SWOF").records if one.text.strip()]
    if not records:
        raise required("SWOF").error("has no table")
    return Fluids(
        viscosity=(water[1] * CENTIPOISE, oil[1] * CENTIPOISE),
        density=(
            density.number(2, least=0) * units.density / water[0],
            density.number(1, least=0) * units.density / oil[0],
        ),
        volume_factor=(water[0], oil[0]),
        tables=[_relative_permeability(record, ignore_capillary) for record in records],
    )
