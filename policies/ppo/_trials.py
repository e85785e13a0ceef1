"""Short trials at the start of training, of which only the best goes on.

Where wells can stand in for one another, the first few thousand episodes settle by chance which of them takes the
water, and no later training undoes that.
"""

from dataclasses import dataclass, field

from forebay.core import Tree

_MOST_SHARE = 0.4  # of the episodes, that may go on trials


def affordable_trials(wanted: int, each: int, episodes: int) -> int:
    """How many to make, of so many episodes `each`. One alone would be no trial, so that is 0."""
    count = min(wanted, int(_MOST_SHARE * episodes / each))
    return count if count > 1 else 0


@dataclass
class Trials:
    """Each begins from the same network, and they differ in their noise. A learner is its arrays."""

    left: int  # with the one in hand
    first_learner: Tree = field(default_factory=dict)
    best_learner: Tree = field(default_factory=dict)
    best_return: float = 0.0

    def end_one(self, learner: Tree, mean_return: float) -> Tree:
        """Notes how a trial has ended, and gives the learner with which to go on."""
        if not self.best_learner or mean_return > self.best_return:
            self.best_learner = learner
            self.best_return = mean_return
        self.left -= 1
        return self.first_learner if self.left else self.best_learner

    def state(self) -> Tree:
        """The fields, for a checkpoint."""
        return dict(vars(self)) if self.left else {"left": 0}
