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
from forebay._case.methods import PpoMethod
from forebay._case.well_control import FILE_KEYS
from forebay._errors import InputError
from forebay._files.arrays import split_source
from forebay._files.output import refuse_to_overwrite
from forebay._studies.flood import Flood
from forebay._studies.flood_fields import Fields, case_fields, read_field_files
from forebay._studies.loop import drive, versions
from forebay._studies.per_field import PerFieldStudy, plan_per_field
from forebay._studies.ppo import PpoStudy, plan_ppo
from forebay._studies.stored import StoredRun, run_file_errors, stored_inputs
from forebay._studies.study import Progress, Study
from forebay.hpc._runfile import RunFileWriter, Tree, has_writer, read_run_file
from forebay.hpc._signals import stop_requests
from forebay.hpc._world import World

_log = logging.getLogger("forebay")

_OnProgress = Callable[[Progress], None]
_CHANGEABLE_ON_RESUME = (
    "method.episodes",
    "method.evaluations",
    "method.env_runners",
    "method.patience",
    "method.tolerance",
    "method.learning_rate",
    "model.pressure",
    "run.checkpoint_seconds",
)


def check(case: CaseSource) -> dict[str, Any]:
    """Validates a case and its files, and says what would run."""
    return _plan(Flood.from_files(load_case(case), World()))


def run(
    case: CaseSource, output: str | PathLike[str], *, overwrite: bool = False, progress: _OnProgress | None = None
) -> dict[str, Any]:
    """Optimises a case into a run file, and returns its status. Under mpiexec, call it on every rank."""
    path = Path(output)

    def task(world: World) -> dict[str, Any]:
        start = time.monotonic()
        flood = Flood.from_files(load_case(case), world)
        _plan(flood)
        _refuse_an_input_as_output(flood, path)
        with stop_requests() as stop, run_file_errors(), RunFileWriter(path) as writer:
            refuse_to_overwrite(path, overwrite, "go on with `forebay resume`, ")
            return _work(flood, case_fields(flood), {}, writer, start, stop, progress)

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
            _plan_method(stored.flood, len(stored.fields.training), len(stored.fields.evaluation))
            clock_start = start - stored.tree["seconds"]
            after = _work(stored.flood, stored.fields, stored.tree, writer, clock_start, stop, progress)
        if after["state"] == before["state"] == "finished" and after["evaluations"] == before["evaluations"]:
            _log.warning(
                "Nothing was left to do: the budget is spent, or the adaptive schedule has converged "
                "(--set method.tolerance=0 lets it go on)."
            )
        return after

    return World.detect().lead(task)


def status(run_file: str | PathLike[str]) -> dict[str, Any]:
    """A run's state and best result as of its last save. It may be called while the run goes on."""
    path = Path(run_file)
    with run_file_errors():
        written_before = path.is_file() and has_writer(path)
        tree = read_run_file(path, groups=("summary", "results"))
    try:
        if tree["state"] == "running" and written_before is False and has_writer(path) is False:
            tree["state"] = "stopped"  # killed before it could say so
        return _report(tree)
    except KeyError as error:
        raise InputError(f"{path}: damaged: it has no {error.args[0]}") from None


def _plan(flood: Flood) -> dict[str, Any]:
    model, reservoir = flood.model, flood.reservoir
    files = read_field_files(flood)
    chosen = 0 if "fields" in files else model.selection.clusters
    training, evaluation = (len(files[key]) if key in files else chosen for key in ("fields", "evaluation_fields"))
    days = model.control_steps * model.control_step_days
    pore_volume = reservoir.porosity.sum() * reservoir.grid.cell_volume
    return {
        "case": flood.case._source,
        "model": {
            "kind": model.kind,
            "grid": " x ".join(map(str, model.shape)),
            "active_cells": reservoir.grid.cell_count,
            "injectors": len(model.injectors),
            "producers": len(model.producers),
            "control_steps": model.control_steps,
            "time_steps_per_control_step": model.time_steps,
            "pore_volumes_injected": float(model.rate_m3_per_day * days / pore_volume),
            "fields_from": model.fields or model.ensemble or "the generator (synthetic)",
            "training_fields": training,
            "evaluation_fields": evaluation,
            "pressure_backend": flood.pressure.backend,
        },
        "method": {"kind": flood.case.method.kind, **_plan_method(flood, training, evaluation)},
        "seed": flood.case.run.seed,
    }


def _plan_method(flood: Flood, training_fields: int, evaluation_fields: int) -> Tree:
    method = flood.case.method
    if isinstance(method, PpoMethod):
        return plan_ppo(flood, method, training_fields)
    return plan_per_field(flood, method, training_fields, evaluation_fields)


def _refuse_an_input_as_output(flood: Flood, output: Path) -> None:
    for source in (flood.case._source, *(getattr(flood.model, key) for key in FILE_KEYS)):
        if isinstance(source, str) and output.exists() and split_source(source)[0].resolve() == output.resolve():
            raise InputError(f"{output}: is one of the case's inputs; choose another name")


def _work(
    flood: Flood,
    fields: Fields,
    saved: Tree,
    writer: RunFileWriter,
    clock_start: float,
    stop: Event,
    progress: _OnProgress | None,
) -> dict[str, Any]:
    case, method = flood.case, flood.case.method
    study: Study = (
        PpoStudy(flood, method, fields, saved)
        if isinstance(method, PpoMethod)
        else PerFieldStudy(flood, method, fields, saved)
    )
    header = {
        "case": json.dumps(case.model_dump()),
        "method": method.kind,
        "seed": case.run.seed,
        "ranks": flood.world.size,
        "pressure_backend": flood.pressure.backend,
        "versions": versions(),
        "inputs": stored_inputs(flood, fields),
    }
    on_progress = progress or (lambda _: None)
    return _report(drive(study, writer, header, clock_start, case.run.checkpoint_seconds, stop, on_progress))


def _report(tree: Tree) -> dict[str, Any]:
    keys = ("state", "method", "evaluations", "seconds", "seed", "ranks", "pressure_backend")
    report = {key: tree[key] for key in keys} | tree["summary"] | {"best": tree["results"].get("best")}
    return _plain(report | ({"error": tree["error"]} if "error" in tree else {}))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
