"""A small neural network whose weights are searched directly."""

from collections.abc import Sequence

import numpy as np

from forebay.core import Bounds
from forebay.policies._family import Input, PolicyFamily

_LARGEST_WEIGHT = 5.0


def perceptron(
    observations: np.ndarray, scales: np.ndarray, parameters: np.ndarray, input_low: np.ndarray, input_high: np.ndarray
) -> np.ndarray:
    """One tanh layer on observations [..., input], scaled to run from -1 to 1. Outputs are logistic shares."""
    inputs = len(input_low)
    outputs = scales.shape[-1]
    output_bias = parameters[:outputs]
    units = parameters[outputs:].reshape(-1, 1 + inputs + outputs)  # each one's bias, weights in, and weights out

    centred = 2 * (observations - input_low) / (input_high - input_low) - 1
    hidden = np.tanh(units[:, 0] + centred @ units[:, 1 : 1 + inputs].T)
    total = output_bias + hidden @ units[:, 1 + inputs :]
    return (1 + np.tanh(total / 2)) / 2 * scales


class PerceptronFamily(PolicyFamily):
    """Networks with so many hidden units."""

    lane_rule = "perceptron"

    def __init__(self, inputs: Sequence[Input], controls: Sequence[str], units: int | None) -> None:
        super().__init__(inputs)
        units = units or len(inputs) + len(controls) + 1
        self.variable_names = [f"bias_{name}" for name in controls]
        for unit in range(units):
            self.variable_names.append(f"unit_{unit}_bias")
            self.variable_names += [f"unit_{unit}_from_{one.name}" for one in inputs]
            self.variable_names += [f"unit_{unit}_to_{name}" for name in controls]
        largest = np.full(len(self.variable_names), _LARGEST_WEIGHT)
        self.bounds = Bounds(-largest, largest)
        self.sizes = np.array([units])

    def prepared(self, points: np.ndarray) -> np.ndarray:
        return points
