"""Where in a river each quantity can be measured, and which of the simulator's signals it is there."""

from typing import TYPE_CHECKING

from forebay.models.river._measure_tables import MeasureTable, ObjectiveTable

if TYPE_CHECKING:
    from forebay.models.river._table import RiverTable

Signals = list[tuple[str, str, float]]  # to be added up: each a place, a quantity there, and a sign
_ALL_BY_DEFAULT = ("spill", "evaporation", "supply", "deficit", "storage", "power", "pumping", "net-power")
_LACKS = {"energy": "plant", "benefit": "reservoir with a benefit"}


def signals_by_place(model: "RiverTable", quantity: str) -> dict[str, Signals]:
    """Each place that has the quantity."""

    def own(places: list[str], *signals: str) -> dict[str, Signals]:
        return {place: [(place, signal, 1.0) for signal in signals] for place in places}

    reservoirs = list(model.reservoirs)
    outlets = [outlet for name in reservoirs for outlet in model.outlet_names(name)]
    match quantity:
        case "outflow":
            with_outlets = [name for name in reservoirs if model.outlet_names(name)]
            return own([*model.nodes, *outlets], "outflow") | own(with_outlets, "release", "spill")
        case "release":
            return own(reservoirs, "release") | own(outlets, "outflow", "loss")
        case "supply" | "deficit":
            return own([name for name, node in model.nodes.items() if node.kind == "demand"], quantity)
        case "level":
            with_level = [name for name, node in model.reservoirs.items() if node.level_m is not None]
            return own(with_level, "level") | own(list(model.gauges), "value")
        case "value":
            return own(list(model.gauges), "value")
        case "power":
            return own([name for name, node in model.reservoirs.items() if node.all_plants], "power")
        case "pumping":
            pumps = {name: node.pumps for name, node in model.reservoirs.items() if node.pumps}
            return {name: [(f"{name}/{pump}", "pumping", 1.0) for pump in names] for name, names in pumps.items()}
        case "net-power":
            net = signals_by_place(model, "power")
            for name, pumping in signals_by_place(model, "pumping").items():
                net[name] = net.get(name, []) + [(place, signal, -1.0) for place, signal, _ in pumping]
            return net
    return own(reservoirs, quantity)


def candidates(model: "RiverTable", table: MeasureTable) -> dict[str, Signals]:
    """Each place at which a measure can be taken."""
    if not isinstance(table, ObjectiveTable) or table.kind is None:
        return signals_by_place(model, table.quantity or "value")
    if table.kind == "energy":
        return signals_by_place(model, "power")
    if table.kind == "benefit":
        earning = {name: model.outlet_names(name) for name in model.reservoirs}
        return {name: [(one, "benefit", 1.0) for one in outlets] for name, outlets in earning.items() if outlets}
    if table.kind == "flood-damage" or table.above is not None or table.below is not None:
        flows = {name: [(name, "outflow", 1.0)] for name in model.nodes if name not in model.reservoirs}
        return flows | signals_by_place(model, "level")
    names_a_gauge = table.at and table.at[0] in model.gauges  # whose value is then taken as a deficit
    return signals_by_place(model, "value" if names_a_gauge else "deficit")


def places_of(model: "RiverTable", table: MeasureTable) -> dict[str, Signals]:
    """The places that a measure names, or else all at which it can be taken."""
    possible = candidates(model, table)
    return {place: possible[place] for place in table.at or possible}


def why_not_placed(model: "RiverTable", table: MeasureTable) -> tuple[str, str] | None:
    """For a measure that names no place and must, or that has none to name: the key to blame, and the cause."""
    possible = candidates(model, table)
    if isinstance(table, ObjectiveTable) and table.kind:
        return None if possible else ("kind", f"the river has no {_LACKS.get(table.kind, 'demand node')}")
    if not possible:
        return "quantity", f"no place in the river has {table.quantity}"
    if not table.at and len(possible) > 1 and table.quantity not in _ALL_BY_DEFAULT:
        return "at", f"is missing; {table.quantity} can be measured at {', '.join(possible)}"
    for name in model.reservoirs.keys() & table.at:
        if twice := sorted(set(model.outlet_names(name)) & set(table.at)):
            return "at", f"would count the water of {twice[0]} twice, since it is part of that of {name}"
    if len(set(table.at)) > 1 and table.quantity == "level":
        return "at", "must name one place, since levels do not add up"
    return None
