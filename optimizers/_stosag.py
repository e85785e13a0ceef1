"""The stochastic simplex approximate gradient (StoSAG) of Fonseca, Chen, Jansen and Reynolds, for a black box.

Each scenario is run at a perturbation of its own, and compared with its own result at the centre. So a gradient costs
about as much as one more point, however many scenarios there are.
"""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np
import scipy

from forebay.core import Batch, Leader, Problem
from forebay.optimizers._problem import sign_of_one_objective
from forebay.optimizers._random import pack_generator, unpack_generator
from forebay.optimizers._ranking import best_index
from forebay.optimizers._slopes import Combine, slopes_by_output, slopes_by_point

_SAMPLES = 10  # of a gradient, over all the scenarios, unless there are fewer variables
_FIRST_STEP = 0.2  # the root mean square of a move, in the unit box
_LONGEST_STEP = 0.5
_SHORTEST_STEP = 1e-9
_GROWTH = 1.5
_TRIES = 3  # along one gradient, each half as far
_SPREAD_BY_STEP = 0.25  # so that perturbations shrink as the steps do
_MARGIN = 1e-9
_CENTRE, _PERTURBATIONS, _TRIAL = range(3)  # what is asked for next


class Stosag:
    """Steps down that gradient, within the constraints.

    A row of its batch is a point for each of the `scenarios` in turn, and it is told their outputs likewise.
    """

    def __init__(
        self, problem: Problem, budget: int, seed: int | Sequence[int], scenarios: int, combine: Combine, spread: float
    ) -> None:
        self._sign = sign_of_one_objective(problem, "gradient")
        self._lower = problem.lower
        self._upper = problem.upper
        self._span = problem.upper - problem.lower
        self._budget = budget
        self._scenarios = scenarios
        self._combine = combine
        self._spread = spread
        self._sets = ceil(min(_SAMPLES, len(self._span)) / scenarios)

        # The state.
        self._random = np.random.default_rng(seed)
        self._told = 0
        self._stage = _CENTRE
        self._tries = 0
        self._step = _FIRST_STEP
        centre = (problem.lower + problem.upper) / 2 if problem.start is None else np.array(problem.start, dtype=float)
        self._best = Leader(centre, np.full(1 + len(problem.constraints), np.nan))
        self._outputs = np.empty((scenarios, 0))  # at the best point
        self._gradients = np.empty((0, len(centre)))  # [result, variable], in the unit box
        self._next = self._on_all(centre)

    @property
    def evaluations(self) -> int:
        return self._told

    @property
    def finished(self) -> bool:
        return self._told >= self._budget

    @property
    def best(self) -> Leader:
        return self._best

    def figures(self) -> dict[str, float]:
        return {}

    def ask(self, most: int) -> Batch:
        return Batch(self._next[:most].reshape(-1, self._scenarios * len(self._span)))

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        self._told += len(results)
        points = batch.points.reshape(len(results), self._scenarios, -1)
        outputs = results.reshape(len(results), self._scenarios, -1)
        if self._stage == _PERTURBATIONS:
            self._gradients = self._estimate(points, outputs)
            self._tries = 0
            self._ask_for(_TRIAL)
            return

        point = points[0, 0]
        (values,) = self._combine(point[None], outputs)
        if best_index(np.array([self._best.results, values]), self._sign) == 1:
            self._best = Leader(point.copy(), values)
            self._outputs = outputs[0].copy()
            self._step = min(self._step * (_GROWTH if self._stage == _TRIAL else 1.0), _LONGEST_STEP)
            self._ask_for(_PERTURBATIONS)
        elif self._stage == _CENTRE:  # it failed, so another is drawn
            self._next = self._on_all(self._random.uniform(self._lower, self._upper))
        else:
            self._tries += 1
            is_last = self._tries == _TRIES
            # The next gradient may be a better one, so it does not begin with the shortest of these steps.
            self._step = max(self._step * (2.0 if is_last else 0.5), _SHORTEST_STEP)
            self._ask_for(_PERTURBATIONS if is_last else _TRIAL)

    def state(self) -> dict[str, np.ndarray]:
        return {
            "random": pack_generator(self._random),
            "counts": np.array([self._told, self._stage, self._tries]),
            "step": np.array(self._step),
            "best_point": self._best.point,
            "best_results": self._best.results,
            "outputs": self._outputs,
            "gradients": self._gradients,
            "next": self._next,
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._random = unpack_generator(state["random"])
        self._told, self._stage, self._tries = state["counts"].tolist()
        self._step = float(state["step"])
        self._best = Leader(state["best_point"], state["best_results"])
        self._outputs = state["outputs"]
        self._gradients = state["gradients"]
        self._next = state["next"]

    def _on_all(self, point: np.ndarray) -> np.ndarray:
        return np.tile(point, (1, self._scenarios, 1))

    def _ask_for(self, stage: int) -> None:
        self._stage = stage
        self._next = self._on_all(self._trial()) if stage == _TRIAL else self._perturbed()

    def _perturbed(self) -> np.ndarray:
        """[set, scenario, variable]. A move that would leave the bounds goes the other way."""
        spread = min(self._spread, _SPREAD_BY_STEP * self._step)
        moves = spread * self._span * self._random.normal(size=(self._sets, self._scenarios, len(self._span)))
        moved = self._best.point + moves
        is_outside = (moved < self._lower) | (moved > self._upper)
        return np.clip(self._best.point + np.where(is_outside, -moves, moves), self._lower, self._upper)

    def _estimate(self, points: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """The least gradients that explain the changes, each weighted by how much its scenario counts."""
        centre = self._best.point
        weights = slopes_by_output(self._combine, centre, self._outputs)
        changes = np.einsum("rso,pso->psr", weights * self._scenarios, outputs - self._outputs)
        moves = np.divide(points - centre, self._span, out=np.zeros_like(points), where=self._span > 0)
        succeeded = np.isfinite(changes).all(axis=2)
        fitted = np.linalg.lstsq(moves[succeeded], changes[succeeded], rcond=1e-2)[0].T
        return fitted + slopes_by_point(self._combine, centre, self._outputs, self._span) * self._span

    def _trial(self) -> np.ndarray:
        """The point within the bounds, and the constraints as straight lines, that is nearest to a step downhill."""
        centre = self._best.point
        shares = np.divide(centre - self._lower, self._span, out=np.zeros_like(centre), where=self._span > 0)
        downhill = -self._sign * self._gradients[0]
        downhill[((shares == 0) & (downhill < 0)) | ((shares == 1) & (downhill > 0))] = 0.0
        move = self._step * downhill / (np.sqrt(np.mean(downhill**2)) or 1.0)
        move = _nearest_within(move, shares, self._best.results[1:], self._gradients[1:])
        return np.clip(centre + move * self._span, self._lower, self._upper)


def _nearest_within(move: np.ndarray, shares: np.ndarray, excess: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The nearest move from these shares that stays in the unit box, and makes excess + slopes @ move at most 0."""
    clipped = np.clip(move, -shares, 1 - shares)
    if np.all(excess + slopes @ clipped <= 0):
        return clipped
    steepness = np.linalg.norm(slopes, axis=1)
    moving = steepness > 0
    directions = slopes[moving] / steepness[moving, None]
    room = -excess[moving] / steepness[moving] - _MARGIN
    found = scipy.optimize.minimize(
        lambda x: (0.5 * (x - move) @ (x - move), x - move),
        clipped,
        jac=True,
        method="SLSQP",
        bounds=scipy.optimize.Bounds(-shares, 1 - shares),
        constraints=[{"type": "ineq", "fun": lambda x: room - directions @ x, "jac": lambda _: -directions}],
        tol=1e-12,
    )
    return np.nan_to_num(found.x)
