"""What a study is given beside its model: the job's ranks, and the run so far."""

from dataclasses import dataclass

from forebay.core import Evaluation, SavedRun, Solution, Tree
from forebay.hpc._evaluator import Evaluator
from forebay.hpc._guard import Guard
from forebay.hpc._journal import Journal
from forebay.hpc._signals import stop_requested
from forebay.hpc._stream import Stream
from forebay.hpc._world import World


@dataclass
class ParallelRun:
    """A `core.Run`, with what a method needs to organise the ranks itself."""

    world: World
    journal: Journal
    seed: int
    ray_address: str | None
    saved: Tree  # the run file as it was last saved; empty for a new run
    solution: Solution | None  # the one in it
    warm_start: SavedRun | None  # another run, for a new one to start from

    @property
    def ranks(self) -> int:
        return self.world.size

    @property
    def pending_evaluations(self) -> int:
        return self.journal.pending_evaluations

    @property
    def is_stopping(self) -> bool:
        return stop_requested()

    def guard(self, evaluation: Evaluation) -> Guard:
        """The work, made to survive points that fail."""
        return Guard(
            evaluation.function, evaluation.names, evaluation.pointwise, evaluation.mistakes, evaluation.together
        )

    def evaluator(self, evaluation: Evaluation) -> Evaluator:
        """An evaluator that shares this work over all the ranks."""
        self.journal.tasks_per_point = evaluation.tasks_per_point
        return Evaluator(self.world, self.guard(evaluation), self.journal)

    def stream(self, evaluation: Evaluation, usual_points: int) -> Stream:
        """A stream that shares this work over all the ranks."""
        self.journal.tasks_per_point = evaluation.tasks_per_point
        return Stream(self.world, self.guard(evaluation), self.journal, usual_points * evaluation.tasks_per_point)
