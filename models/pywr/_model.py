"""A pywr model as a model. The values that its file gives its variables are the baseline `current`."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forebay.core import Comparison, InputError, Problem, Selection, Solution, Tree, over_in_words, suggest, warn
from forebay.formats import ArraySource
from forebay.hpc import EvaluationError, evaluate_once
from forebay.models import CodeModel
from forebay.models.pywr._document import files_of, fingerprint, without_writers, writers_in
from forebay.models.pywr._simulator import PywrEvaluation
from forebay.models.pywr._table import PywrTable

_NO_EPSILON = 1e-9  # pywr's own default is 1, which would leave one point of a front of shares
_TITLE = "the model's own scenarios"


class PywrModel(CodeModel[PywrTable]):
    """Its variables are the parameters with `is_variable`, and its objectives and constraints are recorders."""

    @property
    def pointwise(self) -> bool:
        return True

    @cached_property
    def pywr(self) -> PywrEvaluation:
        """Its document, and the model that pywr makes of that."""
        return PywrEvaluation(self.table)

    def _load_problem(self) -> Problem:
        file = self.table.file
        loaded = self.pywr.model
        searched = without_writers(self.pywr.document)
        self.files_read += map(str, files_of(searched))
        changed = f"{file} or its data is not as this run last used it."
        self._note_fingerprint(fingerprint(searched, Path(file).parent), changed)
        if writers := writers_in(self.pywr.document):
            warn([f"{file}: the recorders {', '.join(writers)} would write at each evaluation, and are left out."])
        self._refuse_what_cannot_be_searched()

        is_inside = np.all((loaded.lower <= loaded.own_point) & (loaded.own_point <= loaded.upper))
        return Problem(
            lower=loaded.lower,
            upper=loaded.upper,
            objectives=loaded.objectives,
            evaluate=self.pywr.within_time_limit(self.table.timeout_seconds),
            constraints=tuple(limit.name for limit in loaded.limits),
            equalities=tuple(limit.name for limit in loaded.limits if not limit.side),
            start=loaded.own_point if is_inside else None,
        )

    def _refuse_what_cannot_be_searched(self) -> None:
        file = self.table.file
        loaded = self.pywr.model
        where = "in the file, or under [model.changes] in a case"
        if not loaded.variable_names:
            raise InputError(f'{file}: has no variable; give a parameter "is_variable": true and bounds, {where}')
        if not loaded.objectives:
            raise InputError(f'{file}: has no objective; give a recorder "is_objective": "minimise", {where}')
        for name, lower, upper in zip(loaded.variable_names, loaded.lower, loaded.upper, strict=True):
            if not -np.inf < lower <= upper < np.inf:
                cause = f"runs from {lower:g} to {upper:g}; give it lower_bounds and upper_bounds"
                raise InputError(f"{file}: the variable {name} {cause}, {where}")
        for name in self.table.over if isinstance(self.table.over, dict) else ():
            if name not in loaded.objectives:
                raise self.error("model.over", f"{name} is no objective; {suggest(name, loaded.objectives)}")
        if self._stored and self._stored["names"] != self._names_as_text():
            raise self.error("model.file", "its variables, objectives or constraints are not those of the run")

    def _names_as_text(self) -> str:
        loaded = self.pywr.model
        return ascii([loaded.variable_names, loaded.objectives, [limit.name for limit in loaded.limits]])

    @property
    def labels(self) -> Tree:
        folds = {name: self.table.over_of(name) for name in self.problem.objectives}
        words = [f"{name} is the {over_in_words(over)}" for name, over in folds.items() if over is not None]
        return {"note": f"Over the model's scenarios, {' and '.join(words)}."} if words else {}

    @property
    def variable_names(self) -> list[str]:
        return self.pywr.model.variable_names

    @property
    def default_epsilons(self) -> tuple[float, ...]:
        recorders = self.pywr.document.get("recorders", {})
        return tuple(recorders.get(name, {}).get("epsilon") or _NO_EPSILON for name in self.problem.objectives)

    def as_simulated(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.pywr.model.is_integer, np.round(points), points)

    # ---- The file's own values

    @cached_property
    def _current(self) -> np.ndarray:
        """Their results, which are NaN if pywr fails on them."""
        try:
            return self.problem.evaluate(self.pywr.model.own_point[None])[0]
        except EvaluationError as error:
            warn([f"There is no baseline, since the file's own values do not run: {error}"])
            return np.full(len(self.problem.objectives) + len(self.problem.constraints), np.nan)

    def inputs(self) -> Tree:
        current = self._stored["current"] if self._stored else self._current
        return super().inputs() | {"names": self._names_as_text(), "current": current}

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        """Without controls, it runs the file as it is."""
        if controls is not None:
            return super().simulate(controls, scenarios)
        points = self.pywr.model.own_point[None]
        results = evaluate_once(self.world, self._problem_on(scenarios).evaluate, points)
        return {"results": list(self.rows(results[:, None], points))}

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        applied = self._apply(solution.parameters[ids], scenarios)
        answer = self._answer(solution, ids, applied)
        for comparison in _compared(solution, ids, applied.overall, self._current):
            answer["summary"] |= comparison.summary()
        return answer


def comparisons(selection: Selection) -> list[Comparison]:
    """For the report, from what the run kept: it does not load the model."""
    solution = selection.run.solution
    results = np.hstack([solution.objectives, solution.constraints])
    return _compared(solution, np.arange(len(solution)), results, selection.run.tree["inputs"]["current"])


def _compared(solution: Solution, ids: np.ndarray, results: np.ndarray, current: np.ndarray) -> list[Comparison]:
    if not np.isfinite(current).all():
        return []
    return [Comparison(_TITLE, solution.names, ids, results, {"current": current}, as_optimised=True)]
