"""End-point scaling: each cell's saturation functions are its table's, stretched to end points of its own."""

from typing import NamedTuple

import numpy as np

from forebay.solvers.flood._fluids import CAPILLARY, OIL, WATER

# One function of one cell, in two pieces: below its knot, and from there on. In each, the table is read at
# start + stretch x saturation, and the function is offset + factor x that reading.
SCALING = np.dtype([("knot", "f8"), *((name, "f8", 2) for name in ("start", "stretch", "offset", "factor"))])
_NO_SPAN = 1e-12


class EndPoints(NamedTuple):
    """Where saturation functions begin and end, and their values there. Each is [cell]."""

    connate_water: np.ndarray
    critical_water: np.ndarray  # the most at which water cannot flow
    most_water: np.ndarray
    critical_oil: np.ndarray
    water_end: np.ndarray  # water's relative permeability at the most water
    water_at_critical_oil: np.ndarray
    oil_end: np.ndarray  # oil's at connate water
    oil_at_critical_water: np.ndarray
    capillary_end: np.ndarray  # at connate water


def end_points_of(tables: list[np.ndarray], rock_type: np.ndarray) -> EndPoints:
    """The end points of each cell's table, which has a column of capillary pressure."""
    by_type = []
    for table in tables:
        saturation, water, oil, capillary = table.T
        last_dry = np.flatnonzero(water == 0)[-1]
        first_swept = np.flatnonzero(oil == 0)[0]
        by_type.append(
            EndPoints(
                connate_water=saturation[0],
                critical_water=saturation[last_dry],
                most_water=saturation[-1],
                critical_oil=1 - saturation[first_swept],
                water_end=water[-1],
                water_at_critical_oil=water[first_swept],
                oil_end=oil[0],
                oil_at_critical_water=oil[last_dry],
                capillary_end=capillary[0],
            )
        )
    return EndPoints(*np.transpose(by_type)[:, rock_type])


def scaling_of(table: EndPoints, own: EndPoints, three_points: bool) -> np.ndarray:
    """[cell, function]: what takes the functions from the `table`'s end points to the cells' `own`.

    With `three_points`, a relative permeability also keeps its value where the other phase stops flowing.
    """
    scaling = np.zeros((len(own.connate_water), 3), dtype=SCALING)
    for function, (before, after) in enumerate(zip(_saturations(table), _saturations(own), strict=True)):
        _stretch(scaling[:, function], before, after, three_points and function != CAPILLARY)

    _lift(
        scaling[:, WATER],
        outer_piece=1,
        table=(table.water_at_critical_oil, table.water_end),
        own=(own.water_at_critical_oil, own.water_end),
    )
    _lift(
        scaling[:, OIL],
        outer_piece=0,
        table=(table.oil_at_critical_water, table.oil_end),
        own=(own.oil_at_critical_water, own.oil_end),
    )
    scaling["factor"][:, CAPILLARY] = _ratio(own.capillary_end, table.capillary_end)[:, None]
    return scaling


def _saturations(points: EndPoints) -> list[np.ndarray]:
    """For each function, the water saturations [3, cell] of its first end, its knot and its last end."""
    swept = 1 - points.critical_oil
    return [
        np.array([points.critical_water, swept, points.most_water]),
        np.array([points.connate_water, points.critical_water, swept]),
        np.array([points.connate_water, points.connate_water, points.most_water]),
    ]


def _stretch(scaling: np.ndarray, table: np.ndarray, own: np.ndarray, through_knot: bool) -> None:
    """Maps the cells' `own` saturations to the `table`'s, in one straight line or in two."""
    scaling["knot"] = own[1]
    for piece, (first, last) in enumerate([(0, 1), (1, 2)] if through_knot else [(0, 2), (0, 2)]):
        stretch = _ratio(table[last] - table[first], own[last] - own[first])
        scaling["stretch"][:, piece] = stretch
        pinned = 1 if through_knot else 0
        scaling["start"][:, piece] = table[pinned] - stretch * own[pinned]


def _lift(scaling: np.ndarray, outer_piece: int, table: tuple[np.ndarray, ...], own: tuple[np.ndarray, ...]) -> None:
    """Scales a relative permeability, given its values at its knot and at its end. The outer piece joins those."""
    table_knot, table_end = table
    own_knot, own_end = own
    inner_factor = _ratio(own_knot, table_knot)
    outer_factor = np.where(table_end > table_knot, _ratio(own_end - own_knot, table_end - table_knot), inner_factor)
    scaling["factor"][:, 1 - outer_piece] = inner_factor
    scaling["factor"][:, outer_piece] = outer_factor
    scaling["offset"][:, outer_piece] = own_knot - outer_factor * table_knot


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """It is 1 where there is nothing to divide by."""
    return np.divide(above, below, out=np.ones_like(above), where=np.abs(below) > _NO_SPAN)
