"""The river simulator: one compiled time step of a network, in all lanes at once."""

from typing import Any

import numpy as np
from numpy import uint64

from forebay.core import Lanes, gather, larger, load, smaller, spread, store, tanh, where
from forebay.solvers.river._compilation import inlined
from forebay.solvers.river._look_up import look_up
from forebay.solvers.river._outlets import ask_through_outlets, convey, room_in_outlets, share_release
from forebay.solvers.river._packed import DEMAND, LAG, OUTLET, RESERVOIR, PackedRiver
from forebay.solvers.river._plants import deliver_pumped_water
from forebay.solvers.river._reservoirs import hedged_share, operate
from forebay.solvers.river._scoring import score
from forebay.solvers.river._signals import CONSUMPTION, DEFICIT, INFLOW, SUPPLY
from forebay.solvers.river._state import LaneFlows, RiverState, signals_of

_TINY = 1e-300  # in place of a divisor of 0


@inlined
def advance(river: PackedRiver, state: RiverState, step: int, flows: LaneFlows, decisions: np.ndarray) -> None:
    """One step under the releases [decision, lane] that are wanted. One below 0 asks to pass the inflow on."""
    _route(river, state, step, flows, decisions)
    deliver_pumped_water(river, state, step)
    for gauge in river.gauges:
        store(state.signals, signals_of(river, step) + gauge["signal"], _read_gauge(river, state, step, gauge))
    score(river, state, step)


@inlined
def site_flow(flows: LaneFlows, step: int, site: int) -> Lanes:
    """The flow at a site."""
    return gather(flows.values, flows.starts, step * flows.sites + site)


@inlined
def _route(river: PackedRiver, state: RiverState, step: int, flows: LaneFlows, decisions: np.ndarray) -> None:
    """Takes the water through every node, from upstream down. `flow` is a node's inflow, and then its outflow."""
    dam = 0  # the latest reservoir, which is that of any outlet
    level = spread(0.0)  # its mean level
    for number, node in enumerate(river.nodes):
        first = signals_of(river, step) + node["signal"]
        flow = _inflow(river, state, step, flows, number)
        store(state.arriving, number, 0.0)
        if node["kind"] == RESERVOIR:
            dam = number
            level = _release(river, state, step, number, flow, decisions)
            flow = load(state.signals, first)
        elif node["kind"] == OUTLET:
            flow = convey(river, state, step, number, dam, level, flow)
        elif node["kind"] == DEMAND:
            flow = _withdraw(river, state, step, flows, node, flow)
        elif node["kind"] == LAG:
            flow = _delay(river, state, step, node, flow)

        store(state.signals, first, flow)
        for at in range(node["first_link"], node["last_link"]):
            link = river.links[uint64(at)]
            store(state.arriving, link["target"], load(state.arriving, link["target"]) + link["share"] * flow)


@inlined
def _inflow(river: PackedRiver, state: RiverState, step: int, flows: LaneFlows, number: int) -> Lanes:
    """What has been sent to a node so far, with the flow at its sites."""
    node = river.nodes[uint64(number)]
    flow = load(state.arriving, number)
    for at in range(node["first_site"], node["last_site"]):
        flow += site_flow(flows, step, river.sites[uint64(at)])
    return flow


@inlined
def _release(
    river: PackedRiver, state: RiverState, step: int, number: int, inflow: Lanes, decisions: np.ndarray
) -> Lanes:
    """Operates a reservoir and sends each of its outlets a share. It returns the mean level."""
    node = river.nodes[uint64(number)]
    share = hedged_share(river, state, step, node)
    if node["outlets"]:
        room = room_in_outlets(river, state, step, number, decisions)
        passed = larger(inflow, 0.0) / larger(room, _TINY)
        asked = ask_through_outlets(river, state, step, number, decisions, smaller(passed, 1.0), share)
    else:
        room = spread(np.inf)
        decision = load(decisions, node["decision"])
        asked = where(decision < 0, inflow, decision) * share
    level = operate(river, state, step, node, inflow, asked, room)
    if node["outlets"]:
        share_release(river, state, step, number, asked, room)
    return level


@inlined
def _withdraw(river: PackedRiver, state: RiverState, step: int, flows: LaneFlows, node: Any, flow: Lanes) -> Lanes:
    """Serves a demand, and returns the flow that goes on."""
    demand = river.series[step, node["series"]]
    withdrawal = smaller(larger(flow, 0.0), demand)
    below = flow  # what would reach each node on the way to its seniors, if only they took any
    for at in range(node["first_passed"], node["last_passed"] if node["consumed"] else 0):
        passed = river.passed[at]
        below += _inflow(river, state, step, flows, passed["node"])
        if passed["is_senior"]:
            senior = river.nodes[passed["node"]]
            needed = river.series[step, senior["series"]]
            if needed > 0:
                withdrawal = smaller(withdrawal, larger(below - needed, 0.0) / node["consumed"])
            below -= needed * senior["consumed"]
    first = signals_of(river, step) + node["signal"]
    store(state.signals, first + CONSUMPTION, withdrawal * node["consumed"])
    store(state.signals, first + DEFICIT, demand - withdrawal)
    store(state.signals, first + SUPPLY, withdrawal)
    return flow - withdrawal * node["consumed"]


@inlined
def _delay(river: PackedRiver, state: RiverState, step: int, node: Any, flow: Lanes) -> Lanes:
    """A lag's outflow. It is a volume that travels, since months differ in length."""
    store(state.signals, signals_of(river, step) + node["signal"] + INFLOW, flow)
    then = step - node["steps"]
    if then < 0:
        return spread(node["initial"])
    entered = load(state.signals, signals_of(river, then) + node["signal"] + INFLOW)
    return entered * (river.step_seconds[then] / river.step_seconds[step])


@inlined
def _read_gauge(river: PackedRiver, state: RiverState, step: int, gauge: Any) -> Lanes:
    if not gauge["units"]:  # a rated gauge
        flow = load(state.signals, signals_of(river, step) + river.gauge_inputs[gauge["first_input"]]["signal"])
        return look_up(river, state, gauge["curve"], flow)
    weights = river.gauge_weights
    at = gauge["first_weight"]
    value = spread(gauge["offset"])
    for _ in range(gauge["units"]):
        total = spread(0.0)
        for number in range(gauge["first_input"], gauge["last_input"]):
            source = river.gauge_inputs[number]
            then = step - source["steps"]
            if then < 0:
                total += weights[at] * source["initial"]
            else:
                total += weights[at] * load(state.signals, signals_of(river, then) + source["signal"])
            at += 1
        value += tanh(total + weights[at]) * weights[at + 1]  # the unit's bias, and its output weight
        at += 2
    return value
