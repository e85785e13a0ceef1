"""A flood's production as the answers of `simulate` and `evaluate` show it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.core import baseline_rows, fold
from forebay.models.waterflood._simulator import Outcome
from forebay.models.waterflood._valuation import Valuation
from forebay.solvers import BAR, DAY
from forebay.solvers.flood import Production

Row = dict[str, Any]
Outcomes = Sequence[Sequence[Outcome]]  # [schedule, realisation]


@dataclass(frozen=True)
class Appraisal:
    """A case's results from its floods. `constraints_of` gives those of a schedule's variables."""

    wells: list[str]
    valuation: Valuation
    constraints_of: Callable[[np.ndarray], dict[str, float]]

    def rows(self, ids: Iterable[int], outcomes: Outcomes) -> list[Row]:
        """One for each schedule on each realisation."""
        return [
            {"schedule": number, "scenario": scenario, **self._row(outcome)}
            for number, by_realisation in zip(ids, outcomes, strict=True)
            for scenario, outcome in enumerate(by_realisation)
        ]

    def evaluation(self, ids: np.ndarray, outcomes: Outcomes, base: Sequence[Outcome], seen: list[bool]) -> Row:
        """Some members' floods beside those under the deck's schedule. `seen` is of each realisation."""
        rows = self.rows(ids.tolist(), outcomes)
        for row, outcome in zip(rows, (one for own in outcomes for one in own), strict=True):
            row["controls"] = np.asarray(outcome.point).tolist()
            row["outputs"]["base_npv"] = self.valuation.net_present_value(base[row["scenario"]].production)
            row["outputs"]["seen_in_training"] = seen[row["scenario"]]
        value = self.net_present_value(outcomes)
        base_value = self.net_present_value([base])
        gain = (value - base_value) / abs(base_value) if base_value else None
        return {
            "summary": {"npv": value, "base_npv": base_value, "gain": gain},
            "results": rows,
            "baseline_results": baseline_rows("current", self.rows([0], [base])),
        }

    def net_present_value(self, outcomes: Outcomes) -> float:
        """The case's statistic over the realisations, as a mean over the schedules."""
        table = self.valuation.table
        values = [[self.valuation.net_present_value(one.production) for one in own] for own in outcomes]
        return float(
            fold(np.array(values), "mean" if table.policy.kind == "per-scenario" else table.over, "max").mean()
        )

    def objectives(self, outcomes: Outcomes) -> np.ndarray:
        """[schedule, objective], each by its own statistic over the realisations."""
        table = self.valuation.table
        values = np.array(
            [[list(self.valuation.objectives(one.production).values()) for one in own] for own in outcomes]
        )
        folds = zip(table.statistics().values(), table.sought.values(), strict=True)
        return np.column_stack([fold(values[..., n], over, one.sense) for n, (over, one) in enumerate(folds)])

    def _row(self, outcome: Outcome) -> Row:
        production = outcome.production
        constraints = self.valuation.excesses(production)
        if outcome.point is not None:
            constraints |= self.constraints_of(outcome.point)
        gas = {"gas_m3": production.gas, "injected_gas_m3": production.injected_gas}
        return {
            "objectives": self.valuation.objectives(production),
            "constraints": constraints,
            "feasible": all(value <= 0 for value in constraints.values()),
            "outputs": {
                "oil_m3": float(production.oil.sum()),
                "water_m3": float(production.water.sum()),
                "injected_m3": float(production.injected.sum()),
                **{name: float(volumes.sum()) for name, volumes in gas.items() if volumes is not None},
                "days": (production.seconds / DAY).tolist(),
                "wells": well_series(production, self.wells),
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
