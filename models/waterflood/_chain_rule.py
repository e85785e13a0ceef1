"""From a flood's slopes by each well's limits in each time step, to the gradient by an optimiser's variables."""

from collections.abc import Sequence

import numpy as np

from forebay.formats.eclipse import RATE_COLUMNS, Outline, Period
from forebay.models.waterflood._formulation import RateControl
from forebay.solvers.flood import Slopes


class ChainRule:
    """For one flood of a point. Its `periods` and the ends of its `steps`, in seconds, are those after the start."""

    def __init__(
        self, control: RateControl, deck: Outline, point: np.ndarray, periods: Sequence[Period], steps: np.ndarray
    ) -> None:
        self._control = control
        self._wells = [deck.wells.index(one.name) for one in control.chosen]
        shares, values = control.schedule.decode(point)
        self._shape = values.shape
        middles = steps - np.diff(steps, prepend=control.start) / 2
        self._cycle = np.searchsorted(control.seconds(shares), middles)  # [step]
        in_force = np.array([self._in_force(period) for period in periods])
        self._applies = in_force[np.searchsorted([period.until for period in periods], middles)]  # [step, chosen]

    def gradient(self, slopes: Slopes) -> np.ndarray:
        """[variable], of the result that has these slopes."""
        by_value = np.zeros(self._shape)
        np.add.at(by_value, self._cycle, self._applies * self._by_chosen(slopes))
        last_steps = np.searchsorted(self._cycle, np.arange(len(by_value) - 1), side="right") - 1
        duration = np.ptp(self._control.seconds(np.array([0.0, 1.0])))
        return self._control.schedule.by_point(by_value, duration * slopes.by_delay[last_steps])

    def _in_force(self, period: Period) -> list[bool]:
        """[chosen limit]: whether the period takes it."""
        taken = {(target.well, target.limit) for target in period.targets}
        return [(well, one.limit) in taken for well, one in zip(self._wells, self._control.chosen, strict=True)]

    def _by_chosen(self, slopes: Slopes) -> np.ndarray:
        """[step, chosen limit], in the case's units."""
        columns = []
        for well, one in zip(self._wells, self._control.chosen, strict=True):
            if one.is_pressure:
                columns.append(slopes.by_pressure_limit[:, well] * one.in_si(1.0))
            else:
                columns.append(slopes.by_rate_limit[:, well, RATE_COLUMNS[one.limit]] * one.in_si(1.0))
        return np.column_stack(columns)
