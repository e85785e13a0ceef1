"""A curve's value in each lane."""

import numpy as np
from numpy import uint64

from forebay.core import LANES, Lanes, larger, load, never_inlined, spread, store, where
from forebay.solvers.river._compilation import inlined, kernel
from forebay.solvers.river._packed import PackedRiver
from forebay.solvers.river._state import RiverState

_MOST_SEGMENTS_TRIED = 16  # beyond this, a search in each lane is quicker than trying them all in every lane


@inlined
def look_up(river: PackedRiver, state: RiverState, curve: int, x: Lanes) -> Lanes:
    """A curve's value. At one of its points, that is the point's own to the bit."""
    first = river.curve_starts[uint64(curve)]
    last = river.curve_starts[uint64(curve + 1)]
    segment = river.segments[first]
    if last - first == 1:
        return spread(segment["y"])
    if last - first > _MOST_SEGMENTS_TRIED:
        store(state.argument, 0, x)
        _search(river.segments, first, last, state.cursors[uint64(curve)], state.argument[0])
        return load(state.argument, 0)
    y = segment["y"] + segment["slope"] * larger(x - segment["x"], 0.0)
    for number in range(first + uint64(1), last):
        segment = river.segments[number]
        beyond = x - segment["x"]
        y = where(beyond >= 0, segment["y"] + segment["slope"] * beyond, y)
    return y


@kernel
def _search(segments: np.ndarray, first: int, last: int, cursors: np.ndarray, values: np.ndarray) -> None:
    """Replaces each lane's x by its y. A search starts at the segment that it last found, which is seldom far away."""
    never_inlined()
    for lane in range(LANES):
        x = max(values[lane], segments[first]["x"])
        at = cursors[lane]
        while x < segments[at]["x"]:
            at -= uint64(1)
        while at + uint64(1) < last and x >= segments[at + uint64(1)]["x"]:
            at += uint64(1)
        cursors[lane] = at
        values[lane] = segments[at]["y"] + segments[at]["slope"] * (x - segments[at]["x"])
