"""The actor and critic, as an RLlib module."""

from itertools import pairwise
from math import sqrt
from typing import Any

import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import TorchDiagGaussian
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import nn

from forebay.policies import Layer
from forebay.policies.ppo._learner_settings import LearnerSettings

_INITIAL_LOG_CONTROL = -3.0  # leaves room for a control to rise twenty-fold, or to fall fifty-fold


class ActorCritic(TorchRLModule, ValueFunctionAPI):
    """Tanh networks for the actions' means and for the value. The actions' spread does not depend on the inputs."""

    def setup(self) -> None:
        settings: LearnerSettings = self.model_config["settings"]
        (inputs,) = self.observation_space.shape
        (controls,) = self.action_space.shape
        widths = [inputs, *settings.hidden_layers]
        self.actor = _trunk(widths)
        self.critic = None if settings.shared_trunk else _trunk(widths)
        self.action_head = _linear(widths[-1], controls, gain=0.01)
        self.value_head = _linear(widths[-1], 1, gain=1.0 if settings.shared_trunk else 0.01)
        if self.model_config["log_controls"]:
            nn.init.constant_(self.action_head.bias, _INITIAL_LOG_CONTROL)
        self.log_std = nn.Parameter(torch.full((controls,), settings.initial_log_std))
        self.action_dist_cls = _Gaussian

    def _forward(self, batch: dict[str, Any], **unused: Any) -> dict[str, Any]:
        hidden = self.actor(batch[Columns.OBS])
        mean = self.action_head(hidden)
        return {
            Columns.ACTION_DIST_INPUTS: torch.cat([mean, self.log_std.expand_as(mean)], dim=-1),
            Columns.EMBEDDINGS: hidden,
        }

    def compute_values(self, batch: dict[str, Any], embeddings: torch.Tensor | None = None) -> torch.Tensor:
        if self.critic is not None:
            embeddings = self.critic(batch[Columns.OBS])
        elif embeddings is None:
            embeddings = self.actor(batch[Columns.OBS])
        return self.value_head(embeddings).squeeze(-1)

    def actor_layers(self) -> list[Layer]:
        """The layers that give the actions' means, as NumPy arrays."""
        linears = [*(part for part in self.actor if isinstance(part, nn.Linear)), self.action_head]
        return [Layer(one.weight.detach().double().numpy().T, one.bias.detach().double().numpy()) for one in linears]


class _Gaussian(TorchDiagGaussian):
    """RLlib's, without torch's checks of the arguments at every call."""

    def _get_torch_distribution(self, loc: torch.Tensor, scale: torch.Tensor) -> Any:
        return torch.distributions.Normal(loc, scale, validate_args=False)


def _trunk(widths: list[int]) -> nn.Sequential:
    parts = []
    for inputs, outputs in pairwise(widths):
        parts += [_linear(inputs, outputs, gain=sqrt(2)), nn.Tanh()]
    return nn.Sequential(*parts)


def _linear(inputs: int, outputs: int, gain: float) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer
