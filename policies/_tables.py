"""An operator's tables: releases by calendar month and storage, read between their rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forebay.core import Tree, compiled


class ReleaseTable(NamedTuple):
    """Some outlets' releases. Each axis is some reservoirs' total live storage, at equal steps from empty to full."""

    groups: np.ndarray  # [axis, reservoir]: whether it counts
    outlets: np.ndarray
    releases: np.ndarray  # [calendar month, level on each axis..., outlet], as volumes

    @property
    def levels(self) -> tuple[int, ...]:
        """How many points each axis has."""
        return self.releases.shape[1:-1]


class PackedTables(NamedTuple):
    """A policy's tables end to end, as `table_releases` takes them."""

    to_level: np.ndarray  # [axis of any table, reservoir], from storage
    levels: np.ndarray  # [axis of any table]
    first_axis: np.ndarray  # [table + 1], as are the next two
    first_outlet: np.ndarray
    first_release: np.ndarray
    outlets: np.ndarray
    releases: np.ndarray
    # Room to work in.
    places: np.ndarray
    corners: np.ndarray
    weights: np.ndarray


class TablePolicy:
    """A policy of tables, which between them give each outlet's release in a month, as a volume.

    It observes the calendar month, from 0, and then each reservoir's live storage, which is at most its `capacity`.
    """

    def __init__(self, tables: Sequence[ReleaseTable], capacity: np.ndarray) -> None:
        self.tables = tables
        self.packed = _pack(tables, capacity)

    def __call__(self, observations: np.ndarray, step: int) -> np.ndarray:
        releases = np.empty((len(observations), len(self.packed.outlets)))
        for observed, wanted in zip(np.ascontiguousarray(observations, dtype=float), releases, strict=True):
            table_releases(self.packed, int(observed[0]), observed[1:], wanted)
        return releases

    def arrays(self) -> Tree:
        return tables_as_arrays(self.tables)


def read_tables(observations: np.ndarray, capacity: np.ndarray, tables: list[dict[str, np.ndarray]]) -> np.ndarray:
    """A month's releases as volumes, linear between the tables' rows. It observes the month, then live storages."""
    rows = observations.reshape(-1, observations.shape[-1])
    volumes = np.zeros((len(rows), sum(len(table["outlets"]) for table in tables)))
    for (month, *storages), wanted in zip(rows, volumes, strict=True):
        for table in tables:
            releases = table["releases"][int(month)]
            for group in table["groups"]:
                place = np.clip(group @ np.array(storages) / (group @ capacity), 0, 1) * (len(releases) - 1)
                below = min(int(place), len(releases) - 2)
                releases = releases[below] + (place - below) * (releases[below + 1] - releases[below])
            wanted[table["outlets"]] = releases
    return volumes.reshape(*observations.shape[:-1], -1)


def tables_as_arrays(tables: Sequence[ReleaseTable]) -> Tree:
    """Tables as a run file keeps them."""
    return {f"table_{number}": table._asdict() for number, table in enumerate(tables)}


def tables_from_arrays(arrays: Tree) -> list[ReleaseTable]:
    """The tables that a run file kept."""
    return [ReleaseTable(**table) for table in arrays.values()]


def _pack(tables: Sequence[ReleaseTable], capacity: np.ndarray) -> PackedTables:
    levels = np.array([count for table in tables for count in table.levels], dtype=np.int64)
    groups = np.concatenate([table.groups for table in tables]).astype(float)
    most_axes = max(len(table.groups) for table in tables)
    return PackedTables(
        to_level=groups * ((levels - 1) / (groups @ capacity))[:, None],
        levels=levels,
        first_axis=np.cumsum([0, *(len(table.groups) for table in tables)]),
        first_outlet=np.cumsum([0, *(len(table.outlets) for table in tables)]),
        first_release=np.cumsum([0, *(table.releases.size for table in tables)]),
        outlets=np.concatenate([table.outlets for table in tables]).astype(np.int64),
        releases=np.concatenate([table.releases.ravel() for table in tables]),
        places=np.empty(most_axes),
        corners=np.empty(2**most_axes, dtype=np.int64),
        weights=np.empty(2**most_axes),
    )


@compiled(cache=True, error_model="numpy", _nrt=False)
def table_releases(tables: PackedTables, month: int, storage: np.ndarray, wanted: np.ndarray) -> None:
    """A `TablePolicy`'s rule, for compiled code: writes each outlet's release into `wanted`."""
    places = tables.places
    corners = tables.corners
    weights = tables.weights
    for table in range(len(tables.first_axis) - 1):
        first_axis, last_axis = tables.first_axis[table], tables.first_axis[table + 1]
        for axis in range(first_axis, last_axis):
            place = 0.0
            for reservoir in range(len(storage)):
                place += tables.to_level[axis, reservoir] * storage[reservoir]
            places[axis - first_axis] = place
        count = corners_around(places, tables.levels[first_axis:last_axis], corners, weights)

        outlets = tables.outlets[tables.first_outlet[table] : tables.first_outlet[table + 1]]
        in_a_month = (tables.first_release[table + 1] - tables.first_release[table]) // 12
        first = tables.first_release[table] + month * in_a_month
        for number, outlet in enumerate(outlets):
            wanted[outlet] = 0.0
            for corner in range(count):
                wanted[outlet] += weights[corner] * tables.releases[first + corners[corner] * len(outlets) + number]


@compiled(forceinline=True, error_model="numpy", _nrt=False)
def corners_around(places: np.ndarray, levels: np.ndarray, corners: np.ndarray, weights: np.ndarray) -> int:
    """Writes the flat numbers and multilinear weights of the grid points round a place, and returns how many.

    The grid has so many `levels` on each axis, and `places` is measured in them.
    """
    count = 1
    corners[0] = 0
    weights[0] = 1.0
    for axis in range(len(levels)):
        place = min(max(places[axis], 0.0), levels[axis] - 1.0)
        below = int(place)
        beyond = place - below
        for corner in range(count):
            corners[corner] = corners[corner] * levels[axis] + below
        if beyond > 1e-12:
            for corner in range(count):
                corners[count + corner] = corners[corner] + 1
                weights[count + corner] = weights[corner] * beyond
                weights[corner] *= 1 - beyond
            count *= 2
    return count
