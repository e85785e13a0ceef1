"""From a river case's tables and files to the simulator's description of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast
from urllib.parse import quote

import numpy as np

from forebay._case import river as tables
from forebay._case.schema import Case
from forebay._files.curves import curve_fault, read_curve, read_series
from forebay._models.river_flows import read_at_step
from forebay.hpc._runfile import Tree
from forebay.solvers._flows import day_of_year, month_of, step_seconds
from forebay.solvers._gauge_fitting import fit_network, lagged
from forebay.solvers._river import (
    Demand,
    Junction,
    Lag,
    NetworkGauge,
    Objective,
    Outlet,
    Plant,
    RatedGauge,
    Reservoir,
    River,
)
from forebay.solvers._units import DAY, YEAR

_GWH_A_DAY_PER_WATT = 24e-9
_MET_DEFICIT = 1e-9  # m3/s: round-off is not a shortage
_UNLIMITED_RELEASE = ((0.0, 0.0, 1e12),)
_LEAST_STEPS_PER_WEIGHT = 5
_CURVE_DIMENSIONS: dict[str, tuple[str | None, ...]] = {
    "level_m": ("volume", "length"),
    "area_m2": ("volume", "area"),
    "release_limits_m3s": ("volume", "flow", "flow"),
    "tailwater_m": ("flow", "length"),
    "rating": ("flow", "length"),
    "damage": ("length or flow", None),
}


class RiverBuilder:
    """What it reads from files or fits it keeps in `kept`, from which a later one needs no file."""

    def __init__(self, case: Case, kept: Tree) -> None:
        assert isinstance(case.model, tables.RiverModel)
        self._case, self._model, self.kept = case, case.model, kept

    def build(self, dates: np.ndarray) -> River:
        model = self._model
        nodes = {name: self._node(f"nodes.{name}", node, dates) for name, node in model.nodes.items()}
        for name, table in model.reservoirs.items():
            outlets = self._outlets(f"nodes.{name}", table, dates)
            named = dict(zip(self._outlet_names(name), outlets, strict=True))
            nodes |= named | {name: replace(cast(Reservoir, nodes[name]), outlets=tuple(named))}
        return River(
            nodes=nodes,
            gauges={name: self._gauge(name, gauge) for name, gauge in model.gauges.items()},
            objectives=tuple(self._objective(name, objective) for name, objective in model.objectives.items()),
            step_seconds=step_seconds(dates),
            substeps=model.substeps,
        )

    def fit(self, name: str, gauge: tables.NetworkGaugeTable) -> Tree:
        return self._keep(f"gauges.{name}", lambda: self._fit(name, gauge))

    def _keep(self, key: str, make: Callable[[], Any]) -> Any:
        if (name := quote(key, safe="")) not in self.kept:
            self.kept[name] = make()
        return self.kept[name]

    def _curve(self, key: str, given: Any, signed: bool = True) -> np.ndarray:
        dimensions = _CURVE_DIMENSIONS[key.rpartition(".")[2]]
        variables = len(dimensions)
        if isinstance(given, str):
            points, source = self._keep(key, lambda: read_curve(given, dimensions)), f"{given}: "
        elif isinstance(given, tuple):
            if any(len(point) != variables for point in given):
                raise self._case._error(f"model.{key}", f"each point needs {variables} numbers")
            points, source = np.array(given), ""
        else:
            return np.array([[0.0, given or 0.0]])
        if fault := curve_fault(points) or (not signed and points.min() < 0 and "has a negative value"):
            raise self._case._error(f"model.{key}", f"{source}{fault}")
        return points

    def _series(self, key: str, given: Any, dates: np.ndarray, signed: bool) -> np.ndarray:
        """One value, one for each calendar month, one for each day of the year, or one for each step."""
        dimension = "flow" if key.endswith("_m3s") else "volume" if key.endswith("_m3_per_month") else None
        values = (
            self._keep(key, lambda: read_series(given, dimension))
            if isinstance(given, str)
            else np.array(given, float, ndmin=1)
        )
        source = f"{given}: " if isinstance(given, str) else ""
        if len(invalid := np.flatnonzero(~(np.isfinite(values) & (signed | (values >= 0))))):
            raise self._case._error(f"model.{key}", f"{source}value {invalid[0] + 1} is {values[invalid[0]]:g}")
        if len(values) in (1, 12):
            return values[month_of(dates) % len(values)]
        if len(values) == 365 and self._model.step == "daily":
            return values[day_of_year(dates)]
        if len(values) < len(dates):
            raise self._case._error(
                f"model.{key}",
                f"{source}has {len(values)} values; give 1, 12 (from January), 365 (daily), "
                f"or one for each of the {len(dates)} steps",
            )
        return values[: len(dates)]

    def _node(self, key: str, node: tables.Node, dates: np.ndarray) -> Junction:
        sites = tuple(self._model.sites.index(site) for site in node.inflows)
        if isinstance(node, tables.LagNode):
            return Lag(sites=sites, to=node.to, steps=node.steps, initial_flow=node.initial_m3s)
        if isinstance(node, tables.DemandNode):
            demand = self._series(f"{key}.demand_m3s", node.demand_m3s, dates, signed=False)
            return Demand(sites=sites, to=node.to, demand=demand, consumed=node.consumed)
        if not isinstance(node, tables.ReservoirNode):
            return Junction(sites=sites, to=node.to)

        limits = self._curve(f"{key}.release_limits_m3s", node.release_limits_m3s or _UNLIMITED_RELEASE, signed=False)
        length, period = node.evaporation_unit.split("/")
        metres = (
            self._series(f"{key}.evaporation", node.evaporation, dates, signed=True) * {"mm": 1e-3, "cm": 1e-2}[length]
        )
        plant = None
        if table := node.plant:
            tailwater = self._curve(f"{key}.plant.tailwater_m", table.tailwater_m)
            plant = Plant(table.capacity_mw * 1e6, table.turbine_m3s, table.efficiency, tailwater)
        return Reservoir(
            sites=sites,
            to=node.to,
            capacity=node.capacity_m3,
            dead_storage=node.dead_storage_m3,
            initial_storage=node.initial_m3,
            level=self._curve(f"{key}.level_m", node.level_m),
            area=self._curve(f"{key}.area_m2", node.area_m2, signed=False),
            least_release=limits[:, [0, 1]],
            most_release=limits[:, [0, 2]],
            evaporation=metres / (DAY if period == "day" else step_seconds(dates.astype("datetime64[M]"))),
            plant=plant,
        )

    def _outlet_names(self, name: str) -> list[str]:
        """A benefit is counted at an outlet, so a reservoir with one and no outlets is given one."""
        node = self._model.reservoirs[name]
        return [f"{name}/{outlet}" for outlet in node.outlets or ["release"] * bool(node.benefit_per_million_m3)]

    def _outlets(self, key: str, node: tables.ReservoirNode, dates: np.ndarray) -> list[Outlet]:
        def series(place: str, name: str, table: Any) -> np.ndarray:
            return self._series(f"{place}.{name}", getattr(table, name) or 0.0, dates, signed="benefit" in name)

        usual, outlets = series(key, "benefit_per_million_m3", node), []
        if node.benefit_per_million_m3 and not node.outlets:
            return [
                Outlet(to=node.to, most=np.full(len(dates), _UNLIMITED_RELEASE[0][2]), loss=0.0, benefit=usual / 1e6)
            ]
        for name, table in node.outlets.items():
            place, month = f"{key}.outlets.{name}", step_seconds(dates.astype("datetime64[M]"))
            most = series(place, "most_m3s", table) + series(place, "most_m3_per_month", table) / month
            benefit = usual if table.benefit_per_million_m3 is None else series(place, "benefit_per_million_m3", table)
            outlets.append(
                Outlet(to={table.to: 1.0} if table.to else {}, most=most, loss=table.loss, benefit=benefit / 1e6)
            )
        return outlets

    def _gauge(self, name: str, gauge: tables.RatedGaugeTable | tables.NetworkGaugeTable) -> RatedGauge | NetworkGauge:
        if isinstance(gauge, tables.RatedGaugeTable):
            return RatedGauge(gauge.node, self._curve(f"gauges.{name}.rating", gauge.rating))
        fit = self.fit(name, gauge)
        return NetworkGauge(_network_inputs(gauge), fit["hidden"], fit["offset"], fit["initial"])

    def _fit(self, name: str, gauge: tables.NetworkGaugeTable) -> Tree:
        places, lags = zip(*_network_inputs(gauge), strict=True)
        columns = list(dict.fromkeys([name, *places]))
        series = read_at_step(self._model, gauge.series, columns, stages=self._model.gauges).values[0]
        if len(series) < (least := max(lags) + _LEAST_STEPS_PER_WEIGHT * gauge.units * (len(lags) + 2)):
            raise self._case._error(
                f"model.gauges.{name}.series",
                f"{gauge.series} has {len(series)} steps, too few to fit {gauge.units} units; it needs {least}",
            )
        observed = [series[:, columns.index(place)] for place in places]
        inputs = lagged(observed, lags)
        hidden, offset, r_squared = fit_network(inputs, series[max(lags) :, 0], gauge.units, gauge.seed)
        return {"hidden": hidden, "offset": offset, "initial": inputs.mean(axis=0), "held_out_r_squared": r_squared}

    def _objective(self, name: str, objective: tables.ObjectiveTable) -> Objective:
        model, places = self._model, tuple(dict.fromkeys(objective.at or self._model.candidates(objective)))
        if objective.kind == "benefit":
            return Objective(
                "benefit", tuple(one for place in places for one in self._outlet_names(place)), "scaled", YEAR
            )
        if objective.kind == "energy":
            return Objective("power", places, "scaled", _GWH_A_DAY_PER_WATT)
        if objective.kind == "squared-deficit":
            return Objective("value" if places[0] in model.gauges else "deficit", places, "square")
        reading = "value" if places[0] in model.gauges else "level" if places[0] in model.reservoirs else "outflow"
        if objective.kind == "flood-damage":
            return Objective(reading, places, "curve", curve=self._curve(f"objectives.{name}.damage", objective.damage))
        if objective.threshold is None:
            return Objective("value" if places[0] in model.gauges else "deficit", places, "at most", _MET_DEFICIT)
        return Objective(reading, places, "at most" if objective.above is None else "at least", objective.threshold)


def _network_inputs(gauge: tables.NetworkGaugeTable) -> tuple[tuple[str, int], ...]:
    return tuple((place, lag) for place, lags in gauge.inputs.items() for lag in lags)
