"""When multi-grid training moves to the next fidelity (Dixit and ElSheikh, Algorithms 1 and 2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np


@dataclass
class LevelSchedule:
    """Shares out the episodes among the levels. What convergence leaves unused on one is not passed on."""

    fidelities: Sequence[float]
    shares: Sequence[float]
    episodes: int
    episodes_per_iteration: int
    patience: int | None  # None never tests for convergence
    tolerance: float
    level: int = 0
    allotted_before: int = 0  # to the levels already left
    spent_here: int = 0
    discarded: int = 0  # spent on trials that did not go on; `allotted_before` has these too

    @property
    def fidelity(self) -> float:
        """That of the present level."""
        return self.fidelities[self.level]

    @property
    def fraction_done(self) -> float:
        """The share of the episodes that is spent or forgone."""
        return (self.allotted_before + self.spent_here) / self.episodes

    @property
    def fraction_learnt(self) -> float:
        """The same, without those that were discarded."""
        return (self.allotted_before + self.spent_here - self.discarded) / (self.episodes - self.discarded)

    def discard_spent(self) -> None:
        """Begins the level afresh, with the episodes that are left."""
        self.discarded += self.spent_here
        self.allotted_before += self.spent_here
        self.spent_here = 0

    def next_batch(self, returns: Sequence[float]) -> int:
        """Episodes for the next iteration, after moving on from any level that is done; 0 at the end."""
        while self._is_level_done(returns):
            if self.level == len(self.fidelities) - 1:
                return 0
            self.allotted_before += max(self._allotted_here(), self.spent_here)
            self.level += 1
            self.spent_here = 0
        left = self._allotted_here() - self.spent_here
        iterations_left = ceil(left / self.episodes_per_iteration)
        return ceil(left / iterations_left)  # evenly, so that the last batch is no stub

    def state(self) -> dict[str, int]:
        """How far it has come, for a checkpoint."""
        return {name: getattr(self, name) for name in ("level", "allotted_before", "spent_here", "discarded")}

    def restore(self, state: Mapping[str, int]) -> None:
        """Goes on from a checkpoint, perhaps with more episodes."""
        self.level = state["level"]
        self.allotted_before = state["allotted_before"]
        self.spent_here = state["spent_here"]
        self.discarded = state.get("discarded", 0)

    def _is_level_done(self, returns: Sequence[float]) -> bool:
        if self.spent_here >= self._allotted_here():
            return True
        if self.patience is None or self.spent_here == 0:
            return False
        return is_converged(returns, self.patience, self.tolerance)

    def _allotted_here(self) -> int:
        share = self.shares[self.level] / sum(self.shares[self.level :])
        return int((self.episodes - self.allotted_before) * share + 1e-6)  # round-off must not lose an episode


def is_converged(returns: Sequence[float], patience: int, tolerance: float) -> bool:
    """Whether each of the latest `patience` relative changes is within the tolerance."""
    if len(returns) <= patience:
        return False
    latest = np.array(returns[-patience - 1 :])
    return bool(np.all(np.abs(np.diff(latest)) <= tolerance * np.maximum(np.abs(latest[:-1]), 1e-12)))
