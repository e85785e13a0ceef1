"""The compiled loops round the river's step: one fuses a policy's rule with it, and one is driven from outside.

Each lane is one policy on one member.
"""

from functools import cache
from typing import Any

import numpy as np

from forebay.core import LANES, Lanes, compiled, load, spread, store
from forebay.models.river._observations import ALL_SITES
from forebay.models.river._wiring import KNOWN, STORAGE, Room, Runs, Wiring
from forebay.policies import table_releases
from forebay.solvers.river import LaneFlows, PackedRiver, RiverState, advance, reset, signals_of, site_flow

_inlined = compiled(forceinline=True, error_model="numpy", _nrt=False)


@cache
def fused_with(rule: Any) -> Any:
    """The kernel for a rule such as those of `policies/_lane_rules.py`."""

    @compiled(cache=True, error_model="numpy", _nrt=False)
    def run_all(
        river: PackedRiver,
        state: RiverState,
        wiring: Wiring,
        room: Room,
        settings: Any,
        policies: np.ndarray,
        flows: LaneFlows,
        tallies: np.ndarray,
        history: np.ndarray,
    ) -> None:
        """Writes `tallies` [run, row], and `history` [run, step, signal] if it has room. Runs go member by member."""
        steps = len(river.step_seconds)
        for first in range(0, len(tallies), LANES):
            used = min(LANES, len(tallies) - first)
            for lane in range(LANES):
                member, policy = divmod(first + min(lane, used - 1), len(policies))
                flows.starts[lane] = member * steps * flows.sites
                for row in range(policies.shape[1]):
                    room.parameters[row, lane] = policies[policy, row]

            reset(river, state)
            for step in range(steps):
                for number in range(len(room.inputs)):
                    store(room.inputs, number, _observe(wiring, number, step, state, flows))
                rule(settings, room.parameters, room.inputs, wiring.scales[step], room.work, room.decisions)
                advance(river, state, step, flows, room.decisions)
                for lane in range(used if len(history) else 0):
                    for signal in range(river.signal_count):
                        history[first + lane, step, signal] = state.signals[signals_of(river, step) + signal, lane]

            for lane in range(used):
                for row in range(tallies.shape[1]):
                    tallies[first + lane, row] = state.tallies[row, lane]

    return run_all


@compiled(cache=True, error_model="numpy", _nrt=False)
def advance_all(
    river: PackedRiver,
    state: RiverState,
    carried: tuple[np.ndarray, ...],
    wiring: Wiring,
    room: Room,
    flows: LaneFlows,
    runs: Runs,
    count: int,
) -> None:
    """Takes each run on by `count` steps, and writes its observations. Neighbours at one step share the lanes."""
    steps = len(river.step_seconds)
    first = 0
    while first < len(runs.members):
        start = int(runs.states[first, 0])
        used = 1
        while used < min(LANES, len(runs.members) - first) and runs.states[first + used, 0] == start:
            used += 1
        for lane in range(LANES):
            run = first + min(lane, used - 1)
            flows.starts[lane] = runs.members[run] * steps * flows.sites
            for number in range(len(room.decisions)):
                room.parameters[number, lane] = runs.controls[run, number]
            _exchange(runs.states[run], carried, lane, True)

        end = min(start + count, steps)
        for step in range(start, end):
            for number in range(len(room.decisions)):
                store(room.decisions, number, load(room.parameters, number) * wiring.scales[step, number])
            advance(river, state, step, flows, room.decisions)
        for number in range(len(room.inputs)):
            store(room.inputs, number, _observe(wiring, number, min(end, steps - 1), state, flows))

        for lane in range(used):
            runs.states[first + lane, 0] = end
            _exchange(runs.states[first + lane], carried, lane, False)
            for number in range(len(room.inputs)):
                runs.observations[first + lane, number] = room.inputs[number, lane]
        first += used


@_inlined
def _exchange(kept: np.ndarray, carried: tuple[np.ndarray, ...], lane: int, into_lane: bool) -> None:
    """Copies one run's state into a lane, or back."""
    column = 1
    for rows in carried:
        for row in range(len(rows)):
            if into_lane:
                rows[row, lane] = kept[column]
            else:
                kept[column] = rows[row, lane]
            column += 1


@_inlined
def _observe(wiring: Wiring, number: int, step: int, state: RiverState, flows: LaneFlows) -> Lanes:
    """One input at the start of a step, scaled."""
    source = wiring.sources[np.uint64(number)]
    if source["kind"] == KNOWN:
        value = spread(wiring.known[step, source["place"]])
    elif source["kind"] == STORAGE:
        value = load(state.storage, source["place"])
    else:
        then = max(step - source["steps_ago"], 0)
        value = spread(0.0)
        for site in range(flows.sites) if source["place"] == ALL_SITES else range(source["place"], source["place"] + 1):
            value += site_flow(flows, then, site)
    return (value - source["low"]) * source["factor"]


@_inlined
def as_given(settings: Any, parameters: Any, inputs: Any, scales: np.ndarray, work: Any, decisions: np.ndarray) -> None:
    """The rule that asks for each decision's scale."""
    for number in range(len(decisions)):
        store(decisions, number, scales[number])


@_inlined
def by_tables(
    settings: Any, parameters: Any, inputs: np.ndarray, scales: np.ndarray, work: Any, decisions: Any
) -> None:
    """The rule of an operator's tables, which are read one lane at a time. See `_table_operator.py`."""
    for lane in range(LANES):
        for reservoir in range(len(settings.storages)):
            settings.storages[reservoir] = inputs[1 + reservoir, lane]
        table_releases(settings.tables, int(inputs[0, lane]), settings.storages, settings.volumes)
        for outlet, place in enumerate(settings.decision_places):
            decisions[place, lane] = settings.volumes[outlet] * scales[place]
