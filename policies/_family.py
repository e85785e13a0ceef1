"""A family of policies: a rule whose parameters are the variables of a search."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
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

    The rule is written twice. A function of observations, scales, parameters and the `constants` uses NumPy alone,
    since its source is what an export holds; `_release.py` lists those. `lane_rule` names the same for compiled code,
    in `_lane_rules.py`.
    """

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

    def compiled_rule(self) -> Any:
        """The lane rule. Loading it loads Numba."""
        from forebay.policies import _lane_rules

        return getattr(_lane_rules, self.lane_rule)
