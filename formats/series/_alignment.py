"""Brings dated columns to the same steps."""

import logging
from dataclasses import replace

import numpy as np

from forebay.core import InputError
from forebay.formats.series._calendar import MONTHS, Period
from forebay.formats.series._columns import Column
from forebay.solvers.river import Flows

_log = logging.getLogger("forebay")


def common_period(columns: list[Column]) -> Period:
    """The days that all the columns have, with a warning if any has more."""
    periods = [Period.of(column.steps) for column in columns]
    common = Period(first=max(one.first for one in periods), last=min(one.last for one in periods))
    if len(set(periods)) > 1:
        labels = [f"{column.source} {column.title}".strip() for column in columns]
        each = "; ".join(f"{label}, {period}" for label, period in zip(labels, periods, strict=True))
        if common.first > common.last:
            raise InputError(f"the flows have no date in common: {each}")
        _log.warning("Only the dates that all the flows share are used, %s (%s).", common, each)
    return common


def require_period(columns: list[Column], period: Period, key: str) -> None:
    """Refuses a column that does not cover the whole period."""
    for column in columns:
        own = Period.of(column.steps)
        if not own.covers(period):
            raise InputError(f"{column.source}: runs from {own}, which does not cover {key}, {period}")


def monthly_means(column: Column) -> Column:
    """The column averaged over each of its whole months."""
    means = Flows(column.values[..., None], column.steps).monthly_means()
    if not len(means.dates):
        raise InputError(f"{column.source}: has no whole month, but model.step is monthly")
    left_out = np.count_nonzero(~np.isin(column.steps.astype(MONTHS), means.dates))
    if left_out:
        _log.warning("%s: %d days are left out, since their months are not whole.", column.source, left_out)
    return replace(column, values=means.values[..., 0], dates=means.dates, rows=None)


def side_by_side(columns: list[Column]) -> Flows:
    """The columns as flows, with a site for each. They must have the same steps.

    They cover one period, but one may lack the leap days, or be of months where another is of days.
    """
    first = columns[0]
    for column in columns:
        if column.steps.dtype != first.steps.dtype or not np.array_equal(column.steps, first.steps):
            raise InputError(
                f"{column.source}: {column.title} has {len(column.steps)} steps from {Period.of(column.steps)}, but "
                f"{first.title} in {first.source} has {len(first.steps)}"
            )
    return Flows(np.stack([column.values for column in columns], axis=2), first.steps)
