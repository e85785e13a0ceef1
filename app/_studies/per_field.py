"""The reference for well control: an open-loop schedule optimised for each field, as if it were known."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from forebay._case.methods import DeMethod
from forebay._studies.flood import Flood
from forebay._studies.flood_fields import Fields
from forebay._studies.study import Progress, best_entry
from forebay.hpc._evaluator import Evaluator
from forebay.hpc._runfile import Tree
from forebay.optimizers import DifferentialEvolution, Problem
from forebay.solvers._tracer import LEAST_OPENING, TracerSimulator, following


def plan_per_field(flood: Flood, method: DeMethod, training_fields: int, evaluation_fields: int) -> Tree:
    """Checks that the method can run, and says what it would do."""
    fields = training_fields if method.fields == "training" else evaluation_fields
    if not fields:
        raise flood.error("method.fields", "the case has no evaluation fields; give model.evaluation_fields")
    if method.evaluations < fields:
        raise flood.error("method.evaluations", f"is shared by {fields} fields, so must be at least {fields}")
    flood.require_memory(fields, [flood.model.fidelity])
    return {
        "searches": fields,
        "variables": flood.reservoir.equal_openings().size,
        "evaluations_per_search": method.evaluations // fields,
    }


@dataclass(frozen=True)
class _Recovery:
    simulator: TracerSimulator

    def __call__(self, points: np.ndarray) -> np.ndarray:
        schedules = points.reshape(len(points), self.simulator.reservoir.control_steps, -1)
        return self.simulator.run(np.zeros(len(points), dtype=int), following(schedules)).total_recovery[:, None]


def schedule_problem(simulator: TracerSimulator) -> Problem:
    """Recovery from the simulator's first field, over openings [step, well] laid out flat."""
    upper = simulator.reservoir.equal_openings().ravel()
    return Problem(LEAST_OPENING * upper, upper, {"recovery": "max"}, _Recovery(simulator))


class PerFieldStudy:
    """The searches advance side by side, so that a stopped run has a schedule for every field."""

    def __init__(self, flood: Flood, method: DeMethod, fields: Fields, saved: Tree) -> None:
        chosen = fields.training if method.fields == "training" else fields.evaluation
        self._budget, self._steps = method.evaluations, flood.model.control_steps
        self._shares = [len(range(number, method.evaluations, len(chosen))) for number in range(len(chosen))]
        self._optimisers, self._evaluators, equal_openings = [], [], []
        for number, field in enumerate(chosen):
            problem = schedule_problem(flood.simulator(field[None], flood.model.fidelity))
            optimiser = DifferentialEvolution(
                problem,
                population=method.population,
                crossover=method.crossover,
                mutation=method.mutation,
                seed=[flood.case.run.seed, number],
            )
            if "checkpoint" in saved:
                optimiser.restore(saved["checkpoint"][f"field_{number}"])
            self._optimisers.append(optimiser)
            self._evaluators.append(Evaluator(flood.world, problem.evaluate))
            equal_openings.append(problem.evaluate(problem.upper[None]))
        self._equal_openings = float(np.mean(equal_openings))
        self._history = {name: list(saved.get("history", {}).get(name, ())) for name in ("evaluations", "recovery")}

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
        self._history["recovery"].append(np.mean([optimiser.best[1] for optimiser in self._optimisers]))

    def progress(self) -> Progress:
        text = f"{self._evaluations():,} evaluations, recovery {self._history['recovery'][-1]:.4f}"
        return Progress(self._evaluations() / self._budget, text)

    def snapshot(self) -> Tree:
        results = {}
        if self._evaluations():
            points, recovery = map(np.array, zip(*(optimiser.best for optimiser in self._optimisers), strict=True))
            results = {
                "best": best_entry(points.ravel(), {"recovery": float(recovery.mean())}),
                "controls": points.reshape(len(points), self._steps, -1),
                "recovery": recovery[:, 0],
            }
        return {
            "evaluations": self._evaluations(),
            "summary": {"equal_openings_recovery": self._equal_openings},
            "history": {name: np.array(values) for name, values in self._history.items()},
            "results": results,
            "checkpoint": {f"field_{number}": one.state() for number, one in enumerate(self._optimisers)},
        }

    def _evaluations(self) -> int:
        return sum(optimiser.evaluations for optimiser in self._optimisers)
