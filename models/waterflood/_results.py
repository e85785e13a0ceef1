"""A flood's production as the answers of `simulate` and `evaluate` show it."""

from typing import Any

import numpy as np

from forebay.models.waterflood._valuation import Valuation
from forebay.solvers import BAR, DAY
from forebay.solvers.flood import Production


def result_row(
    production: Production, wells: list[str], valuation: Valuation, constraints: dict[str, float]
) -> dict[str, Any]:
    """The row for one schedule on one realisation, without their numbers."""
    constraints = valuation.excesses(production) | constraints
    gas = {"gas_m3": production.gas, "injected_gas_m3": production.injected_gas}
    return {
        "objectives": {"npv": valuation.net_present_value(production)},
        "constraints": constraints,
        "feasible": all(value <= 0 for value in constraints.values()),
        "outputs": {
            "oil_m3": float(production.oil.sum()),
            "water_m3": float(production.water.sum()),
            "injected_m3": float(production.injected.sum()),
            **{name: float(volumes.sum()) for name, volumes in gas.items() if volumes is not None},
            "days": (production.seconds / DAY).tolist(),
            "wells": well_series(production, wells),
        },
    }


def well_series(production: Production, wells: list[str]) -> dict[str, dict[str, list[float]]]:
    """By well, its rates and its pressure at each step. A rate holds over the step that ends at its time."""
    days = np.diff(production.seconds, prepend=0)[:, None] / DAY
    series = {
        "oil_m3_per_day": production.oil / days,
        "water_m3_per_day": production.water / days,
        "injected_m3_per_day": production.injected / days,
        "pressure_bar": production.pressure / BAR,
    }
    if production.gas is not None and production.injected_gas is not None:
        series |= {"gas_m3_per_day": production.gas / days, "injected_gas_m3_per_day": production.injected_gas / days}
    return {
        well: {name: values[:, number].tolist() for name, values in series.items()} for number, well in enumerate(wells)
    }
