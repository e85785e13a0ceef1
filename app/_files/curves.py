"""Reads curves, and series that repeat by season."""

import numpy as np

from forebay._errors import InputError
from forebay._files.arrays import read_array
from forebay._files.tables import NumberTable


def _rises(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) > 0))


def read_curve(path: str, variables: int) -> np.ndarray:
    """[point, variable]. A file may have a variable to a column or to a row; the first must rise."""
    _, content = read_array(path, "curve")
    values = content.values if isinstance(content, NumberTable) else np.atleast_2d(content)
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


def read_series(path: str) -> np.ndarray:
    _, content = read_array(path, "series")
    values = content.values if isinstance(content, NumberTable) else content
    if values.size != max(values.shape, default=1):
        raise InputError(f"{path}: has shape {list(values.shape)}, but a series is one column or one row")
    return values.ravel()
