"""What the studies of one optimiser share: the work that they hand to the ranks, and their history and snapshots."""

from typing import NamedTuple

import numpy as np

from forebay.core import (
    BatchEvaluator,
    Evaluation,
    History,
    OffersProblem,
    OneObjectiveOptimiser,
    OverScenarios,
    Progress,
    Snapshot,
    Tree,
)

_DENSE_HISTORY = 1000  # rows, after which they thin out
_GROWTH_BETWEEN_ROWS = 1.01


class Work(NamedTuple):
    """The tasks that ranks are given: whole points, or each scenario of one if that is `divisible`."""

    evaluation: Evaluation
    divisible: OverScenarios | None = None

    @classmethod
    def of(cls, model: OffersProblem) -> "Work":
        """The model's work, divided as finely as is worth while."""
        divisible = model.divisible_evaluation
        if divisible is None:
            return cls(model.evaluation)
        simulator = divisible.simulator
        tasks = Evaluation(simulator.run_tasks, simulator.outputs, True, tasks_per_point=simulator.scenario_count)
        return cls(tasks, divisible)

    def tasks(self, point: np.ndarray) -> np.ndarray:
        """One point's tasks, a row each."""
        return self.divisible.simulator.tasks(point[None]) if self.divisible else point[None]

    def evaluate_by(self, evaluator: BatchEvaluator, points: np.ndarray) -> np.ndarray:
        """Results [point, result], from an evaluator of its tasks."""
        return self.divisible.by_way_of(evaluator, points) if self.divisible else evaluator(points)

    def results(self, points: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """Results [point, result] from outputs [point, task, output]."""
        return self.divisible.combine(points, outputs) if self.divisible else outputs[:, 0]


class SearchRecord:
    """An optimiser's history, with rows at least `least_interval` evaluations apart, and its progress and snapshots."""

    def __init__(
        self, model: OffersProblem, optimiser: OneObjectiveOptimiser, budget: int, saved: Tree, least_interval: int = 0
    ) -> None:
        self._model = model
        self._optimiser = optimiser
        self._budget = budget
        self._least_interval = least_interval
        names = saved.get("history") or ["evaluations", "best", "feasible", *optimiser.figures()]
        self._history = History(names, saved)

    def add_row_if_due(self) -> None:
        """To be called whenever the optimiser has been told some results."""
        optimiser = self._optimiser
        counts = self._history.columns["evaluations"]
        if counts and not optimiser.finished:
            thinned = _GROWTH_BETWEEN_ROWS * counts[-1] if len(counts) >= _DENSE_HISTORY else 0
            if optimiser.evaluations < max(thinned, counts[-1] + self._least_interval):
                return
        self._history.add(history_row(optimiser.evaluations, optimiser.best.results) | optimiser.figures())

    def progress(self, pending: int) -> Progress:
        """How far it has come, with so many evaluations that are done but not yet told."""
        (objective,) = self._model.problem.objectives
        label = self._model.search_label(objective)
        optimiser = self._optimiser
        return search_progress(optimiser.evaluations + pending, self._budget, label, optimiser.best.results)

    def snapshot(self, checkpoint: Tree) -> Snapshot:
        """The search as it stands."""
        optimiser = self._optimiser
        point, results = optimiser.best
        return Snapshot(
            evaluations=optimiser.evaluations,
            solution=self._model.solution(point[None], results[None]),
            summary={name: value for name, value in optimiser.figures().items() if np.isfinite(value)},
            history=self._history.arrays(),
            checkpoint=checkpoint,
        )


def history_row(evaluations: int, best: np.ndarray) -> dict[str, float]:
    """A row of a search's history. `best` is the objective and then the constraints."""
    return {"evaluations": evaluations, "best": best[0], "feasible": int(np.all(best[1:] <= 0))}


def search_progress(evaluations: int, budget: int, label: str, best: np.ndarray) -> Progress:
    """How far a search has come. `best` is the objective, which is called `label`, and then the constraints."""
    text = f"{evaluations:,} evaluations"
    if np.isfinite(best).all():
        text += f", {label} {best[0]:.6g}"
        if np.any(best[1:] > 0):
            text += " (infeasible)"
    return Progress(evaluations / budget, text)
