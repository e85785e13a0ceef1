from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Problem:
    """Bounds, named objectives with their sense, and constraints that are met at or below 0.

    `evaluate` maps points [point, variable] to results [point, objectives then constraints].
    `equalities` names the constraints that stand for an equality, such as |h| - 1e-4. If all the constraints can be
    had without simulating, `cheap_constraints` maps points to them.
    """

    lower: np.ndarray
    upper: np.ndarray
    objectives: Mapping[str, Literal["min", "max"]]
    evaluate: Callable[[np.ndarray], np.ndarray]
    constraints: tuple[str, ...] = ()
    equalities: tuple[str, ...] = ()
    cheap_constraints: Callable[[np.ndarray], np.ndarray] | None = None

    def __post_init__(self) -> None:
        lower, upper = np.array(self.lower, dtype=float), np.array(self.upper, dtype=float)
        if lower.ndim != 1 or lower.shape != upper.shape or not lower.size:
            raise ValueError("lower and upper must be lists of equal length")
        if not np.all(np.isfinite(lower) & np.isfinite(upper) & (lower <= upper)):
            raise ValueError("bounds must be finite, with no lower bound above its upper bound")
        if not self.objectives or not set(self.objectives.values()) <= {"min", "max"}:
            raise ValueError('objectives must give each name "min" or "max"')
        if not set(self.equalities) <= set(self.constraints):
            raise ValueError("equalities must be among the constraints")
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)


def objective_signs(objectives: Mapping[str, str]) -> np.ndarray:
    """The factors that turn objectives into costs to minimise."""
    return np.array([1.0 if sense == "min" else -1.0 for sense in objectives.values()])


def costs_and_violation(problem: Problem, results: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Objectives turned to minimisation, and summed constraint violation, infinite unless all is finite."""
    count = len(problem.objectives)
    signs = objective_signs(problem.objectives)
    violation = np.maximum(results[:, count:], 0).sum(axis=1)
    return results[:, :count] * signs, np.where(np.isfinite(results).all(axis=1), violation, np.inf)


def best_index(problem: Problem, results: np.ndarray) -> int:
    """With one objective: the least violation wins, and then the least cost."""
    costs, violation = costs_and_violation(problem, results)
    return int(np.lexsort((costs[:, 0], violation))[0])


def require_one_objective(problem: Problem, method: str) -> None:
    if len(problem.objectives) != 1:
        raise ValueError(f"{method} takes one objective, not {len(problem.objectives)}")


def constraints_in_advance(problem: Problem) -> Callable[[np.ndarray], np.ndarray] | None:
    """None if they take a simulation."""
    return problem.cheap_constraints if problem.constraints else lambda points: np.empty((len(points), 0))
