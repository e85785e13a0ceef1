"""A search for each scenario of a model, as if that scenario were known.

The searches share one budget and advance side by side, so that a stopped run has a schedule for every scenario.
A model that does not offer this gets a single search.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from forebay.core import (
    Batch,
    Evaluation,
    History,
    OffersPerScenario,
    OffersProblem,
    OneObjectiveOptimiser,
    PerScenario,
    Problem,
    Progress,
    Run,
    Snapshot,
    Solution,
    Tree,
)
from forebay.optimizers._search_record import history_row, search_progress

# From a problem, a budget and a seed.
NewOptimiser = Callable[[Problem, int, Sequence[int]], OneObjectiveOptimiser]


def plan_side_by_side(model: OffersProblem, budget: int) -> Tree:
    """How the budget would be shared."""
    if not isinstance(model, OffersPerScenario) or model.wants_per_scenario is False:
        return {"evaluations": budget}
    searches = model.optimised_scenario_count()
    if budget < searches:
        raise model.error("method.evaluations", f"is shared by {searches} scenarios, so must be at least {searches}")
    return {"searches": searches, "variables": len(model.variable_names), "evaluations_per_search": budget // searches}


class SideBySideStudy:
    """A study of several searches at once. Each step evaluates a batch of every search together.

    Without `per_scenario` there is a single search. An `evaluation` takes the place of its simulator's own.
    """

    def __init__(
        self,
        model: OffersProblem,
        run: Run,
        budget: int,
        new_optimiser: NewOptimiser,
        per_scenario: PerScenario | None,
        evaluation: Evaluation | None = None,
    ) -> None:
        self._model = model
        self._run = run
        self._budget = budget
        self._per_scenario = per_scenario
        if per_scenario:
            problem = per_scenario.problem
            simulator = per_scenario.simulator
            searches = simulator.scenario_count
            evaluation = evaluation or Evaluation(simulator.run_tasks, simulator.outputs, per_scenario.pointwise)
        else:
            problem = model.problem
            searches = 1
            evaluation = model.evaluation
        (self._objective,) = problem.objectives
        self._evaluator = run.evaluator(evaluation)

        each, left_over = divmod(budget, searches)
        self._shares = [each + 1] * left_over + [each] * (searches - left_over)
        self._optimisers = [
            new_optimiser(problem, share, [run.seed, number]) for number, share in enumerate(self._shares)
        ]
        states = run.saved.get("checkpoint", {}).values()
        for optimiser, state in zip(self._optimisers, states, strict=False):
            optimiser.restore(state)

        self._history = History(["evaluations", "best"], run.saved)
        if problem.constraints:
            unknown = [np.nan] * len(self._history.columns["best"])  # an older run file does not say
            self._history.columns["feasible"] = list(run.saved.get("history", {}).get("feasible", unknown))

    @property
    def finished(self) -> bool:
        return all(optimiser.finished for optimiser in self._optimisers)

    def running(self) -> AbstractContextManager[None]:
        return self._evaluator.running()

    def step(self) -> None:
        with_shares = zip(self._optimisers, self._shares, strict=True)
        batches = [optimiser.ask(max(0, share - optimiser.evaluations)) for optimiser, share in with_shares]
        results_by_search = self._evaluate(batches)
        for optimiser, batch, results in zip(self._optimisers, batches, results_by_search, strict=True):
            if len(results):
                optimiser.tell(batch, results)
        self._history.add(history_row(self._evaluations(), self._overall_best()))

    def progress(self) -> Progress:
        label = self._model.search_label(self._objective)
        evaluations = self._evaluations() + self._run.pending_evaluations
        return search_progress(evaluations, self._budget, label, self._overall_best())

    def snapshot(self) -> Snapshot:
        return Snapshot(
            evaluations=self._evaluations(),
            solution=self._solution(),
            summary=self._per_scenario.baselines if self._per_scenario else {},
            history=self._history.arrays(),
            checkpoint={f"search_{number}": optimiser.state() for number, optimiser in enumerate(self._optimisers)},
        )

    def _evaluate(self, batches: list[Batch]) -> list[np.ndarray]:
        """The results of each search's batch, from one call of the evaluator."""
        counts = [len(batch.points) for batch in batches]
        points = np.concatenate([batch.points for batch in batches])
        if self._per_scenario:
            scenarios = np.repeat(np.arange(len(batches)), counts)
            points = np.column_stack([points, scenarios])
        return np.split(self._evaluator(points), np.cumsum(counts)[:-1])

    def _solution(self) -> Solution | None:
        points = np.array([optimiser.best.point for optimiser in self._optimisers])
        results = self._best_results()
        if not self._per_scenario or self._per_scenario.steps is None:
            return self._model.solution(points, results)
        if not np.isfinite(results).all():
            return None
        arrays = {"controls": points.reshape(len(points), self._per_scenario.steps, -1)}
        values = results[:, 0]
        return Solution.of_policy("per-scenario", arrays, points, self._objective, values, by_scenario=values)

    def _overall_best(self) -> np.ndarray:
        """The mean of the searches' best objectives, and the worst of each constraint."""
        results = self._best_results()
        return np.append(results[:, 0].mean(), results[:, 1:].max(axis=0))

    def _best_results(self) -> np.ndarray:
        return np.array([optimiser.best.results for optimiser in self._optimisers])

    def _evaluations(self) -> int:
        return sum(optimiser.evaluations for optimiser in self._optimisers)
