"""A feedback policy for any stepper: a schedule, corrected by what is observed, linearly and through a hidden layer."""

from collections.abc import Callable, Mapping

import numpy as np

from forebay.policies._hidden_layers import LAYERS, Arrays, Seen, weighted, weighted_back
from forebay.policies._source import stepping_source


def feedback_rule(
    observations: np.ndarray, step: int, arrays: dict[str, np.ndarray], hidden_layer: "Callable[..., np.ndarray]"
) -> np.ndarray:
    """Controls [..., control] for observations [..., value]. Each is a logistic share of the way between its bounds."""
    if not 0 <= step < len(arrays["usual_logit"]):
        raise ValueError(f"step {step} is outside 0 to {len(arrays['usual_logit']) - 1}")
    inputs = (observations - arrays["observation_origin"]) * arrays["observation_scale"]
    hidden = hidden_layer(inputs, step, arrays)
    linear = weighted(inputs, arrays["linear_weight"])
    curved = weighted(hidden, arrays["output_weight"])
    logits = arrays["usual_logit"][step] + arrays["control_bias"][..., step, :] + linear + curved
    low, high = arrays["control_bounds"]
    return np.minimum(low + (high - low) * (1 + np.tanh(logits / 2)) / 2, high)


class FeedbackPolicy:
    """`policy(observation, step)` gives the controls, for one observation or a batch. It is a `core.SmoothPolicy`.

    `searched` has the arrays that make up a point, in their order there, and `fixed` has the rest.
    """

    def __init__(self, kind: str, searched: Arrays, fixed: Arrays) -> None:
        self._layer = LAYERS[kind]
        self._shapes = {name: array.shape[-2:] for name, array in searched.items()}
        self._arrays = {**searched, **fixed}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FeedbackPolicy":
        """The policy that gave these `arrays`, to be applied and not searched."""
        policy = cls("rbf" if "centre" in arrays else "neural", {}, arrays)
        policy(arrays["observation_origin"], 0)  # so that arrays which do not fit are found now
        return policy

    def __call__(self, observation: np.ndarray, step: int) -> np.ndarray:
        observation = np.asarray(observation, dtype=float)
        count = len(self._arrays["observation_origin"])
        if observation.shape[-1:] != (count,):
            raise ValueError(f"the policy observes {count} values, but was given an array of shape {observation.shape}")
        return feedback_rule(observation, step, self._arrays, self._layer.values)

    @property
    def parameter_count(self) -> int:
        """How many variables a point has."""
        return sum(rows * columns for rows, columns in self._shapes.values())

    def back(self, observations: np.ndarray, step: int, by_controls: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """See `SmoothPolicy`."""
        arrays = self._arrays
        inputs = (observations - arrays["observation_origin"]) * arrays["observation_scale"]
        hidden = self._layer.values(inputs, step, arrays)
        controls = feedback_rule(observations, step, arrays, lambda *_: hidden)
        low, high = arrays["control_bounds"]
        span = np.where(high > low, high - low, 1.0)

        by_logits = by_controls * (controls - low) * (high - controls) / span
        slopes = views_of(gradient, self._shapes)
        slopes["control_bias"][:, step] += by_logits
        by_hidden = weighted_back(hidden, arrays["output_weight"], by_logits, slopes["output_weight"])
        by_inputs = weighted_back(inputs, arrays["linear_weight"], by_logits, slopes["linear_weight"])
        by_inputs += self._layer.back(Seen(step, inputs, hidden), arrays, by_hidden, slopes)
        return by_inputs * arrays["observation_scale"]

    def arrays(self) -> dict[str, np.ndarray]:
        """Copies of its arrays, from which it can be made again."""
        return {name: array.copy() for name, array in self._arrays.items()}

    def source(self, observations: list[str], controls: list[str]) -> str:
        """A Python module that needs NumPy alone, given the names of what it observes and sets."""
        return stepping_source(observations, controls, self._arrays, feedback_rule, [self._layer.values], [weighted])


def views_of(points: np.ndarray, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, np.ndarray]:
    """The arrays that points [..., variable] hold one after another. They share the points' memory."""
    ends = np.cumsum([rows * columns for rows, columns in shapes.values()])
    parts = np.split(points, ends[:-1], axis=-1)
    return {name: part.reshape(*points.shape[:-1], *shapes[name]) for name, part in zip(shapes, parts, strict=True)}
