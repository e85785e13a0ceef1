"""Generalised advantage estimation, for episodes that are all of one length."""

import numpy as np


def advantages_and_targets(
    rewards: np.ndarray, values: np.ndarray, discount: float, gae_lambda: float, groups: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Standardised generalised advantages, and value targets, for whole episodes [episode, step].

    RLlib's own connector pads each episode with a masked row and standardises with those rows included,
    which for five-step episodes leaves the real advantages far off centre and too small to learn from.

    Given `groups` [episode], each episode is judged against the others of its group, at the same step.
    """
    next_values = np.pad(values[:, 1:], ((0, 0), (0, 1)))  # nothing follows the last step
    advantages = rewards + discount * next_values - values
    for step in reversed(range(rewards.shape[1] - 1)):
        advantages[:, step] += discount * gae_lambda * advantages[:, step + 1]
    targets = advantages + values
    if groups is not None:
        for group in np.unique(groups):
            advantages[groups == group] -= advantages[groups == group].mean(axis=0)
    standardised = (advantages - advantages.mean()) / (advantages.std() + 1e-12)
    return standardised, targets
