"""run, resume and merge."""

import logging
import time
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

from forebay._case.loading import CaseSource, Overrides, load_case
from forebay._commands.jobs import saved_status
from forebay._run.integrity import restoring, run_file_errors
from forebay._run.loop import Loop
from forebay._run.opening import open_model, optimising_on
from forebay._run.pairing import Pairing
from forebay._run.stored import StoredRun
from forebay._run.summary import input_warnings, summarise
from forebay.core import InputError, OnProgress, Tree, recorded_warnings, warn
from forebay.formats import refuse_to_overwrite, refuse_to_replace
from forebay.hpc import Journal, RunFileWriter, Watch, World, join_failures, stop_requests

_log = logging.getLogger("forebay")


def run(
    case: CaseSource,
    output: str | PathLike[str],
    *,
    scenarios: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: OnProgress | None = None,
) -> dict[str, Any]:
    """Optimises a case into a run file, and returns its status. Under mpiexec, call it on every rank."""
    path = Path(output)

    def task(world: World) -> dict[str, Any]:
        start = time.monotonic()
        with stop_requests() as stop, run_file_errors(), recorded_warnings() as warnings:
            loaded = optimising_on(load_case(case), scenarios)
            model = open_model(loaded, world)
            refuse_to_replace(path, [loaded._source, *loaded._files, *model.files_read])
            with RunFileWriter(path) as writer:
                refuse_to_overwrite(path, overwrite, "go on with `forebay resume`, ")
                model.describe()  # reads and checks every input
                pairing = Pairing(loaded, model, resuming=False)
                warn(model.warnings_before_search(quickly=False))
                return work(pairing, {}, writer, start, stop, progress, warnings)

    return World.detect().lead(task)


def resume(
    run_file: str | PathLike[str], overrides: Overrides | None = None, *, progress: OnProgress | None = None
) -> dict[str, Any]:
    """Goes on from a run's last checkpoint; overrides can extend it. Under mpiexec, call it on every rank."""
    path = Path(run_file)

    def task(world: World) -> dict[str, Any]:
        start = time.monotonic()
        before = saved_status(path)
        if before["state"] == "finished" and not overrides:
            warn(before.get("warnings", ()))
            _log.warning("%s has finished; extend it with --set and a larger budget.", path)
            return before
        with stop_requests() as stop, run_file_errors(), RunFileWriter(path) as writer, recorded_warnings() as warnings:
            stored = StoredRun(path, world, overrides, resuming=True)
            pairing = Pairing(stored.case, stored.model, resuming=True)
            clock_start = start - stored.tree["seconds"]
            after = work(pairing, stored.tree, writer, clock_start, stop, progress, warnings)
        if after["state"] == before["state"] == "finished" and after["evaluations"] == before["evaluations"]:
            _log.warning("Nothing was left to do: %s.", stored.case.method.why_finished)
        return after

    return World.detect().lead(task)


def merge(
    run_files: Sequence[str | PathLike[str]], output: str | PathLike[str], *, overwrite: bool = False
) -> dict[str, Any]:
    """Joins finished searches of one case with consecutive seeds, as if `method.seeds` had run them in turn."""
    path = Path(output)
    runs = _seed_runs([Path(name) for name in run_files])
    refuse_to_replace(path, [*run_files, *runs[0].case._files])
    trees = [stored.tree for stored in runs]
    saved: Tree = {
        "evaluations": sum(tree["evaluations"] for tree in trees),
        "warnings": trees[0].get("warnings", {}),
        "failures": join_failures([tree["failures"] for tree in trees if "failures" in tree]),
    }
    for group in ("archives", "checkpoint"):
        saved[group] = {name: part for tree in trees for name, part in tree[group].items()}
    clock_start = time.monotonic() - sum(tree["seconds"] for tree in trees)
    with run_file_errors(), RunFileWriter(path) as writer, recorded_warnings() as warnings:
        refuse_to_overwrite(path, overwrite)
        stored = StoredRun(runs[0].path, World(), {"method.seeds": len(saved["archives"])}, resuming=True)
        pairing = Pairing(stored.case, stored.model, resuming=True)
        return work(pairing, saved, writer, clock_start, Event(), None, warnings)


def _seed_runs(paths: list[Path]) -> list[StoredRun]:
    """The runs in the order of their seeds, which must follow on from each other in one case."""

    def apart_from_seeds(stored: StoredRun) -> tuple[Tree, Tree]:
        case = stored.case.model_dump()  # with the keys that an older run file lacks
        return case["model"], case["method"] | {"seeds": None}

    if not paths:
        raise InputError("name the run files to merge")
    runs = sorted((StoredRun(path, World()) for path in paths), key=lambda stored: stored.case.run.seed)
    seed = runs[0].case.run.seed
    for stored in runs:
        if "archives" not in stored.tree:
            raise stored.lacks("front to merge")
        if stored.tree["state"] != "finished":
            raise InputError(f"{stored.path}: has not finished")
        if apart_from_seeds(stored) != apart_from_seeds(runs[0]) or not stored.same_inputs(runs[0]):
            raise InputError(f"{stored.path}: is of another case than {runs[0].path}")
        if stored.case.run.seed != seed:
            raise InputError(f"{stored.path}: has seed {stored.case.run.seed} where {seed} should follow")
        seed += len(stored.tree["archives"])
    return runs


def work(
    pairing: Pairing,
    saved: Tree,
    writer: RunFileWriter,
    clock_start: float,
    stop: Event,
    progress: OnProgress | None,
    warnings: list[str],
) -> dict[str, Any]:
    """Drives the study, and returns its status. The `warnings` logged until it starts are kept in the run file."""
    world = pairing.model.world
    with restoring(saved, "checkpoint"):
        journal = Journal(saved, pairing.case.run.max_failed_share, Watch(world.hosts))
        study = pairing.study(saved, journal)
    loop = Loop(pairing, study, journal, writer, stop, clock_start, input_warnings(saved) + warnings)
    warn(pairing.case.method.doubts_on_ranks(pairing.model, world.size))  # of this job alone, so it is not kept
    last_saved = loop.drive(saved.get("saving_seconds", 0.0), progress or (lambda _: None))
    report = summarise(last_saved)
    warn(report.get("warnings", ()))
    return report
