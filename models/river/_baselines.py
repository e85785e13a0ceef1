"""Baselines: the river as it was operated, or under a rule curve, to set beside a search's policies."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.models.river._inputs import STORAGE_SERIES, InputsOn, NotCoveredError
from forebay.models.river._records import RECORDED_RELEASE, RECORDED_STORAGE, storage_before
from forebay.models.river._reservoirs import NO_LIMIT
from forebay.models.river._rule_tables import OperationTable
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._wiring import Trace, traces_as_asked
from forebay.solvers import DAY
from forebay.solvers.river import Hedge, Junction, Outlet, Pool, Reservoir, River, Rules

_MOST_ABOVE_CAPACITY = 1.5
_ANOTHER_UNIT = 500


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

    def operation(self, baseline: str, place: str) -> OperationTable:
        """A baseline's table for a reservoir or an outlet. It is empty if there is none."""
        return self._model.baselines[baseline].get(place, OperationTable())

    def _build(self, baseline: str, river: RiverOnFlows) -> Baseline:
        inputs = InputsOn(self._scenarios.inputs, river.steps)
        network = river.network
        key = f"baselines.{baseline}"
        # A reservoir that has an outlet only to count its benefit is its own place in the case.
        places = {
            name: [f"{name}/{own}" for own in node.outlets] or [name] for name, node in self._model.reservoirs.items()
        }
        in_order = [place for own in places.values() for place in own]
        releases = [_release(f"{key}.{place}", self.operation(baseline, place), inputs) for place in in_order]
        asked = dict(zip(network.decisions, releases, strict=True))

        nodes = dict(network.nodes)
        for name, node in network.reservoirs.items():
            table = self.operation(baseline, name)
            if any(self.operation(baseline, place).is_recorded for place in places[name]):
                nodes[name] = _as_recorded(f"{key}.{name}", table, node, _pumped_into(name, network, asked), inputs)
                nodes |= {outlet: _unlimited(nodes[outlet]) for outlet in node.outlets}
            else:
                nodes[name] = _by_rule_curve(f"{key}.{name}", table, node, inputs)
        return Baseline(replace(river, network=replace(network, nodes=nodes)), np.column_stack(releases))


def _pumped_into(reservoir: str, network: River, releases: dict[str, np.ndarray]) -> np.ndarray:
    """The volume that arrives at the end of each step."""
    flow = np.zeros(len(network.step_seconds))
    for name, node in network.nodes.items():
        if isinstance(node, Outlet) and node.pump and node.pump.into == reservoir:
            flow += releases[name] * (1 - node.loss)
    return flow * network.step_seconds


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


def _as_recorded(
    key: str, table: OperationTable, node: Reservoir, pumped_in: np.ndarray, inputs: InputsOn
) -> Reservoir:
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
    pools = () if has_release else (Pool(ends - pumped_in, drawdown=0.0),)
    return replace(node, initial_storage=starts[0], recorded_storage=starts, spills=False, rules=Rules(pools=pools))


def _unlimited(outlet: Junction) -> Outlet:
    assert isinstance(outlet, Outlet)
    return replace(outlet, most=np.full_like(outlet.most, NO_LIMIT), least=None)


def _require_storages(key: str, storages: np.ndarray, node: Reservoir, inputs: InputsOn) -> None:
    greatest = storages.max()
    if greatest > _MOST_ABOVE_CAPACITY * node.capacity or 0 < greatest < node.capacity / _ANOTHER_UNIT:
        raise inputs.error(key, f"reaches {greatest:g} m3, in a reservoir of {node.capacity:g}; is its unit right?")
