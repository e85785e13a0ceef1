"""What a deck does to the transmissibilities that its geometry gives: multipliers, faults, edits and NNC."""

from dataclasses import replace

import numpy as np

from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.geometry import BLOCK_CENTRED
from forebay.formats.eclipse._keywords.pinch import multiplies_by_all
from forebay.formats.eclipse._records import Record
from forebay.solvers import Grid, Mesh

_AXES = "ZYX"
_SIDES = [f"{axis}{sign}" for axis in "ZYXKJI" for sign in ("", "+", "-")]
_DIRECTIONS = ("X", "Y", "Z", "XY", "XZ", "YZ", "XYZ")
_NO_AXIS = -1  # of a connection that NNC adds


def edited_mesh(deck: Contents, grid: Grid, mesh: Mesh) -> Mesh:
    """The mesh after all of them, with only the connections that can flow."""
    places, apart = _places(grid, mesh)
    transmissibility = mesh.transmissibility * _face_multipliers(deck, grid, mesh, places, apart)
    transmissibility *= _region_multipliers(deck, grid, mesh, apart)
    for axis, letter in enumerate(_AXES):
        _edit(deck, f"TRAN{letter}", grid, mesh, transmissibility, (mesh.axis == axis) & ~apart)
    if "NONNC" in deck and np.any(transmissibility[apart] > 0):
        advice = f"; {BLOCK_CENTRED}" if "ZCORN" not in deck else ""
        deck.findings.object(deck.last["NONNC"].error(f"cells that are not neighbours touch{advice}"))
    mesh = _with_added_connections(deck, grid, replace(mesh, transmissibility=transmissibility))
    _scale_non_neighbours(deck, grid, mesh)
    return mesh.without_closed_connections()


def side_multipliers(deck: Contents, grid: Grid, mesh: Mesh) -> np.ndarray:
    """[connection]: what the deck's MULTX and its like, and its MULTFLT, give it. Those of NNC get nothing."""
    return np.where(mesh.axis == _NO_AXIS, 1.0, _face_multipliers(deck, grid, mesh, *_places(grid, mesh)))


def _places(grid: Grid, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's layer, row and column; and whether each connection's cells are no neighbours."""
    places = np.argwhere(grid.active).astype(np.int32)
    return places, np.abs(places[mesh.ends[:, 1]] - places[mesh.ends[:, 0]]).sum(axis=1) > 1


def _face_multipliers(deck: Contents, grid: Grid, mesh: Mesh, places: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """[connection]: the product of MULTX and its like, and of MULTFLT, on the sides of its two cells."""
    by_side = np.array(  # [after or before, axis, layer, row, col]
        [[deck.cells.checked(f"MULT{axis}{sign}", grid.active, 0) for axis in _AXES] for sign in ("", "-")]
    )
    _multiply_by_faults(deck, by_side)
    first, second = mesh.ends.T
    after, before = by_side[:, :, grid.active]
    multipliers = after[mesh.axis, first]
    if multiplies_by_all(deck):
        for connection in np.flatnonzero(apart & (mesh.axis == 0)):
            top, row, col = places[first[connection]]
            multipliers[connection] = by_side[0, 0, top : places[second[connection], 0], row, col].min()
    return multipliers * before[mesh.axis, second]


def _multiply_by_faults(deck: Contents, by_side: np.ndarray) -> None:
    """A fault's last MULTFLT holds."""
    faces = deck.records("FAULTS")
    multiplier = {record.word(1): 1.0 for record in faces}
    in_grid = deck.records_in("GRID", "MULTFLT")
    scaled_in_grid: set[str] = set()
    for number, record in enumerate(deck.records("MULTFLT")):
        named = record.matching(1, multiplier, "FAULTS has named no fault")
        multiplier |= dict.fromkeys(named, record.number(2, least=0))
        if number < len(in_grid):
            scaled_in_grid.update(named)
        elif scaled_in_grid.intersection(named):
            deck.findings.warn(record.error("replaces that of GRID, as in OPM Flow 2022.10; others multiply the two"))

    for record in faces:
        side = record.choice(8, _SIDES)
        axis = "ZYXKJI".index(side[0]) % 3
        box = []
        for count, item in zip(by_side.shape[2:], (6, 4, 2), strict=True):
            box.append(slice(record.index(item, count), record.index(item + 1, count) + 1))
        if any(part.stop <= part.start for part in box) or box[axis].stop - box[axis].start > 1:
            raise record.error(f"its cells must be a rising range, and one deep towards {side}")
        by_side[int(side.endswith("-")), axis][tuple(box)] *= multiplier[record.word(1)]


def _region_multipliers(deck: Contents, grid: Grid, mesh: Mesh, apart: np.ndarray) -> np.ndarray:
    """[connection]: what MULTREGT gives it. The last record for two regions holds."""
    latest: dict[tuple[int, frozenset[float]], Record] = {}
    for record in deck.records("MULTREGT"):
        regions = deck.cells.regions(record, 6, usual="M")
        present = np.unique(regions[grid.active]).tolist()
        ones, others = ([given] if (given := record.number(item, -1)) >= 0 else present for item in (1, 2))
        if record.number(1, -1) == record.number(2, -1) >= 0:
            raise record.unsupported("a multiplier within one region is not supported")
        latest |= {(id(regions), frozenset((one, other))): record for one in ones for other in others if one != other}

    multipliers = np.ones(len(mesh.ends))
    for (_, (one, other)), record in latest.items():
        first, second = deck.cells.regions(record, 6, usual="M")[grid.active][mesh.ends.T]
        chosen = ((first == one) & (second == other)) | ((first == other) & (second == one))
        chosen &= np.isin(mesh.axis, [_AXES.index(letter) for letter in record.choice(4, _DIRECTIONS, "XYZ")])
        kinds = record.choice(5, ("ALL", "NOAQUNNC", "NNC", "NONNC"), "ALL")
        if kinds in ("NNC", "NONNC"):
            chosen &= apart == (kinds == "NNC")
        multipliers[chosen] *= record.number(3, least=0)
    return multipliers


def _edit(deck: Contents, name: str, grid: Grid, mesh: Mesh, transmissibility: np.ndarray, own: np.ndarray) -> None:
    """Applies the edits of TRANX or its like to the connections between neighbours that are its `own`."""
    if not deck.cells.is_edited(name):
        return
    first = mesh.ends[own, 0]
    computed = np.zeros(grid.cell_count)
    computed[first] = transmissibility[own] / deck.units.connection
    edited = deck.cells.edited(name, grid.to_box(computed), grid.active)[grid.active]
    transmissibility[own] = edited[first] * deck.units.connection


def _ends_in(record: Record, grid: Grid) -> tuple[int, int]:
    """The two cells of an NNC or EDITNNC record; -1 for one that is inactive."""
    one, other = (
        int(grid.numbers[tuple(record.index(first - axis, count) for axis, count in enumerate(grid.shape))])
        for first in (3, 6)
    )
    return one, other


def _with_added_connections(deck: Contents, grid: Grid, mesh: Mesh) -> Mesh:
    ends = []
    added = []
    for record in deck.records("NNC"):
        for item in range(8, 12):
            record.refuse(item, "a table for the connection")
        cells = _ends_in(record, grid)
        if min(cells) < 0 or cells[0] == cells[1]:
            deck.findings.warn(record.error("does not join two active cells, so it has no effect"))
            continue
        ends.append(cells)
        added.append(record.number(7, 0.0, least=0) * deck.units.connection)
    if not ends:
        return mesh
    if "MULTREGT" in deck:
        raise deck.last["MULTREGT"].unsupported("is not supported together with NNC")
    return replace(
        mesh,
        ends=np.concatenate([mesh.ends, ends], dtype=np.int32),
        axis=np.append(mesh.axis, np.full(len(ends), _NO_AXIS, np.int8)),
        transmissibility=np.append(mesh.transmissibility, added),
    )


def _scale_non_neighbours(deck: Contents, grid: Grid, mesh: Mesh) -> None:
    """Applies EDITNNC to the mesh's transmissibilities."""
    records = deck.records("EDITNNC")
    if not records:
        return
    keys = np.sort(mesh.ends, axis=1) @ np.array([grid.cell_count, 1])
    order = np.argsort(keys)
    keys = keys[order]
    for record in records:
        for item in range(8, 12):
            record.refuse(item, "a table for the connection")
        low, high = sorted(_ends_in(record, grid))
        key = low * grid.cell_count + high
        start, stop = np.searchsorted(keys, [key, key + 1])
        are_neighbours = sum(abs(record.number(item) - record.number(item + 3)) for item in (1, 2, 3)) == 1
        if low < 0 or start == stop or are_neighbours:
            deck.findings.warn(record.error("names no connection between non-neighbours, so it has no effect"))
        else:
            mesh.transmissibility[order[start:stop]] *= record.number(7, 1.0, least=0)
