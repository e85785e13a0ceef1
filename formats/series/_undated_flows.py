"""Checks a table of flows without dates, whose rows are taken as the steps from the case's start."""

import logging

import numpy as np

from forebay.core import InputError
from forebay.formats import month_named
from forebay.formats.tables import NumberTable, TextColumn, calendar_role, plain_name
from forebay.solvers.river import month_of

_log = logging.getLogger("forebay")
_EVEN = 1.15  # the longest month against the shortest, and a little more


def check_undated(table: NumberTable, rows: np.ndarray, start: np.datetime64, step: str) -> None:
    """Refuses a table whose `rows`, which are one member's, say that they are of other times than from `start`."""
    for column in (*table.numeric, *table.wordy):
        if plain_name(column.title) not in table.expected:
            _check_column(table, column, rows, start, step)
    # In a single column, an empty cell is an empty line, which the table's reader has skipped.
    spacing = np.diff(table.lines)
    usual_spacing = spacing.min(initial=table.lines[-1])
    skipped = np.flatnonzero(spacing > usual_spacing)
    if len(skipped) and len(table.numeric) == 1:
        message = "%s, line %d: is skipped. If a value is missing there, the rest come a step early."
        _log.warning(message, table.name, table.lines[skipped[0]] + 1)


def _check_column(table: NumberTable, column: TextColumn, rows: np.ndarray, start: np.datetime64, step: str) -> None:
    """A column of times may count the steps, or name their months. An even one titled `time` gets only a warning."""
    role = calendar_role(column.title)
    if column in table.wordy:
        numbers = np.array([month_named(column.cells[row]) or np.nan for row in rows], dtype=float)
        role = role or ("month" if np.isfinite(numbers).all() else None)
    else:
        numbers = table.values[rows, table.numeric.index(column)]
    spacing = np.diff(numbers)
    counts_steps = role in ("time", "date", step) and column in table.numeric and (spacing == 1).all()
    in_season = role == "month" and np.array_equal(numbers, month_of(start + np.arange(len(rows))) + 1)
    if role is None or counts_steps or in_season:
        return
    is_even = 0 < spacing.max(initial=0) < _EVEN * spacing.min(initial=np.inf)
    if role != "time" or not is_even:
        raise InputError(
            f"{table.name}: has no whole dates, and its column {column.title or column.position + 1} does not count "
            f"{step}s from model.flows.start, {start}; give a column of dates, such as 2001-01-31"
        )
    _log.warning("%s: its column %s is not read; the rows are %ss from %s.", table.name, column.title, step, start)
