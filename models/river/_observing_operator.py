"""What is the same for all policies that observe the case's inputs and ask for shares of each release's scale."""

from abc import abstractmethod
from typing import cast

import numpy as np

from forebay.core import Solution, Tree
from forebay.models.river._observations import Observation, observations_of
from forebay.models.river._operator import Operator
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._table import RiverTable
from forebay.models.river._wiring import Trace
from forebay.policies import Input, ReleasePolicy
from forebay.solvers.river import Outlet


class ObservingOperator(Operator):
    """The policy observes the case's inputs, and its controls are the river's decisions."""

    def __init__(self, scenarios: RiverScenarios) -> None:
        table = scenarios.case.table
        self.decisions = list(table.decision_scales)
        # For each decision, its reservoir's number.
        self.owners = [number for number, node in enumerate(table.reservoirs.values()) for _ in node.outlets or [None]]
        self.has_target = [target is not None for target in scenarios.recorded.targets]
        self.observations = _observations(table, scenarios.recorded)

        # An outlet with no scale takes its greatest limit in training, and keeps that on flows of any other dates.
        network = scenarios.training.network
        self.fixed_scales = np.ones(len(self.decisions))
        for number, (name, scale) in enumerate(zip(network.decisions, table.decision_scales.values(), strict=True)):
            if not self.has_target[number]:
                self.fixed_scales[number] = scale or cast(Outlet, network.nodes[name]).most.max()

    @abstractmethod
    def policy_of(self, solution: Solution, number: int) -> ReleasePolicy:
        """One member's policy by itself."""

    @abstractmethod
    def description_of(self, solution: Solution) -> Tree:
        """What a `ReleasePolicy` needs besides the operator's `arrays`."""

    def source(self, solution: Solution, number: int) -> str:
        return self.policy_of(solution, number).source()

    def _description(self, kind: str) -> Tree:
        return {
            "kind": np.array(kind),
            "observations": np.array(self.observed_names),
            "releases": np.array(self.decisions),
            "has_target": np.array(self.has_target),
        }

    def scales(self, river: RiverOnFlows) -> np.ndarray:
        """What each output is a share of, [step, decision]."""
        ones = np.ones(len(river.steps))
        return np.column_stack([ones if target is None else target for target in river.targets]) * self.fixed_scales

    @property
    def observed_names(self) -> list[str]:
        """The inputs, and then any targets."""
        targets = [f"target:{name}" for name, has in zip(self.decisions, self.has_target, strict=True) if has]
        return [*(one.input.name for one in self.observations), *targets]

    def observed_in(self, trace: Trace, river: RiverOnFlows) -> np.ndarray:
        """What the policy was given at each step of a run, [step, observed name]."""
        reservoirs = river.network.reservoirs.items()
        starts = [np.r_[node.initial_storage, trace.series[name, "storage"][:-1]] for name, node in reservoirs]
        inputs = [one.values(river, trace.flows, np.column_stack(starts)) for one in self.with_targets]
        return np.column_stack(inputs)

    @property
    def with_targets(self) -> list[Observation]:
        """An observation for each of the `observed_names`."""
        places = np.flatnonzero(self.has_target).tolist()
        return [*self.observations, *(Observation(Input("target"), "target", place) for place in places)]


def _observations(table: RiverTable, record: RiverOnFlows) -> list[Observation]:
    if table.policy.searched_kind != "rule-curve":
        return observations_of(table.policy.inputs, table, record)
    storages = [
        Observation(
            Input(f"storage:{name}", node.dead_storage_m3, node.capacity_m3 - node.dead_storage_m3), "storage", number
        )
        for number, (name, node) in enumerate(table.reservoirs.items())
    ]
    return [Observation(Input("season"), "season"), *storages]
