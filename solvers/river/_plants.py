"""Hydropower plants and pumps, in the river's step."""

from typing import Any

import numpy as np
from numpy import uint64

from forebay.core import Lanes, larger, load, smaller, spread, store, where
from forebay.solvers.river._compilation import inlined
from forebay.solvers.river._look_up import look_up
from forebay.solvers.river._packed import LEVEL_CURVE, NONE, PackedRiver
from forebay.solvers.river._signals import LEVEL, PUMPING, STORAGE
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
def room_above_pump(river: PackedRiver, state: RiverState, step: int, outlet: Any) -> Lanes:
    """The flow that would fill the reservoir which an outlet pumps into."""
    target = river.nodes[outlet["into"]]
    space = larger(target["capacity"] - load(state.storage, target["store"]), 0.0)
    return space / river.step_seconds[step]


@inlined
def pump(river: PackedRiver, state: RiverState, step: int, outlet: Any, level: Lanes, flow: Lanes) -> None:
    """Lifts an outlet's flow from its reservoir's level, and notes the power that this takes."""
    now = signals_of(river, step)
    lift = spread(outlet["lift"])
    if outlet["into"] != NONE:
        target = river.nodes[outlet["into"]]
        if np.isnan(outlet["lift"]):
            lift = larger(load(state.level, target["store"]) - level, 0.0)
        arriving = (flow - flow * outlet["loss"]) * river.step_seconds[step]
        storage = load(state.storage, target["store"]) + arriving
        new_level = look_up(river, state, target["curves"] + LEVEL_CURVE, storage)
        store(state.storage, target["store"], storage)
        store(state.level, target["store"], new_level)
        store(state.signals, now + target["signal"] + STORAGE, storage)
        store(state.signals, now + target["signal"] + LEVEL, new_level)
    store(state.signals, now + outlet["signal"] + PUMPING, _WATER_WEIGHT / outlet["efficiency"] * flow * lift)
