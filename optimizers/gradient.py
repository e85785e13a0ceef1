"""Descent along a gradient: the model's own if it has one, and otherwise an estimate from its ensemble."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import ceil
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forebay.core import (
    BatchEvaluator,
    Count,
    Evaluation,
    Idle,
    InputError,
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
    UsableRanks,
)
from forebay.optimizers._adam import Adam
from forebay.optimizers._own_gradient import WrongGradient, check_gradient, with_own_gradient
from forebay.optimizers._per_scenario_method import PerScenarioMethod
from forebay.optimizers._quasi_newton import QuasiNewton
from forebay.optimizers._search import SearchStudy
from forebay.optimizers._search_record import Work
from forebay.optimizers._side_by_side import SideBySideStudy, plan_side_by_side
from forebay.optimizers._slopes import slopes_by_output, slopes_by_point
from forebay.optimizers._stosag import Stosag

# Evaluations for each search, if they are not given.
_USUAL_FOR_A_COSTLY_MODEL = 100
_USUAL_FOR_A_COSTLY_ADJOINT = 30
_USUAL_FOR_A_BATCH_MODEL = 2000
_USUAL_UPDATES_BY_ADAM = 720
_FEWEST_FOR_ADAM = 20

_LEAST_COSTLY_GAIN = 1e-4  # a share of the objective; a flood's changing time steps blur anything less


class GradientMethod(PerScenarioMethod):
    """The settings of a search by gradient."""

    kind: Literal["gradient"]
    evaluations: Count | None = None
    evaluations_per_start: Count = 100  # at most, with the model's own gradient
    estimate: bool = False  # whether to estimate the gradient even if the model has one
    spread: Annotated[float, Field(gt=0, le=0.5)] = 0.05  # the greatest of an estimate's perturbations, by the bounds
    minibatch: Count = 4  # the scenarios in each of Adam's steps
    step: Annotated[float, Field(gt=0, le=0.5)] = 0.01  # Adam's, by the bounds

    why_finished = "the budget is spent, or several starts agree"

    def plan(self, model: OffersProblem, warm_start: SavedRun | None) -> Tree:
        budget = self._budget(model)
        if self.searching_each(model):
            return plan_side_by_side(model, budget)
        if self._uses_adam(model):
            return {"evaluations": budget, "episodes": budget * _scenario_count(model.problem)}
        return {"evaluations": budget}

    def study(self, model: OffersProblem, run: Run) -> Study:
        budget = self._budget(model)
        if self.searching_each(model):
            return self._per_scenario(model, run, budget)
        problem = model.problem
        if problem.gradient and not self.estimate:
            return self._by_own_gradient(model, run, budget)
        evaluate = problem.evaluate
        if isinstance(evaluate, OverScenarios) and evaluate.simulator.has_gradient and not self.estimate:
            count = evaluate.simulator.scenario_count
            work = Work(_with_gradient(evaluate.simulator, len(problem.lower), model.pointwise, count))
            span = problem.upper - problem.lower
            if self._uses_adam(model):
                adam = Adam(problem, budget, run.seed, count, self._minibatch(problem), self.step)
                return SearchStudy(model, run, work, adam, budget, partial(_folded_tasks, evaluate, span), 1)
            descent = self._descent(model, problem, budget, run.seed)
            return SearchStudy(model, run, work, descent, budget, partial(_folded_with_gradient, evaluate, span))

        work = Work.of(model)
        scenarios = work.evaluation.tasks_per_point
        stosag = Stosag(problem, budget, run.seed, scenarios, work.results, self.spread)
        return SearchStudy(model, run, work, stosag, budget, partial(_each_on_its_scenario, work))

    def usable_ranks(self, model: OffersProblem) -> UsableRanks | None:
        if not self._uses_adam(model):
            return None
        return UsableRanks(self._minibatch(model.problem), "each step waits for the scenarios of method.minibatch")

    @property
    def uses_gradient(self) -> bool:
        return not self.estimate

    def why_start_is_unused(self) -> str | None:
        return None

    def idle_keys(self, model: OffersProblem) -> Iterator[Idle]:
        yield from super().idle_keys(model)
        if self._uses_adam(model):
            yield Idle("method.evaluations_per_start", "a feedback policy is trained by Adam")
        else:
            for key in ("minibatch", "step"):
                yield Idle(f"method.{key}", "it is Adam's, which trains feedback policies by a model's own gradient")

    def _uses_adam(self, model: OffersProblem) -> bool:
        """Adam knows no constraints, so a policy that has any is left to SQP."""
        if self.estimate or self.searching_each(model):
            return False
        evaluate = model.problem.evaluate
        if not isinstance(evaluate, OverScenarios) or model.problem.constraints:
            return False
        return evaluate.simulator.has_feedback and evaluate.simulator.has_gradient

    def _minibatch(self, problem: Problem) -> int:
        """Only a mean can be estimated from a few scenarios."""
        assert isinstance(problem.evaluate, OverScenarios)
        count = _scenario_count(problem)
        return min(self.minibatch, count) if problem.evaluate.folds[0].over == "mean" else count

    def _budget(self, model: OffersProblem) -> int:
        if self.evaluations:
            return self.evaluations
        if self._uses_adam(model) and not model.pointwise:
            updates_in_a_pass = ceil(_scenario_count(model.problem) / self._minibatch(model.problem))
            return max(_USUAL_UPDATES_BY_ADAM // updates_in_a_pass, _FEWEST_FOR_ADAM)
        usual = _USUAL_FOR_A_COSTLY_MODEL if model.pointwise else _USUAL_FOR_A_BATCH_MODEL
        if self._has_costly_adjoint(model) and not self._uses_adam(model):
            usual = _USUAL_FOR_A_COSTLY_ADJOINT
        offer = self.searching_each(model)
        return usual * offer.optimised_scenario_count() if offer else usual

    def _has_costly_adjoint(self, model: OffersProblem) -> bool:
        evaluate = model.problem.evaluate if model.pointwise else None
        return isinstance(evaluate, OverScenarios) and evaluate.simulator.has_gradient and not self.estimate

    def _descent(self, model: OffersProblem, problem: Problem, budget: int, seed: int | Sequence[int]) -> QuasiNewton:
        least_gain = _LEAST_COSTLY_GAIN if self._has_costly_adjoint(model) else 0.0
        return QuasiNewton(problem, budget, seed, self.evaluations_per_start, least_gain)

    def _by_own_gradient(self, model: OffersProblem, run: Run, budget: int) -> Study:
        problem = model.problem
        try:
            check_gradient(problem, run.seed)
        except WrongGradient as error:
            raise model.error("model.gradient", str(error)) from None
        names = _with_slopes([*problem.objectives, *problem.constraints], len(problem.lower))
        work = Work(Evaluation(partial(with_own_gradient, problem), names, model.pointwise, (InputError,)))
        return SearchStudy(model, run, work, self._descent(model, problem, budget, run.seed), budget)

    def _per_scenario(self, model: OffersProblem, run: Run, budget: int) -> Study:
        assert isinstance(model, OffersPerScenario)
        each = model.per_scenario()
        is_exact = each.simulator.has_gradient and not self.estimate

        def optimiser(problem: Problem, share: int, seed: Sequence[int]) -> OneObjectiveOptimiser:
            if is_exact:
                return self._descent(model, problem, share, seed)
            return Stosag(problem, share, seed, 1, lambda _, outputs: outputs[:, 0], self.spread)

        evaluation = _with_gradient(each.simulator, len(each.problem.lower), each.pointwise, 1) if is_exact else None
        return SideBySideStudy(model, run, budget, optimiser, each, evaluation)


def _scenario_count(problem: Problem) -> int:
    assert isinstance(problem.evaluate, OverScenarios)
    return problem.evaluate.simulator.scenario_count


def _with_slopes(names: Sequence[str], variables: int) -> list[str]:
    return [*names, *(f"the slope of {name} by x{number}" for name in names for number in range(variables))]


def _with_gradient(simulator: Simulator, variables: int, pointwise: bool, tasks_per_point: int) -> Evaluation:
    names = _with_slopes(simulator.outputs, variables)
    return Evaluation(simulator.run_tasks_with_gradient, names, pointwise, tasks_per_point=tasks_per_point)


def _folded_with_gradient(
    evaluate: OverScenarios, span: np.ndarray, evaluator: BatchEvaluator, points: np.ndarray
) -> np.ndarray:
    """The one point's results over all the scenarios, and then their gradients, as a row."""
    return _folded_tasks(evaluate, span, evaluator, evaluate.simulator.tasks(points))


def _folded_tasks(
    evaluate: OverScenarios, span: np.ndarray, evaluator: BatchEvaluator, tasks: np.ndarray
) -> np.ndarray:
    """The same, over the scenarios of some tasks that have one point."""
    point = tasks[0, :-1]
    outputs, gradients = np.hsplit(evaluator(tasks), [len(evaluate.simulator.outputs)])
    weights = slopes_by_output(evaluate.combine, point, outputs)
    folded = np.einsum("rso,sov->rv", weights, gradients.reshape(*outputs.shape, -1))
    if evaluate.cheap_constraints:
        folded += slopes_by_point(evaluate.combine, point, outputs, span)
    return np.append(evaluate.combine(point[None], outputs[None]), folded)[None]


def _each_on_its_scenario(work: Work, evaluator: BatchEvaluator, rows: np.ndarray) -> np.ndarray:
    """The outputs of rows that hold a point for each scenario in turn, laid out likewise."""
    scenarios = work.evaluation.tasks_per_point
    tasks = rows.reshape(len(rows) * scenarios, -1)
    if work.divisible:
        tasks = np.column_stack([tasks, np.tile(np.arange(scenarios), len(rows))])
    return evaluator(tasks).reshape(len(rows), -1)
