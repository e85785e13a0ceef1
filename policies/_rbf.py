"""Gaussian radial basis policies (Giuliani, Quinn, Herman, Castelletti and Reed)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forebay.core import Bounds, compiled
from forebay.policies._family import Input, PolicyFamily

_LEAST_RADIUS = 1e-100
_NEGLIGIBLE_EXPONENT = 700.0  # a basis this far away is below 1e-304


@dataclass(frozen=True)
class RbfPolicy:
    """output_k = sum_i w_ik exp(-sum_j (input_j - c_ij)^2 / b_ij^2), between 0 and 1.

    Scale inputs to about [-1, 1] or [0, 1]. The parameters are a centre c in [-1, 1] and a radius b in [0, 1] for
    each input of each basis in turn, then the weights [basis, output] in [0, 1], normalised over the bases.
    """

    inputs: int
    outputs: int
    bases: int

    def __post_init__(self) -> None:
        if min(self.inputs, self.outputs, self.bases) < 1:
            raise ValueError("a policy needs at least one input, output and basis")

    @property
    def size(self) -> int:
        """How many parameters there are."""
        return self.bases * (2 * self.inputs + self.outputs)

    @property
    def lower(self) -> np.ndarray:
        """Each parameter's least value."""
        return np.concatenate([np.tile([-1.0, 0.0], self.bases * self.inputs), np.zeros(self.bases * self.outputs)])

    @property
    def upper(self) -> np.ndarray:
        """Each parameter's greatest value."""
        return np.ones(self.size)

    def network(self, parameters: np.ndarray) -> np.ndarray:
        """The parameters prepared for `rbf_outputs`, which compiled code can call."""
        parameters = np.ascontiguousarray(parameters, dtype=float)
        if parameters.shape != (self.size,):
            raise ValueError(f"the policy has {self.size} parameters, not {parameters.shape}")
        return prepare_network(parameters, self.inputs, self.outputs)

    def __call__(self, parameters: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """Outputs for one set of inputs, or for a batch [..., input]."""
        network = self.network(parameters)
        inputs = np.ascontiguousarray(inputs, dtype=float)
        if inputs.shape[-1] != self.inputs:
            raise ValueError(f"the policy has {self.inputs} inputs, not {inputs.shape[-1]}")
        outputs = np.empty((*inputs.shape[:-1], self.outputs))
        for given, wanted in zip(inputs.reshape(-1, self.inputs), outputs.reshape(-1, self.outputs), strict=True):
            rbf_outputs(network, given, wanted)
        return outputs


def radial_basis(
    observations: np.ndarray, scales: np.ndarray, parameters: np.ndarray, input_low: np.ndarray, input_high: np.ndarray
) -> np.ndarray:
    """Gaussian radial basis functions of observations [..., input], each output a share of its scale."""
    inputs = len(input_low)
    outputs = scales.shape[-1]
    bases = len(parameters) // (2 * inputs + outputs)
    centres, radii = np.moveaxis(parameters[: 2 * bases * inputs].reshape(bases, inputs, 2), 2, 0)
    weights = parameters[2 * bases * inputs :].reshape(bases, outputs)
    totals = weights.sum(axis=0)

    scaled = (observations - input_low) / (input_high - input_low)
    distances = (((scaled[..., None, :] - centres) / np.maximum(radii, 1e-100)) ** 2).sum(axis=-1)
    activations = np.where(distances > 700, 0.0, np.exp(-np.minimum(distances, 700)))
    return activations @ (weights / np.where(totals > 0, totals, 1)) * scales


class RadialBasisFamily(PolicyFamily):
    """`RbfPolicy` between observations and controls in their own units."""

    lane_rule = "radial_basis"

    def __init__(self, inputs: Sequence[Input], controls: Sequence[str], bases: int | None) -> None:
        super().__init__(inputs)
        self._bases = bases = bases or len(inputs) + len(controls) + 1
        functions = RbfPolicy(len(inputs), len(controls), bases)
        self.bounds = Bounds(functions.lower, functions.upper)
        self.variable_names = [
            *(f"{part}_{n}_{one.name}" for n in range(bases) for one in inputs for part in ("centre", "radius")),
            *(f"weight_{n}_{name}" for n in range(bases) for name in controls),
        ]
        self.sizes = np.array([bases])

    def prepared(self, points: np.ndarray) -> np.ndarray:
        """For each basis in turn: a centre and an inverse radius for each input, then its normalised weights."""
        pairs, weights = np.hsplit(points, [2 * self._bases * len(self.inputs)])
        pairs = pairs.reshape(len(points), self._bases, 2 * len(self.inputs)).copy()
        pairs[..., 1::2] = 1 / np.maximum(pairs[..., 1::2], _LEAST_RADIUS)
        weights = weights.reshape(len(points), self._bases, weights.shape[1] // self._bases)
        totals = weights.sum(axis=1, keepdims=True)
        return np.concatenate([pairs, weights / np.where(totals > 0, totals, 1)], axis=2).reshape(points.shape)


@compiled(cache=True)
def prepare_network(parameters: np.ndarray, inputs: int, outputs: int) -> np.ndarray:
    """Parameters as `rbf_outputs` takes them, with a row for each basis: centres, inverse radii, normalised weights."""
    bases = len(parameters) // (2 * inputs + outputs)
    network = np.zeros((bases, 2 * inputs + outputs))
    for basis in range(bases):
        for number in range(inputs):
            pair = 2 * (basis * inputs + number)
            network[basis, number] = parameters[pair]
            network[basis, inputs + number] = 1 / max(abs(parameters[pair + 1]), _LEAST_RADIUS)
    for output in range(outputs):
        weights = parameters[2 * bases * inputs + output :: outputs]
        total = weights.sum()
        if total > 0:
            for basis in range(bases):
                network[basis, 2 * inputs + output] = weights[basis] / total
    return network


@compiled(cache=True, fastmath={"contract"}, error_model="numpy", _nrt=False)
def rbf_outputs(network: np.ndarray, inputs: np.ndarray, outputs: np.ndarray) -> None:
    """Writes the policy's outputs for the inputs into `outputs`. `network` comes from `RbfPolicy.network`."""
    count = len(inputs)
    if network.shape[1] != 2 * count + len(outputs):
        raise ValueError("the inputs and outputs do not have the policy's sizes")
    for output in range(len(outputs)):
        outputs[output] = 0.0
    for basis in range(len(network)):
        distance = 0.0
        for number in range(count):
            offset = (inputs[number] - network[basis, number]) * network[basis, np.uint64(count + number)]
            distance += offset * offset
        if not distance > _NEGLIGIBLE_EXPONENT:
            activation = np.exp(-distance)
            for output in range(len(outputs)):
                outputs[output] += activation * network[basis, np.uint64(2 * count + output)]
