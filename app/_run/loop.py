"""The one loop that drives every study: steps, checkpoints, stop requests and failure."""

import json
import logging
import platform
import time
from contextlib import ExitStack, suppress
from importlib.metadata import PackageNotFoundError, version
from threading import Event

from forebay._case.schema import Case
from forebay._run.pairing import Pairing
from forebay._run.results import results_of
from forebay.core import OnProgress, Snapshot, Study, Tree, over_in_words
from forebay.hpc import Interrupted, Journal, RunFileWriter, TooManyFailures, describe
from forebay.models import Model

_log = logging.getLogger("forebay")

_RECORDED_PACKAGES = (
    "forebay",
    "numpy",
    "scipy",
    "numba",
    "h5py",
    "mpi4py",
    "petsc4py",
    "ray",
    "torch",
    "platypus-opt",
)


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _RECORDED_PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _header(case: Case, model: Model) -> Tree:
    """The part of the run file that stays the same throughout."""
    header = {
        "case": case.model_dump_json(),
        "method": case.method.kind,
        "seed": case.run.seed,
        "ranks": model.world.size,
        "labels": model.labels,
        "versions": _versions(),
        "inputs": model.inputs(),
    }
    statistics = case.model.statistics()
    if statistics:
        header["over"] = json.dumps({name: over_in_words(over) for name, over in statistics.items()})
    return header


class Loop:
    """Steps a study, and saves it to the run file along with the `warnings` that were given on its inputs."""

    def __init__(
        self,
        pairing: Pairing,
        study: Study,
        journal: Journal,
        writer: RunFileWriter,
        stop: Event,
        clock_start: float,
        warnings: list[str],
    ) -> None:
        self._model = pairing.model
        self._study = study
        self._journal = journal
        self._writer = writer
        self._stop = stop
        self._clock_start = clock_start
        self._interval = pairing.case.run.checkpoint_seconds
        self._warnings = {"inputs": json.dumps(list(dict.fromkeys(warnings)))}
        self._header = _header(pairing.case, pairing.model)

    def drive(self, saving_seconds: float, on_progress: OnProgress) -> Tree:
        """Runs the study until it finishes or is asked to stop, and returns what was last saved."""
        self._saving_seconds = saving_seconds
        self._journal.pause = self._pause
        try:
            with self._journal.watch.stand_in(self._stop, self._save_for_the_leader, self._end_for_the_leader):
                return self._drive(on_progress)
        finally:
            self._journal.pause = lambda: None  # a cycle would keep the model's memory until a full collection

    def _drive(self, on_progress: OnProgress) -> Tree:
        study = self._study
        self._save("running")
        self._due = 0.0  # the first step is saved at once, so that there is a result to look at
        too_many = None
        with ExitStack() as resources:
            try:
                if not (study.finished or self._stop.is_set()):
                    resources.enter_context(study.running())
                    too_many = self._step_to_the_end(on_progress)
                    if not study.finished:
                        self._save("running")  # a job near its time limit may not live to wind down
            except BaseException as error:
                # The study may be halfway through a step, so the last checkpoint stands.
                ending = {"state": "stopped"} if self._stop.is_set() else {"state": "failed", "error": describe(error)}
                with suppress(OSError):
                    self._writer.save(self._saved | ending)
                raise
        if too_many is None:
            return self._finish() if study.finished else self._save("stopped")
        self._writer.save(self._tree("failed", study.snapshot()) | {"error": str(too_many)})
        raise too_many

    def _finish(self) -> Tree:
        """Has the model check the result. The result is saved even if that check fails."""
        snapshot = self._study.snapshot()
        tree = self._tree("finished", snapshot)
        try:
            if snapshot.solution is not None:
                on_result = self._model.warnings_on_result(snapshot.solution)
                tree["warnings"] = self._warnings | {"result": json.dumps(on_result)}
                if final := self._model.final_state(snapshot.solution):
                    tree["final"] = final
        finally:
            self._writer.save(tree)
        return tree

    def _step_to_the_end(self, on_progress: OnProgress) -> TooManyFailures | None:
        try:
            while not self._study.finished:
                self._study.step()
                on_progress(self._study.progress())
                self._pause()
            self._journal.check(final=True)
        except TooManyFailures as error:
            return error
        except Interrupted:
            pass
        return None

    def _pause(self) -> None:
        if self._stop.is_set():
            raise Interrupted
        if time.monotonic() >= self._due or self._journal.watch.overdue.keys() != self._saved_overdue:
            self._save("running")

    def _save_for_the_leader(self) -> None:
        with suppress(OSError):  # the leader will meet the same error, and report it
            self._save("running")

    def _end_for_the_leader(self) -> None:
        with suppress(OSError):
            self._save("stopped")
        _log.warning("The evaluation cannot be interrupted, so the job ends here. The run is saved.")
        self._model.world.end_now()

    def _tree(self, state: str, snapshot: Snapshot) -> Tree:
        return {
            "state": state,
            "progress": 1.0 if self._study.finished else self._study.progress().fraction,
            "seconds": time.monotonic() - self._clock_start,
            "saving_seconds": self._saving_seconds,
            **self._header,
            "warnings": self._warnings,
            "evaluations": snapshot.evaluations,
            "summary": snapshot.summary,
            "history": dict(snapshot.history),
            "results": results_of(snapshot.solution),
            "checkpoint": snapshot.checkpoint,
            **snapshot.groups,
            **self._journal.snapshot(),
        }

    def _save(self, state: str) -> Tree:
        start = time.monotonic()
        tree = self._tree(state, self._study.snapshot())
        self._writer.save(tree)
        self._saved = tree
        self._saved_overdue = set(self._journal.watch.overdue)
        self._due = max(start + self._interval, time.monotonic() + self._interval / 2)
        self._saving_seconds += time.monotonic() - start
        return tree
