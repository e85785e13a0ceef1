"""A study is a method at work on a model. This is all that the run loop and a study know of each other."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from forebay.core._offers import Evaluation
from forebay.core._solution import Solution
from forebay.core._tree import Tree
from forebay.core._views import SavedRun


@dataclass(frozen=True)
class Progress:
    """How far a run has come, as a fraction and as a line for a person."""

    fraction: float
    text: str


OnProgress = Callable[[Progress], None]


@dataclass(frozen=True)
class Snapshot:
    """What a study has saved in the run file. The study is later made again from the same names."""

    evaluations: int
    solution: Solution | None
    summary: Tree  # figures for `status`; any text is JSON
    history: Mapping[str, np.ndarray]  # columns of equal length
    checkpoint: Tree
    groups: Tree = field(default_factory=dict)  # any more of the run file's groups, by name


class Study(Protocol):
    """One loop drives every study, and owns checkpoints, signals and failure."""

    @property
    def finished(self) -> bool:
        """Whether there is nothing left to do."""

    def running(self) -> AbstractContextManager[None]:
        """Holds whatever `step` needs, such as Ray. Leaving it brings in any work that is still out."""

    def step(self) -> None:
        """Does a short piece of work, after which a snapshot can be resumed; so can one taken in a pause."""

    def progress(self) -> Progress:
        """How far it has come."""

    def snapshot(self) -> Snapshot:
        """Its results and its state, as they stand."""


class BatchEvaluator(Protocol):
    """Turns points into results over all the ranks of a job. A point that fails is recorded, and gets NaN."""

    def running(self) -> AbstractContextManager[None]:
        """Holds the other ranks as workers."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """It may pause for a snapshot, so an optimiser must leave its state alone between `ask` and `tell`."""


class PointStream(Protocol):
    """Evaluates points over all the ranks of a job, and gives each one's results as soon as they are ready."""

    @property
    def seconds_per_task(self) -> float:
        """The mean, lately; 0 until it is known."""

    def running(self) -> AbstractContextManager[None]:
        """Holds the other ranks as workers. Leaving it brings in what they have done."""

    def room(self) -> int:
        """How many more tasks it could begin now."""

    def put(self, label: int, tasks: np.ndarray) -> None:
        """Adds a point, as its tasks [task, input]."""

    def advance(self) -> None:
        """Hands out tasks, and waits a moment for results. A snapshot may be taken meanwhile."""

    def take_finished(self) -> dict[int, np.ndarray]:
        """The outputs [task, output] of each point that is complete, by its label. A failed task's are NaN."""


class Run(Protocol):
    """What a study is given beside its model. A method that organises the ranks itself takes `hpc.ParallelRun`."""

    seed: int
    saved: Tree  # the run file as it was last saved; empty for a new run
    warm_start: SavedRun | None  # another run, for a new one to start from

    @property
    def ranks(self) -> int:
        """How many the job has."""

    @property
    def pending_evaluations(self) -> int:
        """How many evaluations are done and would be saved, but have not been told."""

    @property
    def is_stopping(self) -> bool:
        """Whether a stop has been requested, so that a step should end."""

    def evaluator(self, evaluation: Evaluation) -> BatchEvaluator:
        """An evaluator for this work."""

    def stream(self, evaluation: Evaluation, usual_points: int) -> PointStream:
        """A stream for this work. However cheap it is, not many more than `usual_points` are out, or two a rank."""


class History:
    """Columns of figures that grow by a row at a time, and go on from those in a run file."""

    def __init__(self, names: Iterable[str], saved: Tree) -> None:
        earlier = saved.get("history", {})
        self.columns: dict[str, list[float]] = {name: list(earlier.get(name, ())) for name in names}

    def add(self, row: Mapping[str, float]) -> None:
        """Appends a value to each column."""
        for name, column in self.columns.items():
            column.append(row[name])

    def arrays(self) -> dict[str, np.ndarray]:
        """The columns as a snapshot holds them."""
        return {name: np.array(column) for name, column in self.columns.items()}
