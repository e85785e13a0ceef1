"""Finds a recorded baseline that does not fit the model, and so would be no fair comparison."""

import logging

import numpy as np

from forebay.models.river._baselines import Baseline, Baselines
from forebay.models.river._places import places_of
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._table import RiverTable
from forebay.models.river._wiring import Trace
from forebay.solvers.river import Reservoir

_log = logging.getLogger("forebay")
_DOUBTFUL_MISFIT = 0.05  # of a record's outflow
_WRONG_MISFIT = 0.5
_ANOTHER_START = 0.05  # of the capacity


def check_records(scenarios: RiverScenarios, baselines: Baselines) -> None:
    """Refuses a record that is far from the model's water balance, and warns of whatever else is doubtful."""
    case = scenarios.case
    doubts = []
    for river in filter(None, (scenarios.recorded, scenarios.tested)):
        years = " of the test years" if river is scenarios.tested else ""
        for name, baseline in baselines.on(river).items():
            if not baselines.is_recorded(name):
                continue
            (trace,) = baseline.traces()
            for reservoir, node in baseline.river.network.reservoirs.items():
                if not any(baselines.operation(name, place).is_recorded for place in (reservoir, *node.outlets)):
                    continue
                key = f"model.baselines.{name}.{reservoir}"
                misfit = _misfit(baseline, trace, reservoir)
                cause = f"the model's water balance misses this record{years} by {misfit:.0%} of its outflow"
                if misfit > _WRONG_MISFIT:
                    raise case.error(key, f"{cause}; are its unit and its column right?")
                causes = [f"{cause}, so the comparison is not on equal terms"] if misfit > _DOUBTFUL_MISFIT else []
                causes += _unequal_starts(river, reservoir, node) + _hidden_spill(case.table, reservoir)
                doubts += [f"{case.source}: {key}: {cause}." for cause in causes]
    for doubt in dict.fromkeys(doubts):
        _log.warning("%s", doubt)


def _misfit(baseline: Baseline, trace: Trace, reservoir: str) -> float:
    """The water that a replay lacked or had to drop, as a share of its outflow."""
    network = baseline.river.network
    node = network.reservoirs[reservoir]
    release = trace.series[reservoir, "release"]
    columns = [network.decisions.index(name) for name in node.outlets or [reservoir]]
    lacked = np.maximum(baseline.releases[:, columns].sum(axis=1) - release, 0) @ network.step_seconds
    ends = trace.series[reservoir, "storage"][:-1]
    starts = np.minimum(ends, node.capacity) if node.recorded_storage is None else node.recorded_storage[1:]
    outflow = (release + trace.series[reservoir, "spill"]) @ network.step_seconds
    return (lacked + abs(np.sum(ends - starts))) / max(outflow, _ANOTHER_START * node.capacity)


def _unequal_starts(river: RiverOnFlows, reservoir: str, replayed: Reservoir) -> list[str]:
    if replayed.recorded_storage is None:
        return []
    given = river.network.reservoirs[reservoir].initial_storage
    recorded, *later = replayed.recorded_storage
    leeway = _ANOTHER_START * replayed.capacity
    if recorded == given and later:  # the record may have no value before the first step, so take that after it
        recorded = later[0]
        leeway += np.abs(np.diff(later)).max(initial=0)
    if abs(recorded - given) <= leeway:
        return []
    return [f"it starts from about {recorded:.4g} m3, but the policies from initial_m3, {given:.4g}"]


def _hidden_spill(model: RiverTable, reservoir: str) -> list[str]:
    if model.reservoirs[reservoir].outlets:
        return []
    return [
        f"a record does not tell spill from release, so model.{key} takes it all as release"
        for key, table in model.measures.items()
        if table.quantity in ("spill", "release") or getattr(table, "kind", None) == "benefit"
        if reservoir in places_of(model, table)
    ]
