"""Calls a user's function, and makes a table of what it returns."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from forebay.core import InputError, warn
from forebay.models import CodeEvaluation, call_user_code, load
from forebay.models.python._table import PythonTable


class _NotByPoint(Exception):
    """A batch's results do not come as a row for each point, so reshaping them might deal one point's to another."""


class FunctionEvaluation(CodeEvaluation[PythonTable]):
    """The table's function, called once for a batch or once for each point."""

    _takes_one_at_a_time = False  # a batch function, once its results have turned out not to come by point

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not self._table.batch:
            return np.concatenate([self._results(point, count=1) for point in points])
        if not self._takes_one_at_a_time:
            try:
                return self._results(points, count=len(points))
            except _NotByPoint:
                self._takes_one_at_a_time = True
                cause = "does not return a row for each point, so it is given one point at a time, which is slower"
                warn([f"{self._table.function}: {cause}."])
        return np.concatenate([self._results(point[None], count=1) for point in points])

    def loaded(self) -> Self:
        _ = self._function
        return self

    @cached_property
    def _function(self) -> Callable[[np.ndarray], Any]:
        return load_function(self._table.function)

    @cached_property
    def _names(self) -> list[str]:
        return [*self._table.objectives, *self._table.constraints]

    def _results(self, argument: np.ndarray, count: int) -> np.ndarray:
        """Results [point, result] from one call, whose argument holds `count` points."""
        returned = call_user_code(self._table.function, self._function, argument)
        try:
            results = _as_rows(returned, self._names, count)
        except (KeyError, TypeError, ValueError):
            raise self._refusal(returned) from None
        if results.shape != (count, len(self._names)) or results.dtype.kind not in "biuf":
            raise self._refusal(returned)
        return results.astype(float, copy=False)

    def _refusal(self, returned: Any) -> InputError:
        each = " for each point" if self._table.batch else ""
        wanted = f"{len(self._names)} numbers{each} ({', '.join(self._names)})"
        return InputError(f"{self._table.function}: must return {wanted}, not {returned!r:.80}")


def load_function(reference: str) -> Callable[[np.ndarray], Any]:
    """The function that a reference names."""
    function = load(reference)
    if not callable(function):
        raise InputError(f"{reference}: is not a function")
    return function


def _as_rows(returned: Any, names: list[str], count: int) -> np.ndarray:
    """A row for each of `count` points, from any of the forms that a function may return.

    A dictionary has the results by name. A tuple has them in order, singly or in groups such as the objectives and
    then the constraints. So has a list for one point; for several, a list is taken as an array of rows.
    """
    if isinstance(returned, Mapping):
        return _side_by_side([returned[name] for name in names], count)
    if isinstance(returned, tuple) or (isinstance(returned, list) and count == 1):
        return _side_by_side(returned, count)
    if count == 1 or np.ndim(returned) == 1:
        return _columns(returned, count)
    return np.asarray(returned)


def _side_by_side(parts: Sequence[Any], count: int) -> np.ndarray:
    if count == 1 and all(isinstance(part, float) for part in parts):  # the usual form, and much quicker this way
        return np.array([parts])
    return np.hstack([_columns(part, count) for part in parts])


def _columns(part: Any, count: int) -> np.ndarray:
    """One result, or a group of them, as [point, result]."""
    values = np.asarray(part)
    if 1 < count < values.size and len(values) != count:
        raise _NotByPoint
    return values.reshape(count, -1)
