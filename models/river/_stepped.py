"""A river that is advanced from outside, a few steps at a time. Each run's whole state is a row of one array."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from forebay.core import LANES, Bounds, lane_rows
from forebay.models.river._observations import ALL_SITES, Observation
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._wiring import Room, Runs, wiring_of
from forebay.policies import Input
from forebay.solvers.river import LaneFlows, new_state, reset, signals_of

NEXT_STEP = 0  # the column of a state that holds it; the river's own rows follow


class SteppedRiver:
    """Runs on some `flows` [member, step, site]. A control is a share of `scales` [step, decision].

    Observations are in their own units, and are those at the start of the next step, or else of the last.
    """

    def __init__(
        self, river: RiverOnFlows, flows: np.ndarray, observations: Sequence[Observation], scales: np.ndarray
    ) -> None:
        self._packed = river.packed
        self._wiring = wiring_of(river, [one._replace(input=Input(one.input.name)) for one in observations], scales)
        self._flows = LaneFlows(flows.reshape(-1), np.zeros(LANES, dtype=np.int64), flows.shape[2])
        self.held_bytes = flows.nbytes + self._packed.series.nbytes + self._wiring.known.nbytes
        self.observation_bounds = Bounds(*np.transpose([_range_of(one, river, flows) for one in observations]))

        decisions = scales.shape[1]
        self._room = Room(*map(lane_rows, (decisions, 0, len(observations), decisions)))
        self._lanes = new_state(self._packed)
        reset(self._packed, self._lanes)
        self._start = np.concatenate([[0], *(rows[:, 0] for rows in self._lanes.carried)])
        self._tallies = slice(len(self._start) - len(self._lanes.tallies), None)
        self._first_signal = self._tallies.start - len(self._lanes.signals)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays from Ray's shared memory are read-only, which the kernel would be compiled again for."""
        self.__dict__ = deepcopy(state)

    def start(self, count: int) -> np.ndarray:
        """The states [run, value] before the first step."""
        return np.tile(self._start, (count, 1))

    def advance(self, members: np.ndarray, controls: np.ndarray, states: np.ndarray, steps: int) -> np.ndarray:
        """Holds the controls [run, decision] for so many steps, or to the end of the flows. It gives observations."""
        from forebay.models.river._kernel import advance_all

        member_count = len(self._flows.values) // (self._flows.sites * len(self._packed.step_seconds))
        shape = (len(members), len(self._room.decisions))
        # Compiled code checks no index.
        if controls.shape != shape or states.shape != (len(members), len(self._start)):
            raise ValueError(f"needs controls of shape {shape} and a state for each, not shape {controls.shape}")
        if members.min() < 0 or members.max() >= member_count:
            raise IndexError(f"the flows have members from 0 to {member_count - 1}")
        runs = Runs(
            members=np.array(members, dtype=np.int64),
            controls=np.array(controls, dtype=float, order="C"),
            states=states,
            observations=np.empty((len(members), len(self._room.inputs))),
        )
        lanes = self._lanes
        advance_all(self._packed, lanes, lanes.carried, self._wiring, self._room, self._flows, runs, steps)
        return runs.observations

    def observe(self, members: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The observations [run, value] in these states."""
        return self.advance(members, np.zeros((len(members), len(self._room.decisions))), states, steps=0)

    def tallies(self, states: np.ndarray) -> np.ndarray:
        """The measures' accounts [run, row], as a view."""
        return states[:, self._tallies]

    def signals(self, states: np.ndarray, step: int) -> np.ndarray:
        """The signals [run, signal] of the step that was last taken."""
        first = self._first_signal + signals_of.py_func(self._packed, step)
        return states[:, first : first + self._packed.signal_count]


def _range_of(observation: Observation, river: RiverOnFlows, flows: np.ndarray) -> tuple[float, float]:
    if observation.source == "storage":
        reservoir = list(river.network.reservoirs.values())[observation.place]
        return 0.0, max(reservoir.capacity, reservoir.initial_storage)
    if observation.is_known:
        values = observation.known_values(river)
    else:
        values = flows.sum(axis=2) if observation.place == ALL_SITES else flows[..., observation.place]
    return min(values.min(), 0.0), values.max()
