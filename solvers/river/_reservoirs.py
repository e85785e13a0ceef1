"""A reservoir's part in the river's step: its rules, release, spill, evaporation and power."""

from typing import Any

import numpy as np
from numpy import uint64

from forebay.core import Lanes, larger, load, smaller, spread, store, where
from forebay.solvers.river._compilation import inlined
from forebay.solvers.river._look_up import look_up
from forebay.solvers.river._packed import AREA_CURVE, LEAST_CURVE, LEVEL_CURVE, MOST_CURVE, NONE, PackedRiver
from forebay.solvers.river._plants import generate
from forebay.solvers.river._signals import EVAPORATION, LEVEL, POWER, RELEASE, SPILL, STORAGE
from forebay.solvers.river._state import RiverState, signals_of


@inlined
def hedged_share(river: PackedRiver, state: RiverState, step: int, node: Any) -> Lanes:
    """The share of what is asked that the reservoir's hedges let it give."""
    storage = load(state.storage, node["store"])
    share = spread(1.0)
    for number in range(node["first_hedge"], node["last_hedge"]):
        hedge = river.zones[uint64(number)]
        share = where(storage < river.series[step, hedge["series"]], smaller(share, hedge["parameter"]), share)
    return share


@inlined
def operate(
    river: PackedRiver, state: RiverState, step: int, node: Any, inflow: Lanes, wanted: Lanes, room: Lanes
) -> Lanes:
    """Integrates a reservoir over the step, writes its signals, and returns its mean level.

    What is wanted is clipped to its rules, to its limits, and to the room in its outlets.
    """
    if river.substeps == 1 and node["is_plain"]:  # with these as constants, the compiler leaves out half the work
        return _integrate(river, state, step, node, inflow, wanted, room, np.int64(1), np.bool_(True))
    return _integrate(river, state, step, node, inflow, wanted, room, river.substeps, np.bool_(False))


@inlined
def _integrate(
    river: PackedRiver,
    state: RiverState,
    step: int,
    node: Any,
    inflow: Lanes,
    wanted: Lanes,
    room: Lanes,
    substeps: int,
    is_plain: bool,
) -> Lanes:
    """A reservoir that `is_plain` spills, and has no outlets and no rules."""
    curves = node["curves"]
    per_substep = 1 / substeps
    seconds = river.step_seconds[step] * per_substep
    per_second = river.per_second[step] * substeps
    depth = river.series[step, node["series"]] * seconds  # of evaporation
    spills = is_plain or node["spills"]
    brim = node["capacity"] if spills else np.inf
    has_band = not is_plain and node["band"] != NONE
    floor, ceiling, ramp_floor = _band(river, state, step, node) if has_band else (wanted, wanted, spread(0.0))
    if not spills:
        _follow_record(river, state, step, node)
    storage = load(state.storage, node["store"])
    level = load(state.level, node["store"])
    released = spilled = drawn_down = evaporated = power = levels = spread(0.0)
    for _ in range(substeps):
        least = look_up(river, state, curves + LEAST_CURVE, storage)
        most = look_up(river, state, curves + MOST_CURVE, storage)
        if has_band:
            least = larger(least, floor)
            most = smaller(most, ceiling)
        water = storage + inflow * seconds
        # If a net inflow below zero takes more than there is, the loss is below zero too: an empty lake loses nothing.
        loss = smaller(depth * look_up(river, state, curves + AREA_CURVE, storage), water)
        water -= loss
        available = larger(water - node["dead_storage"], 0.0)
        release = smaller(
            smaller(larger(wanted, least), most if is_plain else smaller(most, room)) * seconds, available
        )

        through_gates = spread(0.0)  # beside any outlets, which need not lead to the river
        if not is_plain and node["last_pool"] > node["first_pool"]:
            excess = larger(_excess(river, step, node, water, seconds), ramp_floor * seconds)
            excess = smaller(excess, smaller(most * seconds, available))
            if node["has_gates"]:
                through_gates = larger(excess - release, 0.0)
            else:
                release = larger(release, excess)
        water -= release
        spill = larger(water - brim, through_gates)

        power += generate(river, state, node, level, release * per_second, (release + spill) * per_second)
        levels += level
        storage = water - spill
        level = look_up(river, state, curves + LEVEL_CURVE, storage)
        released += release
        spilled += spill
        drawn_down += through_gates
        evaporated += loss

    to_flow = river.per_second[step]
    first = signals_of(river, step) + node["signal"]
    store(state.storage, node["store"], storage)
    store(state.level, node["store"], level)
    if has_band:
        store(state.last_release, node["store"], (released + drawn_down) * to_flow)
        store(state.last_gate_flow, node["store"], drawn_down * to_flow)
    store(state.signals, first, (spilled if node["outlets"] else released + spilled) * to_flow)
    store(state.signals, first + STORAGE, storage)
    store(state.signals, first + LEVEL, level)
    store(state.signals, first + RELEASE, released * to_flow)
    store(state.signals, first + SPILL, spilled * to_flow)
    store(state.signals, first + EVAPORATION, evaporated * to_flow)
    store(state.signals, first + POWER, power * per_substep)
    return levels * per_substep


@inlined
def _follow_record(river: PackedRiver, state: RiverState, step: int, node: Any) -> None:
    """A record of releases need not close the model's balance, so its errors are kept from adding up."""
    if node["recorded"] == NONE:
        storage = smaller(load(state.storage, node["store"]), node["capacity"])
    else:
        storage = spread(river.series[step, node["recorded"]])
    store(state.storage, node["store"], storage)
    store(state.level, node["store"], look_up(river, state, node["curves"] + LEVEL_CURVE, storage))


@inlined
def _band(river: PackedRiver, state: RiverState, step: int, node: Any) -> tuple[Lanes, Lanes, Lanes]:
    """The least and most release that the rules allow, and the least that the ramp does with any gates' flow.

    The seasons' limits come before the ramp's. What gates let go, they ramp down themselves.
    """
    least = river.series[step, node["band"]]
    most = river.series[step, node["band"] + 1]
    if step == 0:
        return spread(least), spread(most), spread(0.0)
    before = load(state.last_release, node["store"])
    ramp_floor = before - node["most_fall"]
    floor = larger(ramp_floor - load(state.last_gate_flow, node["store"]), least)
    ceiling = smaller(larger(before + node["most_rise"], least), most)
    return floor, ceiling, ramp_floor


@inlined
def _excess(river: PackedRiver, step: int, node: Any, water: Lanes, seconds: float) -> Lanes:
    """The volume that the reservoir's pools would have it let go in so many seconds."""
    excess = spread(0.0)
    for number in range(node["first_pool"], node["last_pool"]):
        pool = river.zones[uint64(number)]
        share = seconds / max(pool["parameter"], seconds)
        excess = larger(excess, share * (water - river.series[step, pool["series"]]))
    return excess
