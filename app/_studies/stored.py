"""A run file opened for use: its case, inputs and result."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from forebay._case.loading import Overrides, stored_case
from forebay._errors import InputError
from forebay._files.arrays import ArraySource
from forebay._files.grids import read_permeability
from forebay._studies.flood import Flood
from forebay._studies.flood_fields import Fields
from forebay.hpc._runfile import RunFileError, Tree, read_run_file
from forebay.hpc._world import World
from forebay.policies._well_policy import WellPolicy
from forebay.solvers._tracer import Controller, following

_log = logging.getLogger("forebay")

CHANGEABLE_ON_EVALUATION = ("model.time_step_days", "model.fidelity", "model.pressure")


@contextmanager
def run_file_errors() -> Iterator[None]:
    try:
        yield
    except RunFileError as error:
        raise InputError(str(error)) from None


def stored_inputs(flood: Flood, fields: Fields) -> Tree:
    return {
        "active": flood.active,
        "porosity": flood.porosity,
        "training_fields": fields.training,
        "evaluation_fields": fields.evaluation,
    }


class StoredRun:
    """Only the keys in `changeable`, and those under them, may be overridden with a new value."""

    def __init__(
        self, path: Path, world: World, overrides: Overrides | None = None, changeable: Collection[str] = ()
    ) -> None:
        self.path = path
        with run_file_errors():
            self.tree = read_run_file(path)
        if missing := {"case", "inputs", "history", "results", "checkpoint"} - self.tree.keys():
            raise InputError(f"{path}: damaged: it has no {', '.join(sorted(missing))}")
        original = stored_case(self.tree["case"], path, {})
        self.case = stored_case(self.tree["case"], path, overrides or {})
        for key, value in (overrides or {}).items():
            if not any(f"{key}.".startswith(f"{allowed}.") for allowed in changeable) and (
                stored_case(self.tree["case"], path, {key: value}).model_dump() != original.model_dump()
            ):
                raise InputError(f"{path}: {key} cannot be changed here; these can: {', '.join(changeable)}")
        inputs = self.tree["inputs"]
        self.flood = Flood(self.case, world, inputs["active"], inputs["porosity"])
        self.fields = Fields(inputs["training_fields"], inputs["evaluation_fields"])

    def results(self) -> Tree:
        if not self.tree["results"]:
            raise InputError(f"{self.path}: has no result yet; `forebay resume` goes on with a stopped run")
        return self.tree["results"]

    def policy(self) -> WellPolicy:
        if "policy" not in self.results():
            raise InputError(f"{self.path}: a {self.case.method.kind} run has schedules, not a policy; export controls")
        return WellPolicy(self.results()["policy"])

    def controllers(self) -> list[Controller]:
        """The policy, or each of the schedules."""
        results = self.results()
        if "policy" in results:
            return [self.policy()]
        return [following(schedule) for schedule in results["controls"]]

    def optimised_fields(self) -> np.ndarray:
        on_evaluation = getattr(self.case.method, "fields", None) == "evaluation"
        return self.fields.evaluation if on_evaluation else self.fields.training

    def scenarios(self, source: ArraySource | None) -> np.ndarray:
        """The fields given, or else the run's evaluation fields."""
        if source is not None:
            return read_permeability(source, self.flood.active)
        if len(self.fields.evaluation):
            return self.fields.evaluation
        _log.warning("%s has no evaluation fields, so its training fields are used; see --scenarios.", self.path)
        return self.fields.training
