"""RLlib's learners, in this process or in several of Ray's, with their state as plain arrays."""

from collections.abc import Callable, Mapping
from operator import methodcaller
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.learner_group import LearnerGroup

from forebay.core import Tree


class ArrayLearner(PPOTorchLearner):
    """RLlib's learner, with a fused Adam."""

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        torch.set_num_threads(1)
        parameters = self.get_parameters(self.module[module_id])
        optimizer = torch.optim.Adam(parameters, eps=1e-5, fused=True)
        self.register_optimizer(module_id=module_id, optimizer=optimizer, params=parameters)

    def set_learning_rate(self, rate: float) -> None:
        self._adam.param_groups[0]["lr"] = rate

    def weights(self) -> dict[str, np.ndarray]:
        """The network's, by name."""
        return to_arrays(self._network.state_dict())

    def arrays(self) -> Tree:
        """The network's weights and Adam's moments, each by the name of its parameter."""
        names = [name for name, _ in self._network.named_parameters()]
        moments = self._adam.state_dict()["state"]
        return {
            "network": self.weights(),
            "optimizer": {names[index]: to_arrays(entry) for index, entry in moments.items()},
        }

    def restore_arrays(self, arrays: Tree) -> None:
        """Takes up what `arrays` gave."""
        self._network.load_state_dict(to_tensors(arrays["network"]))
        moments = {
            index: to_tensors(arrays["optimizer"][name])
            for index, (name, _) in enumerate(self._network.named_parameters())
            if name in arrays["optimizer"]
        }
        self._adam.load_state_dict(self._adam.state_dict() | {"state": moments})

    @property
    def _network(self) -> torch.nn.Module:
        return self.module[DEFAULT_MODULE_ID].unwrapped()

    @property
    def _adam(self) -> torch.optim.Optimizer:
        return self.get_optimizer(DEFAULT_MODULE_ID)


def on_learners(group: LearnerGroup, method: str, *arguments: Any) -> Any:
    """Calls a method of every learner, and gives the first one's answer. They all hold the same network."""
    call: Callable[[ArrayLearner], Any] = methodcaller(method, *arguments)
    replies = list(group.foreach_learner(call))
    for reply in replies:
        if not reply.ok:
            raise RuntimeError(f"a learner failed: {reply.get()}")
    return replies[0].get()


def to_arrays(tensors: Mapping[str, torch.Tensor]) -> dict[str, np.ndarray]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in tensors.items()}


def to_tensors(arrays: Mapping[str, np.ndarray]) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in arrays.items()}
