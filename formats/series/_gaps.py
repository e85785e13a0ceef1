"""Fills a series' short gaps if that is asked for, and refuses any that are left."""

import logging
from dataclasses import replace

import numpy as np

from forebay.core import InputError
from forebay.formats.series._calendar import step_name
from forebay.formats.series._columns import Column
from forebay.solvers.river import WEEK

_log = logging.getLogger("forebay")


def without_missing(
    column: Column, label: str, missing: np.ndarray, used: np.ndarray, longest: int, way_out: str
) -> Column:
    """The column with its gaps of up to `longest` steps filled linearly.

    Any other gap is refused if it is at a step that is `used`, and the message ends with the `way_out`.
    """
    values = np.where(missing, np.nan, column.values)
    longest *= WEEK if column.weekly else 1
    for member in np.flatnonzero(missing.any(axis=1)).tolist():
        for start, end in _gaps(missing[member]):
            inside = start > 0 and end < values.shape[1]
            if inside and end - start <= longest:
                line = np.linspace(values[member, start - 1], values[member, end], end - start + 2)
                values[member, start:end] = line[1:-1]
            elif used[start:end].any():
                first_used = start + int(used[start:end].argmax())
                fault = column.fault(label, member, first_used)
                place = "" if inside else f" at the {'end' if start else 'start'}, which cannot be filled"
                raise InputError(f"{fault}. That is a gap of {_steps(column, end - start)}{place}; {way_out}")
    _warn_of_filling(column, label, filled=missing & used)
    return replace(column, values=values)


def _gaps(missing: np.ndarray) -> list[list[int]]:
    """For each run of missing steps, its first step and the one after its last."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return edges.reshape(-1, 2).tolist()


def _warn_of_filling(column: Column, label: str, filled: np.ndarray) -> None:
    if not filled.any():
        return
    first = int(filled.any(axis=0).argmax())
    when = f"step {first + 1}" if column.dates is None else column.dates[first]
    steps = _steps(column, int(np.count_nonzero(filled)))
    _log.warning("%s: %s of %s filled linearly, the first on %s.", column.source, steps, label, when)


def _steps(column: Column, count: int) -> str:
    """So many of the column's steps in words, such as `3 days`."""
    kind = "step" if column.dates is None else step_name(column.dates)
    return f"{count:,} {kind}" if count == 1 else f"{count:,} {kind}s"
