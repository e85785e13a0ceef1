"""What a model can offer a method. A method names the offer that it needs, and suits each model that makes it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import ClassVar, NamedTuple

import numpy as np

from forebay.core._errors import InputError
from forebay.core._policy import Policy
from forebay.core._problem import Function, Problem
from forebay.core._scenarios import OverScenarios
from forebay.core._simulator import Simulator, Stepper
from forebay.core._solution import Solution
from forebay.core._tree import Tree
from forebay.core._views import SavedRun


class Offer(ABC):
    """A model makes an offer by inheriting from it."""

    offered: ClassVar[str]  # completes "this method needs ..."

    @abstractmethod
    def error(self, key: str, cause: str) -> InputError:
        """An error that blames a key of the case."""


class Evaluation(NamedTuple):
    """Work for an evaluator: a function of a batch of points, and the names of its results."""

    function: Function
    names: Sequence[str]
    pointwise: bool  # whether it gains nothing from a batch
    mistakes: tuple[type[Exception], ...] = ()  # errors that end the run if they come before any success
    tasks_per_point: int = 1  # how many of the function's rows make up one of the method's evaluations
    together: int = 1  # a batch is quickest, for each point, in multiples of this


class OffersProblem(Offer):
    """A model whose policy or design is a point within bounds."""

    offered = "a problem with bounded variables"

    @property
    @abstractmethod
    def problem(self) -> Problem:
        """The problem on the scenarios that the case optimises on."""

    @property
    def variable_names(self) -> list[str]:
        """The names of the problem's variables."""
        return [f"x{number}" for number in range(len(self.problem.lower))]

    @property
    def pointwise(self) -> bool:
        """Whether evaluations gain nothing from coming in a batch."""
        return False

    @property
    def together(self) -> int:
        """How many points its simulator runs side by side, so that fewer take as long."""
        return 1

    @property
    def evaluation(self) -> Evaluation:
        """The problem as work for an evaluator."""
        problem = self.problem
        names = [*problem.objectives, *problem.constraints]
        return Evaluation(problem.evaluate, names, self.pointwise, (InputError,), together=self.together)

    @property
    def divisible_evaluation(self) -> OverScenarios | None:
        """The problem's `evaluate`, if it is worth sharing one point's scenarios among ranks."""
        evaluate = self.problem.evaluate
        return evaluate if self.pointwise and isinstance(evaluate, OverScenarios) else None

    @property
    def default_epsilons(self) -> tuple[float, ...] | None:
        """The least difference that matters in each objective, if the model knows."""
        return None

    def point_from(self, earlier: SavedRun) -> np.ndarray:
        """The result of an earlier run, as a point of this problem."""
        solution = earlier.solution
        if list(solution.names.variables) != self.variable_names or len(solution) != 1:
            raise InputError(f"{earlier.path}: its result is not one point with this case's variables")
        return solution.parameters[0]

    def compile(self) -> None:
        """Fills Numba's cache, so that the ranks of a job need not each compile the same kernels."""

    @abstractmethod
    def search_label(self, objective: str) -> str:
        """What to call an objective as the search sees it."""

    @abstractmethod
    def solution(self, points: np.ndarray, results: np.ndarray, seeds: np.ndarray | None = None) -> Solution | None:
        """The points with their results [point, objectives then constraints], as the user should see them.

        It is None if there are no points, or if they failed.
        """


class PerScenario(NamedTuple):
    """A problem that is solved once for each scenario, as if that scenario were known."""

    problem: Problem
    simulator: Simulator
    pointwise: bool
    steps: int | None  # of the schedule that a point holds, if the run file keeps it so and not as variables
    baselines: dict[str, float]  # for the run's summary


class OffersPerScenario(Offer):
    """A model that gives each scenario a schedule of its own, under a method that can search for many at once."""

    offered = "a schedule for each scenario"

    @property
    @abstractmethod
    def wants_per_scenario(self) -> bool | None:
        """Whether the case asks for that, or for one schedule. It is None if that is left to the method."""

    @abstractmethod
    def optimised_scenario_count(self) -> int:
        """How many scenarios get a schedule. This simulates nothing."""

    @abstractmethod
    def per_scenario(self) -> PerScenario:
        """The problem of each of those scenarios. The simulator's outputs are that problem's results."""

    def schedule_rows(self, point: np.ndarray, scenarios: np.ndarray | str | PathLike[str] | None) -> list[Tree]:
        """The rows that `evaluate` would give for one such schedule, whatever kind of policy the case seeks."""
        raise NotImplementedError

    def inputs_for_foresight(self, scenarios: np.ndarray | str | PathLike[str] | None) -> Tree:
        """Its inputs as a run file keeps them, but to optimise on the scenarios that it would be evaluated on."""
        raise NotImplementedError


class OffersSteps(Offer):
    """A model that can be stepped, with a reward at each step. A fidelity below 1 is a coarser copy of it."""

    offered = "a simulator that advances in steps"

    reward: str  # the name of the objective that the rewards add up to
    baseline: str  # the name of the stepper's usual controls

    @property
    @abstractmethod
    def ranks_per_stepper(self) -> int:
        """How many ranks one stepper keeps busy."""

    @abstractmethod
    def plan_training(self, levels: Sequence[float], fidelities: Sequence[float]) -> Tree:
        """What `check` says of training on the `levels` with steppers at all the `fidelities`. It builds none."""

    @abstractmethod
    def training_steppers(self, fidelities: Sequence[float]) -> Mapping[float, Stepper]:
        """A stepper on the training scenarios at each fidelity."""

    def trained_solution(self, policy: Policy, returns: np.ndarray) -> Solution:
        """A trained network with its results, given its return on each training scenario."""
        arrays = policy.arrays()
        parameters = np.concatenate([array.ravel() for array in arrays.values() if array.ndim])
        return Solution.of_policy("neural", arrays, parameters, self.reward, [returns.mean()], by_scenario=returns)

    @abstractmethod
    def stepper(self, scenarios: np.ndarray | str | PathLike[str] | None) -> Stepper:
        """A stepper on the given scenarios, or else on the training ones."""
