"""Reads curves, and series that repeat by season."""

import re
from collections.abc import Sequence

import numpy as np

from forebay._errors import InputError
from forebay._files.arrays import read_array
from forebay._files.tables import NumberTable

# A column with such a title is the curve's first variable, wherever it stands.
_FIRST_VARIABLE: dict[str | None, str] = {"volume": "storage|volume", "flow": "(out)?flow|discharge"}


def _rises(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) > 0))


def _in_si(content: np.ndarray | NumberTable, dimensions: Sequence[str | None]) -> np.ndarray:
    if not isinstance(content, NumberTable):
        return np.atleast_2d(content)
    content.refuse_markers()
    if len(content.titles) != len(dimensions):
        return content.values
    named = [n for n, title in enumerate(content.header) if re.match(_FIRST_VARIABLE.get(dimensions[0], "$^"), title)]
    order = sorted(range(len(dimensions)), key=lambda column: column not in named[:1])
    return content.values[:, order] * [content.unit_size(*pair) or 1.0 for pair in zip(order, dimensions, strict=True)]


def read_curve(path: str, dimensions: Sequence[str | None]) -> np.ndarray:
    """[point, variable]. A file may have a variable to a column or to a row; the first must rise."""
    _, content = read_array(path, "curve")
    values, variables = _in_si(content, dimensions), len(dimensions)
    by_columns = values.ndim == 2 and values.shape[1] == variables
    by_rows = (
        values.ndim == 2 and values.shape[0] == variables and not (isinstance(content, NumberTable) and content.titles)
    )
    if by_columns and by_rows and not np.array_equal(values, values.T):
        if _rises(values[0]) and _rises(values[:, 0]):
            raise InputError(f"{path}: could have a variable to a row or to a column; use columns under a header")
        by_columns = not _rises(values[0])
    if not (by_columns or by_rows):
        raise InputError(f"{path}: has shape {list(values.shape)}, but the curve has {variables} variables")
    return values if by_columns else np.ascontiguousarray(values.T)


def curve_fault(points: np.ndarray) -> str | None:
    if not np.isfinite(points).all():
        return f"point {np.argwhere(~np.isfinite(points))[0, 0]} is not finite"
    if not _rises(points[:, 0]):
        at = int(np.argmax(np.diff(points[:, 0]) <= 0))
        return f"its first variable must rise, but point {at + 1} has {points[at + 1, 0]:g} after {points[at, 0]:g}"
    return None


def read_series(path: str, dimension: str | None) -> np.ndarray:
    _, content = read_array(path, "series")
    values = _in_si(content, [dimension])
    if values.size != max(values.shape, default=1):
        raise InputError(f"{path}: has shape {list(values.shape)}, but a series is one column or one row")
    return values.ravel()
