"""A rule connected to a river on some flows, ready to run many policies on many members."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from forebay.core import LANES, lane_rows
from forebay.models.river._observations import Observation
from forebay.models.river._scenarios import RiverOnFlows
from forebay.solvers.river import LaneFlows, Series, new_state, signal_numbers

KNOWN, STORAGE, INFLOW = range(3)
_SOURCE = np.dtype([("kind", "i8"), ("place", "i8"), ("steps_ago", "i8"), ("low", "f8"), ("factor", "f8")])
_MOST_STEPS_TRACED_AT_ONCE = 100_000


class Wiring(NamedTuple):
    """Where a rule's inputs come from, and what its outputs are shares of."""

    sources: np.ndarray  # [input]
    known: np.ndarray  # [step, input]; used where that is the same in every lane
    scales: np.ndarray  # [step, decision]


class Room(NamedTuple):
    """A rule's arrays [row, lane]."""

    parameters: np.ndarray
    work: np.ndarray
    inputs: np.ndarray
    decisions: np.ndarray


class Rule(NamedTuple):
    """A compiled rule, with its settings and some policies' parameters [policy, row]."""

    function: Any
    settings: Any = 0
    policies: np.ndarray = np.empty((1, 0))


class Trace(NamedTuple):
    """All that happened on one member of the flows."""

    flows: np.ndarray  # [step, site]
    series: Series
    results: np.ndarray  # [measure]


class Runs(NamedTuple):
    """Some runs that are advanced from outside. Each array has a row for each."""

    members: np.ndarray
    controls: np.ndarray  # shares of the wiring's scales
    states: np.ndarray  # the next step's number, and then what the river's state carries
    observations: np.ndarray


def wiring_of(river: RiverOnFlows, observations: Sequence[Observation], scales: np.ndarray) -> Wiring:
    """The wiring of a rule that has these inputs, and whose outputs are shares of `scales` [step, decision]."""
    known = np.zeros((len(river.steps), len(observations)))
    sources = []
    for number, one in enumerate(observations):
        if one.is_known:
            known[:, number] = one.known_values(river)
        kind = {"storage": STORAGE, "inflow": INFLOW}.get(one.source, KNOWN)
        place = number if one.is_known else one.place
        sources.append((kind, place, one.steps_ago, one.input.low, 1 / one.input.span))
    return Wiring(np.array(sources, dtype=_SOURCE), known, np.ascontiguousarray(scales, dtype=float))


class WiredRiver:
    """A river whose decisions follow a rule. `scales` is [step, decision]."""

    def __init__(self, river: RiverOnFlows, observations: Sequence[Observation], scales: np.ndarray) -> None:
        self.river = river
        self._wiring = wiring_of(river, observations, scales)

    def results(self, rule: Rule, flows: np.ndarray) -> np.ndarray:
        """The measures [policy, member, measure] of each of the rule's policies on each member of the flows."""
        return self._run(rule, flows, history=np.empty((0, 0, 0))).swapaxes(0, 1)

    def traces(self, rule: Rule) -> Iterator[Trace]:
        """A run on each member of the river's flows, under a rule with one policy."""
        river = self.river
        signals = signal_numbers(river.network)
        size = min(LANES, max(1, _MOST_STEPS_TRACED_AT_ONCE // len(river.steps)))
        for first in range(0, river.flows.members, size):
            flows = river.take(first, size)
            history = np.empty((len(flows), len(river.steps), len(signals)))
            for own_flows, own, (results,) in zip(flows, history, self._run(rule, flows, history), strict=True):
                yield Trace(own_flows, {name: own[:, number] for name, number in signals.items()}, results)

    def _run(self, rule: Rule, flows: np.ndarray, history: np.ndarray) -> np.ndarray:
        from forebay.models.river._kernel import fused_with

        packed = self.river.packed
        wiring = self._wiring
        state = new_state(packed)
        policies = np.require(rule.policies, float, ["C", "W"])
        rows = policies.shape[1]
        room = Room(*map(lane_rows, (rows, rows, len(wiring.sources), wiring.scales.shape[1])))
        by_lane = LaneFlows(flows.reshape(-1), np.zeros(LANES, dtype=np.int64), flows.shape[2])
        tallies = np.empty((len(flows) * len(policies), len(state.tallies)))
        fused_with(rule.function)(packed, state, wiring, room, rule.settings, policies, by_lane, tallies, history)
        return self.river.results(tallies.reshape(len(flows), len(policies), len(state.tallies)))


def traces_as_asked(river: RiverOnFlows, releases: np.ndarray) -> Iterator[Trace]:
    """A run on each member of the flows, in which the releases [step, decision] are asked for."""
    from forebay.models.river._kernel import as_given

    return WiredRiver(river, [], releases).traces(Rule(as_given))


def released_in(series: Series, decision: str) -> np.ndarray:
    """What left by one of the decisions at each step of a run."""
    if (decision, "release") in series:
        return series[decision, "release"]
    return series[decision, "outflow"] + series[decision, "loss"]
