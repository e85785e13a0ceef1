"""The one place where results on several scenarios are folded into an objective or a constraint."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.core._problem import Function, Sense
from forebay.core._simulator import Simulator

Over = str | float  # "mean", "worst", "cvar:10" for the mean of the worst 10%, or a percentile


def fold(values: np.ndarray, over: Over, sense: Sense) -> np.ndarray:
    """The statistic of values [..., scenario]. The sense says which end is the worst."""
    if over == "mean":
        return values.mean(axis=-1)
    if over == "worst":
        return values.max(axis=-1) if sense == "min" else values.min(axis=-1)
    if isinstance(over, str):
        worst_first = np.sort(values, axis=-1)[..., :: -1 if sense == "min" else 1]
        count = values.shape[-1] * float(over.removeprefix("cvar:")) / 100
        weights = np.clip(count - np.arange(values.shape[-1]), 0, 1)  # the last may count in part
        return (worst_first * weights).sum(axis=-1) / count
    return np.percentile(values, over, axis=-1)


def over_in_words(over: Over) -> str:
    """A statistic as reports name it."""
    return over if isinstance(over, str) else f"percentile {over:g}"


class Fold(NamedTuple):
    """How one of a simulator's outputs becomes one of a problem's results. The defaults suit a constraint."""

    output: str
    over: Over = "worst"
    sense: Sense = "min"


@dataclass(frozen=True)
class OverScenarios:
    """A Problem's `evaluate`: it runs the simulator on every scenario, and folds the outputs.

    `cheap_constraints` gives any further results, which take no simulation.
    """

    simulator: Simulator
    folds: Sequence[Fold]
    cheap_constraints: Function | None = None

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.combine(points, self.simulator.run_on_all(points))

    def by_way_of(self, run_tasks: Function, points: np.ndarray) -> np.ndarray:
        """The same results, with the simulator's tasks handed to `run_tasks`, which may share them over ranks."""
        simulator = self.simulator
        outputs = run_tasks(simulator.tasks(points))
        return self.combine(points, outputs.reshape(len(points), simulator.scenario_count, len(simulator.outputs)))

    def combine(self, points: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """Results [point, result] from outputs [point, scenario, output]."""
        places = [self.simulator.outputs.index(one.output) for one in self.folds]
        if outputs.shape[1] == 1:
            results = outputs[:, 0].take(places, axis=1)
        else:
            pairs = zip(places, self.folds, strict=True)
            results = np.column_stack([fold(outputs[..., place], one.over, one.sense) for place, one in pairs])
        if self.cheap_constraints is None:
            return results
        return np.column_stack([results, self.cheap_constraints(points)])
