"""Adam (Kingma and Ba) on a few scenarios at a time, for the many parameters of a feedback policy.

A step on a few scenarios costs little, and its noise carries the search out of optima in which an exact descent stays.
PyTorch has Adam too, but takes longer to import than a search takes, and does not keep its state as plain arrays.
"""

from collections.abc import Mapping
from math import ceil

import numpy as np

from forebay.core import Batch, Leader, Problem
from forebay.optimizers._problem import sign_of_one_objective
from forebay.optimizers._random import pack_generator, unpack_generator
from forebay.optimizers._ranking import best_index

_MEMORY_OF_MEAN = 0.5  # more momentum carries a control to its bound before the others can answer
_MEMORY_OF_SQUARE = 0.99
_PASSES_BETWEEN_SCORES = 20
_MOST_TRIALS = 4
_UPDATES_IN_A_TRIAL = 60
_SHARE_FOR_TRIALS = 0.4  # of the budget, at most


class Adam:
    """It asks for one point on some scenarios, as a simulator's tasks, and is told their objective and its gradient.

    An evaluation is a pass over all the scenarios, in a random order. The first, the last and some between take them
    all at once, and only those can give the best point. `step` is a share of the bounds; over the second half of the
    budget it shrinks to nothing.

    The first few dozen steps settle which optimum it will reach. So it makes several short trials from the start, which
    differ in the order of their scenarios, and goes on from the best.
    """

    _point: np.ndarray
    _updates: int

    def __init__(self, problem: Problem, budget: int, seed: int, scenarios: int, minibatch: int, step: float) -> None:
        self._sign = sign_of_one_objective(problem, "gradient")
        self._lower = problem.lower
        self._upper = problem.upper
        self._budget = budget
        self._scenarios = scenarios
        self._minibatch = minibatch
        self._step = step * (problem.upper - problem.lower)
        self._start = (problem.lower + problem.upper) / 2 if problem.start is None else np.array(problem.start, float)
        self._trial_passes = ceil(_UPDATES_IN_A_TRIAL / ceil(scenarios / minibatch)) + 1  # the last gives its score

        # The state.
        affordable = int(_SHARE_FOR_TRIALS * budget / self._trial_passes)
        self._trials = min(affordable, _MOST_TRIALS) if minibatch < scenarios and affordable > 1 else 0
        self._random = np.random.default_rng(seed)
        self._passes = 0
        self._waiting = np.arange(scenarios)  # in this pass
        self._begin_at(self._start)
        self._best = Leader(self._start, np.full(1, np.nan))

    @property
    def evaluations(self) -> int:
        return self._passes

    @property
    def finished(self) -> bool:
        return self._passes >= self._budget

    @property
    def best(self) -> Leader:
        return self._best

    def figures(self) -> dict[str, float]:
        return {}

    def ask(self, most: int) -> Batch:
        """A row for each scenario of the next minibatch: the point, and then the scenario's number."""
        scenarios = np.sort(self._waiting if self._is_scoring() else self._waiting[: self._minibatch])
        return Batch(np.column_stack([np.tile(self._point, (len(scenarios), 1)), scenarios]))

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        (row,) = results
        count = len(batch.points)
        if count == self._scenarios and best_index(np.array([self._best.results, row[:1]]), self._sign) == 1:
            self._best = Leader(self._point, row[:1].copy())
        if np.isfinite(row).all():
            self._move(self._sign * row[1:])
        else:  # the next minibatch might fail here too, and the search would never move again
            self._point = (self._point + self._best.point) / 2
        self._waiting = self._waiting[count:]
        if not len(self._waiting):
            self._end_pass()

    def state(self) -> dict[str, np.ndarray]:
        return {
            "random": pack_generator(self._random),
            "counts": np.array([self._passes, self._updates, self._trials]),
            "waiting": self._waiting,
            "point": self._point,
            "mean": self._mean,
            "square": self._square,
            "best_point": self._best.point,
            "best_results": self._best.results,
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._random = unpack_generator(state["random"])
        self._passes, self._updates, self._trials = state["counts"].tolist()
        self._waiting = state["waiting"]
        self._point = state["point"]
        self._mean = state["mean"]
        self._square = state["square"]
        self._best = Leader(state["best_point"], state["best_results"])

    def _begin_at(self, point: np.ndarray) -> None:
        self._point = point
        self._updates = 0
        self._mean = np.zeros(len(point))  # of the gradients, lately
        self._square = np.zeros(len(point))

    def _is_scoring(self) -> bool:
        is_trial = self._passes <= self._trials * self._trial_passes
        interval = self._trial_passes if is_trial else _PASSES_BETWEEN_SCORES
        return self._passes % interval == 0 or self._passes == self._budget - 1

    def _end_pass(self) -> None:
        ended, passes_into_next = divmod(self._passes, self._trial_passes)
        if 0 < ended <= self._trials and not passes_into_next:
            self._begin_at(self._start if ended < self._trials else self._best.point)
        self._passes += 1
        self._waiting = self._random.permutation(self._scenarios)

    def _move(self, uphill: np.ndarray) -> None:
        self._updates += 1
        self._mean = _MEMORY_OF_MEAN * self._mean + (1 - _MEMORY_OF_MEAN) * uphill
        self._square = _MEMORY_OF_SQUARE * self._square + (1 - _MEMORY_OF_SQUARE) * uphill**2
        mean = self._mean / (1 - _MEMORY_OF_MEAN**self._updates)  # since both began at 0
        size = np.sqrt(self._square / (1 - _MEMORY_OF_SQUARE**self._updates))
        direction = np.divide(mean, size, out=np.zeros_like(mean), where=size > 0)
        share_of_step = min(1.0, 2 * (1 - self._passes / self._budget))
        self._point = np.clip(self._point - share_of_step * self._step * direction, self._lower, self._upper)
