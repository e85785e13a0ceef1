"""The baseline for training: PPO as a bare PyTorch loop on Forebay's environment, with the default settings.

It has no Ray, run file, trials, monitoring or choice of the best policy. Usage: bare_ppo.py CASE SEED
"""

import json
import sys
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from torch import nn
from well_cases import load

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World
from forebay.policies.ppo import PpoMethod
from forebay.policies.ppo._advantages import advantages_and_targets


class Episodes(NamedTuple):
    """Each tensor begins [episode, step]."""

    inputs: torch.Tensor
    actions: torch.Tensor
    rewards: torch.Tensor


class Agent:
    """An actor whose actions are the logarithms of the controls, and a critic. Both also see the step, one-hot."""

    def __init__(self, method: PpoMethod, observed: int, controls: int, steps: int) -> None:
        self._method = method
        self._steps = steps
        widths = [observed + steps, *method.hidden_layers]
        self._actor = network([*widths, controls])
        self._critic = network([*widths, 1])
        nn.init.constant_(self._actor[-1].bias, -3.0)
        self._log_std = nn.Parameter(torch.full((controls,), method.initial_log_std))
        parameters = [*self._actor.parameters(), *self._critic.parameters(), self._log_std]
        self._optimizer = torch.optim.Adam(parameters, eps=1e-5, fused=True)

    @torch.no_grad()
    def run(self, env: VectorEnv, scenarios: np.ndarray, explore: bool) -> Episodes:
        """An episode on each of the numbered scenarios."""
        observations, _ = env.reset(options={"fields": scenarios})
        steps = []
        for step in range(self._steps):
            clock = np.eye(self._steps)[[step] * env.num_envs]
            inputs = torch.tensor(np.hstack([observations, clock])).float()
            actions = self._actor(inputs)
            if explore:
                actions += self._log_std.exp() * torch.randn(actions.shape)
            observations, rewards, *_ = env.step(actions.exp().numpy())
            steps.append((inputs, actions, torch.tensor(rewards).float()))
        return Episodes(*(torch.stack(column, dim=1) for column in zip(*steps, strict=True)))

    def learn(self, episodes: Episodes, scenarios: np.ndarray, learning_rate: float) -> None:
        """Some epochs of PPO's clipped loss on these episodes."""
        method = self._method
        with torch.no_grad():
            values = self._critic(episodes.inputs)[..., 0].numpy()
            old_likelihoods = self._log_likelihood(episodes.inputs, episodes.actions).flatten()
        estimates = advantages_and_targets(
            episodes.rewards.numpy(), values, method.discount, method.gae_lambda, scenarios
        )
        advantages, targets = (torch.tensor(estimate).flatten() for estimate in estimates)
        all_inputs = episodes.inputs.flatten(0, 1)
        all_actions = episodes.actions.flatten(0, 1)

        self._optimizer.param_groups[0]["lr"] = learning_rate
        for _ in range(method.epochs):
            for rows in torch.randperm(len(all_inputs)).split(method.minibatch):
                inputs = all_inputs[rows]
                advantage = advantages[rows]
                ratio = (self._log_likelihood(inputs, all_actions[rows]) - old_likelihoods[rows]).exp()
                gain = torch.min(ratio * advantage, ratio.clamp(1 - method.clip, 1 + method.clip) * advantage)
                value_error = self._critic(inputs)[:, 0] - targets[rows]
                loss = (method.value_coefficient * value_error**2 - gain).mean()
                self._optimizer.zero_grad()
                loss.backward()
                self._optimizer.step()

    def _log_likelihood(self, inputs: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
        deviations = (actions - self._actor(inputs)) / self._log_std.exp()
        return -(0.5 * deviations**2 + self._log_std).sum(-1)


def network(widths: list[int]) -> nn.Sequential:
    """Tanh layers, and a last one that is linear and starts small."""
    layers: list[nn.Module] = []
    for number, (inputs, outputs) in enumerate(pairwise(widths), 1):
        linear = nn.Linear(inputs, outputs)
        is_last = number == len(widths) - 1
        nn.init.orthogonal_(linear.weight, 0.01 if is_last else 2**0.5)
        nn.init.zeros_(linear.bias)
        layers += [linear] if is_last else [linear, nn.Tanh()]
    return nn.Sequential(*layers)


def train(name: str, seed: int) -> dict[str, float]:
    """Trains on each level in turn. Returns the mean recovery on the evaluation fields, and the episodes spent."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    case = load(name)
    method = case.method
    assert isinstance(method, PpoMethod)
    fields = open_model(case, World()).fields
    wells = len(case.model.well_names)
    agent = Agent(method, observed=wells + len(case.model.producers), controls=wells, steps=case.model.control_steps)

    batch = method.episodes_per_iteration
    scenarios = np.arange(batch) % len(fields.training)
    done = 0
    for fidelity, share in method.levels.items():
        level = forebay.load_case(case, {"model.fidelity": fidelity})
        env = forebay.make_vector_env(level, batch, scenarios=fields.training)
        for _ in range(int(method.episodes * share / sum(method.levels.values()) / batch)):
            decay = (1 - method.learning_rate_decay) * done / method.episodes
            agent.learn(agent.run(env, scenarios, explore=True), scenarios, method.learning_rate * (1 - decay))
            done += batch

    env = forebay.make_vector_env(case, len(fields.evaluation), scenarios=fields.evaluation)
    rewards = agent.run(env, np.arange(env.num_envs), explore=False).rewards
    return {"recovery": rewards.sum(1).mean().item(), "evaluations": done}


if __name__ == "__main__":
    print(json.dumps(train(sys.argv[1], int(sys.argv[2]))))
