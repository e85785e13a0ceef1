"""From a river case's tables and files to the simulator's description of it."""

from dataclasses import replace
from graphlib import CycleError

import numpy as np

from forebay.formats import FLOW, LEVEL
from forebay.formats.series import read_flows
from forebay.models import ModelCase
from forebay.models.river._flows import flow_reading
from forebay.models.river._inputs import InputsOn, RiverInputs
from forebay.models.river._measures import measure_of
from forebay.models.river._network_tables import (
    DemandNode,
    LagNode,
    NetworkGaugeTable,
    Node,
    RatedGaugeTable,
    ReservoirNode,
)
from forebay.models.river._reservoirs import outlets_of, reservoir_of
from forebay.models.river._table import RiverTable
from forebay.solvers.river import (
    Demand,
    Junction,
    Lag,
    NetworkFit,
    NetworkGauge,
    RatedGauge,
    River,
    Steps,
    fit_network,
    lagged,
)

_LEAST_STEPS_PER_WEIGHT = 5


class RiverBuilder:
    """Builds the river for the steps of any flows."""

    def __init__(self, case: ModelCase[RiverTable], inputs: RiverInputs) -> None:
        self._case = case
        self._model = case.table
        self._inputs = inputs

    def build(self, steps: Steps) -> River:
        """The river, with each of its series on these steps."""
        model = self._model
        inputs = InputsOn(self._inputs, steps)
        nodes = {name: self._node(name, node, inputs) for name, node in model.nodes.items()}
        for name in model.reservoirs:
            nodes |= outlets_of(model, name, inputs)
        river = River(
            nodes=nodes,
            gauges={name: self._gauge(name, gauge) for name, gauge in model.gauges.items()},
            measures=tuple(measure_of(key, table, model, nodes, inputs) for key, table in model.measures.items()),
            step_seconds=steps.seconds,
            substeps=model.substeps,
        )
        return self._with_priorities(river)

    def fit(self, name: str, gauge: NetworkGaugeTable) -> NetworkFit:
        """A network gauge's fit to its series. It is made once, and kept in the run file."""
        kept = self._inputs.keep(f"gauges.{name}", lambda: self._fit(name, gauge)._asdict())
        return NetworkFit(**kept)

    def _node(self, name: str, node: Node, inputs: InputsOn) -> Junction:
        sites = tuple(self._model.sites.index(site) for site in node.inflows)
        if isinstance(node, LagNode):
            return Lag(sites=sites, to=node.to, steps=node.steps, initial_flow=node.initial_m3s)
        if isinstance(node, DemandNode):
            demand = inputs.series(f"nodes.{name}.demand_m3s", node.demand_m3s)
            return Demand(sites=sites, to=node.to, demand=demand, consumed=node.consumed)
        if isinstance(node, ReservoirNode):
            return reservoir_of(self._model, name, sites, inputs)
        return Junction(sites=sites, to=node.to)

    def _with_priorities(self, river: River) -> River:
        """Tells each demand of those below it that come first. A priority that could not be kept is refused."""
        demands = {name: node for name, node in self._model.nodes.items() if isinstance(node, DemandNode)}
        ranks = {name: np.inf if node.priority is None else node.priority for name, node in demands.items()}
        nodes = dict(river.nodes)
        for name, rank in ranks.items():
            node = nodes[name]
            assert isinstance(node, Demand)
            seniors = [below for below in river.all_below(name) if ranks.get(below, np.inf) < rank]
            within_reach = [below for below in river.reach_below(name) if below in seniors]
            if rank < np.inf and (beyond := sorted(set(seniors) - set(within_reach))):
                cause = f"cannot yield to {beyond[0]}, since a reservoir, a lag or a fork lies between them"
                raise self._case.error(f"model.nodes.{name}.priority", cause)
            nodes[name] = replace(node, seniors=tuple(within_reach))
        ranked = replace(river, nodes=nodes)
        try:
            ranked.upstream_first()
        except CycleError as error:
            juniors = sorted({name for name in error.args[1] if ranked.way_to_seniors(name)})
            cause = "are on different branches above a demand that comes first, and Forebay cannot share its claim"
            raise self._case.error("model.nodes", f"{' and '.join(juniors)} {cause}; a pywr model can") from None
        return ranked

    def _gauge(self, name: str, gauge: RatedGaugeTable | NetworkGaugeTable) -> RatedGauge | NetworkGauge:
        if isinstance(gauge, RatedGaugeTable):
            rating = self._inputs.curve(f"gauges.{name}.rating", gauge.rating, [FLOW, LEVEL])
            return RatedGauge(gauge.node, rating)
        fit = self.fit(name, gauge)
        return NetworkGauge(_network_inputs(gauge), fit.hidden, fit.offset, fit.initial)

    def _fit(self, name: str, gauge: NetworkGaugeTable) -> NetworkFit:
        key = f"model.gauges.{name}.series"
        places, lags = zip(*_network_inputs(gauge), strict=True)
        columns = list(dict.fromkeys([name, *places]))
        reading = replace(flow_reading(self._model), columns={}, period=None, stages=self._model.gauges)
        record = read_flows(gauge.series, columns, reading)
        if record.members > 1:
            raise self._case.error(key, f"{gauge.series} has several members; give one record")
        series = Steps(record.dates, self._model.days_of_step).means(record.values[0])
        weights = gauge.units * (len(lags) + 2)
        least = max(lags) + _LEAST_STEPS_PER_WEIGHT * weights
        if len(series) < least:
            cause = f"has {len(series)} steps, too few to fit {gauge.units} units; it needs {least}"
            raise self._case.error(key, f"{gauge.series} {cause}")
        inputs = lagged([series[:, columns.index(place)] for place in places], lags)
        return fit_network(inputs, series[max(lags) :, 0], gauge.units, gauge.seed)


def _network_inputs(gauge: NetworkGaugeTable) -> tuple[tuple[str, int], ...]:
    return tuple((place, lag) for place, lags in gauge.inputs.items() for lag in lags)
