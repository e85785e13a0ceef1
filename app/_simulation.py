"""simulate and evaluate."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from forebay._case.loading import CaseSource, Overrides, load_case
from forebay._files.arrays import ArraySource
from forebay._models.kinds import open_model
from forebay._studies.stored import StoredRun
from forebay.hpc._world import World


def simulate(
    case: CaseSource, *, controls: ArraySource | None = None, scenarios: ArraySource | None = None
) -> dict[str, Any]:
    """Runs each of the controls, or the model's default, on each scenario: those optimised on unless given."""

    def task(world: World) -> dict[str, Any]:
        model = open_model(load_case(case), world)
        outcome = model.simulate(controls, scenarios)
        return model.labels | outcome

    return World.detect().lead(task)


def evaluate(
    run_file: str | PathLike[str],
    overrides: Overrides | None = None,
    *,
    scenarios: ArraySource | None = None,
    ids: Sequence[int] | None = None,
) -> dict[str, Any]:
    """Applies a run's policies or schedules, or those in `ids`, to scenarios: its unseen ones unless given."""

    def task(world: World) -> dict[str, Any]:
        stored = StoredRun(Path(run_file), world, overrides)
        outcome = stored.model.evaluate(stored.results(), stored.ids(ids), scenarios)
        return stored.model.labels | outcome

    return World.detect().lead(task)
