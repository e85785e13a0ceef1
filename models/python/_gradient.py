"""Calls a user's gradient, and makes an array of what it returns."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from forebay.core import InputError
from forebay.models import CodeEvaluation, call_user_code
from forebay.models.python._simulator import load_function
from forebay.models.python._table import PythonTable


class GradientEvaluation(CodeEvaluation[PythonTable]):
    """The table's gradient, as a Problem's. It is given one point at a time, as a batch if the function takes one."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Slopes [point, result, variable]."""
        return np.array([self._slopes(point) for point in points])

    def loaded(self) -> Self:
        _ = self._function
        return self

    @cached_property
    def _function(self) -> Callable[[np.ndarray], Any]:
        return load_function(str(self._table.gradient))

    def _slopes(self, point: np.ndarray) -> np.ndarray:
        table = self._table
        names = [*table.objectives, *table.constraints]
        returned = call_user_code(str(table.gradient), self._function, point[None] if table.batch else point)
        try:
            slopes = _as_rows(returned, names, len(point))
        except (KeyError, TypeError, ValueError):
            wanted = f"a row of {len(point)} slopes for each result ({', '.join(names)})"
            given = f"an array of shape {returned.shape}" if isinstance(returned, np.ndarray) else f"{returned!r:.80}"
            raise InputError(f"{table.gradient}: must return {wanted}, not {given}") from None
        return slopes


def _as_rows(returned: Any, names: list[str], variables: int) -> np.ndarray:
    """[result, variable], from an array, from rows by name, or from a tuple of rows and groups of rows."""
    if isinstance(returned, Mapping):
        returned = tuple(returned[name] for name in names)
    is_grouped = isinstance(returned, tuple) and any(np.ndim(part) for part in returned)
    parts = [np.atleast_1d(part) for part in (returned if is_grouped else [returned])]
    # Reshaping an array whose last axis is another would deal one result's slopes to the next.
    if any(part.dtype.kind not in "biuf" or (variables > 1 and part.shape[-1] != variables) for part in parts):
        raise ValueError
    return np.concatenate([part.ravel() for part in parts], dtype=float).reshape(len(names), variables)
