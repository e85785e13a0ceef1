"""The compiled kernel: one control step of a batch of tracer floods.

Flow runs from high pressure to low, so backward Euler with upwinding is a triangular system. Cells are
visited upstream first, and each is advanced through many time steps at once.
"""

import numpy as np
from numba import njit

_compiled = njit(cache=True, nogil=True, fastmath={"contract", "nsz"}, error_model="numpy")

_EPISODES_PER_GROUP = 8  # these share one pass over a field's responses
_CELLS_PER_BLOCK = 512
_STEPS_PER_SWEEP = 32  # bounds the saturation history however fine the time step
# Keeps saturations far ahead of the front out of the subnormal range, where some processors crawl.
_TRACE = 1e-150


@_compiled
def _superpose(responses: np.ndarray, rates: np.ndarray, episodes: np.ndarray, pressures: np.ndarray) -> None:
    """rates[episodes] @ responses, summed in one order so that no episode's result depends on its batch."""
    wells, cells = responses.shape
    for start in range(0, cells, _CELLS_PER_BLOCK):
        stop = min(start + _CELLS_PER_BLOCK, cells)
        for member, episode in enumerate(episodes):
            rate, pressure = rates[episode], pressures[member, start:stop]
            for cell in range(len(pressure)):
                pressure[cell] = 0.0
            for well in range(0, wells - 3, 4):
                a, b = responses[well, start:stop], responses[well + 1, start:stop]
                c, d = responses[well + 2, start:stop], responses[well + 3, start:stop]
                qa, qb, qc, qd = rate[well], rate[well + 1], rate[well + 2], rate[well + 3]
                for cell in range(len(pressure)):
                    pressure[cell] = pressure[cell] + qa * a[cell] + qb * b[cell] + qc * c[cell] + qd * d[cell]
            for well in range(wells - wells % 4, wells):
                a, qa = responses[well, start:stop], rate[well]
                for cell in range(len(pressure)):
                    pressure[cell] += qa * a[cell]


@_compiled
def _order_upstream_first(
    faces: tuple[int, ...], neighbours: np.ndarray, pressure: np.ndarray, waiting: np.ndarray, order: np.ndarray
) -> None:
    """Kahn's sort, without branches: their outcomes are random, and would cost more than the work."""
    ready = 0
    for cell in range(len(pressure)):
        upstream = 0
        for face in range(len(faces)):
            upstream += pressure[neighbours[cell, face]] > pressure[cell]
        waiting[cell] = upstream
        order[np.uint32(ready)] = cell
        ready += upstream == 0
    for place in range(len(pressure)):
        cell = order[place]
        for face in range(len(faces)):
            other = neighbours[cell, face]
            downstream = pressure[other] < pressure[cell]
            left = waiting[other] - downstream
            waiting[other] = left
            order[np.uint32(ready)] = other
            ready += downstream & (left == 0)


@_compiled
def _face(
    neighbours: np.ndarray, transmissibility: np.ndarray, pressure: np.ndarray, cell: int, face: int
) -> tuple[int, float, float]:
    """The cell across a face, the flow in from it and the flow out to it."""
    other = neighbours[cell, face]
    flux = transmissibility[cell, face] * (pressure[other] - pressure[cell])
    inflow = max(flux, 0.0)
    return other, inflow, inflow - flux


@_compiled
def _sweep(
    faces: tuple[int, ...],
    neighbours: np.ndarray,
    transmissibility: np.ndarray,
    pressure: np.ndarray,
    order: np.ndarray,
    storage: np.ndarray,
    injection: np.ndarray,
    production: np.ndarray,
    saturation: np.ndarray,
    history: np.ndarray,
    steps: int,
) -> None:
    """Advances `saturation` by `steps` time steps, leaving each step's value in history[cell, step]."""
    for place in range(len(pressure)):
        cell = order[place]
        n0, in0, out0 = _face(neighbours, transmissibility, pressure, cell, 0)
        n1, in1, out1 = _face(neighbours, transmissibility, pressure, cell, 1)
        n2, in2, out2 = _face(neighbours, transmissibility, pressure, cell, 2)
        n3, in3, out3 = _face(neighbours, transmissibility, pressure, cell, 3)
        outflow = production[cell] + (out0 + out1) + (out2 + out3)
        if len(faces) == 6:
            n4, in4, out4 = _face(neighbours, transmissibility, pressure, cell, 4)
            n5, in5, out5 = _face(neighbours, transmissibility, pressure, cell, 5)
            outflow += out4 + out5
        share = 1.0 / (storage[cell] + outflow)
        kept, value = storage[cell] * share, saturation[cell]
        injected = injection[cell] * share + _TRACE
        # Scaled here, so that each time step waits on one multiply-add of the step before.
        in0, in1, in2, in3 = in0 * share, in1 * share, in2 * share, in3 * share
        for step in range(np.uint64(steps)):
            inflow = injected + in0 * history[n0, step] + in1 * history[n1, step]
            inflow = inflow + in2 * history[n2, step] + in3 * history[n3, step]
            if len(faces) == 6:
                inflow += share * (in4 * history[n4, step] + in5 * history[n5, step])
            value = kept * value + inflow
            history[cell, step] = value
        saturation[cell] = value


@_compiled
def advance(
    faces: tuple[int, ...],
    neighbours: np.ndarray,
    transmissibility: np.ndarray,
    responses: np.ndarray,
    storage: np.ndarray,
    well_cells: np.ndarray,
    time_steps: int,
    fields: np.ndarray,
    by_field: np.ndarray,
    rates: np.ndarray,
    saturation: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Advances saturation [episode, cell] in place, under rates [episode, well] that inject when positive.

    `faces` has an entry per face of a cell; only its length matters, which Numba knows when it compiles.
    `storage` is pore volume over time step, and `by_field` sorts the episodes by field. Returns the rate of
    native fluid produced, summed over the time steps [episode], and pressure at the wells [episode, well].
    """
    episodes, cells = saturation.shape
    produced, well_pressures = np.zeros(episodes), np.zeros(rates.shape)
    pressures = np.zeros((_EPISODES_PER_GROUP, cells))
    history = np.zeros((cells, min(time_steps, _STEPS_PER_SWEEP)))
    injection, production = np.zeros(cells), np.zeros(cells)
    waiting, order = np.empty(cells, np.int32), np.empty(cells + 1, np.uint32)

    start = 0
    while start < episodes:
        field, stop = fields[by_field[start]], start + 1
        while stop < min(episodes, start + _EPISODES_PER_GROUP) and fields[by_field[stop]] == field:
            stop += 1
        _superpose(responses[field], rates, by_field[start:stop], pressures)

        for member in range(stop - start):
            episode, pressure = by_field[start + member], pressures[member]
            for well, cell in enumerate(well_cells):
                injection[cell] += max(rates[episode, well], 0.0)
                production[cell] += max(-rates[episode, well], 0.0)
            _order_upstream_first(faces, neighbours, pressure, waiting, order)
            for done in range(0, time_steps, _STEPS_PER_SWEEP):
                steps = min(_STEPS_PER_SWEEP, time_steps - done)
                _sweep(
                    faces, neighbours, transmissibility[field], pressure, order,
                    storage, injection, production, saturation[episode], history, steps,
                )  # fmt: skip
                for well, cell in enumerate(well_cells):
                    for step in range(steps):
                        produced[episode] += max(-rates[episode, well], 0.0) * (1.0 - history[cell, step])
            for well, cell in enumerate(well_cells):
                injection[cell] = production[cell] = 0.0
                well_pressures[episode, well] = pressure[cell]
        start = stop
    return produced, well_pressures
