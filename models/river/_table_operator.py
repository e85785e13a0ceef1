"""A river under an operator's tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.core import Solution, Tree
from forebay.models.river._observations import Observation
from forebay.models.river._operator import Operator
from forebay.models.river._planning import reduction_of
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._wiring import Rule, Trace, WiredRiver
from forebay.policies import Input, PackedTables, TablePolicy, policy_source, read_tables, tables_from_arrays

_USAGE = """`policy(observations)` gives the releases that are asked for in a month, in m3 and in the order of RELEASES.
The dam's limits, and the water that it has, then act on those.

The observations are one set or a table of them, in the order of OBSERVATIONS:
  month               from 0 for January
  live_storage:NAME   m3 above the dead storage, as the month starts"""
_ENTRY = '''def policy(observations):
    """The volumes [..., release] that are asked for, given observations [..., observation]."""
    observations = np.asarray(observations, dtype=float)
    if observations.shape[-1:] != (len(OBSERVATIONS),):
        raise ValueError(f"the policy observes {OBSERVATIONS}, but was given an array of shape {observations.shape}")
    return _rule(observations, **_ARRAYS)
'''


class _Settings(NamedTuple):
    """What the kernel's rule needs, with room for one lane's storages and volumes."""

    tables: PackedTables
    decision_places: np.ndarray
    storages: np.ndarray
    volumes: np.ndarray


class TableOperator(Operator):
    """The tables number reservoirs and outlets as the river's `reduction` does, and ask for a month's volumes."""

    def __init__(self, scenarios: RiverScenarios) -> None:
        self.reduction = reduction = reduction_of(scenarios.case, scenarios.recorded)
        self._observations = [Observation(Input("month"), "month")]
        for name, place, low in zip(
            reduction.reservoirs, reduction.storage_places, reduction.dead_storage, strict=True
        ):
            self._observations.append(Observation(Input(f"live_storage:{name}", low), "storage", place))

    def policy_of(self, solution: Solution) -> TablePolicy:
        """The tables, which are the solution's only member."""
        return TablePolicy(tables_from_arrays(solution.arrays), self.reduction.cascade.capacity)

    def traces(self, policy: TablePolicy, river: RiverOnFlows) -> Iterator[Trace]:
        """A run of the tables on each member of the flows."""
        from forebay.models.river._kernel import by_tables

        places = self.reduction.decision_places
        settings = _Settings(policy.packed, places, np.zeros(len(self.reduction.reservoirs)), np.zeros(len(places)))
        per_second = np.outer(1 / river.network.step_seconds, np.ones(len(places)))
        return WiredRiver(river, self._observations, per_second).traces(Rule(by_tables, settings))

    def traces_of(self, solution: Solution, number: int, river: RiverOnFlows) -> Iterator[Trace]:
        return self.traces(self.policy_of(solution), river)

    def arrays(self, solution: Solution, numbers: list[int]) -> Tree:
        return self.policy_of(solution).arrays()

    def source(self, solution: Solution, number: int) -> str:
        tables = [table._asdict() for table in self.policy_of(solution).tables]
        values = {
            "OBSERVATIONS": [one.input.name for one in self._observations],
            "RELEASES": self.reduction.outlets,
            "_ARRAYS": {"capacity": self.reduction.cascade.capacity, "tables": tables},
        }
        return policy_source(_USAGE, values, _ENTRY, read_tables)
