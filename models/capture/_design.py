"""A well field's cost and constraints.

A design is an array with a row for each well: x, y and the rate, which is negative for extraction.
"""

from dataclasses import dataclass

import numpy as np

from forebay.models import ModelCase
from forebay.models.capture._site import Site
from forebay.models.capture._table import CaptureTable
from forebay.solvers import DAY
from forebay.solvers.aquifer import Aquifer, HeadSolver

PLACE = slice(0, 2)  # a design's columns
RATE = 2


@dataclass(frozen=True)
class Assessment:
    """What a design does in one realisation of the aquifer."""

    cells: np.ndarray  # of those wells that are in an active cell
    rates: np.ndarray  # of the same wells
    heads: np.ndarray  # [cell]
    well_heads: np.ndarray  # [well]
    differences: np.ndarray  # [pair]: the outer head less the inner
    operating_cost: float
    constraints: dict[str, float]  # the limits, then the pairs


def _well_depth(table: CaptureTable) -> float:
    return (table.wells.layer + 1) * table.aquifer.size_m[0] / table.aquifer.shape[0]


def head_limits(table: CaptureTable) -> tuple[float, float]:
    """The least head in a well, and the greatest. Whatever the case says, a well that has run dry cannot pump."""
    least, greatest = table.wells.head_m
    return max(least, table.aquifer.top_m - _well_depth(table)), greatest


def installation_costs(table: CaptureTable, rates: np.ndarray) -> np.ndarray:
    """What it would cost to build a well for each of these rates. Only an extraction well needs a pump."""
    costs = table.costs
    aquifer = table.aquifer
    drilling = costs.drilling * _well_depth(table) ** costs.drilling_exponent

    greatest_lift = aquifer.top_m - table.wells.head_m[0]
    capacity = costs.pump_rate_m3s or costs.pump_oversize * np.abs(rates)
    pump = costs.pump * capacity**costs.pump_rate_exponent * greatest_lift**costs.pump_lift_exponent
    return drilling + pump * (rates < 0)


class Assessor:
    """Solves for the heads under a design, and gives its operating cost and its constraints."""

    def __init__(self, case: ModelCase[CaptureTable], site: Site) -> None:
        self._table = case.table
        self._site = site

        containment = case.table.containment
        self.outer_cells = site.cells(np.array([pair.outer for pair in containment.pairs]), containment.pair_layers)
        self.inner_cells = site.cells(np.array([pair.inner for pair in containment.pairs]), containment.pair_layers)
        for number, (outer, inner) in enumerate(zip(self.outer_cells, self.inner_cells, strict=True)):
            if min(outer, inner) < 0 or outer == inner:
                raise case.error("model.containment.pairs", f"pair {number} must lie in two different active cells")

        self.pair_names = [f"containment_{number}" for number in range(len(containment.pairs))]
        self.limit_names = ["head_low", "head_high", "total_extraction", "siting"]
        if not case.table.wells.total_extraction_m3s:
            self.limit_names.remove("total_extraction")

    def __call__(self, solver: HeadSolver, design: np.ndarray) -> Assessment:
        """The design in the solver's realisation. A well that is in no active cell pumps nothing."""
        aquifer = solver.aquifer
        cells = self._site.cells(design[:, PLACE], self._table.wells.layer)
        rates = design[:, RATE]
        active = cells >= 0
        heads = solver.solve(cells[active], rates[active])
        in_wells = aquifer.screens(cells, self._table.wells.radius_m).well_heads(heads[cells], rates)
        well_heads = np.where(active, in_wells, aquifer.top)
        differences = heads[self.outer_cells] - heads[self.inner_cells]

        limits = self._limits(aquifer, cells, rates, well_heads)
        shortfalls = self._table.containment.least_difference_m - differences
        constraints = {name: float(limits[name]) for name in self.limit_names}
        constraints.update(zip(self.pair_names, shortfalls.tolist(), strict=True))
        return Assessment(
            cells=cells[active],
            rates=rates[active],
            heads=heads,
            well_heads=well_heads,
            differences=differences,
            operating_cost=self._operating_cost(rates, lifts=np.maximum(aquifer.top - well_heads, 0)),
            constraints=constraints,
        )

    def dry_pairs(self, aquifer: Aquifer, heads: np.ndarray) -> list[int]:
        """The numbers of the pairs that have a dry cell at either end."""
        dry = aquifer.saturation(heads) == 0
        return np.flatnonzero(dry[self.outer_cells] | dry[self.inner_cells]).tolist()

    def _limits(self, aquifer: Aquifer, cells: np.ndarray, rates: np.ndarray, heads: np.ndarray) -> dict[str, float]:
        """By how much wells with these cells, rates and heads break each limit. It is met at or below 0."""
        wells = self._table.wells
        least, greatest = head_limits(self._table)
        middle = (least + greatest) / 2  # stands in for a design without wells

        usable = (cells >= 0) & np.isnan(aquifer.fixed_head[cells])
        misplaced = len(cells) - len(np.unique(cells[usable]))  # a cell holds one well at most
        return {
            "head_low": least - heads.min(initial=middle),
            "head_high": heads.max(initial=middle) - greatest,
            "total_extraction": -rates.sum() - (wells.total_extraction_m3s or 0),
            "siting": misplaced or -1,
        }

    def _operating_cost(self, rates: np.ndarray, lifts: np.ndarray) -> float:
        costs = self._table.costs
        per_cubic_metre = np.where(rates < 0, costs.lifting * lifts, costs.injecting)
        return float(per_cubic_metre @ np.abs(rates) * costs.days * DAY)
