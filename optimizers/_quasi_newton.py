"""SciPy's L-BFGS-B, or its SQP where there are constraints, from one start after another.

SciPy's methods cannot be asked and told, nor give up their state. So for each new point the method is run again on the
results that it has had, until it wants one more. A descent goes in short legs, to keep that cheap.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from forebay.core import Batch, Leader, Problem
from forebay.optimizers._problem import sign_of_one_objective
from forebay.optimizers._random import pack_generator, unpack_generator
from forebay.optimizers._ranking import best_index

_LEG = 30  # evaluations
_FIRST_MOVE = 0.3  # of SQP, in the unit box
_MARGIN = 1e-9  # by which SQP may end outside a constraint
_ROUGH_MARGIN = 1e-3  # the same, for a rough model's simulated constraints
_AGREEING_STARTS = 3
_AGREEMENT = 1e-3  # a share of the best objective
_PATIENCE = 5  # evaluations
_FAILED = 1e3  # the scaled cost of a point that gave no result


class _Wanted(Exception):
    """The method has asked for a point that has no result yet."""

    def __init__(self, shares: np.ndarray) -> None:
        self.shares = shares


class QuasiNewton:
    """It is told a row for each point: the results [objective then constraints], and then each one's gradient.

    New starts follow each other until the budget is spent, or several have ended as well as the best. A start also
    ends once a few evaluations in a row have not added the share `least_gain`, which suits a costly or rough model.
    """

    def __init__(
        self, problem: Problem, budget: int, seed: int | Sequence[int], most_for_a_start: int, least_gain: float = 0.0
    ) -> None:
        self._least_gain = least_gain
        self._margin = _ROUGH_MARGIN if least_gain and not problem.cheap_constraints else _MARGIN
        self._sign = sign_of_one_objective(problem, "gradient")
        self._lower = problem.lower
        self._upper = problem.upper
        self._span = problem.upper - problem.lower
        self._result_count = 1 + len(problem.constraints)
        self._budget = budget
        self._most_for_a_start = most_for_a_start

        # The state. Points are shares of the way from the lower bounds to the upper.
        self._random = np.random.default_rng(seed)
        self._told = 0
        self._told_at_start = 0
        self._ends = np.empty(0)  # the best feasible objective of each start that has ended
        self._start_best = np.nan  # that of this start
        self._leg_shares = np.empty((0, len(self._span)))
        self._leg_rows = np.empty((0, self._result_count * (1 + len(self._span))))
        self._next = np.full(len(self._span), 0.5)
        if problem.start is not None:
            np.divide(problem.start - problem.lower, self._span, out=self._next, where=self._span > 0)
        self._best = Leader(self._point(self._next), np.full(self._result_count, np.nan))

    @property
    def evaluations(self) -> int:
        return self._told

    @property
    def finished(self) -> bool:
        best = self._best.results[0]
        agreeing = int(np.sum(np.abs(self._ends - best) <= _AGREEMENT * abs(best)))
        return self._told >= self._budget or agreeing >= _AGREEING_STARTS

    @property
    def best(self) -> Leader:
        return self._best

    def figures(self) -> dict[str, float]:
        return {}

    def ask(self, most: int) -> Batch:
        """The one point that the method wants next."""
        return Batch(self._point(self._next)[None][: 0 if self.finished else most])

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        (row,) = results
        values = row[: self._result_count]
        if best_index(np.array([self._best.results, values]), self._sign) == 1:
            self._best = Leader(batch.points[0].copy(), values.copy())
        if np.all(values[1:] <= 0):
            self._start_best = self._sign * np.fmin(self._sign * self._start_best, self._sign * values[0])
        self._told += 1
        self._leg_shares = np.vstack([self._leg_shares, self._next])
        self._leg_rows = np.vstack([self._leg_rows, row])
        if len(self._leg_rows) == _LEG:
            leader = best_index(self._leg_rows[:, : self._result_count], self._sign)
            # A leg that found nothing better would only be repeated.
            self._keep_only([leader] if leader else [])

        has_budget = self._told - self._told_at_start < self._most_for_a_start
        wanted = self._wanted() if has_budget and len(self._leg_rows) and not self._has_stalled() else None
        if wanted is None:
            self._keep_only([])
            self._told_at_start = self._told
            self._ends = np.append(self._ends, self._start_best)
            self._start_best = np.nan
            wanted = self._random.random(len(self._span))
        self._next = wanted

    def state(self) -> dict[str, np.ndarray]:
        return {
            "random": pack_generator(self._random),
            "evaluations": np.array([self._told, self._told_at_start]),
            "leg_shares": self._leg_shares,
            "leg_rows": self._leg_rows,
            "ends": np.append(self._ends, self._start_best),
            "next": self._next,
            "best_point": self._best.point,
            "best_results": self._best.results,
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._random = unpack_generator(state["random"])
        self._told, self._told_at_start = state["evaluations"].tolist()
        self._leg_shares = state["leg_shares"]
        self._leg_rows = state["leg_rows"]
        self._ends = state["ends"][:-1]
        self._start_best = float(state["ends"][-1])
        self._next = state["next"]
        self._best = Leader(state["best_point"], state["best_results"])

    def _point(self, shares: np.ndarray) -> np.ndarray:
        return np.where(shares == 1, self._upper, np.minimum(self._lower + shares * self._span, self._upper))

    def _keep_only(self, entries: list[int]) -> None:
        self._leg_shares = self._leg_shares[entries]
        self._leg_rows = self._leg_rows[entries]

    def _has_stalled(self) -> bool:
        results = self._leg_rows[:, : self._result_count]
        costs = np.where(np.all(results[:, 1:] <= 0, axis=1), self._sign * results[:, 0], np.inf)
        before = np.fmin.reduce(costs[:-_PATIENCE], initial=np.inf)
        if not self._least_gain or before == np.inf:
            return False
        is_feasible = np.isfinite(costs[-_PATIENCE:]).all()  # SQP may be gaining from outside its constraints
        return bool(is_feasible and before - costs[-_PATIENCE:].min() < self._least_gain * abs(before))

    def _scaled_leg(self) -> tuple[np.ndarray, np.ndarray]:
        """The leg's values [point, result] and gradients, with each result in units of its first slope."""
        count = self._result_count
        values = self._leg_rows[:, :count].copy()
        gradients = self._leg_rows[:, count:].reshape(len(values), count, -1) * self._span
        values[:, 0] -= values[0, 0]
        steepness = np.linalg.norm(gradients[0], axis=1)
        factors = 1 / np.where(steepness > 0, steepness, 1.0)
        factors[0] *= self._sign * _FIRST_MOVE
        return np.nan_to_num(values * factors, nan=_FAILED), np.nan_to_num(gradients * factors[:, None])

    def _wanted(self) -> np.ndarray | None:
        """The leg's next point, or None if the method has ended."""
        if np.isnan(self._leg_rows[0]).any():
            return None
        values, gradients = self._scaled_leg()
        entries = {shares.tobytes(): number for number, shares in enumerate(self._leg_shares)}

        def entry(shares: np.ndarray) -> int:
            shares = np.clip(shares, 0.0, 1.0) + 0.0  # which makes -0 the same as 0
            if shares.tobytes() not in entries:
                raise _Wanted(shares)
            return entries[shares.tobytes()]

        def cost(shares: np.ndarray) -> tuple[float, np.ndarray]:
            number = entry(shares)
            return values[number, 0], gradients[number, 0].copy()

        room = {
            "type": "ineq",
            "fun": lambda shares: -values[entry(shares), 1:] - self._margin,
            "jac": lambda shares: -gradients[entry(shares), 1:],
        }
        is_constrained = self._result_count > 1
        try:
            scipy.optimize.minimize(
                cost,
                self._leg_shares[0],
                jac=True,
                method="SLSQP" if is_constrained else "L-BFGS-B",
                bounds=scipy.optimize.Bounds(0.0, 1.0),
                constraints=[room] if is_constrained else [],
                tol=1e-10,
            )
        except _Wanted as wanted:
            return None if np.isnan(wanted.shares).any() else wanted.shares
        return None
