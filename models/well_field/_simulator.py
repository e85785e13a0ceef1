"""A well field as a search sees it: the objective and constraints of its rates, and their responses."""

from typing import NamedTuple

import numpy as np

from forebay.core import Observation, Rates, Responder, Simulator, Sites, Totals, objective_signs
from forebay.models.well_field._limits import Limits
from forebay.models.well_field._realisation import ByForebay, Realisation, Simulated
from forebay.models.well_field._site import Site
from forebay.models.well_field._well_heads import watched_heads
from forebay.models.well_field._wells import ManagedWells

_ROUND_OFF = 1e-9  # by which a total may pass its limit, as a share of its terms
_STEP = 0.02  # of a rate's bound, for a response by differences


class Assessment(NamedTuple):
    """What some duties do in one realisation."""

    outputs: np.ndarray  # the objective, and then the constraints
    readings: np.ndarray
    well_heads: np.ndarray  # [opening]
    simulated: Simulated


class FieldSimulator(Simulator, Responder):
    """A point is the rates. Each scenario is a realisation."""

    def __init__(
        self, site: Site, wells: ManagedWells, limits: Limits, totals: Totals, realisations: list[Realisation]
    ) -> None:
        table = site.case.table
        self.realisations = realisations
        self.scenario_count = len(realisations)
        self.has_reciprocity = not table.simulator
        self.limit_names = limits.names
        self._wells = wells
        self._limits = limits
        self._totals = totals
        self._watched, self.well_heads = watched_heads(site, wells)
        (self._sign,) = objective_signs({table.sought.name: table.sought.sense})
        self._duty_prices = _duty_prices(site, wells)
        self._latest: tuple[tuple[int, bytes], np.ndarray] | None = None  # a design, and its readings

        rate_count = len(wells.rate_site)
        self.rates = Rates(
            site=wells.rate_site,
            least=wells.rate_least,
            most=wells.rate_most,
            price=np.bincount(wells.duty_rate, self._duty_prices, rate_count).astype(float),
            pump_cost=np.zeros(rate_count),
        )
        self.sites = Sites(
            optional=wells.site_optional,
            build_cost=wells.by_site([own.build_cost for own in wells.tables]) * table.sought.is_money,
            places=site.centres(np.array([well.cells[0] if len(well.cells) else 0 for well in wells.sites], int)),
            most_built=table.most_wells,
        )
        by_rate = [np.bincount(wells.duty_rate, weights, rate_count) for weights in totals.weights]
        self.totals = totals._replace(weights=np.reshape(by_rate, (len(by_rate), rate_count)))

        heads = self.well_heads
        self._head_limits = ["head_in_wells"] * bool(np.isfinite([heads.least, heads.most]).any())
        counts = ["most_wells"] * bool(table.most_wells)
        self.outputs = [table.sought.name, *limits.names, *totals.names, *self._head_limits, *counts]

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        pairs = zip(points, scenarios, strict=True)
        return np.array([self.assess(self.duties_of(point), number).outputs for point, number in pairs])

    def duties_of(self, point: np.ndarray) -> np.ndarray:
        """Their rates."""
        return self._wells.within_bounds(point)[self._wells.duty_rate]

    def assess(self, duties: np.ndarray, scenario: int, as_it_is: bool = False) -> Assessment:
        """Simulates the duties. If they only stand for the model's own wells, it is run `as_it_is`."""
        wells = self._wells
        realisation = self.realisations[scenario]
        simulated = realisation.simulate(None if as_it_is else duties)
        screens = realisation.screens
        cell_heads = np.where(np.isnan(simulated.cell_heads), screens.bottom, simulated.cell_heads)
        well_heads = screens.well_heads(cell_heads, duties[wells.opening_duty] * wells.opening_share)
        excess = self._limits.signs * (simulated.quantities - self._limits.bounds)

        heads = self.well_heads
        watched = well_heads[self._watched]
        built = wells.built(duties)
        lifting = heads.lift_price * np.maximum(heads.ground - watched, 0.0) @ duties[wells.opening_duty[self._watched]]
        cost = self._duty_prices @ duties + self.sites.build_cost @ built + lifting

        totals = self._totals
        allowed = totals.most + _ROUND_OFF * (np.abs(totals.weights) @ wells.rate_most[wells.duty_rate])
        beyond = np.maximum(heads.least - watched, watched - heads.most)[built[wells.opening_site[self._watched]]]
        outputs = [self._sign * cost + 0.0, *excess, *(totals.weights @ duties - allowed)]
        if self._head_limits:
            outputs.append(beyond.max() if np.isfinite(beyond).any() else -1.0)
        if self.sites.most_built:
            outputs.append(np.count_nonzero(built & wells.site_optional) - self.sites.most_built)
        return Assessment(np.array(outputs), np.concatenate([excess, watched]), well_heads, simulated)

    # ---- For a response matrix

    def point_of(self, rates: np.ndarray) -> np.ndarray:
        return rates

    def observe(self, rates: np.ndarray, scenario: int) -> Observation:
        wells = self._wells
        duties = rates[wells.duty_rate]
        found = self.assess(duties, scenario)
        self._latest = (scenario, rates.tobytes()), found.readings
        screens = self.realisations[scenario].screens
        heads = found.simulated.cell_heads
        is_dry = np.isnan(heads) | screens.convertible & (
            heads <= screens.bottom + 1e-4 * screens.thickness.clip(max=1)
        )
        return Observation(
            found.outputs, found.readings, has_slopes=not np.any(is_dry & (duties[wells.opening_duty] > 0))
        )

    def slopes(self, rates: np.ndarray, scenario: int, of: np.ndarray, by: np.ndarray) -> np.ndarray:
        realisation = self.realisations[scenario]
        if not isinstance(realisation, ByForebay):
            return np.column_stack([self._difference(rates, scenario, rate)[of] for rate in by])
        wells = self._wells
        duties = rates[wells.duty_rate]
        in_cells = realisation.slopes(duties, self._watched, of, by)
        cell_heads = realisation.simulate(duties).cell_heads
        cell_heads = np.where(np.isnan(cell_heads), realisation.screens.bottom, cell_heads)
        by_cell_head, by_inflow = realisation.screens.slopes(
            cell_heads, duties[wells.opening_duty] * wells.opening_share
        )
        factors = np.concatenate([self._limits.signs, by_cell_head[self._watched]])
        own_rates = np.concatenate([np.full(len(self.limit_names), -1), self.well_heads.rate])
        by_own_rate = np.concatenate(
            [np.zeros(len(self.limit_names)), (by_inflow * wells.opening_share)[self._watched]]
        )
        return factors[of, None] * in_cells + (own_rates[of, None] == by) * by_own_rate[of, None]

    def _difference(self, rates: np.ndarray, scenario: int, rate: int) -> np.ndarray:
        """The slopes of all the readings by one rate. The step is back if it can be, since then no well runs dry."""
        if self._latest is None or self._latest[0] != (scenario, rates.tobytes()):
            self.observe(rates, scenario)
        assert self._latest is not None
        step = _STEP * self.rates.most[rate]
        moved = rates.copy()
        moved[rate] += -step if rates[rate] >= step else step
        readings = self.assess(moved[self._wells.duty_rate], scenario).readings
        return (readings - self._latest[1]) / (moved[rate] - rates[rate])


def _duty_prices(site: Site, wells: ManagedWells) -> np.ndarray:
    """[duty]: what a unit of its rate adds to the objective, as a cost."""
    sought = site.case.table.sought
    lengths = site.period_lengths
    if sought.is_money:
        return (
            wells.by_site([own.cost - own.value for own in wells.tables])[wells.duty_site] * lengths[wells.duty_period]
        )
    shares = lengths / lengths.sum() if lengths.any() else np.full(len(lengths), 1 / len(lengths))
    counted = wells.of_kind("extraction") if sought.sense == "max" else ~wells.of_kind("import")
    return (1.0 if sought.sense == "min" else -1.0) * counted[wells.duty_site] * shares[wells.duty_period]
