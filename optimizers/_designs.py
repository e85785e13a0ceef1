"""Designs of experiments in the unit box."""

from collections.abc import Callable

import numpy as np
import scipy

from forebay.optimizers._random import latin_hypercube

_HYPERCUBES_TRIED, _MOST_DISTANCES = 1000, 10_000_000
_LLOYD_ROUNDS = 15
_CLOUD_PER_POINT, _LEAST_CLOUD, _MOST_CLOUD = 40, 2000, 20_000
_SURVIVING_SHARE, _MIXING_MOVES, _MOST_LEVELS = 0.2, 12, 60


def maximin_hypercube(random: np.random.Generator, count: int, variables: int) -> np.ndarray:
    """Of many Latin hypercubes, the one whose nearest two points are farthest apart."""
    shape = int(np.clip(_MOST_DISTANCES // (count**2 * variables), 1, _HYPERCUBES_TRIED)), count, variables
    hypercubes = (random.random(shape).argsort(axis=1) + random.random(shape)) / count
    squares = (hypercubes**2).sum(axis=2)
    distances = squares[:, :, None] + squares[:, None] - 2 * hypercubes @ hypercubes.transpose(0, 2, 1)
    return hypercubes[(distances + variables * np.eye(count)).min(axis=(1, 2)).argmax()]


def cloud_size(count: int) -> int:
    return max(min(_CLOUD_PER_POINT * count, _MOST_CLOUD), _LEAST_CLOUD, 2 * count)


def centroids(cloud: np.ndarray, count: int) -> np.ndarray:
    """Those of a centroidal Voronoi tessellation of the region that the cloud fills, by Lloyd's iteration."""
    centres = cloud[:count].copy()
    for _ in range(_LLOYD_ROUNDS):
        owners, sums = scipy.cluster.vq.vq(cloud, centres, check_finite=False)[0], np.zeros_like(centres)
        np.add.at(sums, owners, cloud)
        members = np.bincount(owners, minlength=count)[:, None]
        centres = np.where(members > 0, sums / np.maximum(members, 1), centres)
    return centres


def latinised_cvt(random: np.random.Generator, count: int, variables: int) -> np.ndarray:
    """LCVT: the centroids, moved along each axis into a slice of their own while keeping their order."""
    centres = centroids(latin_hypercube(random, cloud_size(count), np.zeros(variables), np.ones(variables)), count)
    return (centres.argsort(axis=0).argsort(axis=0) + 0.5) / count


def feasible_cloud(
    random: np.random.Generator, count: int, variables: int, violation: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Points spread over the region with no violation, however small it is, or as near to it as can be found.

    This is subset simulation: the least violating survive, and are multiplied by a random walk that keeps them so.
    """
    cloud = random.random((count, variables))
    violations = violation(cloud)
    for _ in range(_MOST_LEVELS):
        if not violations.any():
            break
        level = np.quantile(violations, _SURVIVING_SHARE)
        chosen = random.choice(np.flatnonzero(violations <= level), count)
        cloud, violations = cloud[chosen], violations[chosen]
        for _ in range(_MIXING_MOVES):
            stride = random.random((count, 1)) / np.sqrt(variables)
            moved = cloud + 2 * stride * (cloud[random.permutation(count)] - cloud[random.permutation(count)])
            inside = np.all((moved >= 0) & (moved <= 1), axis=1)
            found = violation(np.clip(moved, 0, 1))
            taken = inside & (found <= level)
            cloud[taken], violations[taken] = moved[taken], found[taken]
    return cloud
