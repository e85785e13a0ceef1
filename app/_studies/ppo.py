"""Well control by multi-grid PPO."""

from contextlib import AbstractContextManager
from dataclasses import fields as dataclass_fields

import numpy as np

from forebay._case.methods import PpoMethod
from forebay._models.model import Model
from forebay._models.well_control import WellControl
from forebay._studies.study import Progress, best_entry
from forebay.hpc._runfile import Tree
from forebay.policies._multigrid import MultigridTraining
from forebay.policies._ppo_settings import LearnerSettings
from forebay.policies._schedule import Schedule
from forebay.solvers._coarsening import Coarsening
from forebay.solvers._tracer import following

_TIMES = ("simulation_seconds", "sampling_seconds", "learning_seconds", "monitoring_seconds")


def plan_ppo(model: Model, method: PpoMethod) -> Tree:
    """Checks that the method can run, and says what it would do."""
    if not isinstance(model, WellControl):
        raise model.case._error("method.kind", 'ppo trains well-control models only; use "moea"')
    flood, training_fields = model.flood, model.field_counts[0]
    if flood.model.fidelity != 1:
        raise flood.error("model.fidelity", "PPO does not use it; set method.fidelities instead")
    flood.require_memory(training_fields, _fidelities(method))
    grids = [Coarsening(flood.reservoir.grid, fidelity).coarse.shape for fidelity in method.levels]
    return {
        "preset": method.preset,
        "schedule": method.schedule,
        "grids": [" x ".join(map(str, shape)) for shape in grids],
        "most_episodes": method.episodes,
        "env_runners": method.env_runners,
        "response_megabytes": round(flood.response_bytes(training_fields, _fidelities(method)) / 2**20, 1),
    }


def learner_settings(method: PpoMethod) -> LearnerSettings:
    return LearnerSettings(**{key.name: getattr(method, key.name) for key in dataclass_fields(LearnerSettings)})


def _fidelities(method: PpoMethod) -> list[float]:
    """The fine grid is always there: results are scored on it, and costs measured against it."""
    return sorted({*method.levels, 1.0})


class PpoStudy:
    def __init__(self, model: Model, method: PpoMethod, saved: Tree) -> None:
        assert isinstance(model, WellControl)
        flood, fields = model.flood, model.fields
        simulators = {fidelity: flood.simulator(fields.training, fidelity) for fidelity in _fidelities(method)}
        schedule = Schedule(
            fidelities=list(method.levels),
            shares=list(method.levels.values()),
            episodes=method.episodes,
            episodes_per_iteration=method.episodes_per_iteration,
            patience=method.patience if method.schedule == "adaptive" else None,
            tolerance=method.tolerance,
        )
        self._training = MultigridTraining(simulators, schedule, learner_settings(method), flood.case.run.seed, saved)
        equal = simulators[1.0].run(np.arange(len(fields.training)), following(flood.reservoir.equal_openings()))
        self._equal_openings = float(equal.total_recovery.mean())

    @property
    def finished(self) -> bool:
        return self._training.finished

    def running(self) -> AbstractContextManager[None]:
        return self._training.running()

    def step(self) -> None:
        self._training.step()

    def progress(self) -> Progress:
        training = self._training
        return Progress(
            training.schedule.fraction_done,
            f"fidelity {training.total('fidelity'):g}, {training.total('episodes'):,} episodes, "
            f"recovery {training.best_recovery:.4f}",
        )

    def snapshot(self) -> Tree:
        training, results = self._training, {}
        if training.best is not None:
            arrays, recovery = training.best.arrays(), training.score(training.best, 1.0)
            variables = np.concatenate([array.ravel() for array in arrays.values() if array.ndim])
            best = best_entry(variables, {"recovery": float(recovery.mean())})
            results = {"best": best, "policy": arrays, "recovery": recovery}
        return {
            "evaluations": training.total("episodes"),
            "summary": {
                "equal_openings_recovery": self._equal_openings,
                "equivalent_episodes": float(training.total("equivalent_episodes")),
                "monitoring_episodes": training.total("monitoring_episodes"),
                **{name: float(training.total(name)) for name in _TIMES},
                "relative_cost": {f"{fidelity:g}": cost for fidelity, cost in training.relative_cost.items()},
            },
            "history": training.history(),
            "results": results,
            "checkpoint": training.checkpoint(),
        }
