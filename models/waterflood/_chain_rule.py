"""From a flood's slopes by each well's limits in each time step, to those by what an optimiser chooses."""

from collections.abc import Sequence

import numpy as np

from forebay.formats.eclipse import RATE_COLUMNS, Outline, Period
from forebay.models.waterflood._formulation import RateControl
from forebay.solvers.flood import Slopes


def by_chosen(
    control: RateControl, deck: Outline, periods: Sequence[Period], step_ends: np.ndarray, slopes: Slopes
) -> np.ndarray:
    """[step, chosen limit], in the case's units. The `periods` and the slopes are those of the flood's last steps."""
    places = [(deck.wells.index(one.name), one.limit) for one in control.chosen]
    columns = []
    for (well, limit), one in zip(places, control.chosen, strict=True):
        in_si = slopes.by_pressure_limit if one.is_pressure else slopes.by_rate_limit[..., RATE_COLUMNS[limit]]
        columns.append(in_si[:, well] * one.in_si(1.0))
    taken = [{(target.well, target.limit) for target in period.targets} for period in periods]
    applies = np.array([[place in own for place in places] for own in taken])
    period_of_step = np.searchsorted([period.until for period in periods], _middles(step_ends, slopes))
    return applies[period_of_step] * np.column_stack(columns)


def by_point(
    control: RateControl, point: np.ndarray, by_step: np.ndarray, step_ends: np.ndarray, slopes: Slopes
) -> np.ndarray:
    """[variable], given what `by_chosen` gives for all the steps after the start."""
    shares, values = control.schedule.decode(point)
    cycle_of_step = np.searchsorted(control.seconds(shares), _middles(step_ends, slopes))
    by_value = np.zeros(values.shape)
    np.add.at(by_value, cycle_of_step, by_step)
    last_steps = np.searchsorted(cycle_of_step, np.arange(len(values) - 1), side="right") - 1
    duration = np.ptp(control.seconds(np.array([0.0, 1.0])))
    return control.schedule.by_point(by_value, duration * slopes.by_delay[last_steps])


def _middles(step_ends: np.ndarray, slopes: Slopes) -> np.ndarray:
    """The time halfway through each step that has slopes."""
    middles = step_ends - np.diff(step_ends, prepend=0.0) / 2
    return middles[-len(slopes.by_delay) :]
