"""A neural network as a policy, kept as plain arrays and run with NumPy alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.policies._source import stepping_source
from forebay.solvers import LEAST_OPENING


class Layer(NamedTuple):
    """One layer of a network."""

    weight: np.ndarray  # [input, output]
    bias: np.ndarray  # [output]


@dataclass(frozen=True)
class Encoding:
    """How observations enter a network, and how its outputs become controls."""

    observed_steps: int  # the step is appended, one-hot, when this is not 0
    log_controls: bool  # whether the outputs are the controls' logarithms

    def inputs(self, observations: np.ndarray, step: int) -> np.ndarray:
        """The network's inputs at this step, counted from 0."""
        if not self.observed_steps:
            return observations
        if not 0 <= step < self.observed_steps:
            raise ValueError(f"step {step} is outside 0 to {self.observed_steps - 1}")
        clock = np.zeros((*observations.shape[:-1], self.observed_steps))
        clock[..., step] = 1.0
        return np.concatenate([observations, clock], axis=-1)

    def controls(self, outputs: np.ndarray) -> np.ndarray:
        """The controls that the outputs stand for. A stored policy has no bounds, so they are a well opening's."""
        unclipped = np.exp(np.minimum(outputs, 0)) if self.log_controls else outputs
        return np.clip(unclipped, LEAST_OPENING, 1.0)


def network_rule(observations: np.ndarray, step: int, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Well openings from a tanh network whose last layer is linear. It may be told the step, one-hot."""
    values = observations
    steps = int(arrays["observed_steps"])
    if steps:
        if not 0 <= step < steps:
            raise ValueError(f"step {step} is outside 0 to {steps - 1}")
        values = np.concatenate([values, np.broadcast_to(np.eye(steps)[step], (*values.shape[:-1], steps))], axis=-1)
    depth = sum(name.startswith("weight_") for name in arrays)
    for number in range(depth):
        outputs = values @ arrays[f"weight_{number}"] + arrays[f"bias_{number}"]
        values = np.tanh(outputs)
    unclipped = np.exp(np.minimum(outputs, 0)) if arrays["log_openings"] else outputs
    return np.clip(unclipped, arrays["least_opening"], 1.0)


class NeuralPolicy:
    """A tanh network: `policy(observation, step)` gives the controls, for one observation or a batch."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = {name: np.array(array) for name, array in arrays.items()}
        depth = sum(name.startswith("weight_") for name in arrays)
        self._layers = [Layer(self._arrays[f"weight_{n}"], self._arrays[f"bias_{n}"]) for n in range(depth)]
        self._encoding = Encoding(int(arrays["observed_steps"]), bool(arrays["log_openings"]))

    @classmethod
    def from_layers(cls, layers: Sequence[Layer], encoding: Encoding) -> "NeuralPolicy":
        """The policy with these layers, of which the last is linear."""
        arrays = {"observed_steps": np.array(encoding.observed_steps), "log_openings": np.array(encoding.log_controls)}
        for number, layer in enumerate(layers):
            arrays[f"weight_{number}"] = layer.weight
            arrays[f"bias_{number}"] = layer.bias
        return cls(arrays)

    def __call__(self, observation: np.ndarray, step: int) -> np.ndarray:
        values = self._encoding.inputs(np.asarray(observation, dtype=float), step)
        *hidden, last = self._layers
        for layer in hidden:
            values = np.tanh(values @ layer.weight + layer.bias)
        return self._encoding.controls(values @ last.weight + last.bias)

    def arrays(self) -> dict[str, np.ndarray]:
        """Copies of its arrays, from which it can be made again."""
        return {name: array.copy() for name, array in self._arrays.items()}

    def source(self, observations: list[str], controls: list[str]) -> str:
        """A Python module that needs NumPy alone, given the names of what it observes and sets."""
        arrays = self._arrays | {"least_opening": np.array(LEAST_OPENING)}
        return stepping_source(observations, controls, arrays, network_rule)
