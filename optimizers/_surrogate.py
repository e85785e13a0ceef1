"""A Problem's cheap likeness over the unit box, and searches of it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize

from forebay.optimizers._kriging import Kriging
from forebay.optimizers._problem import Problem, best_index
from forebay.optimizers._swarm import Swarm

Box = tuple[np.ndarray, np.ndarray]

_SWARM_EVALUATIONS = 5000
_DIFFERENCE = 1e-7
_MARGIN = 1e-9  # SQP may end this far outside a constraint


class Surrogate:
    """Kriging for the cost, and for each constraint unless `exact` gives them. `results` is [point, cost, constraints].

    Each failed point stands in at the worst of the others, which keeps the search away from it.
    """

    def __init__(
        self,
        points: np.ndarray,
        results: np.ndarray,
        exact: Callable[[np.ndarray], np.ndarray] | None,
        starts: np.ndarray,
    ) -> None:
        good = np.isfinite(results).all(axis=1)
        results, self._exact = np.where(good[:, None], results, results[good].max(axis=0)), exact
        modelled = results.T[:1] if exact else results.T
        self.models = [Kriging(points, values, start) for values, start in zip(modelled, starts, strict=False)]
        self._sizes = np.where(results.std(axis=0) > 0, results.std(axis=0), 1.0)

    def predict(self, points: np.ndarray, optimism: float = 0.0) -> np.ndarray:
        """`optimism` is how many deviations to take off the cost."""
        cost = self.models[0].predict(points) - (optimism and optimism * self.models[0].deviation(points))
        return np.column_stack([cost, self.constraints(points)])

    def constraints(self, points: np.ndarray) -> np.ndarray:
        return self._exact(points) if self._exact else np.column_stack([one.predict(points) for one in self.models[1:]])

    def by_swarm(self, box: Box, random: np.random.Generator, optimism: float = 0.0) -> np.ndarray:
        swarm = Swarm(self._problem(box, optimism), _SWARM_EVALUATIONS, seed=int(random.integers(2**63)))
        while not swarm.finished:
            swarm.tell(self.predict(swarm.ask(), optimism))
        point = swarm.best[0]
        return self.by_sqp(box, np.where(np.isnan(point), np.mean(box, axis=0), point)[None], optimism)

    def by_sqp(self, box: Box, starts: np.ndarray, optimism: float = 0.0) -> np.ndarray:
        """The best of the starts and of where SQP leads from each."""
        found = np.vstack([starts, *(self._descend(box, start, optimism) for start in starts)])
        return found[best_index(self._problem(box, optimism), self.predict(found, optimism))]

    def _problem(self, box: Box, optimism: float) -> Problem:
        names = tuple(f"c{number}" for number in range(len(self._sizes) - 1))
        return Problem(*box, {"cost": "min"}, partial(self.predict, optimism=optimism), names, (), self._exact)

    def _descend(self, box: Box, start: np.ndarray, optimism: float) -> np.ndarray:
        def slopes(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
            steps = np.where(point + _DIFFERENCE > 1, -_DIFFERENCE, _DIFFERENCE)
            values = function(np.vstack([point, point + np.diag(steps)]))
            return (values[1:] - values[0]).T / steps

        def cost_slopes(point: np.ndarray) -> np.ndarray:
            if not optimism:
                return cost.gradient(point) / size
            # Round-off in a deviation calls for wide, central differences.
            above, below = np.split(cost.deviation(point + 1e-3 * np.vstack([axes, -axes])), 2)
            return (cost.gradient(point) - optimism * (above - below) / 2e-3) / size

        def limit_slopes(point: np.ndarray) -> np.ndarray:
            found = slopes(self._exact, point) if self._exact else [one.gradient(point) for one in self.models[1:]]
            return -np.array(found) / sizes[:, None]

        cost, size, sizes, axes = self.models[0], self._sizes[0], self._sizes[1:], np.eye(len(start))
        sizes = np.ones_like(sizes) if self._exact else sizes
        room = {"type": "ineq", "fun": lambda x: -self.constraints(x[None])[0] / sizes - _MARGIN, "jac": limit_slopes}
        level = self.predict(start[None], optimism)[0, 0]
        found = minimize(
            lambda x: (cost.predict(x[None])[0] - (optimism and optimism * cost.deviation(x[None])[0]) - level) / size,
            start,
            jac=cost_slopes,
            method="SLSQP",
            bounds=np.transpose(box),
            constraints=[room] if len(sizes) else [],
            options={"maxiter": 60, "ftol": 1e-10},
        )
        return np.clip(np.nan_to_num(found.x, nan=0.5), *box)
