"""What changes as a river is simulated. Each lane is a run of its own, under its own policy and on its own flows."""

from typing import NamedTuple

import numpy as np

from forebay.core import LANES, lane_rows
from forebay.solvers.river._compilation import inlined, kernel
from forebay.solvers.river._measures import GREATEST, LEAST, TALLY_ROWS, VALUE
from forebay.solvers.river._packed import RESERVOIR, PackedRiver


class RiverState(NamedTuple):
    """The arrays that `advance` writes to. Each is [row, lane]."""

    storage: np.ndarray  # a row for each reservoir
    level: np.ndarray  # likewise
    last_release: np.ndarray  # likewise; what a ramp starts from
    last_gate_flow: np.ndarray  # likewise; the part of that which bypassed the outlets
    claimed: np.ndarray  # likewise; the flow that pumps have asked to lift into it in this step
    signals: np.ndarray  # the latest steps' signals; see `signals_of`
    arriving: np.ndarray  # a row for each node
    room: np.ndarray  # likewise; the most that an outlet can take in this step
    tallies: np.ndarray  # each measure's account in turn
    cursors: np.ndarray  # for each curve, the segment last used
    argument: np.ndarray  # one row, for a search in a curve

    @property
    def carried(self) -> tuple[np.ndarray, ...]:
        """All that one step may leave to the next. It ends with the signals and then the tallies."""
        of_reservoirs = self.storage, self.level, self.last_release, self.last_gate_flow, self.claimed
        return *of_reservoirs, self.arriving, self.room, self.signals, self.tallies


class LaneFlows(NamedTuple):
    """The flows [member, step, site] as one flat array, and where the member of each lane starts in it."""

    values: np.ndarray
    starts: np.ndarray  # [lane]
    sites: int


def new_state(river: PackedRiver) -> RiverState:
    """A state for any number of runs, each after a `reset`."""
    reservoirs = int(np.count_nonzero(river.nodes["kind"] == RESERVOIR))
    return RiverState(
        storage=lane_rows(reservoirs),
        level=lane_rows(reservoirs),
        last_release=lane_rows(reservoirs),
        last_gate_flow=lane_rows(reservoirs),
        claimed=lane_rows(reservoirs),
        signals=lane_rows(river.memory * river.signal_count),
        arriving=lane_rows(len(river.nodes)),
        room=lane_rows(len(river.nodes)),
        tallies=lane_rows(len(river.measures) * TALLY_ROWS),
        cursors=np.repeat(river.curve_starts[:-1, None], LANES, axis=1),
        argument=lane_rows(1),
    )


@kernel
def reset(river: PackedRiver, state: RiverState) -> None:
    """Puts the state back to before the first step."""
    for lane in range(LANES):
        for node in river.nodes:
            if node["kind"] == RESERVOIR:
                state.storage[node["store"], lane] = node["initial"]
                state.level[node["store"], lane] = node["initial_level"]
        for row in range(len(state.tallies)):
            state.tallies[row, lane] = 0.0
        for number, measure in enumerate(river.measures):
            if measure["tally"] == GREATEST:
                state.tallies[number * TALLY_ROWS + VALUE, lane] = -np.inf
            elif measure["tally"] == LEAST:
                state.tallies[number * TALLY_ROWS + VALUE, lane] = np.inf


@inlined
def signals_of(river: PackedRiver, step: int) -> int:
    """The row of the state's signals at which those of this step start, or of an earlier one that it still holds."""
    return (step & (river.memory - 1)) * river.signal_count
