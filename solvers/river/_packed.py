"""A river packed into the flat arrays that its compiled step reads."""

from typing import NamedTuple

import numpy as np

from forebay.solvers.river._curves import Curve, segments_of
from forebay.solvers.river._measures import Measure
from forebay.solvers.river._river import Demand, Lag, NetworkGauge, Outlet, Plant, Reservoir, River
from forebay.solvers.river._rules import Rules
from forebay.solvers.river._signals import signal_numbers

JUNCTION, LAG, DEMAND, RESERVOIR, OUTLET = range(5)
# A reservoir's curves are stored in this order, and an outlet's series in that.
LEVEL_CURVE, AREA_CURVE, LEAST_CURVE, MOST_CURVE = range(4)
OUTLET_MOST, OUTLET_BENEFIT, OUTLET_LEAST = range(3)
NONE = 2**32 - 1  # in place of the number of a series, curve or node

_Row = dict[str, float]  # a record's fields by name; any that is left out is 0


def _record(integers: str, numbers: str) -> np.dtype:
    """Its whole numbers have no sign, which spares each use as an index a test for counting from the end."""
    fields = [*((name, "u4") for name in integers.split()), *((name, "f8") for name in numbers.split())]
    return np.dtype(fields, align=True)


# `first_x` and `last_x` bound a record's own rows in another array, as a range does. `signal`, `series`, `decision`,
# `curves` and `band` each give its first. `store` is its place among the storages.
_NODE = _record(
    "kind signal series first_site last_site first_link last_link"
    " steps first_passed last_passed"  # of a lag, and of a demand
    " store decision curves outlets first_plant last_plant band recorded"  # of a reservoir
    " first_hedge last_hedge first_pool last_pool spills has_gates is_plain"
    " is_pump into",  # of an outlet
    "initial initial_level consumed capacity dead_storage most_rise most_fall priority loss efficiency lift",
)
_LINK = _record("target", "share")
_PASSED = _record("node is_senior", "")  # on a demand's way to its seniors
_PLANT = _record("tailwater", "capacity turbine_flow least_flow efficiency")
_ZONE = _record("series", "parameter")  # a hedge with its share, or a pool with its drawdown
_GAUGE = _record("signal first_input last_input curve first_weight units", "offset")
_GAUGE_INPUT = _record("signal steps", "initial")
_MEASURE = _record("tally first_term last_term levels factors square curve weights", "side negligible")
_TERM = _record("signal", "sign")


class PackedRiver(NamedTuple):
    """A `River` as compiled code takes it."""

    nodes: np.ndarray  # upstream first
    sites: np.ndarray
    links: np.ndarray
    passed: np.ndarray
    plants: np.ndarray
    pumps: np.ndarray  # the numbers of the nodes that pump into a reservoir
    zones: np.ndarray
    gauges: np.ndarray
    gauge_inputs: np.ndarray
    gauge_weights: np.ndarray
    measures: np.ndarray
    terms: np.ndarray
    segments: np.ndarray  # of all the curves
    curve_starts: np.ndarray  # [curve + 1]
    series: np.ndarray  # [step, series]
    step_seconds: np.ndarray
    per_second: np.ndarray  # its inverse, since dividing is slow
    substeps: int
    memory: int  # how many steps of signals must be kept: a power of two
    signal_count: int


def pack(river: River) -> PackedRiver:
    """The river, ready for `advance`."""
    packer = _Packer(river)
    nodes = _records(_NODE, [packer.node(name) for name in packer.order])
    gauges = _records(_GAUGE, [packer.gauge(name) for name in river.gauges])
    measures = _records(_MEASURE, [packer.measure(measure) for measure in river.measures])
    gauge_inputs = _records(_GAUGE_INPUT, packer.gauge_inputs)
    longest_lag = int(max(1, *nodes["steps"], *gauge_inputs["steps"]))
    return PackedRiver(
        nodes=nodes,
        sites=np.array(packer.sites, dtype=np.uint32),
        links=_records(_LINK, packer.links),
        passed=_records(_PASSED, packer.passed),
        plants=_records(_PLANT, packer.plants),
        pumps=np.flatnonzero((nodes["kind"] == OUTLET) & (nodes["into"] != NONE)),
        zones=_records(_ZONE, packer.zones),
        gauges=gauges,
        gauge_inputs=gauge_inputs,
        gauge_weights=np.array(packer.gauge_weights, dtype=float),
        measures=measures,
        terms=_records(_TERM, packer.terms),
        segments=np.concatenate(packer.curves),
        curve_starts=np.cumsum([0, *map(len, packer.curves)], dtype=np.uint64),
        series=np.column_stack(packer.series),
        step_seconds=river.step_seconds,
        per_second=1 / river.step_seconds,
        substeps=river.substeps,
        memory=1 << longest_lag.bit_length(),
        signal_count=len(packer.signals),
    )


def _records(dtype: np.dtype, rows: list[_Row]) -> np.ndarray:
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype=dtype)


def _extend(rows: list, name: str, more: list) -> _Row:
    """Adds a record's own rows to a table, and gives the fields that bound them."""
    rows += more
    return {f"first_{name}": len(rows) - len(more), f"last_{name}": len(rows)}


class _Packer:
    """Makes the row of each node, gauge and measure, and gathers what those rows point to."""

    def __init__(self, river: River) -> None:
        self.river = river
        self.signals = signal_numbers(river)
        self.order = river.upstream_first()
        self.curves: list[np.ndarray] = []
        self.series: list[np.ndarray] = []
        self.sites: list[int] = []
        self.gauge_weights: list[float] = []
        self.links: list[_Row] = []
        self.passed: list[_Row] = []
        self.plants: list[_Row] = []
        self.zones: list[_Row] = []
        self.terms: list[_Row] = []
        self.gauge_inputs: list[_Row] = []

    def node(self, name: str) -> _Row:
        node = self.river.nodes[name]
        links = [{"target": self.order.index(target), "share": share} for target, share in node.to.items()]
        row: _Row = {"signal": self.signals[name, "outflow"]}
        row |= _extend(self.sites, "site", list(node.sites)) | _extend(self.links, "link", links)
        if isinstance(node, Lag):
            return row | {"kind": LAG, "steps": node.steps, "initial": node.initial_flow}
        if isinstance(node, Demand):
            return row | self._demand(name, node)
        if isinstance(node, Outlet):
            return row | self._outlet(name, node)
        if isinstance(node, Reservoir):
            return row | self._reservoir(name, node) | self._rules(name, node.rules)
        return row | {"kind": JUNCTION}

    def gauge(self, name: str) -> _Row:
        gauge = self.river.gauges[name]
        row: _Row = {"signal": self.signals[name, "value"]}
        if not isinstance(gauge, NetworkGauge):
            row |= _extend(self.gauge_inputs, "input", [{"signal": self.signals[gauge.node, "outflow"]}])
            return row | {"curve": self._add_curve(gauge.rating, extend=True)}
        inputs = []
        for (place, steps), initial in zip(gauge.inputs, gauge.initial, strict=True):
            signal = self.signals[place, "value" if place in self.river.gauges else "outflow"]
            inputs.append({"signal": signal, "steps": steps, "initial": initial})
        row |= _extend(self.gauge_inputs, "input", inputs)
        row |= _extend(self.gauge_weights, "weight", gauge.hidden.ravel().tolist())
        return row | {"units": len(gauge.hidden), "offset": gauge.offset}

    def measure(self, measure: Measure) -> _Row:
        terms = [{"signal": self.signals[term.place, term.quantity], "sign": term.sign} for term in measure.terms]
        threshold = measure.threshold
        return {
            **_extend(self.terms, "term", terms),
            "levels": self._add_series(threshold.levels if threshold else None),
            "side": threshold.side if threshold else 0.0,
            "negligible": measure.negligible,
            "factors": self._add_series(measure.factors),
            "square": measure.square,
            "curve": NONE if measure.curve is None else self._add_curve(measure.curve, extend=True),
            "weights": self._add_series(measure.weights(self.river.step_seconds)),
            "tally": measure.tally,
        }

    def _demand(self, name: str, node: Demand) -> _Row:
        way = self.river.way_to_seniors(name)
        passed = [{"node": self.order.index(below), "is_senior": below in node.seniors} for below in way]
        row: _Row = {"kind": DEMAND, "series": self._add_series(node.demand), "consumed": node.consumed}
        return row | _extend(self.passed, "passed", passed)

    def _outlet(self, name: str, node: Outlet) -> _Row:
        least = np.zeros_like(node.most) if node.least is None else node.least
        row: _Row = {
            "kind": OUTLET,
            "series": self._add_series(node.most, node.benefit, least),
            "loss": node.loss,
            "priority": node.priority,
            "into": self.order.index(node.pump.into) if node.pump and node.pump.into else NONE,
        }
        if pump := node.pump:
            row |= {"is_pump": True, "efficiency": pump.efficiency, "lift": np.nan if pump.lift is None else pump.lift}
        plants = [plant for dam in self.river.reservoirs.values() for plant in dam.plants if plant.outlet == name]
        return row | self._plants(plants)

    def _reservoir(self, name: str, node: Reservoir) -> _Row:
        row: _Row = {
            "kind": RESERVOIR,
            "store": list(self.river.reservoirs).index(name),
            "decision": self.river.decisions.index(node.outlets[0] if node.outlets else name),
            "outlets": len(node.outlets),
            "series": self._add_series(node.evaporation),
            "recorded": self._add_series(node.recorded_storage),
            "spills": node.spills,
            "has_gates": node.has_gates,
            "is_plain": node.spills and not node.outlets and node.rules.are_none,
            "curves": len(self.curves),
            "initial": node.initial_storage,
            "initial_level": np.interp(node.initial_storage, *node.level.T),
            "capacity": node.capacity,
            "dead_storage": node.dead_storage,
        }
        for curve in (node.level, node.area, node.least_release, node.most_release):
            self._add_curve(curve)
        return row | self._plants([plant for plant in node.plants if plant.outlet is None])

    def _rules(self, name: str, rules: Rules) -> _Row:
        hedges = [{"series": self._add_series(hedge.below), "parameter": hedge.share} for hedge in rules.hedges]
        pools = [{"series": self._add_series(pool.top), "parameter": pool.drawdown} for pool in rules.pools]
        least, most = self.river.band(name)
        is_limited = least.any() or np.isfinite([most.min(), rules.most_rise, rules.most_fall]).any()
        return {
            **_extend(self.zones, "hedge", hedges),
            **_extend(self.zones, "pool", pools),
            "band": self._add_series(least, most) if is_limited else NONE,
            "most_rise": rules.most_rise,
            "most_fall": rules.most_fall,
        }

    def _plants(self, plants: list[Plant]) -> _Row:
        rows = [vars(plant) | {"tailwater": self._add_curve(plant.tailwater)} for plant in plants]
        return _extend(self.plants, "plant", rows)

    def _add_curve(self, curve: Curve, extend: bool = False) -> int:
        self.curves.append(segments_of(curve, extend))
        return len(self.curves) - 1

    def _add_series(self, *series: np.ndarray | None) -> int:
        """The number of the first of them."""
        given = [values for values in series if values is not None]
        self.series += given
        return len(self.series) - len(given) if given else NONE
