"""The base of every model: what the commands ask of it, and what it offers every method."""

import logging
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from math import isfinite
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from forebay.core import InputError, Names, OffersProblem, Problem, Solution, Tree, objective_signs, snapped
from forebay.formats import ArraySource, read_points
from forebay.hpc import World, evaluate_once
from forebay.models._shared.table import ModelCase, TableT

_log = logging.getLogger("forebay")


class Applied(NamedTuple):
    """Results [objectives then constraints] of some points on the scenarios that they are evaluated on."""

    by_scenario: np.ndarray  # [point, scenario, result]
    overall: np.ndarray  # [point, result]


class Model(OffersProblem, Generic[TableT]):
    """A case's `[model]` made ready to simulate. A subclass must give `_problem_on`, and may add other offers.

    `stored` holds the inputs that a run file kept; without it, the case's own files are read. As written here,
    `simulate` and `evaluate` suit a model whose Problem is all that there is to it.
    """

    shown_outputs: ClassVar[Mapping[str, str]] = {}  # the titles of the outputs that the command line shows

    def __init__(self, case: ModelCase[TableT], world: World, stored: Tree | None) -> None:
        self.case = case
        self.table = case.table
        self.world = world
        self.files_read: list[str] = []  # beyond those that the case names, so that no output replaces one
        self._stored = stored

    def error(self, key: str, cause: str) -> InputError:
        return self.case.error(key, cause)

    # ---- The problem

    @abstractmethod
    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        """The problem on the given scenarios, or else on those that the case optimises on."""

    @cached_property
    def problem(self) -> Problem:
        return self._problem_on(None)

    @property
    def objective_count(self) -> int:
        """How many objectives there are. A model whose problem is slow to build can say so without it."""
        return len(self.problem.objectives)

    def search_label(self, objective: str) -> str:
        return self.table.search_label(objective)

    def solution(self, points: np.ndarray, results: np.ndarray, seeds: np.ndarray | None = None) -> Solution | None:
        if not len(points) or not np.isfinite(results).all():
            return None
        problem = self.problem
        objectives, constraints = np.hsplit(results, [len(problem.objectives)])
        return Solution(
            kind=self.table.kind_of_points,
            names=Names(self.variable_names, problem.objectives, problem.constraints),
            parameters=_as_reported(self.as_simulated(points), problem),
            objectives=self.true_objectives(points, objectives),
            constraints=constraints,
            feasible=np.all(constraints <= 0, axis=1),
            seeds=seeds,
        )

    def true_objectives(self, points: np.ndarray, objectives: np.ndarray) -> np.ndarray:
        """The objectives [point, objective] as a user means them, where the search is given a stand-in."""
        return objectives

    def as_simulated(self, points: np.ndarray) -> np.ndarray:
        """The points [point, variable] with any rounding that the model makes, so that results show what it saw."""
        return points

    def require_mean_for_training(self) -> None:
        """Refuses any other statistic, for a method that learns from one episode at a time."""
        if any(over != "mean" for over in self.table.statistics().values()):
            cause = f"{self.case.method.kind} makes only the mean greatest; gradient and moea find policies for any"
            raise self.error("model.over", cause)

    # ---- What a run says and keeps

    @property
    def labels(self) -> Tree:
        """What to say with every answer, such as that the data is a stand-in."""
        return {}

    def inputs(self) -> Tree:
        """What the run file keeps, and later gives back as `stored`."""
        return {}

    def describe(self) -> Tree:
        """What `check` says of the model. It reads and checks every input."""
        problem = self.problem
        return {
            "variables": len(problem.lower),
            "objectives": [f"{name} ({sense})" for name, sense in problem.objectives.items()],
            "constraints": list(problem.constraints),
        }

    def warnings_before_search(self, quickly: bool) -> list[str]:
        """What a trial simulation shows to be implausible. `quickly` skips a trial that would keep a user waiting."""
        return []

    def warnings_on_result(self, solution: Solution) -> list[str]:
        """What is wrong with a finished search's result, beyond the constraints that the search saw."""
        return []

    def final_state(self, solution: Solution) -> Tree:
        """What a finished run keeps of its result for the report, which may not run a user's simulator."""
        return {}

    # ---- simulate and evaluate

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        """The answer of `simulate`: a row of `results` for each of the controls on each scenario."""
        problem = self._problem_on(scenarios)
        if controls is None:
            _log.info("No controls are given, so each variable is at the middle of its bounds.")
            points = (problem.lower + problem.upper)[None] / 2
        else:
            points = self.read_points(controls)
        results = evaluate_once(self.world, problem.evaluate, points)
        return {"results": list(self.rows(results[:, None], points))}

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        """The answer of `evaluate`: it runs the members `ids` again, and compares with what the search saw."""
        return self._answer(solution, ids, self._apply(solution.parameters[ids], scenarios))

    def _answer(self, solution: Solution, ids: np.ndarray, applied: Applied) -> dict[str, Any]:
        """The answer of `evaluate`, given the results of the members `ids`."""
        members = solution.take(ids)
        rows = list(self.rows(applied.by_scenario, members.parameters, ids))
        controls = dict(zip(ids.tolist(), members.parameters.tolist(), strict=True))
        for row in rows:
            row["controls"] = controls[row["schedule"]]

        answer = self._front_answer(solution, ids, applied.overall)
        if applied.by_scenario.shape[1] > 1:
            names = list(self.problem.objectives)
            means = applied.by_scenario[..., : len(names)].mean(axis=(0, 1))
            answer["summary"]["scenario_mean"] = _named(names, means)
        return answer | {"results": rows}

    def _front_answer(self, solution: Solution, ids: np.ndarray, overall: np.ndarray) -> dict[str, Any]:
        """Its `summary` and `policies`, given those members' results over all the scenarios."""
        names = list(self.problem.objectives)
        optimised = solution.objectives[ids]
        evaluated = overall[:, : len(names)]
        policies = [
            {"id": number, "optimised": _named(names, before), "evaluated": _named(names, after)}
            for number, before, after in zip(ids.tolist(), optimised, evaluated, strict=True)
        ]
        return {"summary": self._degradation(optimised.mean(axis=0), evaluated.mean(axis=0)), "policies": policies}

    def verdict(self, answer: dict[str, Any]) -> str:
        """A line for a person on an answer of `evaluate`, if the model has a baseline to compare with."""
        return ""

    def read_points(self, controls: ArraySource) -> np.ndarray:
        """Points [point, variable] from a user's file or array."""
        return read_points(controls, self.variable_names, self.problem.lower, self.problem.upper)

    def rows(self, results: np.ndarray, points: np.ndarray, ids: np.ndarray | None = None) -> Iterator[dict[str, Any]]:
        """The rows of an answer, from results [point, scenario, objectives then constraints]."""
        names = list(self.problem.objectives)
        constraints = list(self.problem.constraints)
        for number, (point, by_scenario) in enumerate(zip(points, results, strict=True)):
            for scenario, values in enumerate(by_scenario):
                yield {
                    "schedule": number if ids is None else int(ids[number]),
                    "scenario": scenario,
                    "objectives": _named(names, values[: len(names)]),
                    "constraints": _named(constraints, values[len(names) :]),
                    "feasible": bool(np.isfinite(values).all() and (values[len(names) :] <= 0).all()),
                    "outputs": self._outputs(point),
                }

    def _apply(self, points: np.ndarray, scenarios: ArraySource | None) -> Applied:
        """Runs the points on the given scenarios, or else on those that the model keeps for evaluation."""
        results = evaluate_once(self.world, self._problem_on(scenarios).evaluate, points)
        return Applied(results[:, None], results)

    def _outputs(self, point: np.ndarray) -> dict[str, Any]:
        return {}

    def _degradation(self, optimised: np.ndarray, evaluated: np.ndarray) -> dict[str, Any]:
        names = list(self.problem.objectives)
        loss = objective_signs(self.problem.objectives) * (evaluated - optimised)
        with np.errstate(divide="ignore", invalid="ignore"):
            worse_by = np.where(evaluated == optimised, 0.0, loss / np.abs(optimised))
        return {
            "optimised": _named(names, optimised),
            "evaluated": _named(names, evaluated),
            "degradation": _named(names, worse_by),
        }


def gain_verdict(answer: dict[str, Any], objective: str, comparison: str) -> str:
    """A verdict for a summary with a `gain`, such as "NPV 120 against 100 ...: a gain of 20.0%"."""
    schedules = len({row["schedule"] for row in answer["results"]})
    averaged = f", averaged over {schedules} schedules," if schedules > 1 else ""
    gain = answer["summary"]["gain"]
    ending = "" if gain is None else f": a gain of {gain:.1%}"
    return f"{objective}{averaged} {comparison}{ending}"


def _as_reported(points: np.ndarray, problem: Problem) -> np.ndarray:
    """Switches as the model saw them, and values a last bit from a bound on that bound.

    A value near zero stays as it was evaluated: a weight of 1e-17 beside others of 0 is a whole share.
    """
    on_bounds = snapped(points, problem.lower, problem.upper)
    points = np.where(on_bounds == 0, points, on_bounds)
    switches = np.isin(np.arange(len(problem.lower)), problem.switches)
    return np.where(switches, points >= 0.5, points)


def _named(names: list[str], values: np.ndarray) -> dict[str, float | None]:
    """JSON has no NaN, so a failed value is null."""
    return {name: value if isfinite(value) else None for name, value in zip(names, values.tolist(), strict=True)}
