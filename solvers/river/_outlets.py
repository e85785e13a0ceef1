"""The outlets' part in the river's step: what they ask of their reservoir, and how they share what it releases.

The outlets of node n are the nodes that follow it. Each one's wish, and then its share, waits in `state.arriving`.
"""

import numpy as np

from forebay.core import Lanes, larger, load, smaller, spread, store, where
from forebay.solvers.river._compilation import inlined
from forebay.solvers.river._packed import NONE, OUTLET_BENEFIT, OUTLET_LEAST, OUTLET_MOST, PackedRiver
from forebay.solvers.river._plants import claim_room, generate, pumping_power
from forebay.solvers.river._signals import BENEFIT, LOSS, OUTLET_POWER, POWER, PUMPING, RELEASE
from forebay.solvers.river._state import RiverState, signals_of

_TINY = 1e-300  # in place of a divisor of 0


@inlined
def outlets_of(river: PackedRiver, number: int) -> range:
    """The numbers of a reservoir's outlets."""
    return range(number + 1, number + 1 + river.nodes[number]["outlets"])


@inlined
def room_in_outlets(river: PackedRiver, state: RiverState, step: int, number: int, decisions: np.ndarray) -> Lanes:
    """The most that a reservoir's outlets can take together. Each one's part goes to `state.room`.

    A pump takes no more than it is asked for, so that no rule forces water up it.
    """
    to_decision = river.nodes[number]["decision"] - number - 1
    room = spread(0.0)
    for outlet in outlets_of(river, number):
        node = river.nodes[outlet]
        most = spread(river.series[step, node["series"] + OUTLET_MOST])
        if node["is_pump"]:
            least = river.series[step, node["series"] + OUTLET_LEAST]
            most = smaller(most, larger(load(decisions, to_decision + outlet), least))
        if node["into"] != NONE:
            most = claim_room(river, state, step, node, most)
        store(state.room, outlet, most)
        room += most
    return room


@inlined
def ask_through_outlets(
    river: PackedRiver, state: RiverState, step: int, number: int, decisions: np.ndarray, passed: Lanes, share: Lanes
) -> Lanes:
    """The sum of the outlets' wishes, of which hedging leaves a `share`.

    To pass the inflow on, an outlet takes `passed` of its room.
    """
    to_decision = river.nodes[number]["decision"] - number - 1
    asked = spread(0.0)
    for outlet in outlets_of(river, number):
        most = load(state.room, outlet)
        decision = load(decisions, to_decision + outlet)
        decision = smaller(where(decision < 0, passed * most, decision), most) * share
        wish = smaller(larger(decision, river.series[step, river.nodes[outlet]["series"] + OUTLET_LEAST]), most)
        store(state.arriving, outlet, wish)
        asked += wish
    return asked


@inlined
def share_release(river: PackedRiver, state: RiverState, step: int, number: int, asked: Lanes, room: Lanes) -> None:
    """Divides the release. A shortage is shared as `_share_of_shortage` says, and a forced release by the room left."""
    release = load(state.signals, signals_of(river, step) + river.nodes[number]["signal"] + RELEASE)
    extra = release - asked
    for outlet in outlets_of(river, number):
        wish = load(state.arriving, outlet)
        most = load(state.room, outlet)
        forced = smaller(wish + extra * (most - wish) / larger(room - asked, _TINY), most)
        # Its room is not needed again, whereas the later outlets need its wish.
        store(state.room, outlet, where(extra < 0, _share_of_shortage(river, state, step, number, outlet), forced))
    for outlet in outlets_of(river, number):
        store(state.arriving, outlet, load(state.room, outlet))


@inlined
def _share_of_shortage(river: PackedRiver, state: RiverState, step: int, number: int, outlet: int) -> Lanes:
    """The outlets' least flows are served first, and then the rest of their wishes.

    Each goes by priority, and among equals in proportion to what is wanted.
    """
    release = load(state.signals, signals_of(river, step) + river.nodes[number]["signal"] + RELEASE)
    priority = river.nodes[outlet]["priority"]
    all_least = least_ahead = least_alike = rest_ahead = rest_alike = spread(0.0)
    for other in outlets_of(river, number):
        least = _least_of_wish(river, state, step, other)
        rest = load(state.arriving, other) - least
        all_least += least
        if river.nodes[other]["priority"] < priority:
            least_ahead += least
            rest_ahead += rest
        elif river.nodes[other]["priority"] == priority:
            least_alike += least
            rest_alike += rest
    least = _least_of_wish(river, state, step, outlet)
    rest = load(state.arriving, outlet) - least
    return least * _met(release - least_ahead, least_alike) + rest * _met(release - all_least - rest_ahead, rest_alike)


@inlined
def _least_of_wish(river: PackedRiver, state: RiverState, step: int, outlet: int) -> Lanes:
    return smaller(load(state.arriving, outlet), river.series[step, river.nodes[outlet]["series"] + OUTLET_LEAST])


@inlined
def _met(water: Lanes, wanted: Lanes) -> Lanes:
    return smaller(larger(water, 0.0), wanted) / larger(wanted, _TINY)


@inlined
def convey(river: PackedRiver, state: RiverState, step: int, number: int, dam: int, level: Lanes, flow: Lanes) -> Lanes:
    """Takes an outlet's share through its plants or its pump, and returns what is left after its loss."""
    outlet = river.nodes[number]
    now = signals_of(river, step)
    first = now + outlet["signal"]
    store(state.signals, first + BENEFIT, flow * river.series[step, outlet["series"] + OUTLET_BENEFIT])
    store(state.signals, first + LOSS, flow * outlet["loss"])
    if outlet["last_plant"] > outlet["first_plant"]:
        power = generate(river, state, outlet, level, flow, flow)
        of_dam = now + river.nodes[dam]["signal"] + POWER
        store(state.signals, first + OUTLET_POWER, power)
        store(state.signals, of_dam, load(state.signals, of_dam) + power)
    if outlet["is_pump"]:
        store(state.signals, first + PUMPING, pumping_power(river, state, outlet, level, flow))
    return flow - flow * outlet["loss"]
