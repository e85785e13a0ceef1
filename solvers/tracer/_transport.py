"""The compiled kernel: one control step of a batch of tracer floods.

Flow runs from high pressure to low, so backward Euler with upwinding is a triangular system. Cells are
visited upstream first, and each is advanced through many time steps at once.

Arrays cover the whole box, flattened, so that a neighbour is always one stride away and most loops vectorise;
closed faces have no transmissibility. Work arrays are padded at both ends by the longest stride. Indices are
unsigned where it matters, which spares Numba's test for negative ones.
"""

from math import ceil, prod
from typing import NamedTuple

import numpy as np
from numba import uint64

from forebay.core import compiled
from forebay.solvers.tracer._lanes import LANES, advance_cell, slot

_compiled = compiled(cache=True, nogil=True, fastmath={"contract", "nsz"}, error_model="numpy")

_EPISODES_PER_GROUP = 16  # these share one pass over a field's responses
_CELLS_PER_BLOCK = 256
_STEPS_PER_SWEEP = 32  # bounds the saturation history however fine the time step
BELOW_ANY_PRESSURE = -1e300
# Keeps saturations far ahead of the front out of the subnormal range, where some processors crawl.
_TRACE = 1e-150


class Box(NamedTuple):
    """The fields and wells on one grid. Cells are those of the flattened box."""

    transmissibility: np.ndarray  # [field, axis, cell], towards the next cell along the axis
    responses: np.ndarray  # [field, response, cell], of pressure
    storage: np.ndarray  # [cell]: pore volume over time step
    well_cells: np.ndarray


class Batch(NamedTuple):
    """Episodes, at the start of a control step."""

    fields: np.ndarray  # [episode]
    weights: np.ndarray  # [episode, response]: its pressure is these times its field's responses
    rates: np.ndarray  # [episode, well], which inject when positive
    saturation: np.ndarray  # [episode, cell]


class AtWells(NamedTuple):
    """What a control step gives, as [episode, well]."""

    produced: np.ndarray  # the rate of native fluid, summed over the time steps
    pressure: np.ndarray


class Work(NamedTuple):
    """Room for one episode at a time."""

    flux: np.ndarray  # [axis, padded cell], towards the next cell along the axis
    share: np.ndarray  # [cell]: 1 / (storage + outflow)
    waiting: np.ndarray  # [padded cell]: how many of its upstream neighbours are not yet in the order
    order: np.ndarray  # of the padded cells, upstream first
    injection: np.ndarray  # [cell]
    production: np.ndarray  # [cell]
    history: np.ndarray  # [padded cell, slot], flattened: saturation at each time step of a sweep


def advance(shape: tuple[int, ...], box: Box, batch: Batch, time_steps: int) -> AtWells:
    """Advances the batch's saturation in place by a control step, on a grid of this shape."""
    strides = tuple(prod(shape[axis + 1 :]) for axis in range(len(shape)))
    depth = sweep_depth(time_steps)
    cells = len(box.storage)
    padded = cells + 2 * strides[0]
    episodes = len(batch.fields)
    group_size = min(episodes + episodes % 2, _EPISODES_PER_GROUP)  # even, as they are superposed in pairs
    pressures = np.full((group_size, padded), BELOW_ANY_PRESSURE)
    work = new_work(strides, cells, depth)
    at_wells = AtWells(produced=np.zeros(batch.rates.shape), pressure=np.empty(batch.rates.shape))
    box = Box(*map(read_only, box))
    _advance(strides, depth, time_steps, box, batch, np.argsort(batch.fields), pressures, work, at_wells)
    return at_wells


def new_work(strides: tuple[int, ...], cells: int, depth: tuple[int, ...]) -> Work:
    """Room for an episode on a box of so many cells."""
    padded = cells + 2 * strides[0]
    return Work(
        flux=np.zeros((len(strides), padded)),
        share=np.empty(cells),
        waiting=np.empty(padded, np.int32),
        order=np.full(cells + 1, strides[0], np.uint32),
        injection=np.zeros(cells),
        production=np.zeros(cells),
        history=aligned_zeros(padded * LANES * len(depth)),
    )


def sweep_depth(time_steps: int) -> tuple[int, ...]:
    """A tuple with an entry for each time step in a lane. Numba knows a tuple's length when it compiles."""
    sweeps = ceil(time_steps / _STEPS_PER_SWEEP)
    return (0,) * ceil(time_steps / sweeps / LANES)


def read_only(array: np.ndarray) -> np.ndarray:
    """Ray's shared arrays are read-only, and Numba would compile the kernel again for writable ones."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def aligned_zeros(count: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector among them straddles two."""
    spare = np.zeros(count + 8)
    return spare[-spare.ctypes.data % 64 // 8 :]


@_compiled
def _advance(
    strides: tuple[int, ...],
    depth: tuple[int, ...],
    time_steps: int,
    box: Box,
    batch: Batch,
    by_field: np.ndarray,
    pressures: np.ndarray,
    work: Work,
    at_wells: AtWells,
) -> None:
    """Takes the episodes in the order `by_field`, in groups that have one field and fit in `pressures`."""
    transmissibility, responses, storage, well_cells = box
    fields, weights, rates, saturation = batch
    produced, well_pressures = at_wells
    pad = strides[0]
    width = LANES * len(depth)  # the time steps of a sweep
    start = 0
    while start < len(fields):
        field = fields[by_field[start]]
        stop = start + 1
        while stop < min(len(fields), start + len(pressures)) and fields[by_field[stop]] == field:
            stop += 1
        _superpose(responses[field], weights, by_field[start:stop], pressures, pad)

        for member in range(stop - start):
            episode = by_field[start + member]
            pressure = pressures[member]
            for well, cell in enumerate(well_cells):
                work.injection[cell] += max(rates[episode, well], 0.0)
                work.production[cell] += max(-rates[episode, well], 0.0)
            find_flow(strides, transmissibility[field], pressure, storage, work)
            order_upstream_first(strides, pressure, work)
            for done in range(0, time_steps, width):
                steps = min(width, time_steps - done)
                sweep(strides, depth, storage, saturation[episode], steps, work)
                for step in range(steps):
                    at_step = work.history[pad * width + slot(step, len(depth)) :]
                    for well, cell in enumerate(well_cells):
                        produced[episode, well] += max(-rates[episode, well], 0.0) * (1.0 - at_step[cell * width])
            for well, cell in enumerate(well_cells):
                work.injection[cell] = work.production[cell] = 0.0
                well_pressures[episode, well] = pressure[pad + cell]
        start = stop


@_compiled
def _superpose(
    responses: np.ndarray, weights: np.ndarray, episodes: np.ndarray, pressures: np.ndarray, pad: int
) -> None:
    """weights[episodes] @ responses, summed in one order so that no episode's result depends on its batch.

    It takes two episodes, x and y, and four responses, a to d, at a time, to load each response less often.
    """
    response_count, cells = responses.shape
    for start in range(0, cells, _CELLS_PER_BLOCK):
        count = min(_CELLS_PER_BLOCK, cells - start)
        for member in range(0, len(episodes), 2):
            x_weights = weights[episodes[member]]
            y_weights = weights[episodes[min(member + 1, len(episodes) - 1)]]  # an odd one out is done twice
            x = pressures[member, pad + start :]
            y = pressures[member + 1, pad + start :]
            for cell in range(count):
                x[cell] = y[cell] = 0.0
            for first in range(0, response_count - 3, 4):
                a = responses[first, start:]
                b = responses[first + 1, start:]
                c = responses[first + 2, start:]
                d = responses[first + 3, start:]
                xa, xb, xc, xd = _four(x_weights, first)
                ya, yb, yc, yd = _four(y_weights, first)
                for cell in range(count):
                    pa, pb, pc, pd = a[cell], b[cell], c[cell], d[cell]  # read once, before x is written
                    x[cell] = x[cell] + xa * pa + xb * pb + xc * pc + xd * pd
                    y[cell] = y[cell] + ya * pa + yb * pb + yc * pc + yd * pd
            for left_over in range(response_count - response_count % 4, response_count):
                a = responses[left_over, start:]
                xa = x_weights[left_over]
                ya = y_weights[left_over]
                for cell in range(count):
                    x[cell] += xa * a[cell]
                    y[cell] += ya * a[cell]


@_compiled
def _four(values: np.ndarray, first: int) -> tuple[float, float, float, float]:
    return values[first], values[first + 1], values[first + 2], values[first + 3]


@_compiled
def find_flow(
    strides: tuple[int, ...], transmissibility: np.ndarray, pressure: np.ndarray, storage: np.ndarray, work: Work
) -> None:
    """Fills in the work's flux and share."""
    pad = strides[0]
    cells = len(storage)
    share = work.share
    production = work.production
    for cell in range(cells):
        share[cell] = storage[cell] + production[cell]
    for axis, stride in enumerate(strides):
        faces = transmissibility[axis]
        here = pressure[pad:]
        following = pressure[pad + stride :]
        onward = work.flux[axis, pad:]
        arriving = work.flux[axis, pad - stride :]
        for cell in range(cells):
            onward[cell] = faces[cell] * (here[cell] - following[cell])
        for cell in range(cells):
            share[cell] += max(onward[cell], 0.0) + max(-arriving[cell], 0.0)
    for cell in range(cells):
        share[cell] = 1.0 / share[cell]


@_compiled
def order_upstream_first(strides: tuple[int, ...], pressure: np.ndarray, work: Work) -> None:
    """Kahn's sort, with ties going to the lower index, and without branches: their outcomes would be random.

    A cell counts down all its neighbours. Those upstream of it have passed zero already, so take no harm.
    """
    pad = strides[0]
    cells = len(work.share)
    waiting = work.waiting
    order = work.order
    for cell in range(len(waiting)):
        waiting[cell] = 0
    for stride in strides:
        previous = pressure[pad - stride :]
        here = pressure[pad:]
        following = pressure[pad + stride :]
        upstream = waiting[pad:]
        for cell in range(cells):
            upstream[cell] += (previous[cell] >= here[cell]) + (following[cell] > here[cell])
    ready = uint64(0)
    for cell in range(uint64(pad), uint64(pad + cells)):
        if waiting[cell] == 0:
            order[ready] = cell
            ready += uint64(1)
    for place in range(cells):
        cell = uint64(order[place])
        for stride in strides:
            for other in (cell - uint64(stride), cell + uint64(stride)):
                left = waiting[other] - 1
                waiting[other] = left
                order[ready] = other  # the next overwrites it, unless it is ready
                ready += uint64(left == 0)


@_compiled
def _inflows(
    flux: np.ndarray, axis: int, stride: int, padded: int, width: int, share: float
) -> tuple[tuple[int, int], tuple[float, float]]:
    """The history rows of a cell's two neighbours along an axis, and the weight of each."""
    previous = padded - uint64(stride)
    following = padded + uint64(stride)
    from_previous = max(flux[axis, previous], 0.0) * share
    from_following = max(-flux[axis, padded], 0.0) * share
    return (previous * width, following * width), (from_previous, from_following)


@_compiled
def sweep(
    strides: tuple[int, ...],
    depth: tuple[int, ...],
    storage: np.ndarray,
    saturation: np.ndarray,
    steps: int,
    work: Work,
) -> None:
    """Advances `saturation` by `steps` time steps, leaving each step's value in the history."""
    flux, shares, _, order, injection, _, history = work
    width = uint64(LANES * len(depth))
    last = uint64(slot(steps - 1, len(depth)))
    for place in range(len(storage)):
        padded = uint64(order[place])
        cell = padded - uint64(strides[0])
        row = padded * width
        share = shares[cell]
        source = injection[cell] * share + _TRACE
        kept = storage[cell] * share
        # The axes are written out, since the lengths of these tuples must be known when it compiles.
        rows_0, weights_0 = _inflows(flux, 0, strides[0], padded, width, share)
        rows_1, weights_1 = _inflows(flux, 1, strides[1], padded, width, share)
        rows = rows_0 + rows_1
        weights = weights_0 + weights_1
        if len(strides) == 2:
            advance_cell(depth, history, row, rows, weights, source, kept, saturation[cell])
        else:
            rows_2, weights_2 = _inflows(flux, 2, strides[-1], padded, width, share)
            advance_cell(depth, history, row, rows + rows_2, weights + weights_2, source, kept, saturation[cell])
        saturation[cell] = history[row + last]
