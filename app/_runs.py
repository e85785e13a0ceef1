"""check, run, resume and status."""

import json
import logging
import time
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from forebay._case.loading import CaseSource, Overrides, load_case
from forebay._case.methods import DeMethod, PpoMethod
from forebay._errors import InputError
from forebay._files.output import refuse_to_overwrite, refuse_to_replace
from forebay._models.kinds import open_model, optimising_on
from forebay._models.model import Model
from forebay._studies.de import DeStudy, plan_de
from forebay._studies.front import FrontStudy, plan_front
from forebay._studies.loop import drive, versions
from forebay._studies.ppo import PpoStudy, plan_ppo
from forebay._studies.stored import StoredRun, run_file_errors
from forebay._studies.study import Progress, Study
from forebay.hpc._runfile import RunFileWriter, Tree, has_writer, read_run_file
from forebay.hpc._signals import stop_requests
from forebay.hpc._world import World

_log = logging.getLogger("forebay")

_OnProgress = Callable[[Progress], None]
_CHANGEABLE_ON_RESUME = (
    "method.episodes",
    "method.evaluations",
    "method.seeds",
    "method.batch",
    "method.env_runners",
    "method.patience",
    "method.tolerance",
    "method.learning_rate",
    "model.pressure",
    "model.function",
    "model.problem",
    "run.checkpoint_seconds",
)


def check(case: CaseSource, *, scenarios: str | PathLike[str] | None = None) -> dict[str, Any]:
    """Validates a case and its files, and says what would run."""
    model = open_model(optimising_on(load_case(case), scenarios), World())
    return {
        "case": model.case._source,
        "model": {"kind": model.case.model.kind, **model.describe(), **model.labels},
        "method": {"kind": model.case.method.kind, **_plan(model, resuming=False)},
        "seed": model.case.run.seed,
    }


def run(
    case: CaseSource,
    output: str | PathLike[str],
    *,
    scenarios: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: _OnProgress | None = None,
) -> dict[str, Any]:
    """Optimises a case into a run file, and returns its status. Under mpiexec, call it on every rank."""
    path = Path(output)

    def task(world: World) -> dict[str, Any]:
        start = time.monotonic()
        model = open_model(optimising_on(load_case(case), scenarios), world)
        refuse_to_replace(path, [model.case._source, *model.case._files])
        with stop_requests() as stop, run_file_errors(), RunFileWriter(path) as writer:
            refuse_to_overwrite(path, overwrite, "go on with `forebay resume`, ")
            model.describe()
            _plan(model, resuming=False)
            return _work(model, {}, writer, start, stop, progress)

    return World.detect().lead(task)


def resume(
    run_file: str | PathLike[str], overrides: Overrides | None = None, *, progress: _OnProgress | None = None
) -> dict[str, Any]:
    """Goes on from a run's last checkpoint; overrides can extend it. Under mpiexec, call it on every rank."""
    path = Path(run_file)

    def task(world: World) -> dict[str, Any]:
        start = time.monotonic()
        if (before := status(path))["state"] == "finished" and not overrides:
            _log.warning("%s has finished; extend it with --set and a larger budget.", path)
            return before
        with stop_requests() as stop, run_file_errors(), RunFileWriter(path) as writer:
            stored = StoredRun(path, world, overrides, _CHANGEABLE_ON_RESUME)
            _plan(stored.model, resuming=True)
            clock_start = start - stored.tree["seconds"]
            after = _work(stored.model, stored.tree, writer, clock_start, stop, progress)
        if after["state"] == before["state"] == "finished" and after["evaluations"] == before["evaluations"]:
            converged = ", or the adaptive schedule has converged (--set method.tolerance=0 lets it go on)"
            _log.warning(
                "Nothing was left to do: the budget is spent%s.", converged if after["method"] == "ppo" else ""
            )
        return after

    return World.detect().lead(task)


def status(run_file: str | PathLike[str]) -> dict[str, Any]:
    """A run's state and best result as of its last save. It may be called while the run goes on."""
    path = Path(run_file)
    with run_file_errors():
        written_before = path.is_file() and has_writer(path)
        tree = read_run_file(path, groups=("labels", "summary", "results"))
    try:
        if tree["state"] == "running" and written_before is False and has_writer(path) is False:
            tree["state"] = "stopped"  # killed before it could say so
        return _report(tree)
    except KeyError as error:
        raise InputError(f"{path}: damaged: it has no {error.args[0]}") from None


def _plan(model: Model, resuming: bool) -> Tree:
    method = model.case.method
    if isinstance(method, PpoMethod):
        return plan_ppo(model, method)
    return plan_de(model, method) if isinstance(method, DeMethod) else plan_front(model, method, resuming)


def _study(model: Model, saved: Tree) -> Study:
    method = model.case.method
    if isinstance(method, PpoMethod):
        return PpoStudy(model, method, saved)
    return DeStudy(model, method, saved) if isinstance(method, DeMethod) else FrontStudy(model, method, saved)


def _work(
    model: Model, saved: Tree, writer: RunFileWriter, clock_start: float, stop: Event, progress: _OnProgress | None
) -> dict[str, Any]:
    case, study = model.case, _study(model, saved)
    header = {
        "case": case.model_dump_json(),
        "method": case.method.kind,
        "seed": case.run.seed,
        "ranks": model.world.size,
        "labels": model.labels,
        "versions": versions(),
        "inputs": model.inputs(),
    }
    on_progress = progress or (lambda _: None)
    return _report(drive(study, writer, header, clock_start, case.run.checkpoint_seconds, stop, on_progress))


def _report(tree: Tree) -> dict[str, Any]:
    report = {key: tree[key] for key in ("state", "method", "evaluations", "seconds", "seed", "ranks")}
    best, front = tree["results"].get("best"), tree["results"].get("front")
    report |= tree["summary"] | {"best": best and best | {"objectives": json.loads(best["objectives"])}}
    if front and not best:
        extremes = np.column_stack([front["objectives"].min(axis=0), front["objectives"].max(axis=0)])
        report["ranges"] = dict(zip(json.loads(front["names"])["objectives"], extremes, strict=True))
    return _plain(report | tree["labels"] | ({"error": tree["error"]} if "error" in tree else {}))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
