"""Branch and bound over a problem's switches on Kriging surrogates, updated as points are simulated (Hemker)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from forebay.core import OneObjectiveOptimiser, Problem, Run, SteadyOptimiser
from forebay.optimizers._open_branches import open_branches
from forebay.optimizers._sampled import LEAST_TO_FIT, SampledOptimiser
from forebay.optimizers._search import LocalMethod
from forebay.optimizers._steady import Pace
from forebay.optimizers._steady_sampled import SteadySampled
from forebay.optimizers._surrogate import Surrogate
from forebay.optimizers._surrogate_search import best_by_sqp
from forebay.optimizers._unit_box import Box

_LEAST_ROUNDS = 40
_FIRST_RADIUS = 0.1
_LEAST_RADIUS = 0.02
_GROWTH = 1.5
_SHRINKAGE = 0.8
_MOST_FITTED = 200
_ERROR_CANDIDATES = 500
_NEARLY_WHOLE = 1e-3
_MOST_NODES = 200
_NO_CHALLENGE = -1
_BRANCH_SHRINKAGE = 0.7
_BRANCH_CAUTION = 100  # an open branch must first be made feasible, and only then cheap


class SurrogateBbMethod(LocalMethod):
    """The settings of branch and bound on a surrogate."""

    kind: Literal["surrogate-bb"]
    batch: Annotated[int, Field(gt=0, le=200)] = 1
    asynchronous: bool = True  # on several ranks, whether results are taken as they come

    branches_on_switches = True
    changeable_on_resume = ("evaluations", "batch")

    def budget(self, variables: int) -> int:
        return self.evaluations or max(30, 3 * variables + 2)

    def optimiser(self, problem: Problem, budget: int, seed: int) -> OneObjectiveOptimiser:
        return SurrogateBbOptimiser(problem, budget, batch=self.batch, seed=seed)

    def pace(self, variables: int) -> Pace:
        return Pace(self.batch, _LEAST_ROUNDS if self.asynchronous else None, strict=True)

    def steady_optimiser(self, problem: Problem, budget: int, run: Run) -> SteadyOptimiser:
        return SteadySurrogateBb(problem, budget, batch=self.batch, seed=run.seed)


class SurrogateBbOptimiser(SampledOptimiser):
    """It begins with the start, each switch flipped, and a small design round the start.

    Continuous variables are then sought near the best point so far, in a box that grows with success. When the
    surrogate's minimiser repeats an earlier point, the point of greatest predicted error is simulated instead.
    A surrogate knows little of settings of the switches other than the best point's, and so would rule them out too
    soon. So some of the simulations go to any setting that would cost less if it could be made feasible.
    """

    def __init__(self, problem: Problem, evaluations: int, *, batch: int, seed: int | Sequence[int]) -> None:
        super().__init__(problem, evaluations, seed)
        self._switches = np.array(problem.switches, dtype=int)
        self._batch = batch
        self._radius = _FIRST_RADIUS
        self._error_points = 0  # that were chosen for their predicted error
        self._challenged = _NO_CHALLENGE  # the number of the best point when the latest minimiser was proposed

    def figures(self) -> dict[str, float]:
        return {"radius": self._radius, "error_points": self._error_points}

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {
            "radius": np.array(self._radius),
            "error_points": np.array(self._error_points),
            "leader": np.array(self._challenged),
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        self._radius = float(state["radius"])
        self._error_points = int(state["error_points"])
        self._challenged = int(state["leader"])

    def _propose(self) -> np.ndarray:
        if not self._can_fit():
            return self._first_points()
        leader = self._points[self._leader()]
        surrogate = self._fit(self._nearest_first(leader)[:_MOST_FITTED])
        is_rivals_turn = self._challenged != _NO_CHALLENGE or self.evaluations % 3 > 0
        chosen = self._for_open_branch(surrogate) if is_rivals_turn else []
        self._challenged = _NO_CHALLENGE
        if len(chosen) < self._batch:
            box = self._box(leader, self._radius)
            minimiser = self._settled(surrogate, box, branch_and_bound(surrogate, box, leader, self._switches))
            if self._is_new(minimiser, chosen):
                chosen.append(minimiser)
                self._challenged = self._leader()
        for radius in (self._radius, 1.0):
            if len(chosen) < self._batch:
                chosen += self._least_known(surrogate, leader, radius, chosen)
        return np.array(chosen).reshape(-1, self._unit.variables)

    def _for_open_branch(self, surrogate: Surrogate) -> list[np.ndarray]:
        """A point that may make feasible some other setting of the switches, which costs less than the leader's."""
        for centre, failures in open_branches(self._points, self._results, self._switches, self._flips()):
            box = _pinned(self._box(centre, _FIRST_RADIUS * _BRANCH_SHRINKAGE**failures), self._unit.is_switch, centre)
            found = best_by_sqp(surrogate, box, centre[None], caution=_BRANCH_CAUTION)
            point = self._settled(surrogate, box, found, _BRANCH_CAUTION)
            if self._is_new(point):
                return [point]
        return []

    def _flips(self) -> np.ndarray:
        """The leader with each switch flipped, if that is known to lower its cost."""
        leader = self._points[self._leader()]
        if not self._unit.has_structure:
            return self._no_points()
        flipped = np.where(np.eye(len(leader), dtype=bool)[self._switches], 1 - leader, leader)
        return flipped[self._known_cost(flipped) < self._known_cost(leader[None])] if len(flipped) else flipped

    def _review(self) -> None:
        if self._challenged != _NO_CHALLENGE:
            factor = _SHRINKAGE if self._leader() == self._challenged else _GROWTH
            self._radius = float(np.clip(factor * self._radius, _LEAST_RADIUS, 1.0))

    def _first_points(self) -> np.ndarray:
        variables = self._unit.variables
        start = self._start
        is_retry = self.evaluations > 0  # too few of the first points gave a result, so the whole box is tried
        box = self._unit.whole_box if is_retry else self._box(start, _FIRST_RADIUS)
        around = self._design(max(LEAST_TO_FIT, (variables - len(self._switches)) // 2), box)
        around[:, self._switches] = start[self._switches]
        if is_retry:
            return self._unit.canonical(around)
        flipped = np.where(np.eye(variables, dtype=bool)[self._switches], 1 - start, start)
        return self._unit.canonical(np.vstack([start, flipped, around]))

    def _box(self, centre: np.ndarray, radius: float) -> Box:
        """The radius holds for the continuous variables. A switch may take any value."""
        return Box.around(centre, np.where(self._unit.is_switch, 1.0, radius))

    def _settled(self, surrogate: Surrogate, box: Box, point: np.ndarray, caution: float = 1.0) -> np.ndarray:
        """What the model snaps, such as a well to its cell, stays snapped, and the rest is sought again."""
        (snapped,) = self._unit.canonical(point[None])
        fixed = (snapped != point) | self._unit.is_switch
        found = best_by_sqp(surrogate, _pinned(box, fixed, snapped), snapped[None], caution=caution)
        return self._unit.canonical(found[None])[0]

    def _least_known(
        self, surrogate: Surrogate, leader: np.ndarray, radius: float, chosen: list[np.ndarray]
    ) -> list[np.ndarray]:
        """New points of the greatest predicted error near the leader, to fill up the batch.

        Short of the whole box, the switches stay as in the leader.
        """
        box = self._box(leader, radius)
        candidates = self._random.uniform(box.lower, box.upper, (_ERROR_CANDIDATES, self._unit.variables))
        if np.any(box.upper - box.lower < 1):
            candidates[:, self._switches] = leader[self._switches]
        candidates = self._unit.canonical(candidates)
        found: list[np.ndarray] = []
        for point in candidates[np.argsort(-surrogate.uncertainty(candidates), kind="stable")]:
            if len(chosen) + len(found) < self._batch and self._is_new(point, chosen + found):
                found.append(point)
        self._error_points += len(found)
        return found


class SteadySurrogateBb(SteadySampled, SurrogateBbOptimiser):
    """Branch and bound, with further points on the ranks that it leaves free."""


class _Bound(NamedTuple):
    """A point's predicted standing, in the surrogate's spreads. As a tuple, the lesser of two is the better."""

    violation: float
    cost: float


def branch_and_bound(surrogate: Surrogate, box: Box, start: np.ndarray, switches: np.ndarray) -> np.ndarray:
    """The surrogate's best point with each of the numbered switches at 0 or 1.

    It goes depth first, with SQP on the relaxed switches at each node. That is a local search, so a bound may err.
    """
    variables = np.arange(len(start))
    is_switch = np.isin(variables, switches)
    best = start
    best_bound = _Bound(np.inf, np.inf)
    nodes = [box]
    for _ in range(_MOST_NODES):
        if not nodes:
            break
        node = nodes.pop()
        relaxed = best_by_sqp(surrogate, node, np.clip(start, node.lower, node.upper)[None])
        bound = _bound_at(surrogate, relaxed)
        if bound >= best_bound:
            continue

        undecided = switches[node.lower[switches] < node.upper[switches]]
        doubts = np.minimum(relaxed[undecided], 1 - relaxed[undecided])
        whole = np.where(is_switch, relaxed.round(), relaxed)
        if doubts.max(initial=0) < _NEARLY_WHOLE and _bound_at(surrogate, whole).violation <= bound.violation:
            best = whole
            best_bound = bound
            continue

        switch = undecided[doubts.argmax()]
        off = _pinned(node, variables == switch, 0.0)
        on = _pinned(node, variables == switch, 1.0)
        nodes += [off, on] if relaxed[switch] > 0.5 else [on, off]  # the likelier is searched first
    return best


def _bound_at(surrogate: Surrogate, point: np.ndarray) -> _Bound:
    results = surrogate.predict(point[None])[0] / surrogate.spreads
    return _Bound(violation=float(np.maximum(results[1:], 0).sum()), cost=results[0])


def _pinned(box: Box, fixed: np.ndarray, values: float | np.ndarray) -> Box:
    """The box with its `fixed` variables held at these values."""
    return Box(np.where(fixed, values, box.lower), np.where(fixed, values, box.upper))
