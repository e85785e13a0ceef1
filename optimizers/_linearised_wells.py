"""What is known of a well field about one design, and the programmes that follow from that."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from forebay.core import Responder
from forebay.optimizers._well_programme import Programme

_LEAST_MARGIN = 2e-8  # of a row's scale, which is above the linear programme's tolerance


class _Rows(NamedTuple):
    """Limits, each of them on one reading: sign x reading <= bound."""

    names: list[str]
    place: np.ndarray  # of the reading, among those whose slopes are known
    sign: np.ndarray
    bound: np.ndarray
    site: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearisedWells:
    """A design, with its readings and the slopes of some of them. Those of the limits come first.

    A head in a well whose slopes are not known is estimated from its value `at_rest`, and from how the head fell in the
    nearest well that has been tried.
    """

    responder: Responder
    rates: np.ndarray
    readings: np.ndarray  # [scenario, reading], as is the next
    at_rest: np.ndarray
    known: np.ndarray  # the numbers of readings, rising
    slopes: np.ndarray  # [scenario, known reading, rate]
    own_slopes: np.ndarray  # [head]: its rise from rest for a unit of its own rate; NaN if it has not been tried
    margins: np.ndarray  # [reading]: to be kept from its limits

    @property
    def row_names(self) -> list[str]:
        """Those of a programme's rows. A limit has a row in each scenario."""
        return [*self._rows().names * len(self.readings), *self.responder.totals.names]

    def for_rates(self) -> Programme:
        """The programme whose costs are the true slopes here, if the sites stay as they are."""
        heads = self.responder.well_heads
        first = len(self.responder.limit_names)
        lifts = heads.ground - self.readings[:, first:].mean(axis=0)
        lift_prices = heads.lift_price * (lifts > 0)
        by_lift = np.bincount(heads.rate, lift_prices * lifts, len(self.rates))
        paid_for_height = np.append(np.zeros(first), lift_prices * self.rates[heads.rate])
        by_drawdown = -paid_for_height[self.known] @ self.slopes.mean(axis=0)
        pump_slopes, _ = self._pump_tangents()
        programme = self._programme(self.responder.rates.price + pump_slopes + by_lift + by_drawdown)
        if not lift_prices.any():
            return programme

        # Lifting costs a rate times a head, and the head falls as the rates rise.
        known = self.known[first:] - first
        places = heads.rate[known], np.arange(len(known))
        prices = scipy.sparse.csr_array((lift_prices[known], places), shape=(len(self.rates), len(known)))
        half = -prices @ scipy.sparse.csr_array(self.slopes[:, first:].mean(axis=0))
        return replace(programme, curvature=(half + half.T).tocsr(), centre=self.rates)

    def for_sites(self) -> Programme:
        """The programme that compares sites as if each had a usual rate. True slopes would mislead: they favour any
        well that is not yet pumping, since its own drawdown is left out."""
        responder = self.responder
        heads = responder.well_heads
        at_rest = self.at_rest[:, len(responder.limit_names) :]
        own_slopes = self._estimated_own_slopes()
        lifts = np.maximum(heads.ground - at_rest.mean(axis=0) - own_slopes * self._usual_rates()[heads.rate], 0.0)
        pump_slopes, pump_intercepts = self._pump_tangents()
        by_lift = np.bincount(heads.rate, heads.lift_price * lifts, len(self.rates))
        programme = self._programme(responder.rates.price + pump_slopes + by_lift)

        room = np.where(heads.resistance < 0, heads.least - at_rest.min(axis=0), heads.most - at_rest.max(axis=0))
        reach = np.divide(room, own_slopes, out=np.full(len(room), np.inf), where=own_slopes != 0)
        reach[(at_rest.min(axis=0) < heads.least) & (heads.resistance < 0)] = -1.0
        reach[(at_rest.max(axis=0) > heads.most) & (heads.resistance > 0)] = -1.0
        is_estimated = ~np.isin(np.arange(len(reach)) + len(responder.limit_names), self.known)
        upper = programme.upper.copy()
        np.minimum.at(upper, heads.rate[is_estimated], reach[is_estimated])
        sites = responder.sites
        build_cost = sites.build_cost + np.bincount(responder.rates.site, pump_intercepts, len(sites.optional))
        return replace(programme, upper=upper, sites=replace(sites, build_cost=build_cost))

    def _usual_rates(self) -> np.ndarray:
        """[rate]: itself if it is running, and otherwise the mean of those that are."""
        running = self.rates[self.rates > 0]
        return np.where(self.rates > 0, self.rates, running.mean() if len(running) else self.responder.rates.most)

    def _pump_tangents(self) -> tuple[np.ndarray, np.ndarray]:
        """The slope of each pump's cost at its usual rate, and where that line begins."""
        rates = self.responder.rates
        usual = np.maximum(self._usual_rates(), 1e-30)
        costs = rates.pump_cost * usual**rates.pump_exponent
        return rates.pump_exponent * costs / usual, (1 - rates.pump_exponent) * costs

    def _estimated_own_slopes(self) -> np.ndarray:
        heads = self.responder.well_heads
        tried = np.isfinite(self.own_slopes)
        if not tried.any():
            return np.zeros(len(tried))
        places = self.responder.sites.places[self.responder.rates.site[heads.rate]]
        nearest = np.flatnonzero(tried)[scipy.spatial.KDTree(places[tried]).query(places)[1]]
        estimates = np.abs(self.own_slopes[nearest] / heads.resistance[nearest]) * heads.resistance
        return np.where(tried, self.own_slopes, estimates)

    def _rows(self) -> _Rows:
        responder = self.responder
        heads = responder.well_heads
        first = len(responder.limit_names)
        known = self.known[first:] - first
        with_least = np.flatnonzero(np.isfinite(heads.least[known]))
        with_most = np.flatnonzero(np.isfinite(heads.most[known]))
        names = [f"{heads.names[head]}_least" for head in known[with_least]]
        names += [f"{heads.names[head]}_most" for head in known[with_most]]
        of_heads = np.concatenate([with_least, with_most])
        return _Rows(
            names=[*responder.limit_names, *names],
            place=np.concatenate([np.arange(first), first + of_heads]),
            sign=np.concatenate([np.ones(first), -np.ones(len(with_least)), np.ones(len(with_most))]),
            bound=np.concatenate([np.zeros(first), -heads.least[known[with_least]], heads.most[known[with_most]]]),
            site=np.concatenate([np.full(first, -1), responder.rates.site[heads.rate[known[of_heads]]]]),
        )

    def _programme(self, cost: np.ndarray) -> Programme:
        responder = self.responder
        totals = responder.totals
        rows = self._rows()
        readings = self.known[rows.place]
        slopes = (rows.sign[:, None] * self.slopes[:, rows.place]).reshape(-1, len(cost))
        room = (rows.bound - rows.sign * self.readings[:, readings] - self.margins[readings]).ravel()
        all_slopes = np.vstack([slopes, totals.weights])
        bounds = np.concatenate([room + slopes @ self.rates, totals.most])
        scale = np.maximum(np.abs(all_slopes * responder.rates.most).max(axis=1, initial=0.0), 1e-6 * np.abs(bounds))
        scale[scale == 0] = 1.0
        bounds[: len(room)] -= _LEAST_MARGIN * scale[: len(room)]
        return Programme(
            cost=cost,
            lower=responder.rates.least,
            upper=responder.rates.most,
            site=responder.rates.site,
            sites=responder.sites,
            slopes=all_slopes,
            bounds=bounds,
            scale=scale,
            row_site=np.concatenate([np.tile(rows.site, len(self.readings)), np.full(len(totals.most), -1)]),
        )
