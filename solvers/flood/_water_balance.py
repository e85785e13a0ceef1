"""The balance of water at one node over a time step, in a given total flow.

Nodes are cells and then wells. A well holds nothing, and passes on the mixture that enters it.
"""

from typing import NamedTuple

import numpy as np

from forebay.solvers.flood._compilation import inlined
from forebay.solvers.flood._fluids import CAPILLARY, OIL, WATER
from forebay.solvers.flood._mobility import Curves, Mobility, has_capillarity
from forebay.solvers.flood._routing import Links, Route

TINY = 1e-300  # in place of a divisor of 0


class Transport(NamedTuple):
    """All that sets the saturation at the end of a step."""

    links: Links
    route: Route
    well_inflow: np.ndarray  # positive for injection
    curves: Curves
    storage: np.ndarray  # [cell]: the water that would fill it at the end, over the step's length
    before: np.ndarray  # [cell]: the water that it held at the start, as a share of that


@inlined
def parts_phases(step: Transport, link: int) -> bool:
    """Whether gravity or capillarity acts along a link. If not, both phases move together."""
    return step.route.sinking[link] != 0 or (has_capillarity(step.curves) and step.links.transmissibility[link] != 0)


@inlined
def pull_on_water(step: Transport, phases: np.ndarray, link: int, capillary: float) -> float:
    """What draws water out along a link, and oil in, from a cell with this capillary pressure."""
    pull = step.route.sinking[link]
    if has_capillarity(step.curves):
        pull += step.links.transmissibility[link] * (phases[step.links.other[link], CAPILLARY] - capillary)
    return pull


class Upwinded(NamedTuple):
    """The phases along one of a cell's links."""

    water: float  # this and the next are mobilities, in the cell that the phase leaves
    oil: float
    water_leaves: bool  # this cell
    oil_leaves: bool
    pull: float  # on water


@inlined
def upwinded(step: Transport, phases: np.ndarray, link: int, own: Mobility) -> Upwinded:
    """Which way each phase moves in the given total flux, by Brenier and Jaffré's rule."""
    flux = step.route.outward[link]
    pull = pull_on_water(step, phases, link, own.capillary)
    other_water = phases[step.links.other[link], WATER]
    other_oil = phases[step.links.other[link], OIL]
    water_leaves = flux + own.oil * pull >= 0 if flux >= 0 else flux + other_oil * pull > 0
    oil_leaves = flux - own.water * pull >= 0 if flux >= 0 else flux - other_water * pull > 0
    water = own.water if water_leaves else other_water
    oil = own.oil if oil_leaves else other_oil
    return Upwinded(water, oil, water_leaves, oil_leaves, pull)


@inlined
def water_leaving(step: Transport, phases: np.ndarray, link: int, own: Mobility) -> tuple[float, float]:
    """The water that leaves a cell along a link that parts the phases, and its derivative by the cell's saturation."""
    flux = step.route.outward[link]
    water, oil, water_leaves, oil_leaves, pull = upwinded(step, phases, link, own)
    inverse = 1 / (water + oil + TINY)
    driven = flux + oil * pull
    slope = water_leaves * own.water_slope * (oil * inverse) * driven * inverse
    slope += oil_leaves * own.oil_slope * (water * inverse) * (water * pull - flux) * inverse
    if has_capillarity(step.curves):
        slope -= water * inverse * oil * step.links.transmissibility[link] * own.capillary_slope
    return water * inverse * driven, slope


@inlined
def water_share(own: Mobility) -> tuple[float, float]:
    """Water's share of what leaves a cell where the phases move together, and its derivative."""
    inverse = 1 / (own.water + own.oil)
    return own.water * inverse, (own.water_slope * own.oil - own.oil_slope * own.water) * inverse * inverse
