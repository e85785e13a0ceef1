"""The exact gradient of a tracer flood's recovery by its well rates.

What is recovered is what the water has replaced, so it depends on the last saturation alone. Its adjoint obeys the
same equations with flow and time reversed, and so takes the same sweep. Only the saturation at the start of each sweep
is kept, and the rest is found again on the way back.
"""

from math import ceil, prod
from typing import NamedTuple

import numpy as np

from forebay.core import compiled
from forebay.solvers.tracer._lanes import LANES, slot
from forebay.solvers.tracer._transport import (
    BELOW_ANY_PRESSURE,
    Box,
    Work,
    aligned_zeros,
    find_flow,
    new_work,
    order_upstream_first,
    sweep,
    sweep_depth,
)

_compiled = compiled(cache=True, nogil=True, fastmath={"contract", "nsz", "reassoc"}, error_model="numpy")


class _Episode(NamedTuple):
    """One field under one schedule."""

    transmissibility: np.ndarray  # [axis, cell]
    storage: np.ndarray  # [cell]
    well_cells: np.ndarray
    rates: np.ndarray  # [control step, well]
    pressure: np.ndarray  # [control step, padded cell]


class _Slopes(NamedTuple):
    """The derivatives of the water that is stored at the end."""

    by_pressure: np.ndarray  # [control step, padded cell]
    by_rate: np.ndarray  # [control step, well], at a fixed pressure


def stored_and_gradient(
    shape: tuple[int, ...], box: Box, fields: np.ndarray, rates: np.ndarray, time_steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each episode's last saturation times the storage, summed, and its gradient by `rates` [episode, step, well]."""
    strides = tuple(prod(shape[axis + 1 :]) for axis in range(len(shape)))
    depth = sweep_depth(time_steps)
    cells = slice(strides[0], strides[0] + len(box.storage))
    forward = new_work(strides, len(box.storage), depth)
    backward = new_work(strides, len(box.storage), depth)._replace(share=forward.share)
    aligned = aligned_zeros(len(forward.history))
    steps = rates.shape[1]
    kept = np.empty((steps, ceil(time_steps / (LANES * len(depth))), len(box.storage)))
    pressure = np.full((steps, len(forward.waiting)), BELOW_ANY_PRESSURE)

    stored = np.empty(len(fields))
    gradient = np.empty(rates.shape)
    for number, field in enumerate(fields):
        pressure[:, cells] = rates[number] @ box.responses[field]
        episode = _Episode(box.transmissibility[field].copy(), box.storage, box.well_cells, rates[number], pressure)
        slopes = _Slopes(np.zeros(pressure.shape), np.zeros(rates.shape[1:]))
        stored[number] = _there_and_back(strides, depth, time_steps, episode, forward, backward, aligned, kept, slopes)
        gradient[number] = slopes.by_rate + slopes.by_pressure[:, cells] @ box.responses[field].T
    return stored, gradient


@_compiled
def _there_and_back(
    strides: tuple[int, ...],
    depth: tuple[int, ...],
    time_steps: int,
    episode: _Episode,
    forward: Work,
    backward: Work,
    aligned: np.ndarray,
    kept: np.ndarray,
    slopes: _Slopes,
) -> float:
    """Floods the field, keeping the saturation [control step, sweep, cell] at each start, and then goes back."""
    storage = episode.storage
    width = LANES * len(depth)
    control_steps, sweeps, cells = kept.shape
    saturation = np.zeros(cells)
    for step in range(control_steps):
        _prepare(strides, episode, step, forward)
        for number in range(sweeps):
            kept[step, number] = saturation
            sweep(strides, depth, storage, saturation, min(width, time_steps - number * width), forward)
    stored = (storage * saturation).sum()

    adjoint = np.ones(cells)
    for step in range(control_steps - 1, -1, -1):
        _prepare(strides, episode, step, forward)
        np.negative(forward.flux, backward.flux)
        for place in range(cells):
            backward.order[place] = forward.order[cells - 1 - place]
        for number in range(sweeps - 1, -1, -1):
            count = min(width, time_steps - number * width)
            sweep(strides, depth, storage, kept[step, number], count, forward)
            sweep(strides, depth, storage, adjoint, count, backward)
            _align(depth, count, backward.history, aligned)
            _add_slopes(strides, depth, episode, step, forward, aligned, slopes)
    return stored


@_compiled
def _prepare(strides: tuple[int, ...], episode: _Episode, step: int, work: Work) -> None:
    """Fills in the flow of one control step."""
    work.injection[:] = 0.0
    work.production[:] = 0.0
    for well, cell in enumerate(episode.well_cells):
        work.injection[cell] += max(episode.rates[step, well], 0.0)
        work.production[cell] += max(-episode.rates[step, well], 0.0)
    find_flow(strides, episode.transmissibility, episode.pressure[step], episode.storage, work)
    order_upstream_first(strides, episode.pressure[step], work)


@_compiled
def _align(depth: tuple[int, ...], count: int, reversed_history: np.ndarray, aligned: np.ndarray) -> None:
    """Puts the adjoint of each of a sweep's steps in that step's slot. Slots beyond the `count` get 0."""
    width = np.uint64(LANES * len(depth))
    sources = np.zeros(width, np.uint64)
    is_used = np.zeros(width)
    for step in range(count):
        sources[slot(step, len(depth))] = slot(count - 1 - step, len(depth))
        is_used[slot(step, len(depth))] = 1.0
    for row in range(np.uint64(0), np.uint64(len(aligned) - width + 1), width):
        for place in range(width):
            aligned[row + place] = is_used[place] * reversed_history[row + sources[place]]


@_compiled
def _add_slopes(
    strides: tuple[int, ...],
    depth: tuple[int, ...],
    episode: _Episode,
    step: int,
    forward: Work,
    adjoint: np.ndarray,
    slopes: _Slopes,
) -> None:
    """More flux carries more of the upstream cell's water to where the adjoint is another."""
    pad = np.uint64(strides[0])
    width = np.uint64(LANES * len(depth))
    saturation = forward.history
    by_pressure = slopes.by_pressure[step]
    for axis, stride in enumerate(strides):
        for cell in range(np.uint64(len(episode.storage))):
            here = cell + pad
            following = here + np.uint64(stride)
            upstream = here if forward.flux[axis, here] > 0 else following
            by_flux = 0.0
            for place in range(width):
                gain = adjoint[following * width + place] - adjoint[here * width + place]
                by_flux += gain * saturation[upstream * width + place]
            by_pressure[here] += episode.transmissibility[axis, cell] * by_flux
            by_pressure[following] -= episode.transmissibility[axis, cell] * by_flux
    for well, cell in enumerate(episode.well_cells):
        row = (np.uint64(cell) + pad) * width
        for place in range(width):
            passing = 1.0 if episode.rates[step, well] > 0 else saturation[row + place]
            slopes.by_rate[step, well] += adjoint[row + place] * passing
