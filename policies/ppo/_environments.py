"""A stepper as Gymnasium environments.

Each episode runs on one scenario, drawn uniformly. To users, in options and infos, a scenario is a `field`.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from forebay.core import Bounds, Stepper

# Gymnasium's observations, rewards, terminations, truncations and infos.
_VectorStep = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


class BatchEnv(VectorEnv):
    """A vector environment that steps all its episodes in one call. They end together, and the next step resets them.

    `reset(options={"fields": [...]})` chooses each episode's scenario.
    """

    single_observation_space: Box

    def __init__(self, stepper: Stepper, num_envs: int, dtype: type[np.floating] = np.float64) -> None:
        self._stepper = stepper
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.num_envs = num_envs
        self.single_observation_space = _space(stepper.observation_bounds, dtype)
        self.single_action_space = _space(stepper.control_bounds, dtype)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._steps_left: int | None = None  # None until the first reset

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        if options and "fields" in options:
            self._scenarios = np.broadcast_to(options["fields"], self.num_envs).copy()
            if not np.isin(self._scenarios, range(self._stepper.scenario_count)).all():
                raise IndexError(f"fields run from 0 to {self._stepper.scenario_count - 1}, not {options['fields']}")
        else:
            self._scenarios = self.np_random.integers(self._stepper.scenario_count, size=self.num_envs)
        self._state = self._stepper.initial_state(self._scenarios)
        self._steps_left = self._stepper.step_count
        # Gymnasium pairs each info with a mask of the episodes that have it.
        infos = {"field": self._scenarios.copy(), "_field": np.ones(self.num_envs, dtype=bool)}
        return self._in_space(self._stepper.initial_observations(self._scenarios)), infos

    def step(self, actions: np.ndarray) -> _VectorStep:
        if self._steps_left is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        if self._steps_left == 0:
            observations, infos = self.reset()
            rewards = np.zeros(self.num_envs)
        else:
            controls = np.asarray(actions, dtype=float)
            if not np.isfinite(controls).all():
                raise ValueError("actions must be finite")
            rewards, observed = self._stepper.step(self._scenarios, controls, self._state)
            observations = self._in_space(observed)
            infos = {}
            self._steps_left -= 1
        terminated = np.full(self.num_envs, self._steps_left == 0)
        truncated = np.zeros(self.num_envs, dtype=bool)
        return observations, rewards, terminated, truncated, infos

    def _in_space(self, observations: np.ndarray) -> np.ndarray:
        """Round-off, or a gauge's noise, can take a value just past its bound."""
        space = self.single_observation_space
        return np.clip(observations.astype(space.dtype), space.low, space.high)


class EpisodeEnv(gymnasium.Env):
    """An environment of one episode at a time. `reset(options={"field": n})` chooses its scenario."""

    def __init__(self, stepper: Stepper, dtype: type[np.floating] = np.float64) -> None:
        self._batch = BatchEnv(stepper, 1, dtype)
        self._scenario_count = stepper.scenario_count
        self.observation_space = self._batch.single_observation_space
        self.action_space = self._batch.single_action_space
        self._over = True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        drawn = int(self.np_random.integers(self._scenario_count))
        scenario = (options or {}).get("field", drawn)
        observations, _ = self._batch.reset(options={"fields": scenario})
        self._over = False
        return observations[0], {"field": scenario}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise gymnasium.error.ResetNeeded("call reset before step, and after an episode ends")
        observations, rewards, terminated, _, _ = self._batch.step(np.asarray(action)[None])
        self._over = bool(terminated[0])
        return observations[0], float(rewards[0]), self._over, False, {}


def _space(bounds: Bounds, dtype: type[np.floating]) -> Box:
    return Box(bounds.low.astype(dtype), bounds.high.astype(dtype), dtype=dtype)
