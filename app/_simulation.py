"""simulate and evaluate."""

import logging
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from forebay._case.loading import CaseSource, Overrides, load_case
from forebay._files.arrays import ArraySource
from forebay._files.controls import read_controls
from forebay._studies.flood import Flood
from forebay._studies.flood_fields import fingerprints, given_or_training_fields
from forebay._studies.stored import CHANGEABLE_ON_EVALUATION, StoredRun
from forebay.hpc._world import World
from forebay.solvers._tracer import Trajectories, following

_log = logging.getLogger("forebay")


def simulate(
    case: CaseSource, *, controls: ArraySource | None = None, scenarios: ArraySource | None = None
) -> dict[str, Any]:
    """Runs each schedule (equal openings unless given) on each field (the training fields unless given)."""

    def task(world: World) -> dict[str, Any]:
        flood = Flood.from_files(load_case(case), world)
        if controls is None:
            schedules = flood.reservoir.equal_openings()[None]
        else:
            schedules = read_controls(controls, flood.model.control_steps, flood.model.well_names)
        fields = given_or_training_fields(flood, scenarios)
        outcomes = flood.apply([following(schedule) for schedule in schedules], fields)
        return {"pressure_backend": flood.pressure.backend, "results": list(_rows(outcomes))}

    return World.detect().lead(task)


def evaluate(
    run_file: str | PathLike[str], overrides: Overrides | None = None, *, scenarios: ArraySource | None = None
) -> dict[str, Any]:
    """Applies a run's policy, or each of its schedules, to fields: its evaluation fields unless given."""

    def task(world: World) -> dict[str, Any]:
        stored = StoredRun(Path(run_file), world, overrides, CHANGEABLE_ON_EVALUATION)
        flood, controllers = stored.flood, stored.controllers()
        fields = stored.scenarios(scenarios)
        *outcomes, equal = flood.apply([*controllers, following(flood.reservoir.equal_openings())], fields)
        trained_on = set(fingerprints(stored.optimised_fields(), flood.active))
        seen = [fingerprint in trained_on for fingerprint in fingerprints(fields, flood.active)]
        if any(seen):
            _log.warning("%d of these %d fields were also optimised on.", sum(seen), len(seen))

        rows = list(_rows(outcomes))
        for row in rows:
            scenario = row["scenario"]
            row["controls"] = outcomes[row["schedule"]].openings[scenario].tolist()
            row["outputs"]["equal_openings_recovery"] = float(equal.recovery[scenario].sum())
            row["outputs"]["seen_in_training"] = seen[scenario]
        recovery = float(np.mean([outcome.total_recovery for outcome in outcomes]))
        baseline = float(equal.total_recovery.mean())
        summary = {"recovery": recovery, "equal_openings_recovery": baseline, "gain": recovery / baseline - 1}
        return {"pressure_backend": flood.pressure.backend, "summary": summary, "results": rows}

    return World.detect().lead(task)


def _rows(outcomes: Sequence[Trajectories]) -> Iterator[dict[str, Any]]:
    for schedule, outcome in enumerate(outcomes):
        for scenario, recovery in enumerate(outcome.recovery):
            yield {
                "schedule": schedule,
                "scenario": scenario,
                "objectives": {"recovery": float(recovery.sum())},
                "constraints": {},
                "feasible": True,
                "outputs": {
                    "recovery_per_step": recovery.tolist(),
                    "observations": outcome.observations[scenario].tolist(),
                },
            }
