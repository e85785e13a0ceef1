"""The settings of a problem's switches that simulations have not yet ruled out."""

from typing import NamedTuple

import numpy as np

from forebay.optimizers._ranking import best_index

_MOST_FAILURES = 5
_PROGRESS = 0.9  # a point fails unless its violation is below this share of the least before it


class Branch(NamedTuple):
    """A setting of the switches that is worth another simulation."""

    centre: np.ndarray  # its point that is nearest to being feasible
    failures: int  # of its latest points, in a row


def open_branches(points: np.ndarray, results: np.ndarray, switches: np.ndarray, untried: np.ndarray) -> list[Branch]:
    """Those with fewer switches on than the best, which cost less but are not yet feasible; the most promising first.

    `results` is [point, cost then constraints]. Any of the `untried` points whose setting is new comes first.
    """
    leader = best_index(results)
    if not len(switches) or not np.all(results[leader, 1:] <= 0):
        return []
    succeeded = np.isfinite(results).all(axis=1)
    spreads = results[succeeded, 1:].std(axis=0)
    violations = np.where(succeeded, (np.maximum(results[:, 1:], 0) / np.where(spreads > 0, spreads, 1)).sum(1), np.inf)
    settings = points[:, switches]
    new = [Branch(point, 0) for point in untried if not (settings == point[switches]).all(axis=1).any()]

    ranked = []
    for setting in np.unique(settings[settings.sum(axis=1) < settings[leader].sum()], axis=0):
        own = np.flatnonzero((settings == setting).all(axis=1))
        nearest = own[violations[own].argmin()]
        least_before = np.append(np.inf, np.minimum.accumulate(violations[own])[:-1])
        failures = len(own) - 1 - np.flatnonzero(violations[own] <= _PROGRESS * least_before).max(initial=0)
        if violations[nearest] > 0 and results[nearest, 0] < results[leader, 0] and failures < _MOST_FAILURES:
            ranked.append((violations[nearest], Branch(points[nearest], int(failures))))
    return new + [branch for _, branch in sorted(ranked, key=lambda pair: pair[0])]
