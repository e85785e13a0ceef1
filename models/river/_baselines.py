"""Baselines: the river as it was operated, or under a rule curve, to set beside a search's policies."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.models.river._inputs import STORAGE_SERIES, InputsOn, NotCoveredError
from forebay.models.river._places import places_of
from forebay.models.river._records import RECORDED_RELEASE, RECORDED_STORAGE, storage_before
from forebay.models.river._reservoirs import NO_LIMIT
from forebay.models.river._rule_tables import OperationTable
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._wiring import Trace, traces_as_asked
from forebay.solvers import DAY
from forebay.solvers.river import Hedge, Junction, Outlet, Pool, Reservoir, Rules

_log = logging.getLogger("forebay")
_MOST_ABOVE_CAPACITY = 1.5
_ANOTHER_UNIT = 500
_DOUBTFUL_MISFIT = 0.05  # of a record's volume
_WRONG_MISFIT = 0.5


class Baseline(NamedTuple):
    """A river that is set up to be operated in one way, and the releases [step, decision] that are asked of it."""

    river: RiverOnFlows
    releases: np.ndarray

    def traces(self) -> Iterator[Trace]:
        """A run on each member of the flows."""
        return traces_as_asked(self.river, self.releases)


class Baselines:
    """A case's `[model.baselines]`."""

    def __init__(self, scenarios: RiverScenarios) -> None:
        self._scenarios = scenarios
        self._model = scenarios.case.table
        on_record = self.on(scenarios.recorded, strictly=True)  # which also reads every file
        if len(on_record) < len(self._model.baselines):
            raise scenarios.case.error("model.baselines", "a record belongs to one series of flows, not to several")
        if scenarios.tested and not self.on(scenarios.tested):
            self.on(scenarios.tested, strictly=True)

    def is_recorded(self, name: str) -> bool:
        """Whether a baseline holds only on the flows that there were."""
        return any(table.is_recorded for table in self._model.baselines[name].values())

    def on(self, river: RiverOnFlows, strictly: bool = False) -> dict[str, Baseline]:
        """Those that hold on these flows. One whose series do not cover them is left out, or `strictly` refused."""
        baselines = {}
        for name in self._model.baselines:
            if river.is_real or not self.is_recorded(name):
                try:
                    baselines[name] = self._build(name, river)
                except NotCoveredError:
                    if strictly:
                        raise
        return baselines

    def check_records(self) -> None:
        """Refuses a record that is far from the model's water balance, and warns of one that is some way off."""
        for name, baseline in self.on(self._scenarios.recorded).items():
            if self.is_recorded(name):
                (trace,) = baseline.traces()
                for reservoir, node in baseline.river.network.reservoirs.items():
                    if any(self._operation(name, place).is_recorded for place in (reservoir, *node.outlets)):
                        self._judge(f"baselines.{name}.{reservoir}", _misfit(baseline, trace, reservoir))
                        self._warn_of_hidden_spill(name, reservoir)

    def _warn_of_hidden_spill(self, baseline: str, reservoir: str) -> None:
        if self._model.reservoirs[reservoir].outlets:
            return
        for key, table in self._model.measures.items():
            tells_them_apart = table.quantity in ("spill", "release") or getattr(table, "kind", None) == "benefit"
            if tells_them_apart and reservoir in places_of(self._model, table):
                message = (
                    "%s: model.%s: the record of %s does not tell spill from release, so %s has it all as release."
                )
                _log.warning(message, self._scenarios.case.source, key, reservoir, baseline)

    def _judge(self, key: str, misfit: float) -> None:
        case = self._scenarios.case
        cause = f"the model's water balance misses this record by {misfit:.0%} of its outflow"
        if misfit > _WRONG_MISFIT:
            raise case.error(f"model.{key}", f"{cause}; are its unit and its column right?")
        if misfit > _DOUBTFUL_MISFIT:
            _log.warning("%s: model.%s: %s, so the comparison is not on equal terms.", case.source, key, cause)

    def _operation(self, baseline: str, place: str) -> OperationTable:
        return self._model.baselines[baseline].get(place, OperationTable())

    def _build(self, baseline: str, river: RiverOnFlows) -> Baseline:
        inputs = InputsOn(self._scenarios.inputs, river.steps)
        nodes = dict(river.network.nodes)
        releases = []
        for name, node in river.network.reservoirs.items():
            key = f"baselines.{baseline}"
            outlets = [f"{name}/{outlet}" for outlet in self._model.reservoirs[name].outlets]
            tables = {place: self._operation(baseline, place) for place in outlets or [name]}
            releases += [_release(f"{key}.{place}", table, inputs) for place, table in tables.items()]
            own = self._operation(baseline, name)
            if any(table.is_recorded for table in tables.values()):
                nodes[name] = _as_recorded(f"{key}.{name}", own, node, inputs)
                nodes |= {outlet: _unlimited(nodes[outlet]) for outlet in outlets}
            else:
                nodes[name] = _by_rule_curve(f"{key}.{name}", own, node, inputs)
        return Baseline(replace(river, network=replace(river.network, nodes=nodes)), np.column_stack(releases))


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
    return (lacked + abs(np.sum(ends - starts))) / max(outflow, 1.0)


def _release(key: str, table: OperationTable, inputs: InputsOn) -> np.ndarray:
    if table.recorded_release_m3s is None:
        return inputs.series(f"{key}.release_m3s", table.release_m3s)
    return inputs.series(f"{key}.recorded_release_m3s", table.recorded_release_m3s, RECORDED_RELEASE)


def _by_rule_curve(key: str, table: OperationTable, node: Reservoir, inputs: InputsOn) -> Reservoir:
    """The reservoir's own rules still hold."""
    pools = node.rules.pools
    if table.guide_curve_m3 is not None:
        guide = inputs.series(f"{key}.guide_curve_m3", table.guide_curve_m3, STORAGE_SERIES)
        _require_storages(f"{key}.guide_curve_m3", guide, node, inputs)
        pools += (Pool(guide, table.drawdown_days * DAY),)
    hedges = []
    for number, hedge in enumerate(table.hedging):
        own_key = f"{key}.hedging[{number}].below_m3"
        hedges.append(Hedge(inputs.series(own_key, hedge.below_m3, STORAGE_SERIES), hedge.share))
        _require_storages(own_key, hedges[-1].below, node, inputs)
    return replace(node, rules=replace(node.rules, pools=pools, hedges=tuple(hedges)))


def _as_recorded(key: str, table: OperationTable, node: Reservoir, inputs: InputsOn) -> Reservoir:
    """What happened is bound by no rule or limit. With storages alone, what would exceed them is released."""
    node = replace(
        node,
        rules=Rules(),
        dead_storage=0.0,
        least_release=np.zeros((1, 2)),
        most_release=np.array([[0.0, NO_LIMIT]]),
    )
    has_release = table.recorded_release_m3s is not None
    if table.recorded_storage_m3 is None:
        return replace(node, spills=not has_release)
    storage_key = f"{key}.recorded_storage_m3"
    ends = inputs.series(storage_key, table.recorded_storage_m3, RECORDED_STORAGE)
    _require_storages(storage_key, ends, node, inputs)
    before = storage_before(storage_key, table.recorded_storage_m3, inputs)
    starts = np.r_[node.initial_storage if before is None else before, ends[:-1]]
    pools = () if has_release else (Pool(ends, drawdown=0.0),)
    return replace(node, initial_storage=starts[0], recorded_storage=starts, spills=False, rules=Rules(pools=pools))


def _unlimited(outlet: Junction) -> Outlet:
    assert isinstance(outlet, Outlet)
    return replace(outlet, most=np.full_like(outlet.most, NO_LIMIT), least=None)


def _require_storages(key: str, storages: np.ndarray, node: Reservoir, inputs: InputsOn) -> None:
    greatest = storages.max()
    if greatest > _MOST_ABOVE_CAPACITY * node.capacity or 0 < greatest < node.capacity / _ANOTHER_UNIT:
        raise inputs.error(key, f"reaches {greatest:g} m3, in a reservoir of {node.capacity:g}; is its unit right?")
