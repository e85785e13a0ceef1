"""The sizes of a model's observations and rewards, so that a network can learn from them in any units."""

from typing import NamedTuple

import numpy as np

from forebay.core import Stepper, Tree
from forebay.policies import Scales, Schedule

_TRIAL_EPISODES = 24
_LEAST_SPREAD = 1e-3  # a share of an observation's bounds, or of its size


class Sizes(NamedTuple):
    """Those of what a network sees and sets, and that of an episode's return."""

    scales: Scales | None  # None for a stepper whose values suit a network as they are
    of_return: float

    @classmethod
    def from_arrays(cls, arrays: Tree) -> "Sizes":
        """What `arrays` was given."""
        return cls(Scales.among(arrays), float(arrays.get("of_return", 1.0)))

    def arrays(self) -> Tree:
        """As a checkpoint keeps them."""
        return {**self.scales._asdict(), "of_return": self.of_return} if self.scales else {}


def measure_sizes(stepper: Stepper, by_step: bool, seed: int) -> Sizes:
    """From some episodes under random controls. If `by_step`, an observation is compared with those of its own step."""
    if stepper.is_scaled:
        return Sizes(None, 1.0)
    random = np.random.default_rng(seed)
    scenarios = np.resize(random.permutation(stepper.scenario_count), _TRIAL_EPISODES)
    low, high = stepper.control_bounds
    observations = []
    returns = []
    for group in np.split(scenarios, len(scenarios) if stepper.pointwise else 1):
        shares = random.uniform(0.2, 0.8, (len(group), *stepper.usual_controls.shape))
        steps = [step._replace(state=group) for step in stepper.steps(group, Schedule(low + shares * (high - low)))]
        seen = [stepper.initial_observations(group), *(step.observations for step in steps[:-1])]
        observations.append(np.stack(seen, axis=1))
        returns.append(np.abs([step.rewards for step in steps]).sum(axis=0))

    observed = np.concatenate(observations)  # [episode, step, value]
    mean = observed.mean(axis=0) if by_step else observed.mean(axis=(0, 1))[None]
    span = np.nan_to_num(np.diff(stepper.observation_bounds, axis=0)[0], posinf=0.0)
    least = _LEAST_SPREAD * np.where(span > 0, span, np.abs(mean).max(axis=0))
    spread = np.maximum(np.sqrt(np.mean((observed - mean) ** 2, axis=(0, 1))), least)
    scales = Scales(mean, np.where(spread > 0, spread, 1.0), np.array([low, high], dtype=float))
    return Sizes(scales, float(np.mean(returns)) or 1.0)
