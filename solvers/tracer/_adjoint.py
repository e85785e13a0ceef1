"""The exact gradient of a tracer flood by its well rates, a control step at a time.

The adjoint of the saturation obeys the same equations with flow and time reversed, and so takes the same sweep. Only
the saturation at the start of each sweep is kept, and the rest is found again on the way back.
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
    read_only,
    sweep,
    sweep_depth,
)

_compiled = compiled(cache=True, nogil=True, fastmath={"contract", "nsz", "reassoc"}, error_model="numpy")


class _Flow(NamedTuple):
    """What the way back needs of a control step."""

    fields: np.ndarray  # [episode]
    rates: np.ndarray  # [episode, well]
    pressure: np.ndarray  # [episode, padded cell]
    order: np.ndarray  # [episode, cell]: the padded cells, upstream first
    kept: np.ndarray  # [episode, sweep, cell]: the saturation at the start


class _Slopes(NamedTuple):
    """The derivatives of what the adjoint values."""

    by_pressure: np.ndarray  # [episode, padded cell]
    by_rate: np.ndarray  # [episode, well], at a fixed pressure


class ReversibleFlood:
    """One control step of a batch of episodes, under rates [episode, well]: first `there`, and later `back`."""

    def __init__(
        self, shape: tuple[int, ...], box: Box, fields: np.ndarray, rates: np.ndarray, time_steps: int
    ) -> None:
        self._box = Box(*map(read_only, box))
        self._time_steps = time_steps
        self._strides = tuple(prod(shape[axis + 1 :]) for axis in range(len(shape)))
        self._depth = sweep_depth(time_steps)
        cells = len(box.storage)
        pad = self._strides[0]
        self._cells = slice(pad, pad + cells)

        pressure = np.full((len(fields), cells + 2 * pad), BELOW_ANY_PRESSURE)
        for episode, field in enumerate(fields):
            pressure[episode, self._cells] = rates[episode] @ box.responses[field]
        sweeps = ceil(time_steps / (LANES * len(self._depth)))
        order = np.empty((len(fields), cells), np.uint32)
        self._flow = _Flow(fields, rates, pressure, order, kept=np.empty((len(fields), sweeps, cells)))
        self.well_pressures = pressure[:, pad + box.well_cells]

    def there(self, saturation: np.ndarray) -> None:
        """Advances saturation [episode, cell] in place."""
        _there(self._strides, self._depth, self._time_steps, self._box, self._flow, saturation, self._work())

    def back(self, adjoint: np.ndarray, by_well_pressure: np.ndarray) -> np.ndarray:
        """The gradient by the rates. It takes the adjoint [episode, cell], in place, from the step's end to its start.

        The adjoint is the slope by a cell's saturation, over its storage.
        """
        box = self._box
        flow = self._flow
        forward = self._work()
        backward = self._work()._replace(share=forward.share)
        aligned = aligned_zeros(len(forward.history))
        slopes = _Slopes(np.zeros(flow.pressure.shape), np.zeros(flow.rates.shape))
        _back(self._strides, self._depth, self._time_steps, box, flow, adjoint, forward, backward, aligned, slopes)

        by_pressure = slopes.by_pressure[:, self._cells]
        np.add.at(by_pressure.T, box.well_cells, by_well_pressure.T)  # wells may share a cell
        through_pressure = [box.responses[field] @ own for field, own in zip(flow.fields, by_pressure, strict=True)]
        return slopes.by_rate + through_pressure

    def _work(self) -> Work:
        return new_work(self._strides, len(self._box.storage), self._depth)


@_compiled
def _there(
    strides: tuple[int, ...],
    depth: tuple[int, ...],
    time_steps: int,
    box: Box,
    flow: _Flow,
    saturation: np.ndarray,
    work: Work,
) -> None:
    """Floods each episode, and fills in the flow's `order` and `kept`."""
    width = LANES * len(depth)
    episodes, sweeps, cells = flow.kept.shape
    for episode in range(episodes):
        _prepare(strides, box, flow, episode, work)
        order_upstream_first(strides, flow.pressure[episode], work)
        for place in range(cells):
            flow.order[episode, place] = work.order[place]
        for number in range(sweeps):
            for cell in range(cells):
                flow.kept[episode, number, cell] = saturation[episode, cell]
            sweep(strides, depth, box.storage, saturation[episode], min(width, time_steps - number * width), work)


@_compiled
def _back(
    strides: tuple[int, ...],
    depth: tuple[int, ...],
    time_steps: int,
    box: Box,
    flow: _Flow,
    adjoint: np.ndarray,
    forward: Work,
    backward: Work,
    aligned: np.ndarray,
    slopes: _Slopes,
) -> None:
    """Takes each sweep, from the last: forwards again for its saturations, and then backwards for their adjoints."""
    width = LANES * len(depth)
    episodes, sweeps, cells = flow.kept.shape
    for episode in range(episodes):
        _prepare(strides, box, flow, episode, forward)
        np.negative(forward.flux, backward.flux)
        for place in range(cells):
            forward.order[place] = flow.order[episode, place]
            backward.order[place] = flow.order[episode, cells - 1 - place]
        for number in range(sweeps - 1, -1, -1):
            count = min(width, time_steps - number * width)
            sweep(strides, depth, box.storage, flow.kept[episode, number], count, forward)
            sweep(strides, depth, box.storage, adjoint[episode], count, backward)
            _align(depth, count, backward.history, aligned)
            _add_slopes(strides, depth, box, flow, episode, forward, aligned, slopes)


@_compiled
def _prepare(strides: tuple[int, ...], box: Box, flow: _Flow, episode: int, work: Work) -> None:
    """Fills in one episode's sources and fluxes."""
    work.injection[:] = 0.0
    work.production[:] = 0.0
    for well, cell in enumerate(box.well_cells):
        work.injection[cell] += max(flow.rates[episode, well], 0.0)
        work.production[cell] += max(-flow.rates[episode, well], 0.0)
    find_flow(strides, box.transmissibility[flow.fields[episode]], flow.pressure[episode], box.storage, work)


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
    box: Box,
    flow: _Flow,
    episode: int,
    forward: Work,
    adjoint: np.ndarray,
    slopes: _Slopes,
) -> None:
    """More flux carries more of the upstream cell's water to where the adjoint is another."""
    pad = np.uint64(strides[0])
    width = np.uint64(LANES * len(depth))
    saturation = forward.history
    by_pressure = slopes.by_pressure[episode]
    transmissibility = box.transmissibility[flow.fields[episode]]
    for axis, stride in enumerate(strides):
        for cell in range(np.uint64(len(box.storage))):
            here = cell + pad
            following = here + np.uint64(stride)
            upstream = here if forward.flux[axis, here] > 0 else following
            by_flux = 0.0
            for place in range(width):
                gain = adjoint[following * width + place] - adjoint[here * width + place]
                by_flux += gain * saturation[upstream * width + place]
            by_pressure[here] += transmissibility[axis, cell] * by_flux
            by_pressure[following] -= transmissibility[axis, cell] * by_flux
    for well, cell in enumerate(box.well_cells):
        row = (np.uint64(cell) + pad) * width
        for place in range(width):
            passing = 1.0 if flow.rates[episode, well] > 0 else saturation[row + place]
            slopes.by_rate[episode, well] += adjoint[row + place] * passing
