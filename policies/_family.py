"""A family of policies: a rule whose parameters are the variables of a search."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from forebay.core import Bounds


class Input(NamedTuple):
    """One observed value. A policy scales its `low` to 0, and a `span` above that to 1."""

    name: str
    low: float = 0.0
    span: float = 1.0


class PolicyFamily(ABC):
    """The policies of one kind and size. Each control has a scale, which may change with time.

    The rule is written twice. `rule(observations, scales, parameters, **constants)` uses NumPy alone, since its source
    is what an export holds. `lane_rule` names the same for compiled code, in `_lane_rules.py`.
    """

    rule: ClassVar[Callable[..., np.ndarray]]
    lane_rule: ClassVar[str]

    variable_names: list[str]
    bounds: Bounds
    sizes: np.ndarray  # the whole numbers that the lane rule needs

    def __init__(self, inputs: Sequence[Input]) -> None:
        self.inputs = inputs
        self.input_low = np.array([one.low for one in inputs])
        self.input_high = np.array([one.low + one.span for one in inputs])

    @property
    def constants(self) -> dict[str, np.ndarray]:
        """What the rule needs besides a point."""
        return {"input_low": self.input_low, "input_high": self.input_high}

    @abstractmethod
    def prepared(self, points: np.ndarray) -> np.ndarray:
        """The points [point, variable] as the lane rule takes them."""

    def controls(self, point: np.ndarray, observations: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The controls [..., control] that one point's policy gives for observations [..., input]."""
        return type(self).rule(observations, scales, point, **self.constants)

    def compiled_rule(self) -> Any:
        """The lane rule. Loading it loads Numba."""
        from forebay.policies import _lane_rules

        return getattr(_lane_rules, self.lane_rule)
