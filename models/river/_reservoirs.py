"""From a reservoir's table to the simulator's description of it, with its plants, outlets and rules."""

from typing import Any

import numpy as np

from forebay.formats import AREA, FLOW, LEAST, LEVEL, MOST, STORAGE, Variable
from forebay.models.river._inputs import STORAGE_SERIES, InputsOn, SeriesKind
from forebay.models.river._network_tables import OutletTable, PlantTable
from forebay.models.river._rule_tables import RulesTable
from forebay.models.river._table import RiverTable
from forebay.solvers import DAY
from forebay.solvers.river import Outlet, Plant, Pool, Pump, Reservoir, Rules

NO_LIMIT = 1e12  # m3/s
_BENEFIT = SeriesKind("price", "$/MCM")
_MONTHLY_FLOW = SeriesKind("flow", "m3/month")


def reservoir_of(model: RiverTable, name: str, sites: tuple[int, ...], inputs: InputsOn) -> Reservoir:
    """The reservoir of this name."""
    node = model.reservoirs[name]
    key = f"nodes.{name}"

    def curve(own_key: str, given: Any, *variables: Variable) -> np.ndarray:
        return inputs.curve(f"{key}.{own_key}", given, variables)

    def plant(own_key: str, table: PlantTable) -> Plant:
        return Plant(
            capacity=table.capacity_mw * 1e6,
            turbine_flow=table.turbine_m3s,
            efficiency=table.efficiency,
            tailwater=curve(f"{own_key}.tailwater_m", table.tailwater_m, FLOW, LEVEL),
            least_flow=table.least_m3s,
            outlet=table.outlet and f"{name}/{table.outlet}",
        )

    limits = curve("release_limits_m3s", node.release_limits_m3s or ((0.0, 0.0, NO_LIMIT),), STORAGE, LEAST, MOST)
    evaporation = SeriesKind("speed", node.evaporation_unit, declared="evaporation_unit" in node.model_fields_set)
    return Reservoir(
        sites=sites,
        to=node.to,
        capacity=node.capacity_m3,
        dead_storage=node.dead_storage_m3,
        initial_storage=node.initial_m3,
        level=curve("level_m", node.level_m, STORAGE, LEVEL),
        area=curve("area_m2", node.area_m2, STORAGE, AREA),
        least_release=limits[:, [0, 1]],
        most_release=limits[:, [0, 2]],
        evaporation=inputs.series(f"{key}.evaporation", node.evaporation, evaporation),
        plants=tuple(plant(own_key, table) for own_key, table in node.all_plants.items()),
        rules=_rules(f"{key}.rules", node.rules, inputs),
        outlets=tuple(model.outlet_names(name)),
        has_gates=bool(node.outlets),
    )


def _rules(key: str, table: RulesTable, inputs: InputsOn) -> Rules:
    top = inputs.series_if_given(f"{key}.flood_pool_m3", table.flood_pool_m3, STORAGE_SERIES)
    return Rules(
        pools=() if top is None else (Pool(top, table.drawdown_days * DAY),),
        least=inputs.series_if_given(f"{key}.least_release_m3s", table.least_release_m3s),
        most=inputs.series_if_given(f"{key}.most_release_m3s", table.most_release_m3s),
        most_rise=table.most_rise_m3s or np.inf,
        most_fall=table.most_fall_m3s or np.inf,
    )


def outlets_of(model: RiverTable, name: str, inputs: InputsOn) -> dict[str, Outlet]:
    """A reservoir's outlets, by their names as places."""
    node = model.reservoirs[name]
    usual = inputs.series(f"nodes.{name}.benefit_per_million_m3", node.benefit_per_million_m3, _BENEFIT)
    if node.benefit_per_million_m3 and not node.outlets:
        outlets = [Outlet(to=node.to, most=np.full(len(usual), NO_LIMIT), loss=0.0, benefit=usual)]
    else:
        keys = {f"nodes.{name}.outlets.{outlet}": table for outlet, table in node.outlets.items()}
        outlets = [_outlet(key, table, model.pumps_up(table), usual, inputs) for key, table in keys.items()]
    return dict(zip(model.outlet_names(name), outlets, strict=True))


def _outlet(key: str, table: OutletTable, pumps_up: bool, usual_benefit: np.ndarray, inputs: InputsOn) -> Outlet:
    if table.most_m3s is None:
        most = inputs.series(f"{key}.most_m3_per_month", table.most_m3_per_month, _MONTHLY_FLOW)
    else:
        most = inputs.series(f"{key}.most_m3s", table.most_m3s)
    benefit = inputs.series_if_given(f"{key}.benefit_per_million_m3", table.benefit_per_million_m3, _BENEFIT)
    pump = table.pump
    return Outlet(
        to={table.to: 1.0} if table.to and not pumps_up else {},
        most=most,
        least=inputs.series_if_given(f"{key}.least_m3s", table.least_m3s),
        priority=np.inf if table.priority is None else table.priority,
        loss=table.loss,
        benefit=usual_benefit if benefit is None else benefit,
        pump=Pump(pump.efficiency, pump.lift_m, into=table.to if pumps_up else None) if pump else None,
    )


def targets_of(model: RiverTable, inputs: InputsOn) -> list[np.ndarray | None]:
    """For each decision, the release that is usually wanted, if the case gives it."""
    targets = []
    for name, node in model.reservoirs.items():
        given = {f"nodes.{name}.outlets.{outlet}": table.target_m3s for outlet, table in node.outlets.items()}
        given = given or {f"nodes.{name}": node.target_m3s}
        targets += [inputs.series_if_given(f"{key}.target_m3s", series) for key, series in given.items()]
    return targets
