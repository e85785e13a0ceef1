"""Closes producers, or their wettest perforations, when they pass their economic limits."""

import numpy as np

from forebay.solvers import DAY
from forebay.solvers.flood._controls import Controls, EconomicLimit
from forebay.solvers.flood._mobility import SHARE
from forebay.solvers.flood._oilfield import Oilfield

_NOTICED_WITHIN = 1 * DAY  # a well that starts beyond its limit runs for this long
_RATE, _WATER_CUT = range(2)  # the kinds of limit


class Closures:
    """The wells and perforations that economic limits have closed, and how near the others were at the last step."""

    def __init__(self, field: Oilfield) -> None:
        self._field = field
        self._closed_wells: dict[int, EconomicLimit] = {}
        self._closed_perforations = np.zeros(len(field.perforations.cell), dtype=bool)
        self._orders = np.zeros((field.well_count, 6))  # all that the controls last asked of each well
        self._last_margins: dict[int, np.ndarray] = {}

    def reopen(self, controls: Controls) -> None:
        """Gives another try to each well that these controls open anew, or give a new limit."""
        if controls.openings is None:
            return
        orders = np.column_stack([controls.openings, controls.pressure_limit, controls.rate_limits])
        for well in np.flatnonzero(np.any(orders != self._orders, axis=1)).tolist():
            self._closed_wells.pop(well, None)
        self._orders = orders

    def applied_to(self, controls: Controls) -> Controls:
        """The controls without what is closed."""
        if not self._closed_wells and not self._closed_perforations.any():
            return controls
        closed = self._closed_perforations.copy()
        rate_limits = controls.rate_limits.copy()
        for well, limit in self._closed_wells.items():
            rate_limits[well] = 0.0
            closed |= (self._field.perforations.well == well) & (not limit.stops)
        return controls._replace(well_index=np.where(closed, 0.0, controls.well_index), rate_limits=rate_limits)

    def crossings(self, controls: Controls, oil: np.ndarray, water: np.ndarray, seconds: float) -> np.ndarray:
        """[limit, kind]: the time into a step at which each was passed, given surface rates [well] at its end.

        It is infinite where a limit is still met.
        """
        times = np.full((len(controls.economic_limits), 2), np.inf)
        for number, limit in enumerate(controls.economic_limits):
            now = _margins(limit, oil, water)
            before = self._last_margins.get(limit.well, np.zeros(2)).clip(min=0)
            passed = now < 0
            times[number, passed] = seconds * before[passed] / (before - now)[passed]
        return np.maximum(times, min(seconds, _NOTICED_WITHIN))

    def add_step(self, controls: Controls, oil: np.ndarray, water: np.ndarray) -> None:
        """Takes in a finished step."""
        self._last_margins = {limit.well: _margins(limit, oil, water) for limit in controls.economic_limits}

    def close(self, controls: Controls, passed: np.ndarray, produced: np.ndarray, phases: np.ndarray) -> None:
        """Acts on the limits that are `passed` [limit, kind]. `produced` is the flux [perforation] into the wells."""
        cell, well = self._field.perforations
        for limit, (too_little, too_wet) in zip(controls.economic_limits, passed, strict=True):
            own = np.flatnonzero((well == limit.well) & (controls.well_index > 0))
            if too_little or (too_wet and (len(own) < 2 or not limit.closes_connections)):
                self._closed_wells[limit.well] = limit
            elif too_wet:
                wetness = np.where(produced[own] > 0, phases[cell[own], SHARE], 0.0)
                self._closed_perforations[own[wetness.argmax()]] = True
            if too_little or too_wet:
                self._last_margins.pop(limit.well, None)


def _margins(limit: EconomicLimit, oil: np.ndarray, water: np.ndarray) -> np.ndarray:
    """[kind]: how far the well is within its limits, as shares. One that does not flow is not judged."""
    own_oil = oil[limit.well]
    liquid = own_oil + water[limit.well]
    margins = np.zeros(2)
    if liquid > 0:
        rates_and_limits = ((own_oil, limit.least_oil), (liquid, limit.least_liquid))
        margins[_RATE] = min((rate / least - 1 for rate, least in rates_and_limits if least), default=0.0)
        margins[_WATER_CUT] = limit.most_water_cut - water[limit.well] / liquid
    return margins
