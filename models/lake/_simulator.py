"""The shallow lake problem (Quinn, Reed and Keller): phosphorus releases under a cubic radial basis policy."""

from collections.abc import Mapping

import numpy as np

from forebay.core import Over, Sense, compiled, fold

BASIS_BOUNDS = {"centre": (-2.0, 2.0), "radius": (0.0, 2.0), "weight": (0.0, 1.0)}
OBJECTIVES: dict[str, Sense] = {"benefit": "max", "phosphorus": "min", "inertia": "max", "reliability": "max"}
BENEFIT, PHOSPHORUS, INERTIA, RELIABILITY = range(4)  # their columns

_REMOVAL = 0.42  # the share of the phosphorus that leaves each year
_CRITICAL_PHOSPHORUS = 0.54454  # where recycling overtakes removal
_LEAST_RELEASE = 0.01
_MOST_RELEASE = 0.1
_UTILITY = 0.4  # of a unit of release
_DISCOUNT = 0.98
_LARGEST_CUT = 0.02  # in a year's release, that still counts as steady


def simulate_lake(policies: np.ndarray, inflows: np.ndarray, over: Mapping[str, Over]) -> np.ndarray:
    """Results [policy, objective] on inflows [year, sample]. A policy is each basis's centre, radius and weight.

    They are the discounted benefit of the releases, the phosphorus in the year in which it is highest, the share of
    years without a large cut, and the share of years below the critical phosphorus. Each is folded over the samples.
    """
    if set(over.values()) == {"mean"}:
        return _means(policies, inflows, np.empty((0, 0, 0)))
    results = np.empty((len(policies), len(OBJECTIVES)))
    history = np.empty((2, *inflows.shape))
    for number in range(len(policies)):
        _means(policies[number : number + 1], inflows, history)
        by_sample = _by_sample(*history)
        results[number] = [fold(by_sample[name], over[name], sense).max() for name, sense in OBJECTIVES.items()]
    return results


def _by_sample(releases: np.ndarray, levels: np.ndarray) -> dict[str, np.ndarray]:
    """Each objective on each sample, from a run's [year, sample]. The phosphorus keeps its years."""
    return {
        "benefit": _UTILITY * _DISCOUNT ** np.arange(len(releases)) @ releases,
        "phosphorus": levels,
        "inertia": np.mean(np.diff(releases, axis=0) > -_LARGEST_CUT, axis=0),
        "reliability": np.mean(levels < _CRITICAL_PHOSPHORUS, axis=0),
    }


@compiled(cache=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def _means(policies: np.ndarray, inflows: np.ndarray, history: np.ndarray) -> np.ndarray:
    """The results as means. If `history` has room, it gets the last policy's [release then level, year, sample]."""
    years, samples = inflows.shape
    results = np.zeros((len(policies), 4))
    for number, policy in enumerate(policies):
        phosphorus = np.zeros(samples)
        wanted = np.zeros(samples)
        previous = np.zeros(samples)
        total_weight = policy[2::3].sum()
        for year in range(years):
            # The release that the policy wants. Samples are the inner loop, so that it is vectorised.
            for first in range(0, len(policy), 3):
                centre = policy[first]
                radius = policy[first + 1]
                if radius > 0 and total_weight > 0:
                    factor = policy[first + 2] / total_weight / max(radius, 1e-90) ** 3
                    for sample in range(samples):
                        wanted[sample] += factor * abs(phosphorus[sample] - centre) ** 3

            # The lake gains what its bed recycles, the release and the inflow. Results are summed over the samples.
            released = stock = steady = safe = 0.0
            for sample in range(samples):
                release = min(max(wanted[sample], _LEAST_RELEASE), _MOST_RELEASE)
                level = phosphorus[sample]
                level += level**2 / (1 + level**2) - _REMOVAL * level + release + inflows[year, sample]
                released += release
                stock += level
                steady += release - previous[sample] > -_LARGEST_CUT
                safe += level < _CRITICAL_PHOSPHORUS
                phosphorus[sample] = level
                previous[sample] = release
                wanted[sample] = 0.0
            for sample in range(history.shape[2]):
                history[0, year, sample] = previous[sample]
                history[1, year, sample] = phosphorus[sample]

            results[number, BENEFIT] += _UTILITY * _DISCOUNT**year * released / samples
            results[number, PHOSPHORUS] = max(results[number, PHOSPHORUS], stock / samples)
            results[number, INERTIA] += steady if year else 0.0
            results[number, RELIABILITY] += safe
        results[number, INERTIA] /= samples * (years - 1)
        results[number, RELIABILITY] /= samples * years
    return results
