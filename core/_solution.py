"""The Solution contract."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from forebay.core._problem import Sense
from forebay.core._tree import Tree


class Names(NamedTuple):
    """What the columns of a solution's arrays are called."""

    variables: Sequence[str]  # empty where the parameters were not a Problem's variables, as in a network
    objectives: Mapping[str, Sense]
    constraints: Sequence[str] = ()


class Best(NamedTuple):
    """The one result of a search for a single objective, or of training."""

    variables: np.ndarray
    objectives: dict[str, float]
    feasible: bool


@dataclass(frozen=True, eq=False)
class Solution:
    """What a method found: a kind of policy, and the parameters and results of one member or of a whole front.

    A member's number is its id. With the kind `per-scenario`, each scenario has a member of its own.
    """

    kind: str
    names: Names
    parameters: np.ndarray  # [member, parameter]
    objectives: np.ndarray  # [member, objective]
    constraints: np.ndarray  # [member, constraint]
    feasible: np.ndarray  # [member]
    arrays: Tree = field(default_factory=dict)  # `Policy.arrays`, where the parameters have no names
    seeds: np.ndarray | None = None  # [member]: the seed that found it
    by_scenario: np.ndarray | None = None  # the one objective on each scenario that was optimised on

    @classmethod
    def of_policy(
        cls,
        kind: str,
        arrays: Tree,
        parameters: np.ndarray,
        objective: str,
        values: Sequence[float] | np.ndarray,
        by_scenario: np.ndarray | None = None,
    ) -> "Solution":
        """For a policy that is kept as arrays, and makes one objective greatest. `values` has one for each member."""
        members = len(values)
        return cls(
            kind=kind,
            names=Names((), {objective: "max"}),
            parameters=np.reshape(parameters, (members, -1)),
            objectives=np.reshape(values, (members, 1)),
            constraints=np.empty((members, 0)),
            feasible=np.ones(members, dtype=bool),
            arrays=arrays,
            by_scenario=by_scenario,
        )

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def has_variables(self) -> bool:
        """Whether each member is a point of the model's Problem."""
        return bool(self.names.variables)

    @property
    def best(self) -> Best | None:
        """None if there are several objectives. Members for each scenario count as one result, with their mean."""
        if len(self.names.objectives) != 1:
            return None
        (name,) = self.names.objectives
        if self.kind == "per-scenario":
            return Best(self.parameters.ravel(), {name: float(self.objectives.mean())}, bool(self.feasible.all()))
        return Best(self.parameters[0], {name: float(self.objectives[0, 0])}, bool(self.feasible[0]))

    @property
    def only_policy(self) -> Best | None:
        """With all its objectives, if the solution is one policy that is kept as arrays."""
        if self.has_variables or len(self) != 1:
            return None
        objectives = dict(zip(self.names.objectives, self.objectives[0].tolist(), strict=True))
        return Best(self.parameters[0], objectives, bool(self.feasible[0]))

    @property
    def least_violations(self) -> dict[str, float]:
        """By how much the nearest member breaks each constraint that it breaks. It is empty if any is feasible.

        Members for each scenario count as one, with the worst of each constraint.
        """
        excess = np.maximum(self.constraints, 0)
        if self.kind == "per-scenario":
            excess = excess.max(axis=0, keepdims=True)
        elif self.feasible.any():
            return {}
        nearest = excess[excess.sum(axis=1).argmin()].tolist()
        return {name: amount for name, amount in zip(self.names.constraints, nearest, strict=True) if amount > 0}

    def take(self, ids: np.ndarray) -> "Solution":
        """These members alone, in this order."""
        return replace(
            self,
            parameters=self.parameters[ids],
            objectives=self.objectives[ids],
            constraints=self.constraints[ids],
            feasible=self.feasible[ids],
            seeds=None if self.seeds is None else self.seeds[ids],
        )
