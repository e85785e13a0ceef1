"""A river's policy by itself: from what is observed to the releases that are asked for, with NumPy alone."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from forebay.policies._neural import network_controls, network_inputs, network_rule
from forebay.policies._perceptron import perceptron
from forebay.policies._rbf import radial_basis
from forebay.policies._rule_curves import rule_curves
from forebay.policies._source import policy_source

_USAGE = """`policy(observations)` gives the releases asked for in a step, in m3/s and in the order of RELEASES.
The dam's rules and limits, and the water that it has, then act on those.

The observations are one set or a table of them, in the order of OBSERVATIONS:
  season          the days of a 365-day year before the step, over 365; 29 February counts as the 28th
  season_sine     the sine of 2 pi times that, and likewise season_cosine
  storage:NAME    m3, as the step starts
  inflow:SITE@N   m3/s, N steps ago; without @N, one step ago; without :SITE, of all the sites
  series:NAME@N   as the case gives it, N steps ago; without @N, in this step
  target:NAME     m3/s, the target_m3s of that release in this step"""

_ENTRY = '''def policy(observations):
    """The releases [..., release] that are asked for, given observations [..., observation]."""
    inputs, scales = inputs_and_scales(observations, OBSERVATIONS, _HAS_TARGET, _SCALES)
    return _rule(inputs, scales, **_ARRAYS)
'''
_OF_EVERY_KIND = ("kind", "observations", "releases", "has_target", "release_scale")


def inputs_and_scales(
    observations: np.ndarray, names: list[str], has_target: np.ndarray, fixed_scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The policy's inputs, and what each release is a share of: its target, which is observed last, or its scale."""
    observations = np.asarray(observations, dtype=float)
    if observations.shape[-1:] != (len(names),):
        raise ValueError(f"the policy observes {names}, but was given an array of shape {observations.shape}")
    input_count = len(names) - np.count_nonzero(has_target)
    scales = np.ones((*observations.shape[:-1], 1)) * fixed_scales
    scales[..., has_target] = observations[..., input_count:]
    return observations[..., :input_count], scales


def shares_of(openings: np.ndarray, middle_share: np.ndarray) -> np.ndarray:
    """Shares of a release's scale. Openings of 0 and 1 give those shares, and one of a half gives `middle_share`."""
    return middle_share * openings / (middle_share * openings + (1 - middle_share) * (1 - openings))


def trained_network(
    observations: np.ndarray, scales: np.ndarray, middle_share: np.ndarray, network: dict[str, np.ndarray]
) -> np.ndarray:
    """Releases from a network whose outputs are openings."""
    return shares_of(network_rule(observations, 0, network), middle_share) * scales


_RULES: dict[str, Callable[..., np.ndarray]] = {
    "rbf": radial_basis,
    "neural": perceptron,
    "rule-curve": rule_curves,
    "trained": trained_network,
}


class ReleasePolicy:
    """`policy(observation)` gives the releases that are asked for, in m3/s, for one observation or a batch.

    `observations` and `releases` name those values, in order. It takes a step as other policies do, and ignores it.
    """

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = {name: np.array(array) for name, array in arrays.items()}
        self.observations: list[str] = self._arrays["observations"].tolist()
        self.releases: list[str] = self._arrays["releases"].tolist()
        self._rule = _RULES[str(arrays["kind"])]
        self._arguments = self._arguments_of_rule()
        self(np.zeros(len(self.observations)))  # arrays that do not fit fail now

    def __call__(self, observation: np.ndarray, step: int = 0) -> np.ndarray:
        arrays = self._arrays
        inputs, scales = inputs_and_scales(
            observation, self.observations, arrays["has_target"], arrays["release_scale"]
        )
        return self._rule(inputs, scales, **self._arguments)

    def arrays(self) -> dict[str, np.ndarray]:
        """Copies of its arrays, from which it can be made again."""
        return {name: array.copy() for name, array in self._arrays.items()}

    def source(self) -> str:
        """A Python module that needs NumPy alone."""
        values = {
            "OBSERVATIONS": self.observations,
            "RELEASES": self.releases,
            "_HAS_TARGET": self._arrays["has_target"],
            "_SCALES": self._arrays["release_scale"],
            "_ARRAYS": self._arguments,
        }
        called: list[Callable[..., Any]] = [inputs_and_scales]
        if self._rule is trained_network:
            called += [shares_of, network_rule, network_inputs, network_controls]
        return policy_source(_USAGE, values, "\n\n".join([_ENTRY, *map(inspect.getsource, called)]), self._rule)

    def _arguments_of_rule(self) -> dict[str, Any]:
        """Those that follow the inputs and the scales."""
        arrays = self._arrays
        if self._rule is trained_network:
            network = {name: array for name, array in arrays.items() if name not in (*_OF_EVERY_KIND, "middle_share")}
            return {"middle_share": arrays["middle_share"], "network": network}
        _, _, *names = inspect.signature(self._rule).parameters
        return {name: arrays[name] for name in names}
