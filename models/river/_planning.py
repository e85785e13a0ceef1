"""A river case as dynamic programming and Q-learning see it, or why they cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.models import ModelCase
from forebay.models.river._network_tables import ReservoirNode
from forebay.models.river._rule_tables import RulesTable
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._table import RiverTable
from forebay.policies.planning import MonthlyBalance, OffersMonthlyBalance
from forebay.solvers.river import Demand, Lag, Reduction, River


class Obstacle(NamedTuple):
    """A key of the `[model]` table that stands in the way of planning."""

    key: str
    cause: str


def obstacle_to_planning(table: RiverTable, river: River) -> Obstacle | None:
    """Why the river cannot be reduced to a cascade, or None if it can."""
    if table.step != "monthly":
        return Obstacle("step", 'must be "monthly"')
    if [(objective.kind, objective.at) for objective in table.objectives.values()] != [("benefit", ())]:
        return Obstacle("objectives", 'must be one, of kind "benefit", over all the reservoirs')
    if table.constraints:
        return Obstacle("constraints", "must be none")
    for name, dam in table.reservoirs.items():
        for key in _unplanned_keys(dam):
            return Obstacle(f"nodes.{name}.{key}", "must be left out")
    at_or_above_a_reservoir: set[str] = set()
    for name in reversed(river.upstream_first()):
        node = river.nodes[name]
        if name in river.reservoirs or at_or_above_a_reservoir & node.to.keys():
            at_or_above_a_reservoir.add(name)
            if isinstance(node, Lag | Demand):
                return Obstacle(f"nodes.{name}", "only junctions may lie above a reservoir")
    for name, reservoir in river.reservoirs.items():
        if reservoir.least_release[:, 1].any() or np.ptp(reservoir.most_release[:, 1]):
            cause = "must run from 0 to a limit that storage does not change"
            return Obstacle(f"nodes.{name}.release_limits_m3s", cause)
        if reservoir.initial_storage < reservoir.dead_storage:
            return Obstacle(f"nodes.{name}.initial_m3", "must be at least the dead storage")
    return None


def _unplanned_keys(dam: ReservoirNode) -> Iterator[str]:
    """Those of a reservoir's keys that the monthly balance knows nothing of."""
    if dam.rules != RulesTable():
        yield "rules"
    if dam.target_m3s is not None:
        yield "target_m3s"
    for name, outlet in dam.outlets.items():
        for key in ("least_m3s", "target_m3s", "priority", "pump"):
            if getattr(outlet, key) is not None:
                yield f"outlets.{name}.{key}"


def reduction_of(case: ModelCase[RiverTable], river: RiverOnFlows) -> Reduction:
    """The river as a cascade. One that is none is refused."""
    if obstacle := obstacle_to_planning(case.table, river.network):
        raise _refusal(case, obstacle)
    greatest_decisions = np.array([scale or np.inf for scale in case.table.decision_scales.values()])
    return Reduction(river.network, greatest_decisions, len(case.table.sites))


def monthly_balance_of(case: ModelCase[RiverTable], river: RiverOnFlows) -> MonthlyBalance:
    """The cascade of a mean year, with the flows cut into years from January. A last part of a year is left out."""
    reduction = reduction_of(case, river)
    if case.table.substeps != 1:  # a plan may be evaluated with more, but is made in whole months
        raise _refusal(case, Obstacle("substeps", "must be 1"))
    if len(river.months) < 12:
        raise _refusal(case, Obstacle("flows", "must cover a year at least"))
    inflows = reduction.inflows(river.flows.take(slice(None)))
    whole_years = inflows[:, : len(river.months) // 12 * 12]
    from_january = np.roll(whole_years, river.months[0], axis=1)
    years = np.ascontiguousarray(from_january.reshape(-1, 12, inflows.shape[2]))
    (objective,) = case.table.objectives
    return MonthlyBalance(reduction.cascade.by_calendar_month(river.months), years, objective)


def _refusal(case: ModelCase[RiverTable], obstacle: Obstacle) -> InputError:
    need = f"{case.method.kind} needs {OffersMonthlyBalance.offered}, which this river lacks"
    return case.error(f"model.{obstacle.key}", f"{obstacle.cause}; {need}")
