"""The one loop that drives every study: steps, checkpoints, stop requests and failure."""

import platform
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib.metadata import PackageNotFoundError, version
from threading import Event

from forebay._studies.study import Progress, Study
from forebay.hpc._runfile import RunFileWriter, Tree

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


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _RECORDED_PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def drive(
    study: Study,
    writer: RunFileWriter,
    header: Tree,
    clock_start: float,
    checkpoint_seconds: float,
    stop: Event,
    on_progress: Callable[[Progress], None],
) -> Tree:
    """Runs the study until it finishes or is asked to stop, and returns what was last saved."""

    def save(state: str) -> Tree:
        tree = {"state": state, "seconds": time.monotonic() - clock_start, **header, **study.snapshot()}
        writer.save(tree)
        return tree

    saved = save("running")
    with ExitStack() as resources:
        try:
            if not (study.finished or stop.is_set()):
                resources.enter_context(study.running())
            due = 0.0  # the first step is saved at once, so that there is a result to look at
            while not (study.finished or stop.is_set()):
                study.step()
                on_progress(study.progress())
                # Also before winding down, which a job near its time limit may not live to finish.
                if time.monotonic() >= due or stop.is_set():
                    saved, due = save("running"), time.monotonic() + checkpoint_seconds
        except BaseException as error:
            # The study may be halfway through a step, so the last checkpoint stands.
            ending = {"state": "stopped"} if stop.is_set() else {"state": "failed", "error": _describe(error)}
            with suppress(OSError):
                writer.save(saved | ending)
            raise
    return save("finished" if study.finished else "stopped")


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".encode(errors="replace").decode().replace("\0", "")
