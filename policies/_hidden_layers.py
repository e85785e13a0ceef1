"""The hidden layer of a feedback policy: tanh units, or Gaussian radial basis functions.

Inputs [..., input] span a range of 2. Each array of parameters may have a first axis that gives every episode its own.
The functions that give a layer's values use NumPy alone, since their source is what an export holds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Arrays = dict[str, np.ndarray]
LARGEST_WEIGHT = 5.0


class Block(NamedTuple):
    """An array of parameters: where a search begins, and the bounds of every entry."""

    start: np.ndarray
    low: float = -LARGEST_WEIGHT
    high: float = LARGEST_WEIGHT


class Sizes(NamedTuple):
    """How large a layer is."""

    inputs: int
    steps: int
    units: int


class Seen(NamedTuple):
    """What a layer was given at a step, and what it gave."""

    step: int
    inputs: np.ndarray  # [episode, input]
    values: np.ndarray  # [episode, unit]


class HiddenLayer(NamedTuple):
    """One kind of layer.

    `back` takes the slopes by its values, gives those by its inputs, and adds to those by each array.
    """

    blocks: Callable[[Sizes, np.random.Generator], dict[str, Block]]
    values: Callable[[np.ndarray, int, Arrays], np.ndarray]
    back: Callable[[Seen, Arrays, np.ndarray, Arrays], np.ndarray]


def weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sums of values [..., value] times weights [..., value, sum], scaled to be alike for any count of values."""
    return (values[..., None, :] @ weights)[..., 0, :] / np.sqrt(values.shape[-1])


def weighted_back(values: np.ndarray, weights: np.ndarray, by_sums: np.ndarray, by_weights: np.ndarray) -> np.ndarray:
    """Slopes by the values, given those by the `weighted` sums. It adds to those by the weights."""
    by_products = by_sums / np.sqrt(values.shape[-1])
    by_weights += np.einsum("ev,es->evs", values, by_products)
    return (weights @ by_products[:, :, None])[..., 0]


def _tanh_blocks(sizes: Sizes, random: np.random.Generator) -> dict[str, Block]:
    weights = random.normal(0, 1, (sizes.inputs, sizes.units))
    biases = random.normal(0, 0.5, (sizes.steps, sizes.units))
    return {"input_weight": Block(weights), "unit_bias": Block(biases)}


def tanh_units(inputs: np.ndarray, step: int, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Each unit has a bias for each step."""
    return np.tanh(weighted(inputs, arrays["input_weight"]) + arrays["unit_bias"][..., step, :])


def _tanh_back(seen: Seen, arrays: Arrays, by_values: np.ndarray, slopes: Arrays) -> np.ndarray:
    by_sum = by_values * (1 - seen.values**2)
    slopes["unit_bias"][:, seen.step] += by_sum
    return weighted_back(seen.inputs, arrays["input_weight"], by_sum, slopes["input_weight"])


def _radial_blocks(sizes: Sizes, random: np.random.Generator) -> dict[str, Block]:
    centres = random.uniform(-1, 1, (sizes.inputs, sizes.units))
    return {
        "centre": Block(centres, -2.0, 2.0),
        "radius": Block(np.ones(centres.shape), 0.1, 4.0),
        "log_height": Block(random.normal(0, 0.5, (sizes.steps, sizes.units))),
    }


def radial_bases(inputs: np.ndarray, step: int, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Each basis has a height for each step. The squares are averaged, since a sum of many would leave it at 0."""
    offsets = (inputs[..., None] - arrays["centre"]) / arrays["radius"]
    return np.exp(arrays["log_height"][..., step, :] - (offsets**2).mean(axis=-2))


def _radial_back(seen: Seen, arrays: Arrays, by_values: np.ndarray, slopes: Arrays) -> np.ndarray:
    step, inputs, values = seen
    by_exponent = by_values * values
    offsets = (inputs[..., None] - arrays["centre"]) / arrays["radius"]
    by_centre = offsets / arrays["radius"] * (2 / inputs.shape[-1] * by_exponent[:, None, :])
    slopes["log_height"][:, step] += by_exponent
    slopes["centre"] += by_centre
    slopes["radius"] += by_centre * offsets
    return -by_centre.sum(axis=-1)


LAYERS = {
    "neural": HiddenLayer(_tanh_blocks, tanh_units, _tanh_back),
    "rbf": HiddenLayer(_radial_blocks, radial_bases, _radial_back),
}
