"""Descent along a gradient: the model's own if it has one, and otherwise an estimate from its ensemble."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forebay.core import (
    BatchEvaluator,
    Count,
    Evaluation,
    Idle,
    Method,
    OffersPerScenario,
    OffersProblem,
    OneObjectiveOptimiser,
    OverScenarios,
    Problem,
    Run,
    SavedRun,
    Simulator,
    Study,
    Tree,
)
from forebay.optimizers._quasi_newton import QuasiNewton
from forebay.optimizers._search import SearchStudy
from forebay.optimizers._search_record import Work
from forebay.optimizers._side_by_side import SideBySideStudy, plan_side_by_side
from forebay.optimizers._slopes import slopes_by_output, slopes_by_point
from forebay.optimizers._stosag import Stosag

# Evaluations for each search, if they are not given.
_USUAL_FOR_A_COSTLY_MODEL = 100
_USUAL_FOR_A_BATCH_MODEL = 2000


class GradientMethod(Method):
    """The settings of a search by gradient."""

    kind: Literal["gradient"]
    evaluations: Count | None = None
    evaluations_per_start: Count = 100  # at most, with the model's own gradient
    estimate: bool = False  # whether to estimate the gradient even if the model has one
    spread: Annotated[float, Field(gt=0, le=0.5)] = 0.05  # the greatest of an estimate's perturbations, by the bounds
    fields: Literal["training", "evaluation"] = "training"

    policy_kinds = ("schedule", "per-scenario")
    why_finished = "the budget is spent, or several starts agree"

    def plan(self, model: OffersProblem, warm_start: SavedRun | None) -> Tree:
        budget = self._budget(model)
        return plan_side_by_side(model, budget) if _is_per_scenario(model) else {"evaluations": budget}

    def study(self, model: OffersProblem, run: Run) -> Study:
        budget = self._budget(model)
        if _is_per_scenario(model):
            return self._per_scenario(model, run, budget)
        problem = model.problem
        evaluate = problem.evaluate
        if isinstance(evaluate, OverScenarios) and evaluate.simulator.has_gradient and not self.estimate:
            count = evaluate.simulator.scenario_count
            work = Work(_with_gradient(evaluate.simulator, len(problem.lower), model.pointwise, count))
            results_of = partial(_folded_with_gradient, evaluate, problem.upper - problem.lower)
            return SearchStudy(
                model, run, work, QuasiNewton(problem, budget, run.seed, self.evaluations_per_start), budget, results_of
            )

        work = Work.of(model)
        scenarios = work.evaluation.tasks_per_point
        stosag = Stosag(problem, budget, run.seed, scenarios, work.results, self.spread)
        return SearchStudy(model, run, work, stosag, budget, partial(_each_on_its_scenario, work))

    def why_start_is_unused(self) -> str | None:
        return None

    @property
    def scenario_set(self) -> str:
        return self.fields

    def idle_keys(self, model: OffersProblem) -> Iterator[Idle]:
        if not isinstance(model, OffersPerScenario):
            yield Idle("method.fields", "only a well-control model has fields")

    def _budget(self, model: OffersProblem) -> int:
        usual = _USUAL_FOR_A_COSTLY_MODEL if model.pointwise else _USUAL_FOR_A_BATCH_MODEL
        searches = (
            model.optimised_scenario_count() if isinstance(model, OffersPerScenario) and _is_per_scenario(model) else 1
        )
        return self.evaluations or usual * searches

    def _per_scenario(self, model: OffersProblem, run: Run, budget: int) -> Study:
        assert isinstance(model, OffersPerScenario)
        each = model.per_scenario()
        is_exact = each.simulator.has_gradient and not self.estimate

        def optimiser(problem: Problem, share: int, seed: Sequence[int]) -> OneObjectiveOptimiser:
            if is_exact:
                return QuasiNewton(problem, share, seed, self.evaluations_per_start)
            return Stosag(problem, share, seed, 1, lambda _, outputs: outputs[:, 0], self.spread)

        evaluation = _with_gradient(each.simulator, len(each.problem.lower), each.pointwise, 1) if is_exact else None
        return SideBySideStudy(model, run, budget, optimiser, each, evaluation)


def _is_per_scenario(model: OffersProblem) -> bool:
    return isinstance(model, OffersPerScenario) and model.wants_per_scenario is True


def _with_gradient(simulator: Simulator, variables: int, pointwise: bool, tasks_per_point: int) -> Evaluation:
    slopes = [f"the slope of {name} by x{number}" for name in simulator.outputs for number in range(variables)]
    names = [*simulator.outputs, *slopes]
    return Evaluation(simulator.run_tasks_with_gradient, names, pointwise, tasks_per_point=tasks_per_point)


def _folded_with_gradient(
    evaluate: OverScenarios, span: np.ndarray, evaluator: BatchEvaluator, points: np.ndarray
) -> np.ndarray:
    """The one point's results over all the scenarios, and then their gradients, as a row."""
    (point,) = points
    simulator = evaluate.simulator
    outputs, gradients = np.hsplit(evaluator(simulator.tasks(points)), [len(simulator.outputs)])
    weights = slopes_by_output(evaluate.combine, point, outputs)
    folded = np.einsum("rso,sov->rv", weights, gradients.reshape(*outputs.shape, -1))
    folded += slopes_by_point(evaluate.combine, point, outputs, span)
    return np.append(evaluate.combine(points, outputs[None]), folded)[None]


def _each_on_its_scenario(work: Work, evaluator: BatchEvaluator, rows: np.ndarray) -> np.ndarray:
    """The outputs of rows that hold a point for each scenario in turn, laid out likewise."""
    scenarios = work.evaluation.tasks_per_point
    tasks = rows.reshape(len(rows) * scenarios, -1)
    if work.divisible:
        tasks = np.column_stack([tasks, np.tile(np.arange(scenarios), len(rows))])
    return evaluator(tasks).reshape(len(rows), -1)
