"""The Policy contract."""

from typing import Protocol

import numpy as np

from forebay.core._tree import Tree


class Policy(Protocol):
    """Parameters, and a rule that turns observations into controls. `forebay.policies` has a file for each kind."""

    def __call__(self, observations: np.ndarray, step: int, /) -> np.ndarray:
        """Controls [episode, control] for observations [episode, value] at this step, counted from 0."""

    def arrays(self) -> Tree:
        """The parameters, with all else that the rule needs, by name."""


class SmoothPolicy(Policy, Protocol):
    """A policy through which a gradient can flow. Each episode has parameters of its own."""

    @property
    def parameter_count(self) -> int:
        """How many each episode has."""

    def back(self, observations: np.ndarray, step: int, by_controls: np.ndarray, gradient: np.ndarray, /) -> np.ndarray:
        """Slopes by the observations, given those by the controls that it chose on them.

        It adds the slopes by its parameters to `gradient` [episode, parameter].
        """
