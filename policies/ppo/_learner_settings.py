"""What passes to and from the learner. Kept apart from it, so that importing these loads no Ray."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class LearnerSettings:
    """PPO's own settings; the case file's reference describes each."""

    hidden_layers: tuple[int, ...]
    shared_trunk: bool
    observe_step: bool
    log_openings: bool
    initial_log_std: float
    learning_rate: float
    learning_rate_decay: float
    epochs: int
    minibatch: int
    clip: float
    discount: float
    gae_lambda: float
    value_coefficient: float
    entropy_coefficient: float
    gradient_clip: float
    target_kl: float
    episodes_per_scenario: int | None = 1
    learners: int = 0
    gpus: float = 0.0


@dataclass(frozen=True)
class Iteration:
    """What to do in one iteration. All its randomness comes from `random`."""

    fidelity: float
    episodes: int
    learning_rate: float
    random: np.random.Generator


@dataclass(frozen=True)
class IterationReport:
    """What one iteration found, and what it took."""

    sampled_return: float  # the mean over its episodes, which have noise in their controls
    simulation_seconds: float  # summed over the runners
    sampling_seconds: float
    learning_seconds: float
    episodes_by_node: dict[str, int]
