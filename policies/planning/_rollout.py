"""Tables followed through the monthly balance, for planning's own use: its history, tuning, and decomposition.

Every result that a user evaluates or exports comes from the river's step instead. This loop cannot be replaced by
that step without changing what planning finds. The two differ only in rounding, but half-learned tables are rough
enough to be chaotic: on `aliyar` a mean benefit then moves by up to 0.15%, and tuning chooses other settings.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forebay.core import compiled
from forebay.policies import PackedTables, ReleaseTable, TablePolicy, table_releases
from forebay.solvers.river import Cascade, balance_month, evaporated


class Rollout(NamedTuple):
    """The course of a cascade under some tables."""

    storages: np.ndarray  # [step + 1, reservoir]
    released: np.ndarray  # [step, outlet]


def roll_out(tables: Sequence[ReleaseTable], cascade: Cascade, years: np.ndarray) -> Rollout:
    """Follows the tables from half full, over inflows [year, calendar month, reservoir]."""
    inflows = years.reshape(-1, years.shape[2])
    rollout = Rollout(
        storages=np.vstack([cascade.capacity / 2, inflows]),  # each month's balance turns its inflows into storages
        released=np.empty((len(inflows), cascade.most.shape[1])),
    )
    _follow(TablePolicy(tables, cascade.capacity).packed, cascade, rollout.storages, rollout.released)
    return rollout


def annual_benefit(tables: Sequence[ReleaseTable], cascade: Cascade, years: np.ndarray) -> float:
    """The mean benefit of a year of the rollout."""
    released = roll_out(tables, cascade, years).released.reshape(len(years), 12, -1)
    return float(np.sum(released * cascade.benefit) / len(years))


@compiled(cache=True)
def evaporation(cascade: Cascade, storages: np.ndarray) -> np.ndarray:
    """What could evaporate in each month from January on, given the storages [step, reservoir] at their starts."""
    lost = np.empty_like(storages)
    for step, reservoir in np.ndindex(storages.shape):
        lost[step, reservoir] = evaporated(cascade, step % 12, reservoir, storages[step, reservoir])
    return lost


@compiled(cache=True)
def _follow(tables: PackedTables, cascade: Cascade, storages: np.ndarray, released: np.ndarray) -> None:
    wanted = np.zeros(released.shape[1])
    for step in range(len(released)):
        table_releases(tables, step % 12, storages[step], wanted)
        balance_month(cascade, step % 12, storages[step], storages[step + 1], wanted, released[step])
