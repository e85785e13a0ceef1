"""Where a run's water came from, and where it went."""

from collections.abc import Iterable

import numpy as np

from forebay.solvers.river._river import Lag, Outlet, River
from forebay.solvers.river._signals import Series


def water_balance(river: River, flows: np.ndarray, series: Series) -> dict[str, float]:
    """Volumes over a run, each summed from its own series. Spill is part of the outflow, and no term of the balance."""
    seconds = river.step_seconds

    def volume(quantity: str, places: Iterable[str] = river.nodes) -> float:
        return float(sum(series[name, quantity] @ seconds for name in places if (name, quantity) in series))

    pumped_up = [name for name, node in river.nodes.items() if isinstance(node, Outlet) and river.targets_of(name)]
    ends = [name for name, node in river.nodes.items() if not node.to and name not in pumped_up]
    lags = [name for name, node in river.nodes.items() if isinstance(node, Lag)]
    stored = sum(series[name, "storage"][-1] - node.initial_storage for name, node in river.reservoirs.items())
    return {
        "inflow_m3": float(flows.sum(axis=1) @ seconds),
        "outflow_m3": volume("outflow", ends),
        "consumption_m3": volume("consumption"),
        "evaporation_m3": volume("evaporation"),
        "loss_m3": volume("loss"),
        "storage_change_m3": float(stored),
        "in_transit_change_m3": volume("inflow", lags) - volume("outflow", lags),
        "spill_m3": volume("spill"),
    }
