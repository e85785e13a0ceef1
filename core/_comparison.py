"""A solution's members beside baselines, on one set of scenarios."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from forebay.core._problem import objective_signs
from forebay.core._solution import Names
from forebay.core._tree import Tree

_ROUND_OFF = 1e-9  # of a baseline's value; a smaller difference is a tie


@dataclass(frozen=True, eq=False)
class Comparison:
    """Results are the objectives and then the constraints, folded over the scenarios."""

    title: str  # of the scenarios; completes "compared on ..."
    names: Names
    ids: np.ndarray
    results: np.ndarray  # [member, result]
    baselines: Mapping[str, np.ndarray]
    as_optimised: bool  # whether the scenarios are those of the search

    @property
    def feasible(self) -> np.ndarray:
        """Whether each member meets the constraints on these scenarios."""
        return np.all(self.results[:, len(self.names.objectives) :] <= 0, axis=1)

    def better_than(self, baseline: str) -> list[int]:
        """The ids of the feasible members that are worse than the baseline on no objective, and better on some."""
        count = len(self.names.objectives)
        theirs = self.baselines[baseline][:count]
        gains = (theirs - self.results[:, :count]) * objective_signs(self.names.objectives)
        tie = _ROUND_OFF * np.abs(theirs)
        return sorted(self.ids[self.feasible & np.all(gains >= -tie, axis=1) & np.any(gains > tie, axis=1)].tolist())

    def summary(self) -> Tree:
        """Its part of the answer of `evaluate`."""
        return {
            "compared_on": self.title,
            **baseline_summary(self.names, self.baselines),
            "better_than": {name: self.better_than(name) for name in self.baselines},
        }


def baseline_rows(name: str, rows: Iterable[Tree]) -> list[Tree]:
    """A baseline's part of `baseline_results`, from its rows as `simulate` gives them."""
    kept = ("scenario", "objectives", "constraints", "feasible")
    return [{"baseline": name, **{key: row[key] for key in kept}} for row in rows]


def baseline_summary(names: Names, baselines: Mapping[str, np.ndarray]) -> Tree:
    """Each baseline's objectives and constraints by name."""
    count = len(names.objectives)
    return {
        "baselines": {
            name: dict(zip(names.objectives, own[:count].tolist(), strict=True)) for name, own in baselines.items()
        },
        "baseline_constraints": {
            name: dict(zip(names.constraints, own[count:].tolist(), strict=True)) for name, own in baselines.items()
        },
    }
