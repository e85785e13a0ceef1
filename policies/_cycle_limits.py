"""Keeps what a feedback policy asks for within a rate schedule's limits, one cycle at a time."""

from typing import NamedTuple

import numpy as np
import scipy

from forebay.core import Bounds
from forebay.policies._rate_schedule import RateSchedule

_INSIDE = 1e-12  # so that round-off breaks no limit


class Granted(NamedTuple):
    """One cycle's variables, and their derivatives."""

    variables: np.ndarray
    by_asked: np.ndarray  # [variable, well]
    by_earlier: np.ndarray  # [variable, variable of an earlier cycle]


class CycleLimits:
    """For a schedule whose switches are fixed. What is asked for is each well's rate or pressure, within `bounds`."""

    def __init__(self, schedule: RateSchedule) -> None:
        self._schedule = schedule
        groups = schedule.groups
        self.bounds = Bounds(
            np.concatenate([group.least for group in groups]),
            np.concatenate([group.most_within_total for group in groups]),
        )
        maps = []
        offsets = []
        for group in groups:
            count = len(group.wells)
            if schedule.is_full(group):  # the wells share equally what they are off the total
                maps.append((np.eye(count) - 1 / count)[:-1] / group.unit)
                offsets.append(np.full(count - 1, 1 / count))
            else:
                maps.append(np.eye(count) / group.unit)
                offsets.append(np.zeros(count))
        self._map = scipy.linalg.block_diag(*maps)  # with the offset, from what is asked for to a cycle's variables
        self._offset = np.concatenate(offsets)

    def granted(self, asked: np.ndarray, earlier: np.ndarray) -> Granted:
        """The nearest variables that the limits allow, after those of all the `earlier` cycles."""
        schedule = self._schedule
        own = slice(len(earlier), len(earlier) + len(self._offset))
        weights = schedule.constraint_weights
        applies = weights[:, own].any(axis=1) & ~weights[:, own.stop :].any(axis=1)
        identity = np.eye(len(self._offset))
        rows = np.vstack([weights[applies, own], identity, -identity])
        of_earlier = np.pad(weights[applies, : own.start], ((0, 2 * len(identity)), (0, 0)))
        limits = np.concatenate(
            [schedule.constraint_limits[applies] - _INSIDE, schedule.upper[own], -schedule.lower[own]]
        )

        wanted = self._map @ asked + self._offset
        excess = rows @ wanted + of_earlier @ earlier - limits
        binds = _binding(rows, excess)
        inverse = np.linalg.pinv(rows[binds])
        variables = np.clip(wanted - inverse @ excess[binds], schedule.lower[own], schedule.upper[own])
        return Granted(variables, (identity - inverse @ rows[binds]) @ self._map, -inverse @ of_earlier[binds])


def _binding(rows: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Which limits bind at the nearest point that meets all, by Lawson and Hanson's least-distance programming."""
    if np.all(excess <= 0):
        return np.zeros(len(rows), dtype=bool)
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    multipliers, _ = scipy.optimize.nnls(np.vstack([-rows.T, excess / excess.max()]), target)
    return multipliers > 0
