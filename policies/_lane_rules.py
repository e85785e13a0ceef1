"""Each family's rule for compiled code, with a policy in each lane.

A rule takes the family's `sizes`, its `prepared` parameters [row, lane], the scaled inputs [input, lane] and the
controls' scales, and writes the controls [control, lane]. It may use `work`, which has as many rows as the parameters.
"""

import numpy as np

from forebay.core import Lanes, compiled, decay, larger, load, spread, store, tanh, where

_rule = compiled(forceinline=True, error_model="numpy", _nrt=False)
Array = np.ndarray


@_rule
def radial_basis(sizes: Array, parameters: Array, inputs: Array, scales: Array, work: Array, controls: Array) -> None:
    """Each loop takes two bases or controls at a time, so that the processor has one to do while the other waits."""
    (bases,) = sizes
    stride = 2 * len(inputs) + len(controls)
    for one in range(0, bases, 2):
        other = min(one + 1, bases - 1)
        distance = other_distance = spread(0.0)
        for number in range(len(inputs)):
            offset = _offset(parameters, one * stride, inputs, number)
            other_offset = _offset(parameters, other * stride, inputs, number)
            distance += offset * offset
            other_distance += other_offset * other_offset
        store(work, one, distance)
        store(work, other, other_distance)
    for basis in range(bases):
        store(work, basis, decay(load(work, basis)))
    for one in range(0, len(controls), 2):
        other = min(one + 1, len(controls) - 1)
        share = other_share = spread(0.0)
        for basis in range(bases):
            weights = basis * stride + 2 * len(inputs)
            share += load(work, basis) * load(parameters, weights + one)
            other_share += load(work, basis) * load(parameters, weights + other)
        store(controls, one, share * scales[one])
        store(controls, other, other_share * scales[other])


@_rule
def _offset(parameters: Array, first: int, inputs: Array, number: int) -> Lanes:
    """How many radii an input is from the centre of the basis whose rows start at `first`."""
    return (load(inputs, number) - load(parameters, first + 2 * number)) * load(parameters, first + 2 * number + 1)


@_rule
def perceptron(sizes: Array, parameters: Array, inputs: Array, scales: Array, work: Array, controls: Array) -> None:
    """See `_perceptron.py`."""
    (units,) = sizes
    stride = 1 + len(inputs) + len(controls)
    for unit in range(units):
        first = len(controls) + unit * stride
        total = load(parameters, first)
        for number in range(len(inputs)):
            total += (2 * load(inputs, number) - 1) * load(parameters, first + 1 + number)
        store(work, unit, tanh(total))
    for number in range(len(controls)):
        total = load(parameters, number)
        for unit in range(units):
            total += load(work, unit) * load(parameters, len(controls) + unit * stride + 1 + len(inputs) + number)
        store(controls, number, (1 + tanh(total * 0.5)) * (0.5 * scales[number]))


@_rule
def rule_curves(sizes: Array, parameters: Array, inputs: Array, scales: Array, work: Array, controls: Array) -> None:
    """See `_rule_curves.py`."""
    zones = sizes[0]
    points = sizes[1]
    season = inputs[0, 0]  # the same in every lane
    rows_of_a_reservoir = (1 + zones) * points
    for number in range(len(controls)):
        reservoir = sizes[2 + number]
        guide = reservoir * rows_of_a_reservoir
        own = (len(inputs) - 1) * rows_of_a_reservoir + number * (1 + zones + points)
        fill = load(inputs, 1 + reservoir)
        release = scales[number] * _in_season(parameters, own + 1 + zones, points, season)
        for zone in range(1, 1 + zones):
            trigger = _in_season(parameters, guide + zone * points, points, season)
            release = where(fill < trigger, release * load(parameters, own + zone), release)
        excess = larger(fill - _in_season(parameters, guide, points, season), 0.0)
        store(controls, number, release + excess * load(parameters, own))


@_rule
def _in_season(parameters: Array, first: int, points: int, season: float) -> Lanes:
    """A curve through the year, whose points are so many rows from the first."""
    place = season * points
    before = int(place)
    start = load(parameters, first + before)
    end = load(parameters, first + (before + 1) % points)
    return start + (end - start) * (place - before)
