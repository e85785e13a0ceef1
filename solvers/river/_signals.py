"""Signals: what is known of each place after each step.

Flows are means over the step; storage and level are at its end.
"""

from collections.abc import Mapping

import numpy as np

from forebay.solvers.river._river import River

Series = Mapping[tuple[str, str], np.ndarray]  # each signal over time, by its place and quantity

_QUANTITIES = {
    "junction": ("outflow",),
    "lag": ("outflow", "inflow"),
    "demand": ("outflow", "consumption", "deficit", "supply"),
    "reservoir": ("outflow", "storage", "level", "spill", "evaporation", "power", "release"),
    "outlet": ("outflow", "loss", "benefit", "power", "pumping"),
    "gauge": ("value",),
}
# How far each of those stands after its node's outflow.
INFLOW = 1
CONSUMPTION, DEFICIT, SUPPLY = 1, 2, 3
STORAGE, LEVEL, SPILL, EVAPORATION, POWER, RELEASE = 1, 2, 3, 4, 5, 6
LOSS, BENEFIT, OUTLET_POWER, PUMPING = 1, 2, 3, 4


def signal_numbers(river: River) -> dict[tuple[str, str], int]:
    """Where each place's each quantity stands among a step's signals."""
    kinds = {name: type(node).__name__.lower() for name, node in river.nodes.items()}
    kinds |= dict.fromkeys(river.gauges, "gauge")
    names = [(place, quantity) for place, kind in kinds.items() for quantity in _QUANTITIES[kind]]
    return {name: number for number, name in enumerate(names)}
