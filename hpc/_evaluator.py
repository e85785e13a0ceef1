"""Turns asked points into results, in this process or over the ranks of a job."""

from collections.abc import Callable

import numpy as np

from forebay.hpc._world import World


class Evaluator:
    """Splits each batch evenly over the ranks, the leader included."""

    def __init__(self, world: World, evaluate: Callable[[np.ndarray], np.ndarray]) -> None:
        self._world = world
        self._evaluate = world.share(evaluate)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        shares = np.array_split(points, min(self._world.size, len(points)))
        return np.concatenate(self._world.scatter(self._evaluate, shares))
