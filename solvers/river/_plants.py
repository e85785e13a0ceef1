"""Hydropower plants and pumps, in the river's step."""

from typing import Any

import numpy as np
from numpy import uint64

from forebay.core import Lanes, larger, load, smaller, spread, store, where
from forebay.solvers.river._compilation import inlined
from forebay.solvers.river._look_up import look_up
from forebay.solvers.river._packed import LEVEL_CURVE, PackedRiver
from forebay.solvers.river._signals import LEVEL, STORAGE
from forebay.solvers.river._state import RiverState, signals_of

_WATER_WEIGHT = 1000 * 9.81
_ROUND_OFF = 1 - 1e-12


@inlined
def generate(river: PackedRiver, state: RiverState, node: Any, level: Lanes, release: Lanes, outflow: Lanes) -> Lanes:
    """The power of a node's plants, which take the release in turn. The whole outflow sets their tailwater."""
    power = spread(0.0)
    for number in range(node["first_plant"], node["last_plant"]):
        plant = river.plants[uint64(number)]
        turbined = smaller(release, plant["turbine_flow"])
        if plant["least_flow"]:
            turbined = where(release < plant["least_flow"] * _ROUND_OFF, 0.0, turbined)
        release -= turbined
        head = larger(level - look_up(river, state, plant["tailwater"], outflow), 0.0)
        power += smaller(plant["efficiency"] * _WATER_WEIGHT * turbined * head, plant["capacity"])
    return power


@inlined
def claim_room(river: PackedRiver, state: RiverState, step: int, outlet: Any, flow: Lanes) -> Lanes:
    """As much of a pump's flow as the reservoir above it has room for, after what earlier pumps have claimed."""
    target = river.nodes[outlet["into"]]
    claimed = load(state.claimed, target["store"])
    space = (target["capacity"] - load(state.storage, target["store"])) * river.per_second[step]
    flow = smaller(flow, larger(space - claimed, 0.0))
    store(state.claimed, target["store"], claimed + flow)
    return flow


@inlined
def pumping_power(river: PackedRiver, state: RiverState, outlet: Any, level: Lanes, flow: Lanes) -> Lanes:
    """What it takes to lift an outlet's flow from its reservoir's level."""
    lift = spread(outlet["lift"])
    if np.isnan(outlet["lift"]):
        lift = larger(load(state.level, river.nodes[outlet["into"]]["store"]) - level, 0.0)
    return _WATER_WEIGHT / outlet["efficiency"] * flow * lift


@inlined
def deliver_pumped_water(river: PackedRiver, state: RiverState, step: int) -> None:
    """Adds what was pumped in this step to the reservoirs that it was pumped into."""
    now = signals_of(river, step)
    for number in river.pumps:
        outlet = river.nodes[number]
        target = river.nodes[outlet["into"]]
        arriving = load(state.signals, now + outlet["signal"]) * river.step_seconds[step]
        storage = load(state.storage, target["store"]) + arriving
        level = look_up(river, state, target["curves"] + LEVEL_CURVE, storage)
        store(state.claimed, target["store"], 0.0)
        store(state.storage, target["store"], storage)
        store(state.level, target["store"], level)
        store(state.signals, now + target["signal"] + STORAGE, storage)
        store(state.signals, now + target["signal"] + LEVEL, level)
