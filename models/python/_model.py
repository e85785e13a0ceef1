"""A user's Python function as a model."""

from collections.abc import Sequence

from forebay.core import Function, Problem, Tree
from forebay.models import CodeModel, load, own_problem
from forebay.models.python._gradient import GradientEvaluation
from forebay.models.python._simulator import FunctionEvaluation
from forebay.models.python._table import PythonTable


class PythonFunction(CodeModel[PythonTable]):
    """A function of one point, or of a batch."""

    @property
    def pointwise(self) -> bool:
        return not self.table.batch

    def _load_problem(self) -> Problem:
        table = self.table
        evaluation = FunctionEvaluation(table).loaded()  # now, so that `check` finds its faults
        self._note_python_file(table.function)
        lower = self._stored["lower"] if self._stored else _bounds(table.lower)
        upper = self._stored["upper"] if self._stored else _bounds(table.upper)
        return own_problem(
            self.case, lower, upper, evaluation.within_time_limit(table.timeout_seconds), self._gradient()
        )

    def describe(self) -> Tree:
        if self.table.gradient:
            GradientEvaluation(self.table).loaded()
        return super().describe()

    def _gradient(self) -> Function | None:
        """It loads at its first call, so that `evaluate` does without it."""
        if self.table.gradient is None:
            return None
        gradient = GradientEvaluation(self.table)
        seconds = self.table.timeout_seconds
        return gradient if seconds is None else gradient.within_time_limit(seconds)


def _bounds(given: Sequence[float] | str) -> Sequence[float]:
    return load(given) if isinstance(given, str) else given
