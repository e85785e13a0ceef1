"""SCHEDULE's COMPDAT and COMPORD: where a well connects to cells, whether it is open there, and its well index."""

from dataclasses import dataclass
from math import log, pi
from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.grid import GridSection
from forebay.formats.eclipse._records import Record
from forebay.formats.eclipse._units import Units
from forebay.solvers import MILLIDARCY, peaceman

_USUAL_DIAMETER = 0.3048


class Place(NamedTuple):
    """A cell's indices, from 0."""

    layer: int
    row: int
    col: int


@dataclass
class Connection:
    """A well in one cell. Where the grid is left to another simulator, only `is_open` is known."""

    is_open: bool
    well_index: float = 0.0
    depth: float = 0.0


class Ground(NamedTuple):
    """What wells are drilled into."""

    grid: GridSection
    rock_type: np.ndarray  # [cell]


def connect(record: Record, place: Place, ground: Ground | None, units: Units) -> Connection | None:
    """What a COMPDAT record makes in this cell, which is nothing if the cell is inactive."""
    is_open = record.choice(6, ("OPEN", "SHUT"), "OPEN") == "OPEN"
    if ground is None:
        return Connection(is_open)
    grid = ground.grid
    cell = int(grid.blocks.grid.numbers[place])
    if cell < 0:
        return None
    record.refuse(7, "a saturation table other than the cell's", (0, 1 + ground.rock_type[cell]))
    return Connection(is_open, _well_index(record, cell, grid, units), grid.mesh.depth[cell])


def _well_index(record: Record, cell: int, grid: GridSection, units: Units) -> float:
    """The record's connection factor, or else Peaceman's. Each of his terms may be given too."""
    given = record.number(8, 0.0, least=0)
    if given:
        return given * units.connection
    axis = "ZYX".index(record.choice(13, ("X", "Y", "Z"), "Z"))
    computed = peaceman(grid.rock, cell, grid.blocks.size[:, cell], axis)
    given_thickness = max(record.number(10, 0.0), 0.0) * MILLIDARCY * units.length
    permeability_thickness = given_thickness or computed.permeability_thickness
    radius = record.number(14, 0.0, least=0) * units.length or computed.radius
    diameter = record.number(9, 0.0, least=0) * units.length or _USUAL_DIAMETER
    radius_ratio = 2 * radius / diameter
    resistance = log(radius_ratio) + record.number(11, 0.0) if radius_ratio > 0 else 0.0  # item 11 is the skin
    if resistance <= 0:
        raise record.unsupported("the well is too wide for its cell, or its skin too negative, for Peaceman's formula")
    return 2 * pi * permeability_thickness / resistance


def first_depth(connections: dict[Place, Connection], head: tuple[int | None, int | None], order: str) -> float:
    """The depth of the connection that comes first in one of COMPORD's orders. `head` is a row and a column."""

    def rank(place: Place) -> tuple[int, float]:
        from_head = (place.row - (head[0] or 0)) ** 2 + (place.col - (head[1] or 0)) ** 2
        return from_head if order == "TRACK" else 0, connections[place].depth

    first = next(iter(connections)) if order == "INPUT" else min(connections, key=rank)
    return connections[first].depth
