"""A policy as a table: the release that it asks for, by the time of year and its reservoir's storage."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.core import Rows, Solution
from forebay.formats import as_text
from forebay.models.river._model import RiverBasin
from forebay.solvers.river import day_of_year

_LEVELS = 21
_MONTH_STARTS = day_of_year(np.arange("2001-01", "2002-01", dtype="datetime64[M]"))


class ReleaseGrid(NamedTuple):
    """One decision at some times of the year and some storages."""

    decision: str
    seasons: np.ndarray  # [time], as shares of the year
    storages: np.ndarray  # [level]
    observed: np.ndarray  # [time, level, observed name]
    asked: np.ndarray  # [time, level]


def release_grid(
    model: RiverBasin, solution: Solution, member: int, levels: int, times_a_month: int
) -> Iterator[ReleaseGrid]:
    """A grid for each decision. All else that is observed is at the month's median in the run on the record."""
    operator = model.observing_operator_of(solution)
    policy = operator.policy_of(solution, member)
    river = model.scenarios.recorded
    in_run = operator.observed_in(next(operator.traces_of(solution, member, river)), river)
    by_month = [in_run[river.months == month] if month in river.months else in_run for month in range(12)]
    usual = np.repeat([np.median(rows, axis=0) for rows in by_month], times_a_month, axis=0)

    days = np.interp(np.arange(12 * times_a_month) / times_a_month, np.arange(13), [*_MONTH_STARTS, 365])
    seasons = days / 365
    turn = 2 * np.pi * seasons
    for column, one in enumerate(operator.observations):
        if one.source == "season":
            usual[:, column] = (seasons, np.sin(turn), np.cos(turn))[one.place]

    reservoirs = list(model.table.reservoirs.values())
    for number, (decision, owner) in enumerate(zip(operator.decisions, operator.owners, strict=True)):
        storages = np.linspace(reservoirs[owner].dead_storage_m3, reservoirs[owner].capacity_m3, levels)
        observed = np.repeat(usual[:, None], levels, axis=1)
        for column, one in enumerate(operator.observations):
            if (one.source, one.place) == ("storage", owner):
                observed[..., column] = storages
        yield ReleaseGrid(decision, seasons, storages, observed, policy(observed)[..., number])


def look_up_table(model: RiverBasin, solution: Solution, member: int) -> Rows:
    """A row for each decision, first day of a month and storage. It also has all that the policy then observes."""
    rows = [
        [
            as_text(grid.decision),
            month + 1,
            float(grid.storages[level]),
            float(asked),
            *grid.observed[month, level].tolist(),
        ]
        for grid in release_grid(model, solution, member, _LEVELS, times_a_month=1)
        for (month, level), asked in np.ndenumerate(grid.asked)
    ]
    return Rows(["release", "month", "storage_m3", "asked_m3s", *model.searched.observed_names], rows)
