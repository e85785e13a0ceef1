"""A neural network as a policy, kept as plain arrays and run with NumPy alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forebay.policies._source import stepping_source
from forebay.solvers import LEAST_OPENING

_OPENINGS = {"least_opening": np.array(LEAST_OPENING)}  # which a stored policy does not hold


class Layer(NamedTuple):
    """One layer of a network."""

    weight: np.ndarray  # [input, output]
    bias: np.ndarray  # [output]


class Scales(NamedTuple):
    """What turns a model's own units into a network's, and back."""

    observation_mean: np.ndarray  # [step, value], or one row for all steps
    observation_spread: np.ndarray  # [value]
    control_bounds: np.ndarray  # [least then greatest, control]; outputs from -1 to 1 span them

    @classmethod
    def among(cls, arrays: Mapping[str, np.ndarray]) -> "Scales | None":
        """Those in a policy's arrays, if it has any."""
        return cls(*(arrays[name] for name in cls._fields)) if "control_bounds" in arrays else None


@dataclass(frozen=True)
class Encoding:
    """How observations enter a network, and how its outputs become controls. Without scales, those are openings."""

    observed_steps: int  # the step is appended, one-hot, when this is not 0
    log_controls: bool  # whether the outputs are the openings' logarithms
    scales: Scales | None = None

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """As a policy keeps it."""
        arrays = {"observed_steps": np.array(self.observed_steps), "log_openings": np.array(self.log_controls)}
        return arrays | (self.scales._asdict() if self.scales else {})

    def inputs(self, observations: np.ndarray, step: int) -> np.ndarray:
        """The network's inputs at this step, counted from 0."""
        return network_inputs(observations, step, self.arrays)

    def controls(self, outputs: np.ndarray) -> np.ndarray:
        """The controls that the outputs stand for."""
        return network_controls(outputs, self.arrays | _OPENINGS)


def network_inputs(observations: np.ndarray, step: int, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """The observations as the network takes them. It may be told the step too, one-hot."""
    steps = int(arrays["observed_steps"])
    if steps and not 0 <= step < steps:
        raise ValueError(f"step {step} is outside 0 to {steps - 1}")
    if "observation_mean" in arrays:
        mean = arrays["observation_mean"][step if steps else 0]
        observations = np.clip((observations - mean) / arrays["observation_spread"], -5.0, 5.0)
    if not steps:
        return observations
    clock = np.zeros((*observations.shape[:-1], steps))
    clock[..., step] = 1.0
    return np.concatenate([observations, clock], axis=-1)


def network_controls(outputs: np.ndarray, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Controls within their bounds, or well openings if it has none."""
    if "control_bounds" in arrays:
        low, high = arrays["control_bounds"]
        return np.clip(low + (high - low) * (1 + outputs) / 2, low, high)
    unclipped = np.exp(np.minimum(outputs, 0)) if arrays["log_openings"] else outputs
    return np.clip(unclipped, arrays["least_opening"], 1.0)


def network_rule(observations: np.ndarray, step: int, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Controls from a tanh network whose last layer is linear."""
    values = network_inputs(observations, step, arrays)
    depth = sum(name.startswith("weight_") for name in arrays)
    for number in range(depth - 1):
        values = np.tanh(values @ arrays[f"weight_{number}"] + arrays[f"bias_{number}"])
    return network_controls(values @ arrays[f"weight_{depth - 1}"] + arrays[f"bias_{depth - 1}"], arrays)


class NeuralPolicy:
    """A tanh network: `policy(observation, step)` gives the controls, for one observation or a batch."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = {name: np.array(array) for name, array in arrays.items()}
        self._for_rule = self._arrays | _OPENINGS
        self(np.zeros(len(arrays["weight_0"]) - int(arrays["observed_steps"])), 0)  # arrays that do not fit fail now

    @classmethod
    def from_layers(cls, layers: Sequence[Layer], encoding: Encoding) -> "NeuralPolicy":
        """The policy with these layers, of which the last is linear."""
        arrays = dict(encoding.arrays)
        for number, layer in enumerate(layers):
            arrays[f"weight_{number}"] = layer.weight
            arrays[f"bias_{number}"] = layer.bias
        return cls(arrays)

    def __call__(self, observation: np.ndarray, step: int) -> np.ndarray:
        return network_rule(np.asarray(observation, dtype=float), step, self._for_rule)

    def arrays(self) -> dict[str, np.ndarray]:
        """Copies of its arrays, from which it can be made again."""
        return {name: array.copy() for name, array in self._arrays.items()}

    def source(self, observations: list[str], controls: list[str]) -> str:
        """A Python module that needs NumPy alone, given the names of what it observes and sets."""
        called = (network_inputs, network_controls)
        return stepping_source(observations, controls, self._for_rule, network_rule, called=called)
