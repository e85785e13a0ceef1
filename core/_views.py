"""How a model or a method adds its own exports and figures. Each is made from a selection of a saved run."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from forebay.core._errors import InputError
from forebay.core._solution import Solution
from forebay.core._tree import Tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SavedRun(Protocol):
    """A run file opened for use."""

    path: Path
    tree: Tree

    @property
    def solution(self) -> Solution:
        """Its result. A run that has none is refused."""

    @property
    def model(self) -> Any:
        """Its model. That may be a user's code, so it is loaded only when it is asked for."""

    @property
    def model_table(self) -> Any:
        """Its case's `[model]` table."""

    def label(self, objective: str) -> str:
        """An objective's name with its unit."""

    def lacks(self, what: str) -> InputError:
        """The error that says that this kind of run has no such thing."""


@dataclass(frozen=True)
class Selection:
    """The part of a run that an export or a figure is about."""

    run: SavedRun
    scenarios: np.ndarray | str | PathLike[str] | None = None
    wanted_ids: Sequence[int] | None = None
    seed: int | None = None

    @property
    def ids(self) -> np.ndarray:
        """The chosen members' numbers, or all of them."""
        self.check_ids()
        return np.array(list(dict.fromkeys(self.wanted_ids or range(len(self.run.solution)))))

    def check_ids(self) -> None:
        """Refuses an id that the run does not have."""
        count = len(self.run.solution)
        for number in self.wanted_ids or ():
            if not 0 <= number < count:
                raise InputError(f"{self.run.path}: has no id {number}; its ids run from 0 to {count - 1}")

    @property
    def members(self) -> Solution:
        """The chosen members, which must be points of the model's problem."""
        if not self.run.solution.has_variables:
            raise self.run.lacks("front")
        return self.run.solution.take(self.ids)

    def only_id(self, plural: str) -> int:
        """The number of the one member that is chosen. `plural` says what members are, such as "designs"."""
        ids = self.ids
        if len(ids) != 1:
            raise InputError(f"{self.run.path}: choose one of its {len(ids)} {plural} with --id")
        return int(ids[0])

    def refuse_ids_if_per_scenario(self, what: str) -> None:
        """For a part that shows every scenario with its own schedule."""
        solution = self.run.solution
        if self.wanted_ids and solution.kind == "per-scenario" and len(solution) > 1:
            cause = f"--id has no bearing on its {what}, which shows each field with its own schedule"
            raise InputError(f"{self.run.path}: {cause}")


class Rows(NamedTuple):
    """A table, to be written as CSV."""

    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def rows_of(*blocks: np.ndarray) -> Iterator[list[Any]]:
    """Rows from columns and tables that stand side by side, each keeping its own type."""
    tables = [np.reshape(block, (len(block), -1)).tolist() for block in blocks if block.size]
    for parts in zip(*tables, strict=True):
        yield [value for part in parts for value in part]


def variable_rows(selection: Selection) -> Rows:
    """The chosen members' variables, by name."""
    members = selection.members
    return Rows(["id", *members.names.variables], rows_of(selection.ids, members.parameters))


def entries_of(arrays: Mapping[str, np.ndarray]) -> Rows:
    """A row for each entry of some named arrays of up to two dimensions."""
    entries = (
        (name, *index, float(value))
        for name, array in arrays.items()
        for index, value in np.ndenumerate(np.atleast_2d(array))
    )
    return Rows(["array", "row", "col", "value"], entries)


def always(selection: Selection) -> bool:
    """For `Export.simulated`."""
    return True


@dataclass(frozen=True, kw_only=True)
class Export:
    """A part of a run that `forebay export` writes: its formats, and the options that bear on it."""

    text: Callable[[Selection], Rows | str] | None = None
    ending: str = ".csv"  # of that text; an ending that names another format is refused
    array: Callable[[Selection], np.ndarray] | None = None  # for .npy
    arrays: Callable[[Selection], dict[str, np.ndarray]] | None = None  # for .npz
    picture: Callable[[Selection], "Figure"] | None = None  # for .png and .svg
    code: Callable[[Selection], str] | None = None  # for .py
    by_member: bool = False  # whether --id bears on it
    by_seed: bool = False
    simulated: Callable[[Selection], bool] = lambda selection: False  # then --scenarios and --set bear on it


class Plate(NamedTuple):
    """A figure in the report. Drawing it must not run a user's code or simulator."""

    name: str
    caption: str
    draw: Callable[[Selection], "Figure"]


class Curve(NamedTuple):
    """The best feasible value of a run's one objective as its search went on; NaN while there was none."""

    evaluations: np.ndarray
    values: np.ndarray
