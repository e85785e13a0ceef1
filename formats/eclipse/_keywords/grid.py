"""GRID and EDIT: a deck's active cells, their rock and pores, and the mesh that they make."""

from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.geometry import read_geometry
from forebay.formats.eclipse._keywords.pinch import stacked_pairs
from forebay.formats.eclipse._keywords.transmissibility import edited_mesh
from forebay.solvers import MILLIDARCY, Blocks, Grid, Mesh, Rock

_ABOVE_ZERO = 1e-30
_USUAL_LEAST_PORE_VOLUME = 1e-6


class GridSection(NamedTuple):
    """The active cells, in SI units."""

    blocks: Blocks
    rock: Rock
    mesh: Mesh
    pore_volume: np.ndarray


def read_grid(deck: Contents) -> GridSection:
    """A cell is active if ACTNUM lists it and it has enough pores."""
    cells = deck.cells
    listed = cells.checked("ACTNUM", np.ones(cells.shape, dtype=bool), 0, 1) > 0
    geometry = read_geometry(deck, listed)
    pore_volume = _pore_volume(deck, listed, geometry.volume)
    limit = deck.last.get("MINPV", deck.last.get("MINPORV"))
    least = limit.only_record().number(1, 0.0) * deck.units.volume if limit else _USUAL_LEAST_PORE_VOLUME
    active = listed & (pore_volume >= max(least, _ABOVE_ZERO)) & (geometry.volume > 0)
    if not active.any():
        raise InputError(f"{deck.name}: no cell is active and has pores")

    size = geometry.size[:, active]
    grid = Grid(active, tuple(size.mean(axis=1) * cells.shape))
    blocks = Blocks(grid, size=size, depth=geometry.locate(active)[active])
    rock = _read_rock(deck, active)
    too_small = listed & ~active & ((pore_volume > 0) | (geometry.size[0] == 0)) & (limit is not None)
    stacked = stacked_pairs(deck, geometry, grid, too_small)
    faces = geometry.faces(blocks, stacked, cells.of_active("NTG", active, 0))
    mesh = Mesh.from_faces(faces, rock, geometry.volume[active], blocks.depth)
    return GridSection(blocks, rock, edited_mesh(deck, grid, mesh), pore_volume[active])


def _pore_volume(deck: Contents, listed: np.ndarray, volume: np.ndarray) -> np.ndarray:
    cells = deck.cells
    pores = volume * cells.checked("PORO", listed & (volume > 0), 0, 1) * cells.checked("NTG", listed, 0)
    pores = np.nan_to_num(pores) * cells.checked("MULTPV", listed, 0)
    if not cells.is_edited("PORV"):
        return pores
    if "PORV" in deck and np.any(cells.of_active("MULTPV", listed, 0) != 1):
        raise deck.last["PORV"].unsupported("simulators differ on whether MULTPV applies to it")
    return cells.edited("PORV", pores / deck.units.volume, listed) * deck.units.volume


def _read_rock(deck: Contents, active: np.ndarray) -> Rock:
    flat = len(active) == 1 and "PERMZ" not in deck.cells  # with one layer, nothing flows vertically
    arrays = ("PERMX" if flat else "PERMZ", "PERMY", "PERMX")
    return Rock(
        permeability=np.array([deck.cells.of_active(array, active, 0) for array in arrays]) * MILLIDARCY,
        net_to_gross=deck.cells.of_active("NTG", active, 0),
    )
