"""A river under a network that was trained on its steps. It decides at every step, however it was trained."""

from collections.abc import Iterator

import numpy as np

from forebay.core import Solution, Tree
from forebay.models.river._observing_operator import ObservingOperator
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._stepped import SteppedRiver
from forebay.models.river._wiring import Trace
from forebay.policies import ReleasePolicy
from forebay.solvers.river import signal_numbers

_MOST_STEPS_TRACED_AT_ONCE = 400_000
_MIDDLE_SHARE_OF_A_TARGET = 0.8


class TrainedOperator(ObservingOperator):
    """The network is the solution's only member. Its outputs are openings, as in training."""

    def middle_share(self, mean_releases: np.ndarray) -> np.ndarray:
        """The share of each scale that an untrained network asks for: most of a target, or else the mean inflow."""
        of_scale = np.where(mean_releases > 0, np.minimum(mean_releases / self.fixed_scales, 0.5), 0.5)
        return np.where(self.has_target, _MIDDLE_SHARE_OF_A_TARGET, of_scale)

    def arrays(self, solution: Solution, numbers: list[int]) -> Tree:
        return {**solution.arrays, "release_scale": self.fixed_scales}

    def description_of(self, solution: Solution) -> Tree:
        return self._description("trained")

    def policy_of(self, solution: Solution, number: int) -> ReleasePolicy:
        return ReleasePolicy(self.description_of(solution) | self.arrays(solution, [number]))

    def traces_of(self, solution: Solution, number: int, river: RiverOnFlows) -> Iterator[Trace]:
        policy = self.policy_of(solution, number)
        size = max(1, _MOST_STEPS_TRACED_AT_ONCE // len(river.steps))
        for first in range(0, river.flows.members, size):
            yield from self._traces(policy, river, river.take(first, size))

    def _traces(self, policy: ReleasePolicy, river: RiverOnFlows, flows: np.ndarray) -> Iterator[Trace]:
        stepped = SteppedRiver(river, flows, self.with_targets, np.ones_like(self.scales(river)))
        signals = signal_numbers(river.network)
        members = np.arange(len(flows))
        states = stepped.start(len(members))
        observations = stepped.observe(members, states)
        history = np.empty((len(members), len(river.steps), len(signals)))
        for step in range(len(river.steps)):
            observations = stepped.advance(members, policy(observations), states, steps=1)
            history[:, step] = stepped.signals(states, step)
        for own_flows, own, results in zip(flows, history, river.results(stepped.tallies(states)), strict=True):
            yield Trace(own_flows, {name: own[:, number] for name, number in signals.items()}, results)
