"""Shares a group's limit among its wells.

Each may flow a common share of its potential, unless its own limits hold it lower. That share is searched for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forebay.solvers import ConvergenceError
from forebay.solvers.flood._controls import RESERVOIR_RATE, WATER_RATE, GroupLimit

_MOST_TRIES = 60
_MOST_ROUNDS = 20
_MET_WITHIN = 2e-5  # of all that the wells move


class Trial(NamedTuple):
    """The wells' flow under the groups' caps. Each is [well]."""

    rate: np.ndarray
    capped: np.ndarray  # whether its group holds it back


def spare_rate(group: GroupLimit, rate: np.ndarray, yields: np.ndarray) -> float:
    """How much more the group could flow before it reached a limit, which is below 0 if it is beyond one."""
    wells = list(group.wells)
    produced = rate[list(group.producers)] @ yields[list(group.producers)]
    limits = np.array(group.rate_limits)
    for column, share in ((RESERVOIR_RATE, group.replaced), (WATER_RATE, group.reinjected)):
        if np.isfinite(share):
            limits[column] = min(limits[column], share * produced[column])
    mean_yields = np.average(yields[wells], axis=0, weights=rate[wells] + 1e-300)
    most = np.divide(limits, mean_yields, out=np.full(4, np.inf), where=mean_yields > 0).min()
    return float(most - rate[wells].sum())


def share_out(
    groups: tuple[GroupLimit, ...],
    potential: np.ndarray,
    yields: np.ndarray,
    last_rate: np.ndarray,
    flow_under: Callable[[np.ndarray], Trial],
) -> Trial:
    """The flow that meets every group's limits. `flow_under` solves for caps [well], and last for the answer's."""
    caps = np.full(len(potential), np.inf)
    for group in groups:
        wells = list(group.wells)
        caps[wells] = potential[wells] * np.max(last_rate[wells] / potential[wells])
    trial = flow_under(caps)
    for _ in range(_MOST_ROUNDS):
        before = trial
        for group in groups:
            trial = _meet(group, potential, yields, caps, trial, flow_under)
        if trial is before or len(groups) == 1:
            return trial
    raise ConvergenceError("the groups' limits could not all be met at once")


def _meet(
    group: GroupLimit,
    potential: np.ndarray,
    yields: np.ndarray,
    caps: np.ndarray,
    trial: Trial,
    flow_under: Callable[[np.ndarray], Trial],
) -> Trial:
    """Changes the group's caps until its limit is met, or none of them binds. It is a secant search in a bracket."""
    wells = list(group.wells)
    own = potential[wells]
    share = caps[wells[0]] / own[0]
    low, high = 0.0, np.inf
    last: tuple[float, float] | None = None  # a share, and what it left spare
    for _ in range(_MOST_TRIES):
        spare = min(spare_rate(group, trial.rate, yields), own.sum())
        held_back = own[trial.capped[wells]].sum()
        is_met = abs(spare) <= _MET_WITHIN * trial.rate.sum() or high - low < 1e-9 * low
        if is_met or (spare > 0 and not held_back):
            return trial
        low, high = (share, high) if spare > 0 else (low, share)

        if not held_back:
            wanted = np.max(trial.rate[wells] / own) + spare / own.sum()
        elif last is not None and (last[1] - spare) * (share - last[0]) > 0:
            wanted = share + spare * (share - last[0]) / (last[1] - spare)
        else:
            wanted = share + spare / held_back
        last = (share, spare) if held_back else None
        wanted = max(wanted, 0.0)
        share = wanted if low < wanted < high or wanted == low == 0 else (low + high) / 2
        caps[wells] = share * own
        trial = flow_under(caps)
    raise ConvergenceError("the wells of a group did not settle at its limit")
