"""An RLlib env runner that runs a batch of whole episodes and returns them as arrays.

RLlib's own sampling handles each episode in Python, which costs more than simulating it.
"""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ray
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env import INPUT_ENV_SINGLE_SPACES, INPUT_ENV_SPACES
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

from forebay.core import Stepper
from forebay.hpc import node_name
from forebay.policies import Encoding, NeuralPolicy


@dataclass(frozen=True)
class RunnerSetup:
    """What every runner is given when it starts, in RLlib's `env_config`."""

    steppers: "Mapping[float, Stepper] | ray.ObjectRef"  # by fidelity, or a reference to them in Ray's shared memory
    encoding: Encoding
    size_of_return: float  # by which the learner divides rewards

    def __deepcopy__(self, memo: dict[int, Any]) -> "RunnerSetup":
        return self  # RLlib copies its config many times, and steppers can be large


@dataclass(frozen=True)
class Request:
    """All that decides some episodes, so that it matters neither which runner runs them nor if it is new."""

    weights: dict[str, np.ndarray]
    fidelity: float
    scenarios: np.ndarray  # [episode], in rising order
    noise: np.ndarray  # [episode, step, control], standard normal

    def part(self, episodes: np.ndarray) -> "Request":
        """The request for these episodes alone."""
        return replace(self, scenarios=self.scenarios[episodes], noise=self.noise[episodes])


@dataclass(frozen=True)
class Episodes:
    """What happened in some episodes, and what it took to run them."""

    inputs: np.ndarray  # [episode, step, input]
    actions: np.ndarray  # [episode, step, control], before they become controls
    rewards: np.ndarray  # [episode, step]
    simulation_seconds: float
    by_node: Counter[str]  # how many were run on each

    @classmethod
    def join(cls, parts: list["Episodes"]) -> "Episodes":
        """The parts' episodes, one after another."""
        return cls(
            inputs=np.concatenate([part.inputs for part in parts]),
            actions=np.concatenate([part.actions for part in parts]),
            rewards=np.concatenate([part.rewards for part in parts]),
            simulation_seconds=sum(part.simulation_seconds for part in parts),
            by_node=sum((part.by_node for part in parts), Counter()),
        )


class BatchEnvRunner(SingleAgentEnvRunner):
    """An env runner that holds a stepper at each fidelity, in place of RLlib's environments."""

    def explore(self, request: Request) -> Episodes:
        """Runs the episodes, with the request's noise added to the network's actions."""
        self.module.set_state(request.weights)
        if not self.steppers[request.fidelity].pointwise:
            return self._run_together(request)
        # A scenario at a time, so that what is prepared for one serves all its episodes.
        by_scenario = [np.flatnonzero(request.scenarios == scenario) for scenario in np.unique(request.scenarios)]
        return Episodes.join([self._run_together(request.part(episodes)) for episodes in by_scenario])

    def score(self, policy: NeuralPolicy, fidelity: float, scenarios: np.ndarray) -> np.ndarray:
        """The policy's return on each of the scenarios, with no noise."""
        return self.steppers[fidelity].returns(scenarios, policy)

    def _run_together(self, request: Request) -> Episodes:
        stepper = self.steppers[request.fidelity]
        state = stepper.initial_state(request.scenarios)
        observations = stepper.initial_observations(request.scenarios)
        inputs = []
        actions = []
        rewards = []
        seconds = 0.0
        for step in range(stepper.step_count):
            inputs.append(self._encoding.inputs(observations, step).astype(np.float32))
            actions.append(self._noisy_actions(inputs[-1], request.noise[:, step]))
            start = time.perf_counter()
            response = stepper.step(request.scenarios, self._encoding.controls(actions[-1]), state)
            seconds += time.perf_counter() - start
            observations = response.observations
            rewards.append(response.rewards)
        return Episodes(
            inputs=np.stack(inputs, axis=1),
            actions=np.stack(actions, axis=1),
            rewards=np.stack(rewards, axis=1),
            simulation_seconds=seconds,
            by_node=Counter({self._node: len(request.scenarios)}),
        )

    def _noisy_actions(self, inputs: np.ndarray, noise: np.ndarray) -> np.ndarray:
        outputs = self.module.forward_exploration({Columns.OBS: torch.from_numpy(inputs)})
        mean, log_std = np.split(outputs[Columns.ACTION_DIST_INPUTS].numpy(), 2, axis=-1)
        return mean + np.exp(log_std) * noise

    # ---- What RLlib calls

    def make_env(self) -> None:
        setup: RunnerSetup = self.config.env_config["setup"]
        self._encoding = setup.encoding
        self.steppers = setup.steppers if isinstance(setup.steppers, Mapping) else ray.get(setup.steppers)
        self._node = node_name()
        if ray.is_initialized():
            node_id = ray.get_runtime_context().get_node_id()
            self._node = next(node["NodeName"] for node in ray.nodes() if node["NodeID"] == node_id)
        if self.worker_index:  # it is remote
            torch.set_num_threads(1)

    def get_spaces(self) -> dict[str, Any]:
        spaces = (self.config.observation_space, self.config.action_space)
        return dict.fromkeys((INPUT_ENV_SPACES, INPUT_ENV_SINGLE_SPACES, DEFAULT_MODULE_ID), spaces)

    def assert_healthy(self) -> None:
        assert self.steppers and self.module is not None
