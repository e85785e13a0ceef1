"""Differential evolution: on any model with one objective, and on each field of a well-control model."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from forebay._case.methods import DeMethod
from forebay._models.model import Model
from forebay._models.well_control import WellControl
from forebay._studies.study import Progress, best_entry, front_results
from forebay.hpc._evaluator import Evaluator
from forebay.hpc._runfile import Tree
from forebay.optimizers import DifferentialEvolution


def plan_de(model: Model, method: DeMethod) -> Tree:
    """Checks that the method can run, and says what it would do."""
    if not isinstance(model, WellControl):
        if (count := len(model.problem.objectives)) != 1:
            raise model.case._error("method.kind", f'de takes one objective and the model has {count}; use "moea"')
        return {"evaluations": method.evaluations}
    fields = model.field_counts[method.fields == "evaluation"]
    if not fields:
        raise model.case._error("method.fields", "the case has no evaluation fields; give model.evaluation_fields")
    if method.evaluations < fields:
        raise model.case._error("method.evaluations", f"is shared by {fields} fields, so must be at least {fields}")
    model.flood.require_memory(fields, [model.flood.model.fidelity])
    return {
        "searches": fields,
        "variables": len(model.variable_names),
        "evaluations_per_search": method.evaluations // fields,
    }


class DeStudy:
    """For well control it is the reference: an open-loop schedule for each field, as if that field were known.

    Those searches advance side by side, so that a stopped run has a schedule for every field.
    """

    def __init__(self, model: Model, method: DeMethod, saved: Tree) -> None:
        self._model, self._budget, self._summary = model, method.evaluations, {}
        if isinstance(model, WellControl):
            problems = [model.schedule_problem(field[None]) for field in model.optimised_fields]
            equal_openings = np.mean([problem.evaluate(problem.upper[None]) for problem in problems])
            self._summary = {"equal_openings_recovery": float(equal_openings)}
        else:
            problems = [model.problem]
        (self._objective,) = problems[0].objectives
        self._shares = [len(range(number, method.evaluations, len(problems))) for number in range(len(problems))]
        self._evaluators = [Evaluator(model.world, problem.evaluate) for problem in problems]
        self._optimisers = [
            DifferentialEvolution(
                problem,
                population=method.population,
                crossover=method.crossover,
                mutation=method.mutation,
                seed=[model.case.run.seed, number],
            )
            for number, problem in enumerate(problems)
        ]
        for optimiser, state in zip(self._optimisers, saved.get("checkpoint", {}).values(), strict=False):
            optimiser.restore(state)
        self._history = {name: list(saved.get("history", {}).get(name, ())) for name in ("evaluations", "best")}

    @property
    def finished(self) -> bool:
        return all(one.evaluations >= share for one, share in zip(self._optimisers, self._shares, strict=True))

    def running(self) -> AbstractContextManager[None]:
        return nullcontext()

    def step(self) -> None:
        for optimiser, evaluator, share in zip(self._optimisers, self._evaluators, self._shares, strict=True):
            if optimiser.evaluations < share:
                optimiser.tell(evaluator(optimiser.ask(share - optimiser.evaluations)))
        self._history["evaluations"].append(self._evaluations())
        self._history["best"].append(np.mean([optimiser.best[1][0] for optimiser in self._optimisers]))

    def progress(self) -> Progress:
        text = f"{self._evaluations():,} evaluations, {self._objective} {self._history['best'][-1]:.4g}"
        return Progress(self._evaluations() / self._budget, text)

    def snapshot(self) -> Tree:
        return {
            "evaluations": self._evaluations(),
            "summary": self._summary,
            "history": {name: np.array(values) for name, values in self._history.items()},
            "results": self._results(),
            "checkpoint": {f"search_{number}": one.state() for number, one in enumerate(self._optimisers)},
        }

    def _results(self) -> Tree:
        points, results = map(np.array, zip(*(optimiser.best for optimiser in self._optimisers), strict=True))
        if not np.isfinite(results).all():
            return {}
        if isinstance(self._model, WellControl):
            return {
                "best": best_entry(points.ravel(), {"recovery": float(results.mean())}),
                "controls": points.reshape(len(points), self._model.flood.model.control_steps, -1),
                "recovery": results[:, 0],
            }
        objectives, constraints = np.hsplit(results, [1])
        front = {"variables": points, "objectives": objectives, "constraints": constraints}
        return front_results(self._model, front | {"feasible": np.array([np.all(constraints <= 0)])})

    def _evaluations(self) -> int:
        return sum(optimiser.evaluations for optimiser in self._optimisers)
