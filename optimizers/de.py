"""Differential evolution, best/1/bin with dither and deferred selection (Storn and Price).

SciPy's cannot be asked and told, nor give up its state as arrays, so it could not be resumed.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from forebay.core import (
    BadKey,
    Batch,
    Count,
    Leader,
    OffersProblem,
    Problem,
    Run,
    SavedRun,
    Share,
    Study,
    Tree,
    UsableRanks,
    snapped,
)
from forebay.optimizers._per_scenario_method import PerScenarioMethod
from forebay.optimizers._problem import sign_of_one_objective
from forebay.optimizers._random import latin_hypercube, pack_generator, unpack_generator
from forebay.optimizers._ranking import best_index, standing_of
from forebay.optimizers._search_record import Work
from forebay.optimizers._side_by_side import SideBySideStudy, plan_side_by_side
from forebay.optimizers._steady import STRANGER, Pace, SteadyStudy

_LEAST_ROUNDS = 50
_Form = TypeVar("_Form", bound="DeOptimiser")
_Weight = Annotated[float, Field(ge=0, le=2)]


class DeMethod(PerScenarioMethod):
    """Differential evolution's settings. Where the model offers that, each scenario gets a search of its own."""

    kind: Literal["de"]
    evaluations: Count = 160_000
    population: Annotated[int, Field(ge=4, le=100_000)] = 16
    crossover: Share = 0.15  # the chance that a trial takes a variable from its mutant
    mutation: tuple[_Weight, _Weight] = (0.5, 1.0)  # each generation draws its weight from this range
    asynchronous: bool = True  # on several ranks, whether results are taken as they come

    usually_per_scenario = True

    @model_validator(mode="after")
    def _check_mutation(self) -> Self:
        least, greatest = self.mutation
        if least > greatest:
            raise BadKey("mutation", "must be [least, greatest]")
        return self

    def plan(self, model: OffersProblem, warm_start: SavedRun | None) -> Tree:
        return plan_side_by_side(model, self.evaluations)

    def study(self, model: OffersProblem, run: Run) -> Study:
        offer = self.searching_each(model)
        work = None if offer else Work(model.evaluation)
        if work and self._pace().gains_from_steadiness(work, self.evaluations, run):
            checkpoint = run.saved.get("checkpoint", {})
            state = checkpoint.get("search_0", checkpoint)  # which is where a study side by side keeps it
            optimiser = self._optimiser(model.problem, self.evaluations, [run.seed, 0], SteadyDe)
            return SteadyStudy(model, run, work, optimiser, state, self.evaluations, self._pace())
        each = offer.per_scenario() if offer else None
        return SideBySideStudy(model, run, self.evaluations, partial(self._optimiser, form=DeOptimiser), each)

    def usable_ranks(self, model: OffersProblem) -> UsableRanks:
        offer = self.searching_each(model)
        if offer is None:
            return self._pace().usable_ranks(Work(model.evaluation), self.evaluations)
        searches = offer.optimised_scenario_count()
        return UsableRanks(searches * self.population, f"it waits for each generation of its {searches} searches")

    def _pace(self) -> Pace:
        return Pace(self.population, _LEAST_ROUNDS if self.asynchronous else None)

    def _optimiser(self, problem: Problem, budget: int, seed: Sequence[int], form: type[_Form]) -> _Form:
        return form(
            problem, budget, population=self.population, crossover=self.crossover, mutation=self.mutation, seed=seed
        )


class DeOptimiser:
    """A population whose members are each challenged by one trial point in every generation.

    Any feasible point beats any infeasible one, and a NaN result loses to both.
    """

    def __init__(
        self,
        problem: Problem,
        evaluations: int,
        *,
        population: int,
        crossover: float,
        mutation: tuple[float, float],
        seed: int | Sequence[int],
    ) -> None:
        self._sign = sign_of_one_objective(problem, "differential evolution")
        if population < 4:
            raise ValueError("the population must be at least 4")
        self._lower = problem.lower
        self._upper = problem.upper
        self._budget = evaluations
        self._crossover = crossover
        self._mutation = mutation

        # The state. The first members have no results, so the first trials take their places.
        self._random = np.random.default_rng(seed)
        self._trials = latin_hypercube(self._random, population, problem.lower, problem.upper)
        self._members = self._trials.copy()
        self._results = np.full((population, 1 + len(problem.constraints)), np.nan)
        self._told = 0

    @property
    def evaluations(self) -> int:
        return self._told

    @property
    def finished(self) -> bool:
        return self._told >= self._budget

    @property
    def best(self) -> Leader:
        leader = best_index(self._results, self._sign)
        return Leader(self._members[leader].copy(), self._results[leader].copy())

    def figures(self) -> dict[str, float]:
        return {}

    def ask(self, most: int) -> Batch:
        """The first of the generation's trials that have no result yet."""
        return Batch(self._trials[self._waiting()[:most]])

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        """Each trial replaces its member if it is no worse. After the last of a generation, the next is bred."""
        results = np.asarray(results, dtype=float).reshape(len(results), -1)
        waiting = self._waiting()
        if len(results) > len(waiting) or results.shape[1] != self._results.shape[1]:
            raise ValueError(f"results of shape {results.shape} do not fit the points that were asked for")

        challenged = waiting[: len(results)]
        trials = standing_of(results, self._sign)
        members = standing_of(self._results[challenged], self._sign)
        wins = trials.is_no_worse_than(members)
        replaced = challenged[wins]
        self._members[replaced] = self._trials[replaced]
        self._results[replaced] = results[wins]

        self._told += len(results)
        if len(results) == len(waiting):
            self._trials = self._bred(np.arange(len(self._members)))

    def state(self) -> dict[str, np.ndarray]:
        return {
            "members": self._members.copy(),
            "results": self._results.copy(),
            "trials": self._trials.copy(),
            "evaluations": np.array(self._told),
            "random": pack_generator(self._random),
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._members = state["members"].copy()
        self._results = state["results"].copy()
        self._trials = state["trials"].copy()
        self._told = int(state["evaluations"])
        self._random = unpack_generator(state["random"])

    def _waiting(self) -> np.ndarray:
        """The numbers of the generation's trials that have no result yet."""
        population = len(self._trials)
        return np.arange(self._told % population, population)

    def _bred(self, own: np.ndarray) -> np.ndarray:
        """A trial for each of the members with these numbers."""
        return self._within_bounds(self._crossed(self._members[own], self._mutants(own)))

    def _mutants(self, own: np.ndarray) -> np.ndarray:
        """For each member, the best point plus a multiple of the difference between two other members."""
        population = len(self._members)
        first_offsets = self._random.integers(1, population, len(own))
        second_offsets = self._random.integers(1, population - 1, len(own))
        second_offsets += second_offsets >= first_offsets  # distinct, and neither leads back to the member itself
        first = self._members[(own + first_offsets) % population]
        second = self._members[(own + second_offsets) % population]
        weight = self._random.uniform(*self._mutation)
        return self.best.point + weight * (first - second)

    def _crossed(self, members: np.ndarray, mutants: np.ndarray) -> np.ndarray:
        """Each member with some of its mutant's variables, and always at least one."""
        count, variables = mutants.shape
        from_mutant = self._random.random(mutants.shape) < self._crossover
        certain = self._random.integers(variables, size=count)
        from_mutant[np.arange(count), certain] = True
        return np.where(from_mutant, mutants, members)

    def _within_bounds(self, points: np.ndarray) -> np.ndarray:
        """The points, with each variable that is outside its bounds by more than round-off drawn afresh."""
        points = snapped(points, self._lower, self._upper)
        outside = (points < self._lower) | (points > self._upper)
        redrawn = self._random.uniform(self._lower, self._upper, points.shape)
        return np.where(outside, redrawn, points)


class SteadyDe(DeOptimiser):
    """Differential evolution without generations: members are challenged in turn, and replaced as results come.

    A point's operator is the number of its member. A stranger challenges the worst.
    """

    thinking_seconds = float("inf")  # it hardly thinks
    _turn = 0  # the number of the next member to be challenged

    def first_batch(self) -> Batch:
        waiting = self._waiting()
        is_first_sample = self._told < len(self._members)
        return Batch(self._trials[waiting], np.full(len(waiting), STRANGER) if is_first_sample else waiting)

    def ask(self, most: int) -> Batch:
        """Trials for the next members; or random points, until half of them have had a result."""
        population = len(self._members)
        if self._told < population // 2:
            points = self._random.uniform(self._lower, self._upper, (most, len(self._lower)))
            return Batch(points, np.full(most, STRANGER))
        own = (self._turn + np.arange(most)) % population
        self._turn = (self._turn + most) % population
        return Batch(self._bred(own), own)

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        self._told += len(results)
        for point, member, result in zip(batch.points, batch.operators, results, strict=True):
            if member == STRANGER:
                member = standing_of(self._results, self._sign).best_first()[-1]
            if best_index(np.array([result, self._results[member]]), self._sign) == 0:
                self._members[member] = point
                self._results[member] = result

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {"turn": np.array(self._turn)}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        self._turn = int(state.get("turn", 0))
