"""Reads curves, such as a reservoir's level by its storage."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats._arrays import read_array
from forebay.formats._units import parse_unit
from forebay.formats.tables import NumberTable, plain_name, read_title, words_in


class Variable(NamedTuple):
    """A quantity that a curve relates to others, and how its column is recognised."""

    name: str
    dimension: str | None  # None for what is in the user's own unit, such as money
    words: str  # a pattern for the words that may name it in a title
    usual_size: float = 1.0  # of its unit, where the file gives none


STORAGE = Variable("storage", "volume", r"stor\w*|vol\w*|capacity|contents?")
LEVEL = Variable("level", "length", r"level|elev\w*|stage|height|head|tailwater|wse|wl|cota|nivel|h|z")
AREA = Variable("area", "area", r"area|surface")
FLOW = Variable("flow", "flow", r"(out)?flows?|discharge|release|q")
LEAST = Variable("least release", "flow", r"least|min\w*|low(er)?")
MOST = Variable("most release", "flow", r"most|max\w*|upper|high")
DAMAGE = Variable("damage", None, r"damages?|costs?|loss(es)?|penalty")
# A title with several of these words, such as "surface elevation" or "storage level", is of the first.
_VARIABLES = (DAMAGE, LEVEL, AREA, STORAGE, LEAST, MOST, FLOW)
_USUAL_TITLES = ("storage", "volume", "level", "elevation", "stage", "area", "flow", "discharge", "damage")


def read_curve(path: str, variables: Sequence[Variable]) -> np.ndarray:
    """A curve as [point, variable], in SI units. Titled columns may come in any order, and among others."""
    _, content = read_array(path, "curve", names=_USUAL_TITLES)
    if not isinstance(content, NumberTable):
        return rising(_untitled(path, np.atleast_2d(content), len(variables)))
    content.refuse_markers()
    if content.titles:
        columns = _titled(content, variables)
        points = content.values[:, columns]
    else:
        columns = [0] * len(variables)  # any will do, since a unit can only come from above the table
        points = _untitled(path, content.values, len(variables))
    sizes = [_unit_size(content, column, variable) for column, variable in zip(columns, variables, strict=True)]
    return rising(points * sizes)


def rising(points: np.ndarray) -> np.ndarray:
    """The points with their first variable rising, if they are listed from the top down; otherwise as they are."""
    return np.ascontiguousarray(points[::-1] if _rises(points[::-1, 0]) else points)


def curve_fault(points: np.ndarray) -> str | None:
    """Why these points [point, variable] are no curve, or None if they are one."""
    if not np.isfinite(points).all():
        return f"point {np.argwhere(~np.isfinite(points))[0, 0]} is not finite"
    if not _rises(points[:, 0]):
        first = points[:, 0]
        point = int(np.argmax(np.diff(first) <= 0)) + 1
        return f"its first variable must rise, but point {point} has {first[point]:g} after {first[point - 1]:g}"
    return None


def _unit_size(table: NumberTable, column: int, variable: Variable) -> float:
    if variable.dimension is None:
        return 1.0
    return table.unit_size(column, variable.dimension) or variable.usual_size


def _rises(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) > 0))


def _untitled(path: str, values: np.ndarray, count: int) -> np.ndarray:
    """The values as [point, variable]. The file may have a variable to a column, or to a row."""
    by_columns = values.ndim == 2 and values.shape[1] == count
    by_rows = values.ndim == 2 and values.shape[0] == count
    if by_columns and by_rows and not np.array_equal(values, values.T):
        if _rises(values[0]) and _rises(values[:, 0]):
            raise InputError(f"{path}: could have a variable to a row or to a column; use columns under a header")
        by_columns = not _rises(values[0])
    if not (by_columns or by_rows):
        raise InputError(f"{path}: has shape {list(values.shape)}, but the curve has {count} variables")
    return values if by_columns else values.T


def _variable_of(title: str) -> Variable | None:
    """The variable that a title names by its words and its unit. Where they disagree, the unit decides."""
    found = read_title(title)
    words = words_in(plain_name(found.name))
    named = [variable for variable in _VARIABLES if any(re.fullmatch(variable.words, word) for word in words)]
    measured = [one for one in (STORAGE, LEVEL, AREA, FLOW) if parse_unit(found.unit, one.dimension)]
    if measured:
        return next((one for one in named if one.dimension == measured[0].dimension), measured[0])
    return named[0] if named else None


def _titled(table: NumberTable, variables: Sequence[Variable]) -> list[int]:
    """The column of each variable. Those that no title names go in order, if only so many are left."""
    if variables[0] not in _VARIABLES:  # any quantity may come first, so only what is made of it is known by name
        return _by_last(table, variables)
    meant = [_variable_of(title) for title in table.titles]
    # In a curve of limits, "release" alone does not say which; in any other, "min" and "max" name no variable.
    unheeded = (FLOW,) if LEAST in variables else (LEAST, MOST)
    meant = [None if variable in unheeded else variable for variable in meant]
    spare = [column for column, variable in enumerate(meant) if variable is None]
    unnamed = [variable for variable in variables if variable not in meant]
    by_order = len(meant) == len(variables) and len(spare) == len(unnamed)
    named_twice = any(meant.count(variable) > 1 for variable in variables)
    if named_twice or (unnamed and not by_order):
        needed = ", ".join(variable.name for variable in variables)
        raise InputError(
            f"{table.name}: has the columns {', '.join(table.titles)}, but the curve needs one each of {needed}"
        )
    return [meant.index(variable) if variable in meant else spare[unnamed.index(variable)] for variable in variables]


def _by_last(table: NumberTable, variables: Sequence[Variable]) -> list[int]:
    if len(table.titles) != 2:
        needed = " and ".join(variable.name for variable in variables)
        raise InputError(f"{table.name}: has the columns {', '.join(table.titles)}, but the curve needs two: {needed}")
    is_last = [_variable_of(title) == variables[1] for title in table.titles]
    return [1, 0] if is_last == [True, False] else [0, 1]
