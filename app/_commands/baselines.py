"""The baselines that take a search: the best schedule for all scenarios, and the best for each with foresight.

Each search is a run of its own, in a folder beside the run that it serves. So it resumes, and is made only once.
"""

import json
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from forebay._case.loading import stored_case
from forebay._case.schema import Case
from forebay._commands.runs import work
from forebay._run.baseline_files import digest_of, folder_of_baselines
from forebay._run.integrity import read_run, run_file_errors
from forebay._run.opening import open_model, require_offer
from forebay._run.pairing import Pairing
from forebay._run.stored import StoredRun
from forebay.core import InputError, OffersPerScenario, OnProgress, Solution, Tree, baseline_rows, suggest
from forebay.formats import ArraySource
from forebay.hpc import RunFileWriter, World, stop_requests

_log = logging.getLogger("forebay")
_POLICY_KINDS = {"schedule": "schedule", "foresight": "per-scenario"}
Row = dict[str, Any]


class _Search(NamedTuple):
    """A run that is to be made."""

    case: Case
    inputs: Tree


def searched_names(stored: StoredRun, names: Sequence[str]) -> list[str]:
    """Those of the baselines asked for that take a search. The others are shown in any case."""
    shown = ["current", *stored.case.model.baseline_names()]
    for name in names:
        if name not in (*shown, *_POLICY_KINDS):
            raise InputError(f"{stored.path}: has no baseline {name}; {suggest(name, [*shown, *_POLICY_KINDS])}")
    searched = [name for name in _POLICY_KINDS if name in names and name not in shown]
    if searched:
        require_offer(stored.case, OffersPerScenario, "model.kind", f"the baseline {searched[0]}")
    return searched


def searched_rows(
    stored: StoredRun, name: str, scenarios: ArraySource | None, progress: OnProgress | None
) -> list[Row]:
    """A row for each of the scenarios that the run is evaluated on.

    The schedule is found as the run's policy was, on the same scenarios and settings, and is then applied likewise.
    """
    model = stored.model
    assert isinstance(model, OffersPerScenario)
    if name == "schedule":
        case = _searching_case(json.loads(stored.tree["case"]), name, stored.case.method.scenario_set, stored.path)
        search = _Search(case, stored.tree["inputs"])
    else:
        case = _searching_case(stored.case.model_dump(mode="json"), name, "training", stored.path)
        search = _Search(case, model.inputs_for_foresight(scenarios))
    path = folder_of_baselines(stored.path) / f"{name}-{digest_of(case.model_dump_json(), search.inputs)}.h5"
    _finish(search, path, model.world, progress)

    solution = StoredRun(path, model.world).solution
    if name == "schedule":
        rows = model.schedule_rows(solution.parameters[0], scenarios)
    else:
        rows = [_member_row(solution, number) for number in range(len(solution))]
    return baseline_rows(name, rows)


def _member_row(solution: Solution, number: int) -> Row:
    """The results of a scenario's own schedule."""
    return {
        "scenario": number,
        "objectives": dict(zip(solution.names.objectives, solution.objectives[number].tolist(), strict=True)),
        "constraints": dict(zip(solution.names.constraints, solution.constraints[number].tolist(), strict=True)),
        "feasible": bool(solution.feasible[number]),
    }


def _searching_case(tables: Tree, name: str, scenario_set: str, run_file: Path) -> Case:
    """The run's case, with its first objective sought by gradient."""
    model = {key: value for key, value in tables["model"].items() if key != "noise"}
    model["policy"] = {"kind": _POLICY_KINDS[name]}
    if name == "foresight":
        model.pop("over", None)
    if model.get("objectives"):
        model["objectives"] = dict([next(iter(model["objectives"].items()))])
    method = {"kind": "gradient", "fields": scenario_set}
    return stored_case(json.dumps(tables | {"model": model, "method": method}), run_file, {})


def _finish(search: _Search, path: Path, world: World, progress: OnProgress | None) -> None:
    """Makes the run, or goes on with it, unless it is finished."""
    if path.exists() and read_run(path)["state"] == "finished":
        _log.info("The baseline is that in %s.", path)
        return
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be made to hold the baselines ({error.strerror})") from None
    _log.info("Searching for a baseline, in %s.", path)
    with stop_requests() as stop, run_file_errors(), RunFileWriter(path) as writer:
        saved = read_run(path) if path.exists() else {}
        case = StoredRun(path, world).case if saved else search.case
        pairing = Pairing(case, open_model(case, world, search.inputs), resuming=True)
        clock_start = time.monotonic() - saved.get("seconds", 0.0)
        status = work(pairing, saved, writer, clock_start, stop, progress, warnings=[])
    if status["state"] != "finished":
        raise RuntimeError(f"the search in {path} was stopped; the same command goes on with it")
