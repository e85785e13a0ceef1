"""What optimisers for costly simulators share: they keep every evaluation, and choose each batch from them all."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from forebay.core import Batch, Leader, Problem
from forebay.optimizers._designs import feasible_cvt, latinised_cvt
from forebay.optimizers._problem import sign_of_one_objective
from forebay.optimizers._random import pack_generator, unpack_generator
from forebay.optimizers._ranking import best_index
from forebay.optimizers._surrogate import Known, Surrogate
from forebay.optimizers._unit_box import Box, UnitProblem

LEAST_TO_FIT = 3  # points that did not fail


class SampledOptimiser(ABC):
    """An optimiser that keeps all its points, in the unit box, and their results with the objective turned to a cost.

    A subclass gives `_propose` and `figures`, and adds whatever else it remembers to `state` and `restore`.
    """

    def __init__(self, problem: Problem, evaluations: int, seed: int | Sequence[int]) -> None:
        self._sign = sign_of_one_objective(problem, "this method")
        self._problem = problem
        self._unit = UnitProblem(problem)
        self._budget = evaluations
        self._random = np.random.default_rng(seed)
        self._signs = np.append(self._sign, np.ones(len(problem.constraints)))  # of a row of results

        self._start = self._unit.start()
        self._points = np.empty((0, self._unit.variables))
        self._results = np.empty((0, len(self._signs)))
        self._proposed = self._no_points()  # and not yet told
        self._ended = False
        # The parameters of each result's last Kriging model, from which the next fit sets out.
        features = self._unit.features(self._unit.whole_box.lower[None]).shape[1]
        self._fits = np.full((len(self._signs), features + 1), np.nan)

    @property
    def evaluations(self) -> int:
        return len(self._points)

    @property
    def finished(self) -> bool:
        return self._ended or self.evaluations >= self._budget

    @property
    def best(self) -> Leader:
        if not self.evaluations:
            return Leader(np.full(self._unit.variables, np.nan), np.full(len(self._signs), np.nan))
        leader = self._leader()
        return Leader(self._unit.to_points(self._points[leader]), self._results[leader] * self._signs)

    @abstractmethod
    def figures(self) -> dict[str, float]:
        """Its own measures, for the run's history; NaN where one is not known yet."""

    def ask(self, most: int) -> Batch:
        """The same points until they are told; none if the search has ended."""
        if not len(self._proposed) and not self.finished:
            self._proposed = self._propose()
            self._ended = not len(self._proposed)
        left = max(0, self._budget - self.evaluations)
        return Batch(self._unit.to_points(self._proposed[: min(most, left)]))

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        """Takes the results of the first of the points that are waiting."""
        points = self._proposed[: len(results)]
        results = np.reshape(results, (len(points), len(self._signs)))
        self._proposed = self._proposed[len(points) :]
        self._points = np.vstack([self._points, points])
        self._results = np.vstack([self._results, results * self._signs])
        if len(points) and not len(self._proposed):
            self._review()

    def state(self) -> dict[str, np.ndarray]:
        return {
            "start": self._start,  # which another run may have given
            "points": self._points.copy(),
            "results": self._results.copy(),
            "proposed": self._proposed.copy(),
            "fits": self._fits.copy(),
            "ended": np.array(self._ended),
            "random": pack_generator(self._random),
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._start = state.get("start", self._start)
        self._points = state["points"].copy()
        self._results = state["results"].copy()
        self._proposed = state["proposed"].copy()
        self._fits = state["fits"].copy()
        self._ended = bool(state["ended"])
        self._random = unpack_generator(state["random"])

    @abstractmethod
    def _propose(self) -> np.ndarray:
        """The next points, in the unit box. Proposing none ends the search."""

    @abstractmethod
    def _review(self) -> None:
        """Learns from the points last proposed, once they have all been told."""

    # ---- For subclasses

    def _no_points(self) -> np.ndarray:
        return np.empty((0, self._unit.variables))

    def _leader(self) -> int:
        """The number of the best point."""
        return best_index(self._results)

    def _nearest_first(self, centre: np.ndarray) -> np.ndarray:
        """The points' numbers, by their distance from the centre."""
        return np.argsort(np.linalg.norm(self._points - centre, axis=1), kind="stable")

    def _is_new(self, point: np.ndarray, others: Sequence[np.ndarray] = (), apart: float = 1e-4) -> bool:
        """Whether its features are more than `apart` from those of each evaluated point, and of the others."""
        earlier = self._unit.features(np.vstack([self._points, *others]))
        distances = np.abs(earlier - self._unit.features(point[None])).max(axis=1)
        return bool(distances.min() > apart)

    def _can_fit(self) -> bool:
        return np.isfinite(self._results).all(axis=1).sum() >= LEAST_TO_FIT

    def _fit(self, chosen: np.ndarray, keep_parameters: bool = False) -> Surrogate:
        """A surrogate through the points with these numbers."""
        unit = self._unit
        known = Known(
            constraints=unit.constraints if unit.knows_constraints else None,
            cost=self._known_cost if unit.has_structure else None,
            features=unit.features if unit.has_structure else None,
        )
        surrogate = Surrogate(self._points[chosen], self._results[chosen], known, self._fits.copy(), keep_parameters)
        self._fits[: len(surrogate.models)] = [model.parameters for model in surrogate.models]
        return surrogate

    def _known_cost(self, points: np.ndarray) -> np.ndarray:
        return self._sign * self._unit.known_objective(points)

    def _design(self, count: int, box: Box) -> np.ndarray:
        """Points spread over the box."""
        return box.lower + (box.upper - box.lower) * latinised_cvt(self._random, count, self._unit.variables)

    def _feasible_design(self, count: int, box: Box) -> np.ndarray:
        """Points spread over the part of the box that keeps to any constraints that are known in advance."""
        if not (self._problem.constraints and self._unit.knows_constraints):
            return self._design(count, box)
        span = box.upper - box.lower

        def violation(within_box: np.ndarray) -> np.ndarray:
            return np.maximum(self._unit.constraints(box.lower + span * within_box), 0).sum(axis=1)

        return box.lower + span * feasible_cvt(self._random, count, self._unit.variables, violation)
