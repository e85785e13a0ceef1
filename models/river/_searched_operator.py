"""A river under a policy whose parameters are the variables of a search.

A new kind is a `PolicyFamily` with its lane rule, in policies/, and a line in `_family` here.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from forebay.core import Simulator, Solution, Tree
from forebay.models.river._measures import ROUND_OFF
from forebay.models.river._observations import Observation, observations_of
from forebay.models.river._operator import Operator
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._table import RiverTable
from forebay.models.river._wiring import Rule, Trace, WiredRiver
from forebay.policies import (
    Input,
    Outflow,
    PerceptronFamily,
    PolicyFamily,
    RadialBasisFamily,
    RuleCurveFamily,
    policy_source,
)
from forebay.solvers.river import Outlet

_USAGE = """`policy(observations)` gives the releases asked for in a step, in m3/s and in the order of RELEASES.
The dam's rules and limits, and the water that it has, then act on those.

The observations are one set or a table of them, in the order of OBSERVATIONS:
  season          the days of a 365-day year before the step, over 365; 29 February counts as the 28th
  season_sine     the sine of 2 pi times that, and likewise season_cosine
  storage:NAME    m3, as the step starts
  inflow:SITE@N   m3/s, N steps ago; without @N, one step ago; without :SITE, of all the sites
  series:NAME@N   as the case gives it, N steps ago; without @N, in this step
  target:NAME     m3/s, the target_m3s of that release in this step"""


class SearchedOperator(Operator):
    """The policy observes the case's inputs, and its controls are the river's decisions."""

    def __init__(self, scenarios: RiverScenarios) -> None:
        table = scenarios.case.table
        self.decisions = list(table.decision_scales)
        # For each decision, its reservoir's number.
        self.owners = [number for number, node in enumerate(table.reservoirs.values()) for _ in node.outlets or [None]]
        self._has_target = [target is not None for target in scenarios.recorded.targets]
        self.observations = _observations(table, scenarios.recorded)
        self.family = self._family(table, scenarios.recorded)

        # An outlet with no scale takes its greatest limit in training, and keeps that on flows of any other dates.
        network = scenarios.training.network
        self._fixed_scales = np.ones(len(self.decisions))
        for number, (name, scale) in enumerate(zip(network.decisions, table.decision_scales.values(), strict=True)):
            if not self._has_target[number]:
                self._fixed_scales[number] = scale or cast(Outlet, network.nodes[name]).most.max()

    def _family(self, table: RiverTable, record: RiverOnFlows) -> PolicyFamily:
        inputs = [one.input for one in self.observations]
        policy = table.policy
        if policy.searched_kind == "rbf":
            return RadialBasisFamily(inputs, self.decisions, policy.bases)
        if policy.searched_kind == "neural":
            return PerceptronFamily(inputs, self.decisions, policy.units)
        outflows = list(map(Outflow, self.decisions, self.owners, self._has_target))
        return RuleCurveFamily(inputs, outflows, policy.zones, policy.points, record.steps.seconds.max())

    # ---- Running

    def scales(self, river: RiverOnFlows) -> np.ndarray:
        """What each output is a share of, [step, decision]."""
        ones = np.ones(len(river.steps))
        return np.column_stack([ones if target is None else target for target in river.targets]) * self._fixed_scales

    def wired_to(self, river: RiverOnFlows) -> WiredRiver:
        """The river with this policy's inputs and outputs."""
        return WiredRiver(river, self.observations, self.scales(river))

    def traces(self, point: np.ndarray, river: RiverOnFlows) -> Iterator[Trace]:
        """A run of one point's policy on each member of the flows."""
        return self.wired_to(river).traces(rule_of(self.family, point[None]))

    def traces_of(self, solution: Solution, number: int, river: RiverOnFlows) -> Iterator[Trace]:
        return self.traces(solution.parameters[number], river)

    # ---- The policy by itself

    @property
    def observed_names(self) -> list[str]:
        """The inputs, and then any targets."""
        targets = [f"target:{name}" for name, has in zip(self.decisions, self._has_target, strict=True) if has]
        return [*(one.input.name for one in self.observations), *targets]

    def observed_in(self, trace: Trace, river: RiverOnFlows) -> np.ndarray:
        """What the policy was given at each step of a run, [step, observed name]."""
        reservoirs = river.network.reservoirs.items()
        starts = [np.r_[node.initial_storage, trace.series[name, "storage"][:-1]] for name, node in reservoirs]
        inputs = [one.values(river, trace.flows, np.column_stack(starts)) for one in self.observations]
        return np.column_stack([*inputs, *(target for target in river.targets if target is not None)])

    def asked(self, point: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """The releases [..., decision] that a point's policy asks for, given [..., observed name]."""
        inputs, targets = np.split(observed, [len(self.observations)], axis=-1)
        scales = np.tile(self._fixed_scales, (*observed.shape[:-1], 1))
        scales[..., self._has_target] = targets
        return self.family.controls(point, inputs, scales)

    def arrays(self, solution: Solution, numbers: list[int]) -> Tree:
        parameters = solution.parameters[numbers]
        return {"parameters": parameters, **self.family.constants, "release_scale": self._fixed_scales}

    def source(self, solution: Solution, number: int) -> str:
        values = {
            "OBSERVATIONS": self.observed_names,
            "RELEASES": self.decisions,
            "_HAS_TARGET": self._has_target,
            "_SCALES": self._fixed_scales,
            "_ARRAYS": {"parameters": solution.parameters[number], **self.family.constants},
        }
        return policy_source(_USAGE, values, _ENTRY, self.family.rule)


_ENTRY = '''def policy(observations):
    """The releases [..., release] that are asked for, given observations [..., observation]."""
    observations = np.asarray(observations, dtype=float)
    if observations.shape[-1:] != (len(OBSERVATIONS),):
        raise ValueError(f"the policy observes {OBSERVATIONS}, but was given an array of shape {observations.shape}")
    inputs, targets = np.split(observations, [len(OBSERVATIONS) - sum(_HAS_TARGET)], axis=-1)
    scales = np.tile(_SCALES, (*observations.shape[:-1], 1))
    scales[..., _HAS_TARGET] = targets
    return _rule(inputs, scales, **_ARRAYS)
'''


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
