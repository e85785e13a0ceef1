"""The rules that a reservoir keeps to, whatever its policy asks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Pool(NamedTuple):
    """A storage above which water is let go. Each second, the excess over `drawdown` seconds leaves."""

    top: np.ndarray  # [step]
    drawdown: float  # a step or substep that is longer releases all of the excess


class Hedge(NamedTuple):
    """A storage below which only a share of what is asked is released. Of several, the least share holds."""

    below: np.ndarray  # [step]
    share: float


@dataclass(frozen=True)
class Rules:
    """Hedges lower what is asked and pools raise it. The other rules then limit it."""

    hedges: tuple[Hedge, ...] = ()
    pools: tuple[Pool, ...] = ()
    least: np.ndarray | None = None  # [step], as is the next
    most: np.ndarray | None = None
    most_rise: float = np.inf  # of the release, from one step to the next
    most_fall: float = np.inf

    @property
    def are_none(self) -> bool:
        """Whether there is no rule at all."""
        has_limit = self.least is not None or self.most is not None or min(self.most_rise, self.most_fall) < np.inf
        return not (self.hedges or self.pools or has_limit)

    def band(self, also_needed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and most release at each step from which a ramp still reaches all later limits in time."""
        least = np.zeros(len(also_needed)) if self.least is None else self.least
        most = np.full(len(also_needed), np.inf) if self.most is None else self.most
        if np.isfinite(self.most_rise):
            least = np.maximum(least, also_needed)
        return _in_good_time(least, self.most_rise), -_in_good_time(-most, self.most_fall)


def _in_good_time(floor: np.ndarray, most_rise: float) -> np.ndarray:
    """The lowest series that is never under the floor, and never rises by more than so much."""
    raised = floor.copy()
    if np.isfinite(most_rise):
        for step in reversed(range(len(floor) - 1)):
            raised[step] = max(raised[step], raised[step + 1] - most_rise)
    return raised
