"""A capture problem as a response matrix sees it: a well of either kind may be built in any cell of the layer."""

import numpy as np
import scipy

from forebay.core import Observation, Rates, Responder, Sites, Totals, WellHeads
from forebay.models.capture._design import Assessor, head_limits, installation_costs
from forebay.models.capture._formulation import Formulation
from forebay.models.capture._simulator import DesignSimulator
from forebay.models.capture._site import Site
from forebay.models.capture._table import CaptureTable
from forebay.solvers import DAY

_WITHIN_TOTAL = 1 - 1e-9  # so that round-off leaves a design feasible


class CaptureResponder(Responder):
    """Each site has one rate and one head. No more are built than the case's start has wells."""

    has_reciprocity = True

    def __init__(
        self, table: CaptureTable, site: Site, assess: Assessor, formulation: Formulation, simulator: DesignSimulator
    ) -> None:
        self._table = table
        self._assess = assess
        self._formulation = formulation
        self._simulator = simulator
        self.limit_names = assess.pair_names

        wells = table.wells
        places, cells = _candidates(table, site)
        most_rates = [rate for rate in wells.rate_m3s if abs(rate) >= wells.threshold_m3s]
        self._cells = np.tile(cells, len(most_rates))
        self._places = np.tile(places, (len(most_rates), 1))
        most = np.repeat(most_rates, len(cells))
        self._signs = np.sign(most)
        count = len(most)
        extracts = most < 0

        costs = table.costs
        seconds = costs.days * DAY
        at_one = installation_costs(table, self._signs)
        build_cost = at_one if costs.pump_rate_m3s else installation_costs(table, np.zeros(count))
        self.rates = Rates(
            site=np.arange(count),
            least=np.full(count, wells.threshold_m3s),
            most=np.abs(most),
            price=costs.injecting * seconds * ~extracts,
            pump_cost=at_one - build_cost,
            pump_exponent=costs.pump_rate_exponent,
        )
        self.sites = Sites(
            optional=np.ones(count, dtype=bool), build_cost=build_cost, places=self._places, most_built=len(wells.start)
        )
        least_head, most_head = head_limits(table)
        conductivity = np.mean([solver.aquifer.rock.permeability[1, self._cells] for solver in simulator.solvers], 0)
        self.well_heads = WellHeads(
            names=[f"head_at_{x:g}_{y:g}" for x, y in self._places.tolist()],
            rate=np.arange(count),
            least=np.full(count, least_head),
            most=np.full(count, most_head),
            lift_price=costs.lifting * seconds * extracts,
            ground=np.full(count, table.aquifer.top_m),
            resistance=self._signs / conductivity,
        )
        total = wells.total_extraction_m3s
        self.totals = Totals([], np.empty((0, count)), np.empty(0))
        if total:
            self.totals = Totals(["total_extraction"], -self._signs[None], np.array([total * _WITHIN_TOTAL]))

    def point_of(self, rates: np.ndarray) -> np.ndarray:
        return self._formulation.point_of(np.column_stack([self._places, self._signs * rates])[rates > 0])

    def observe(self, rates: np.ndarray, scenario: int) -> Observation:
        outputs, found = self._simulator.assessed(self.point_of(rates), scenario)
        screens = self._simulator.solvers[scenario].aquifer.screens(self._cells, self._table.wells.radius_m)
        shortfalls = [found.constraints[name] for name in self.limit_names]
        in_wells = screens.well_heads(found.heads[self._cells], self._signs * rates)
        is_dry = (rates > 0) & screens.convertible & (found.heads[self._cells] <= screens.bottom)
        return Observation(outputs, np.concatenate([shortfalls, in_wells]), has_slopes=not is_dry.any())

    def slopes(self, rates: np.ndarray, scenario: int, of: np.ndarray, by: np.ndarray) -> np.ndarray:
        solver = self._simulator.solvers[scenario]
        heads = self._simulator.assessed(self.point_of(rates), scenario)[1].heads
        screens = solver.aquifer.screens(self._cells, self._table.wells.radius_m)
        by_cell_head, by_own_rate = screens.slopes(heads[self._cells], self._signs * rates)

        pairs = np.arange(len(self.limit_names))
        readings = np.concatenate([pairs, pairs, len(pairs) + np.arange(len(rates))])
        cells = np.concatenate([self._assess.inner_cells, self._assess.outer_cells, self._cells])
        weights = np.concatenate([np.ones(len(pairs)), -np.ones(len(pairs)), by_cell_head])
        gauges = scipy.sparse.csr_array((weights, (readings, cells)), shape=(len(pairs) + len(rates), len(heads)))
        through_aquifer = solver.influences(heads, gauges[of])[:, self._cells[by]]
        within_well = (of[:, None] == len(pairs) + by) * by_own_rate[by]
        return (through_aquifer + within_well) * self._signs[by]


def _candidates(table: CaptureTable, site: Site) -> tuple[np.ndarray, np.ndarray]:
    """The places [site, (x, y)] and the cells at which a well can be."""
    wells = table.wells
    columns = np.indices(site.grid.shape[1:]).reshape(2, -1).T
    places = np.clip(site.places(columns + 0.5), *np.transpose([wells.x_m, wells.y_m]))
    cells = site.cells(places, wells.layer)
    is_usable = (site.columns(places) == columns).all(axis=1) & (cells >= 0) & np.isnan(site.fixed_head[cells])
    return places[is_usable], cells[is_usable]
