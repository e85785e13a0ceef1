"""A schedule: controls that are fixed in advance, whatever is observed."""

from dataclasses import dataclass

import numpy as np

from forebay.core import Tree


@dataclass(frozen=True)
class Schedule:
    """`controls` is [step, control], or [episode, step, control] to give each episode its own."""

    controls: np.ndarray

    @classmethod
    def from_points(cls, steps: int, points: np.ndarray) -> "Schedule":
        """A schedule for each episode, from rows that hold each step's controls in turn."""
        return cls(points.reshape(len(points), steps, -1))

    def __call__(self, observations: np.ndarray, step: int) -> np.ndarray:
        return np.broadcast_to(self.controls[..., step, :], (len(observations), self.controls.shape[-1]))

    @property
    def parameter_count(self) -> int:
        """How many controls an episode has, over all its steps."""
        return self.controls.shape[-2] * self.controls.shape[-1]

    def back(self, observations: np.ndarray, step: int, by_controls: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """See `SmoothPolicy`. Its parameters are the controls themselves, and it observes nothing."""
        count = by_controls.shape[1]
        gradient[:, step * count : (step + 1) * count] += by_controls
        return np.zeros(observations.shape)

    def arrays(self) -> Tree:
        return {"controls": self.controls}
