"""A river under a policy whose parameters are the variables of a search.

A new kind is a `PolicyFamily` with its lane rule, in policies/, and a line each in `_family` here and in
`policies/_release.py`.
"""

from collections.abc import Iterator

import numpy as np

from forebay.core import Simulator, Solution, Tree
from forebay.models.river._measures import ROUND_OFF
from forebay.models.river._observing_operator import ObservingOperator
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._table import RiverTable
from forebay.models.river._wiring import Rule, Trace, WiredRiver
from forebay.policies import (
    Outflow,
    PerceptronFamily,
    PolicyFamily,
    RadialBasisFamily,
    ReleasePolicy,
    RuleCurveFamily,
)


class SearchedOperator(ObservingOperator):
    """The policy is one of a family, and runs within the river's compiled loop."""

    def __init__(self, scenarios: RiverScenarios) -> None:
        super().__init__(scenarios)
        self.family = self._family(scenarios.case.table, scenarios.recorded)

    def _family(self, table: RiverTable, record: RiverOnFlows) -> PolicyFamily:
        inputs = [one.input for one in self.observations]
        policy = table.policy
        if policy.searched_kind == "rbf":
            return RadialBasisFamily(inputs, self.decisions, policy.bases)
        if policy.searched_kind == "neural":
            return PerceptronFamily(inputs, self.decisions, policy.units)
        outflows = list(map(Outflow, self.decisions, self.owners, self.has_target))
        return RuleCurveFamily(inputs, outflows, policy.zones, policy.points, record.steps.seconds.max())

    def wired_to(self, river: RiverOnFlows) -> WiredRiver:
        """The river with this policy's inputs and outputs."""
        return WiredRiver(river, self.observations, self.scales(river))

    def traces(self, point: np.ndarray, river: RiverOnFlows) -> Iterator[Trace]:
        """A run of one point's policy on each member of the flows."""
        return self.wired_to(river).traces(rule_of(self.family, point[None]))

    def traces_of(self, solution: Solution, number: int, river: RiverOnFlows) -> Iterator[Trace]:
        return self.traces(solution.parameters[number], river)

    def arrays(self, solution: Solution, numbers: list[int]) -> Tree:
        parameters = solution.parameters[numbers]
        return {"parameters": parameters, **self.family.constants, "release_scale": self.fixed_scales}

    def description_of(self, solution: Solution) -> Tree:
        return self._description(solution.kind)

    def policy_of(self, solution: Solution, number: int) -> ReleasePolicy:
        arrays = self.arrays(solution, [number]) | {"parameters": solution.parameters[number]}
        return ReleasePolicy(self.description_of(solution) | arrays)


def rule_of(family: PolicyFamily, points: np.ndarray) -> Rule:
    """The policies of some points [point, variable], for the kernel."""
    if points.shape[1] != len(family.variable_names):
        raise ValueError(f"the policy has {len(family.variable_names)} parameters, not {points.shape[1]}")
    return Rule(family.compiled_rule(), family.sizes, family.prepared(np.asarray(points, dtype=float)))


def as_outputs(table: RiverTable, results: np.ndarray) -> np.ndarray:
    """Measures [..., measure] with each constraint's as its violation, which is at most 0 if it is met."""
    outputs = results.copy()
    for number, constraint in enumerate(table.constraints.values(), start=len(table.objectives)):
        violation = constraint.side * (results[..., number] - constraint.limit)
        is_round_off = np.abs(violation) <= ROUND_OFF * max(abs(constraint.limit), 1)
        outputs[..., number] = np.where(is_round_off, 0.0, violation)
    return outputs


class OperatedRiver(Simulator):
    """A river under a searched policy, as a simulator. Each scenario is a member of the flows."""

    def __init__(self, operator: SearchedOperator, river: RiverOnFlows, table: RiverTable) -> None:
        self._family = operator.family
        self._wired = operator.wired_to(river)
        self._table = table
        self.scenario_count = river.flows.members
        self.outputs = [*table.objectives, *table.constraints]

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        results = np.empty((len(points), len(self.outputs)))
        for number in np.unique(scenarios):
            own = scenarios == number
            flows = self._wired.river.take(number, 1)
            results[own] = self._wired.results(rule_of(self._family, points[own]), flows)[:, 0]
        return as_outputs(self._table, results)

    def run_on_all(self, points: np.ndarray) -> np.ndarray:
        rule = rule_of(self._family, points)
        results = [self._wired.results(rule, flows) for flows in self._wired.river.groups()]
        return as_outputs(self._table, np.concatenate(results, axis=1))
