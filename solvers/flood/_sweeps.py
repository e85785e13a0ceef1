"""Solves the water balance one node at a time.

Visited upstream first, each cell is one equation in one unknown, so one sweep solves a step. Only where gravity or
capillarity makes the phases flow against each other, or the flow runs in a ring, are cells visited again.
"""

import numpy as np

from forebay.solvers.flood._compilation import inlined, kernel
from forebay.solvers.flood._fluids import CAPILLARY, OIL, WATER
from forebay.solvers.flood._mobility import SHARE, Mobility, has_capillarity, look_up
from forebay.solvers.flood._water_balance import TINY, Transport, parts_phases, water_leaving, water_share

_STRAIGHT = 0.02
_EXACT = 1e-6
_MOST_NEWTON_STEPS = 60
_PURE_NEWTON_STEPS = 8  # after these, every other step is a bisection


def sweep(
    step: Transport, saturation: np.ndarray, phases: np.ndarray, within: float, most_sweeps: int, doubted: np.ndarray
) -> bool:
    """Improves the saturation and its `phases` in place, and tells whether they settled.

    It starts from the wells and the cells that are `doubted`. A change of less than `within` is not passed downstream.
    """
    stale = np.ones(len(phases), dtype=bool)
    stale[: len(saturation)] = doubted
    parting = np.empty(len(step.links.other), np.uint32)  # room for one node's links that part the phases
    return _sweep(step, saturation, phases, within, most_sweeps, stale, parting)


@kernel
def _sweep(
    step: Transport,
    saturation: np.ndarray,
    phases: np.ndarray,
    within: float,
    most_sweeps: int,
    stale: np.ndarray,
    parting: np.ndarray,
) -> bool:
    """Visits the stale nodes until none is left. A node that changes makes those it feeds stale."""
    links = step.links
    outward = step.route.outward
    for _ in range(most_sweeps):
        was_settled = True
        for node in step.route.order:
            if not stale[node]:
                continue
            stale[node] = False
            was_settled = False

            # Links along which both phases move together can be summed once.
            water_in = all_in = all_out = 0.0
            parting_count = np.uint32(0)
            for link in range(links.starts[node], links.starts[node + np.uint32(1)]):
                parts = parts_phases(step, link)
                parting[parting_count] = link
                parting_count += np.uint32(parts)
                flux = 0.0 if parts else outward[link]
                water_in += max(-flux, 0.0) * phases[links.other[link], SHARE]
                all_in += max(-flux, 0.0)
                all_out += max(flux, 0.0)

            share_before = phases[node, SHARE]
            if node < len(saturation):
                change = _solve_cell(step, saturation, phases, node, water_in, all_out, parting[:parting_count], within)
            else:
                injected = max(step.well_inflow[node - len(saturation)], 0.0)
                phases[node, SHARE] = (water_in + injected) / (all_in + injected + TINY)
                change = 0.0
            if change + abs(phases[node, SHARE] - share_before) > within:
                for link in range(links.starts[node], links.starts[node + np.uint32(1)]):
                    stale[links.other[link]] |= outward[link] > 0
                for link in parting[:parting_count]:
                    stale[links.other[link]] |= _feeds(step, phases, link)
        if was_settled:
            return True
    return False


@inlined
def _solve_cell(
    step: Transport,
    saturation: np.ndarray,
    phases: np.ndarray,
    cell: int,
    water_in: float,
    all_out: float,
    parting: np.ndarray,
    within: float,
) -> float:
    """Newton's method, kept inside a bracket since the curve is S-shaped. It returns the change in saturation."""
    storage = step.storage[cell]
    # Over a move whose square is less, the curves need no second look. Their kinks rule that out in an exact solve.
    straight = _STRAIGHT * within if within > _EXACT else 0.0
    low, high = 0.0, 1.0
    value = saturation[cell]
    for attempt in range(_MOST_NEWTON_STEPS):
        own = look_up(step.curves, cell, value)
        share, steepness = water_share(own)
        excess = storage * (value - step.before[cell]) + all_out * share - water_in
        slope = storage + all_out * steepness
        for link in parting:
            leaving, leaving_slope = water_leaving(step, phases, link, own)
            excess += leaving
            slope += leaving_slope
        if abs(excess) <= 0.1 * within * storage or high - low < 1e-15:
            break
        high = value if excess > 0 else high
        low = low if excess > 0 else value
        move = -excess / slope
        wanted = value + move
        water = own.water + move * own.water_slope
        oil = own.oil + move * own.oil_slope
        if move * move < straight and min(water, oil) >= 0 and low < wanted < high:
            own = Mobility(water, oil, own.capillary + move * own.capillary_slope, 0.0, 0.0, 0.0)
            share += move * steepness
            value = wanted
            break
        if low < wanted < high and not (attempt > _PURE_NEWTON_STEPS and attempt % 2):
            value = wanted
        else:  # a cell full of water is often at the very end
            value = 1.0 if wanted >= 1 and high == 1 and step.before[cell] > 0.999 else (low + high) / 2
    change = abs(value - saturation[cell])
    saturation[cell] = value
    phases[cell, WATER] = own.water
    phases[cell, OIL] = own.oil
    phases[cell, CAPILLARY] = own.capillary
    phases[cell, SHARE] = share
    return change


@inlined
def _feeds(step: Transport, phases: np.ndarray, link: int) -> bool:
    """Whether the far node receives a phase along a link that parts them, against the total flux."""
    if has_capillarity(step.curves):
        return True
    flux = step.route.outward[link]
    sinking = step.route.sinking[link]
    other = step.links.other[link]
    return (flux + phases[other, OIL] * sinking > 0) | (flux - phases[other, WATER] * sinking > 0)
