"""A run file opened for use."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forebay._case.loading import Overrides, stored_case
from forebay._case.schema import Case
from forebay._run.integrity import read_run, restoring
from forebay._run.opening import open_model
from forebay._run.results import solution_in
from forebay._run.summary import feasibility_warnings
from forebay.core import InputError, Selection, Solution
from forebay.hpc import World
from forebay.models import Model, ModelTable


class StoredRun:
    """A `core.SavedRun` with its case. Overrides may change only the keys that suit evaluation, or else resuming."""

    def __init__(self, path: Path, world: World, overrides: Overrides | None = None, resuming: bool = False) -> None:
        self.path = path
        self.tree = read_run(path)
        self._world = world
        self.case = self._case_with({})
        if overrides:
            changed = self._case_with(overrides)
            self._refuse_changes(overrides, _changeable_keys(self.case, resuming))
            self.case = changed

    @cached_property
    def model(self) -> Model:
        """Its model. That may be a user's code, so it is loaded only when it is asked for."""
        if not self.tree["inputs"]:  # a model would take that as leave to read the case's files again
            raise InputError(f"{self.path}: damaged: it has no inputs")
        with restoring(self.tree, "inputs"):
            return open_model(self.case, self._world, self.tree["inputs"])

    @property
    def model_table(self) -> ModelTable:
        """Its case's `[model]` table."""
        return self.case.model

    @property
    def has_solution(self) -> bool:
        """Whether it has a result, finished or not."""
        return bool(self.tree["results"])

    @cached_property
    def solution(self) -> Solution:
        """Its result. A run that has none is refused."""
        solution = solution_in(self.tree["results"], self.case.model.kind_of_points)
        if solution is not None:
            return solution
        if self.tree["state"] == "finished":
            raise InputError(f"{self.path}: has no result. {feasibility_warnings(self.tree)[0]}")
        raise InputError(f"{self.path}: has no result yet; `forebay resume` goes on with a stopped run")

    def label(self, objective: str, name: str | None = None) -> str:
        """An objective's name, or another `name` for it, with its unit."""
        unit = self.case.model.unit_of(objective)
        return f"{name or objective}, {unit}" if unit else name or objective

    def lacks(self, what: str) -> InputError:
        """The error that says that this kind of run has no such thing."""
        case = self.case
        return InputError(f"{self.path}: a {case.method.kind} run of a {case.model.kind} model has no {what}")

    def same_inputs(self, other: "StoredRun") -> bool:
        """Whether the two runs' models were given the same data."""
        return _equal(self.tree["inputs"], other.tree["inputs"])

    def _case_with(self, overrides: Overrides) -> Case:
        return stored_case(self.tree["case"], self.path, overrides)

    def _refuse_changes(self, overrides: Overrides, changeable: list[str]) -> None:
        """An override of any other key is allowed only if it changes nothing."""
        for key, value in overrides.items():
            if any(f"{key}.".startswith(f"{allowed}.") for allowed in changeable):
                continue
            if self._case_with({key: value}).model_dump() != self.case.model_dump():
                raise InputError(f"{self.path}: {key} cannot be changed here; these can: {', '.join(changeable)}")


@dataclass(frozen=True)
class RunSelection(Selection):
    """A selection whose run is known to have its case with it."""

    run: StoredRun


def _changeable_keys(case: Case, resuming: bool) -> list[str]:
    if not resuming:
        return [f"model.{key}" for key in case.model.changeable_on_evaluation]
    return [
        *(f"method.{key}" for key in case.method.changeable_on_resume),
        *(f"model.{key}" for key in case.model.changeable_on_resume),
        *(f"run.{key}" for key in case.run.changeable_on_resume),
    ]


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_equal(one[key], other[key]) for key in one)
    return np.asarray(one).tobytes() == np.asarray(other).tobytes()
