"""What makes an optimiser of one objective into a method: its budget, and a study that suits the ranks."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import ClassVar

import numpy as np

from forebay.core import (
    BatchEvaluator,
    Count,
    File,
    Method,
    OffersProblem,
    OneObjectiveOptimiser,
    Problem,
    Progress,
    Run,
    SavedRun,
    Snapshot,
    SteadyOptimiser,
    Study,
    Tree,
    UsableRanks,
)
from forebay.optimizers._search_record import SearchRecord, Work
from forebay.optimizers._steady import Pace, SteadyStudy


class SearchMethod(Method):
    """A search for the best in one objective. A subclass adds its settings, and gives `optimiser`.

    To take results as they come, it also gives `steady_optimiser`, and a `pace` with rounds.
    """

    evaluations: Count | None = None

    usual_per_variable: ClassVar[int] = 15  # evaluations, if they are not given
    uses_start: ClassVar[bool] = False

    @abstractmethod
    def optimiser(self, problem: Problem, budget: int, seed: int) -> OneObjectiveOptimiser:
        """A new optimiser with these settings."""

    def steady_optimiser(self, problem: Problem, budget: int, run: Run) -> SteadyOptimiser:
        """A new optimiser with these settings, of the form that has many points out at once."""
        raise NotImplementedError

    def pace(self, variables: int) -> Pace | None:
        """How many points it can have out at once, if that is known."""
        return None

    def problem_of(self, model: OffersProblem, warm_start: SavedRun | None) -> Problem:
        """The model's, but beginning at the result of any earlier run."""
        problem = model.problem
        if warm_start is None:
            return problem
        start = model.point_from(warm_start)
        if np.any((start < problem.lower) | (start > problem.upper)):
            raise model.error("method.warm_start", f"the result in {warm_start.path} is outside this case's bounds")
        return replace(problem, start=start)

    def budget(self, variables: int) -> int:
        """The evaluations for a problem with so many variables."""
        return self.evaluations or self.usual_per_variable * variables

    def plan(self, model: OffersProblem, warm_start: SavedRun | None) -> Tree:
        budget = self.budget(len(self.problem_of(model, warm_start).lower))
        divisible = model.divisible_evaluation
        if divisible is None:
            return {"evaluations": budget}
        return {"evaluations": budget, "simulations": budget * divisible.simulator.scenario_count}

    def usable_ranks(self, model: OffersProblem) -> UsableRanks | None:
        variables = len(model.problem.lower)
        pace = self.pace(variables)
        return pace and pace.usable_ranks(Work.of(model), self.budget(variables))

    def study(self, model: OffersProblem, run: Run) -> Study:
        problem = self.problem_of(model, run.warm_start)
        variables = len(problem.lower)
        budget = self.budget(variables)
        work = Work.of(model)
        pace = self.pace(variables)
        if pace and pace.gains_from_steadiness(work, budget, run):
            steady = self.steady_optimiser(problem, budget, run)
            return SteadyStudy(model, run, work, steady, run.saved.get("checkpoint", {}), budget, pace)
        return SearchStudy(model, run, work, self.optimiser(problem, budget, run.seed), budget)

    def why_start_is_unused(self) -> str | None:
        return None if self.uses_start else super().why_start_is_unused()


class LocalMethod(SearchMethod):
    """A search that begins at the problem's start, or at the result of an earlier run."""

    warm_start: File | None = None

    uses_start = True

    @property
    def warm_start_file(self) -> str | None:
        return self.warm_start

    def why_start_is_unused(self) -> str | None:
        return "the search begins from method.warm_start" if self.warm_start else None


class SearchStudy:
    """Asks, evaluates and tells, a batch at a time. Its course is the same on any number of ranks.

    An optimiser that is told more than the problem's results gives `results_of`, from the evaluator and a batch.
    """

    def __init__(
        self,
        model: OffersProblem,
        run: Run,
        work: Work,
        optimiser: OneObjectiveOptimiser,
        budget: int,
        results_of: Callable[[BatchEvaluator, np.ndarray], np.ndarray] | None = None,
        least_interval: int = 0,  # of evaluations between rows of the history
    ) -> None:
        self._run = run
        self._optimiser = optimiser
        self._budget = budget
        self._results_of = results_of or work.evaluate_by
        self._evaluator = run.evaluator(work.evaluation)
        if run.saved:
            optimiser.restore(run.saved["checkpoint"])
        self._record = SearchRecord(model, optimiser, budget, run.saved, least_interval)

    @property
    def finished(self) -> bool:
        return self._optimiser.finished

    def running(self) -> AbstractContextManager[None]:
        return self._evaluator.running()

    def step(self) -> None:
        optimiser = self._optimiser
        batch = optimiser.ask(self._budget - optimiser.evaluations)
        optimiser.tell(batch, self._results_of(self._evaluator, batch.points))
        self._record.add_row_if_due()

    def progress(self) -> Progress:
        return self._record.progress(self._run.pending_evaluations)

    def snapshot(self) -> Snapshot:
        return self._record.snapshot(self._optimiser.state())
