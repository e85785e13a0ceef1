"""Warnings on what a flood shows: results that are absurd, and wells on which simulators differ."""

import numpy as np

from forebay.formats.eclipse import HIGHEST_PRESSURE, Deck
from forebay.solvers import BAR
from forebay.solvers.flood import Production

_NO_FLOW = 1e-7  # of the greatest volume of a step
_NO_VOLUME = 1e-3  # m3, over a whole flood


def absurdities(production: Production, wells: list[str], chosen: bool) -> list[str]:
    """Warnings on a result that cannot be right. That nothing flows is no surprise if the rates were `chosen`."""
    found = []
    highest = production.pressure.max(axis=0)
    if highest.max() > HIGHEST_PRESSURE:
        found.append(
            f"The pressure in {wells[highest.argmax()]} reaches {highest.max() / BAR:,.0f} bar, which no rock would "
            "hold; check its rate, and give it a pressure limit"
        )
    volumes = (production.oil, production.water, production.injected, production.gas, production.injected_gas)
    if not chosen and max(one.sum() for one in volumes if one is not None) < _NO_VOLUME:
        found.append("Nothing flows: no open injector reaches an open producer within their limits")
    return found


def waiting_wells(deck: Deck, production: Production) -> list[str]:
    """A warning if an open well cannot flow for a time and then does, since simulators differ there."""
    periods = deck.outline.periods
    is_open = np.array([[well.status == "OPEN" for well in period.wells] for period in periods])
    has_rate = np.array([period.controls.rate_limits.min(axis=1) > 0 for period in periods])
    may_flow = is_open & has_rate  # [period, well]

    volumes = production.oil + production.water + production.injected
    flowing = volumes > _NO_FLOW * volumes.max(initial=0)  # [step, well]
    period_of_step = np.searchsorted([period.until for period in periods[:-1]], production.seconds - 1)
    has_pressure = production.pressure > 0  # which a well that an economic limit has shut has not
    has_waited = np.logical_or.accumulate(may_flow[period_of_step] & has_pressure & ~flowing)
    elasticity = deck.field.elasticity
    if elasticity is not None:  # its pressure may pass a producer's limit within the first step
        first = periods[0].controls
        has_waited |= may_flow[0] & ~first.injecting & (first.pressure_limit > elasticity.initial_pressure.max())

    names = np.array(deck.outline.wells)[(has_waited & flowing).any(axis=0)]
    if not len(names):
        return []
    return [
        f"For a time, no flow is possible at the pressure limit of {', '.join(names)}. Forebay lets such a well flow "
        "again when it can, but OPM Flow may shut it for good, and then gives other totals"
    ]
