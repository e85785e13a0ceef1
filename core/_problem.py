"""The Problem contract."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
Sense = Literal["min", "max"]


class Structure(NamedTuple):
    """What a model can tell a method about its points without simulating them."""

    canonical: Function  # points with the same results, rounded as the model rounds them
    identity: Function  # rows that are equal where the simulations would be
    known_objective: Function  # a part of it, for switches from 0 to 1
    features: Function  # all that the rest depends on, in about the unit box, and smooth


@dataclass(frozen=True, eq=False)
class Problem:
    """Bounds, named objectives with their sense, and constraints that are met at or below 0.

    `evaluate` maps points [point, variable] to results [point, objectives then constraints].
    `equalities` names the constraints that stand for an equality, such as |h| - 1e-4. If all the constraints can be
    had without simulating, `cheap_constraints` maps points to them. Local methods begin at `start`.
    `switches` numbers the variables that are 0 or 1; other methods may give them any value between.
    `gradient` maps points to the slopes of their results, as [point, result, variable].
    """

    lower: np.ndarray
    upper: np.ndarray
    objectives: Mapping[str, Sense]
    evaluate: Callable[[np.ndarray], np.ndarray]
    constraints: tuple[str, ...] = ()
    _: KW_ONLY
    equalities: tuple[str, ...] = ()
    cheap_constraints: Callable[[np.ndarray], np.ndarray] | None = None
    start: np.ndarray | None = None
    switches: tuple[int, ...] = ()
    gradient: Callable[[np.ndarray], np.ndarray] | None = None
    _structure: Structure | None = None

    def __post_init__(self) -> None:
        lower = np.array(self.lower, dtype=float)
        upper = np.array(self.upper, dtype=float)
        if lower.ndim != 1 or lower.shape != upper.shape or not lower.size:
            raise ValueError("lower and upper must be lists of equal length")
        if not np.all(np.isfinite(lower) & np.isfinite(upper) & (lower <= upper)):
            raise ValueError("bounds must be finite, with no lower bound above its upper bound")
        if np.any(upper / 2 - lower / 2 > np.finfo(float).max / 8):
            raise ValueError("bounds are too far apart to compute with")
        if not self.objectives or not set(self.objectives.values()) <= {"min", "max"}:
            raise ValueError('objectives must give each name "min" or "max"')
        if not set(self.equalities) <= set(self.constraints):
            raise ValueError("equalities must be among the constraints")
        if self.start is not None and not (
            np.shape(self.start) == lower.shape and np.all((lower <= self.start) & (self.start <= upper))
        ):
            raise ValueError("start must have a value within the bounds for each variable")
        if not all(0 <= number < len(lower) and (lower[number], upper[number]) == (0, 1) for number in self.switches):
            raise ValueError("each switch must be the number of a variable whose bounds are 0 and 1")
        if self.switches and self.gradient is not None:
            raise ValueError("a gradient cannot be given with switches, which have no slope")
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)


def objective_signs(objectives: Mapping[str, str]) -> np.ndarray:
    """The factors that turn objectives into costs to minimise."""
    return np.array([1.0 if sense == "min" else -1.0 for sense in objectives.values()])
