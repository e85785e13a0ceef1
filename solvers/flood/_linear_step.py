"""One finished time step as straight lines: how its fluxes and its wells answer small changes."""

from typing import NamedTuple

import numpy as np

from forebay.solvers import BAR
from forebay.solvers.flood._compilation import inlined, kernel
from forebay.solvers.flood._conduits import FieldConduits
from forebay.solvers.flood._controls import yields_of
from forebay.solvers.flood._fluids import OIL, WATER
from forebay.solvers.flood._mobility import SHARE, Mobility, curves_of, look_up, phases_at
from forebay.solvers.flood._newton import Linearised, linearise
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._routing import route_of
from forebay.solvers.flood._stores import Liquids, liquids_at
from forebay.solvers.flood._trail import Footprint
from forebay.solvers.flood._water_balance import TINY, Transport, Upwinded, upwinded, water_leaving

_TRICKLE = 1e-3  # of the wells' mean rate
_LEAST_TRICKLE = 1e-12  # pore volumes a second


class LinearWells(NamedTuple):
    """The wells in that step. Each array is [well], and an inflow is positive for injection."""

    inflow: np.ndarray
    water_share: np.ndarray
    inflow_by_limit: np.ndarray  # [well, 4]; it is 0 for a limit that does not bind
    inflow_by_share: np.ndarray


class LinkSlopes(NamedTuple):
    """How what leaves along each link changes with its cell's mobilities, and so with its saturation and pressure."""

    flux_by_saturation: np.ndarray  # this and the next are at a fixed drop in pressure
    flux_by_pressure: np.ndarray
    water_by_pressure: np.ndarray  # at a fixed total flux
    water_fraction: np.ndarray  # [connection]: water's share of any more flux


class LinearStep(NamedTuple):
    """The step's state, and the derivatives of its equations there."""

    footprint: Footprint
    liquids: Liquids
    transport: Transport
    water_balance: Linearised  # at a fixed total flux
    conductance: np.ndarray  # [connection]
    slopes: LinkSlopes
    wells: LinearWells


def linear_step(field: Oilfield, conduits: FieldConduits, footprint: Footprint) -> LinearStep:
    """The step that left this footprint. The field's `conduits` are overwritten."""
    cells = slice(field.mesh.cell_count)
    perforations = slice(len(field.mesh.ends), None)
    links = footprint.links
    saturation = footprint.saturation
    liquids = liquids_at(field, footprint.pressure[cells])
    curves = curves_of(field, liquids.fluidity)
    phases = phases_at(curves, saturation, len(footprint.pressure))

    conduits.transmissibility = footprint.transmissibility
    conduits.upwind(phases, liquids, footprint.pressure)
    conductance = conduits.conduits.conductance
    conductance[perforations] = footprint.wells.conductance
    flux = footprint.flux.copy()
    flux[perforations] -= _trickles(field, footprint)
    wells = _linear_wells(field, footprint, flux[perforations], phases)
    phases[field.mesh.cell_count :, SHARE] = wells.water_share

    route = route_of(links, flux, conduits.sinking)
    storage = liquids.room[:, WATER] / footprint.seconds
    transport = Transport(links, route, wells.inflow, curves, storage, saturation)
    by_saturation, by_pressure, water_by_pressure = np.zeros((3, len(links.other)))
    slopes = LinkSlopes(by_saturation, by_pressure, water_by_pressure, water_fraction=np.empty(len(flux)))
    thinning = (liquids_at(field, footprint.pressure[cells] + BAR).fluidity / liquids.fluidity - 1) / BAR
    _find_slopes(transport, phases, thinning, slopes)
    water_balance = linearise(transport, saturation, phases)
    return LinearStep(footprint, liquids, transport, water_balance, conductance, slopes, wells)


def _trickles(field: Oilfield, footprint: Footprint) -> np.ndarray:
    """[perforation]: a little flow into the cells, or out of them, for each well that stands still.

    Without it, such a well would not show what opening it is worth.
    """
    well = field.perforations.well
    conductance = footprint.wells.conductance
    rate = np.abs(footprint.wells.inflow)
    least = max(_TRICKLE * rate.mean(), _LEAST_TRICKLE * field.pore_volume.sum())
    inflow = footprint.wells.controls.direction * np.where(rate < least, least, 0.0)
    return inflow[well] * conductance / (np.bincount(well, conductance, field.well_count)[well] + TINY)


def _linear_wells(field: Oilfield, footprint: Footprint, flux: np.ndarray, phases: np.ndarray) -> LinearWells:
    """`flux` is [perforation], from its cell into its well."""
    cell, well = field.perforations
    running = footprint.wells
    controls = running.controls
    count = field.well_count
    inflow = -np.bincount(well, flux, count)
    entering = np.maximum(flux, 0.0)
    injected = np.maximum(inflow, 0.0)
    water = injected + np.bincount(well, entering * phases[cell, SHARE], count)
    share = water / (injected + np.bincount(well, entering, count) + TINY)

    yields, of_water, of_oil = (
        yields_of(controls, one, field.fluids.volume_factor, running.shrinkage)
        for one in (share, np.ones(count), np.zeros(count))
    )
    binds = running.at_rate[:, None] & (yields.binding[:, None] == np.arange(4)) & (yields.by_limit > 0)
    flow_by_limit = np.divide(1.0, yields.by_limit, out=np.zeros(binds.shape), where=binds)
    by_share = -inflow * (flow_by_limit * (of_water.by_limit - of_oil.by_limit)).sum(axis=1)
    efficiency = 1.0 if controls.efficiency is None else controls.efficiency
    return LinearWells(inflow, share, flow_by_limit * (controls.direction * efficiency)[:, None], by_share)


@kernel
def _find_slopes(step: Transport, phases: np.ndarray, thinning: np.ndarray, slopes: LinkSlopes) -> None:
    """`thinning` [cell, phase] is the share by which a unit of pressure raises each fluidity."""
    links = step.links
    cell_count = np.uint32(len(step.before))
    for cell in range(cell_count):
        own = look_up(step.curves, cell, step.before[cell])
        by_water = own.water * thinning[cell, WATER]
        by_oil = own.oil * thinning[cell, OIL]
        by_pressure = Mobility(own.water, own.oil, own.capillary, by_water, by_oil, 0.0)
        for link in range(links.starts[cell], links.starts[cell + 1]):
            flux = step.route.outward[link]
            other = links.other[link]
            moving = upwinded(step, phases, link, own)
            fraction = moving.water / (moving.water + moving.oil + TINY)
            if other >= cell_count:  # a perforation has its cell's mobility, whichever way it flows
                fraction = phases[cell if flux > 0 else other, SHARE]
                moving = Upwinded(own.water, own.oil, water_leaves=True, oil_leaves=True, pull=0.0)
            slopes.water_fraction[links.connection[link]] = fraction
            slopes.flux_by_saturation[link] = _flux_slope(moving, flux, links.transmissibility[link], own)
            slopes.flux_by_pressure[link] = _flux_slope(moving, flux, links.transmissibility[link], by_pressure)
            _, slopes.water_by_pressure[link] = water_leaving(step, phases, link, by_pressure)


@inlined
def _flux_slope(moving: Upwinded, flux: float, transmissibility: float, own: Mobility) -> float:
    """That of the flux out along a link, as its cell's mobilities change at their slopes."""
    by_water = moving.water_leaves * own.water_slope * (flux + moving.oil * moving.pull)
    by_oil = moving.oil_leaves * own.oil_slope * (flux - moving.water * moving.pull)
    by_capillarity = transmissibility * moving.water * own.capillary_slope
    return (by_water + by_oil) / (moving.water + moving.oil + TINY) - by_capillarity
