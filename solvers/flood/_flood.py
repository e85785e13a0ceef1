"""Whole floods of an oilfield under schedules of controls."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from forebay.solvers import PressureSettings, PressureSolver
from forebay.solvers.flood._adjoint import Adjoint, Slopes, Worth, slopes_along
from forebay.solvers.flood._controls import Controls
from forebay.solvers.flood._oilfield import Oilfield, Production
from forebay.solvers.flood._solver_choice import pressure_solver
from forebay.solvers.flood._step_length import Stepping
from forebay.solvers.flood._time_stepping import TimeStep, TwoPhaseFlood
from forebay.solvers.flood._trail import Trail

Schedule = Sequence[tuple[float, Controls]]  # each holds until the time beside it


class FloodResult(NamedTuple):
    """A whole flood's production, and the saturation that it leaves."""

    production: Production
    saturation: np.ndarray


class Flooder:
    """Floods one field many times, for so many seconds in all. A `history` that they share is simulated once."""

    def __init__(
        self, field: Oilfield, stepping: Stepping, settings: PressureSettings, duration: float, history: Schedule = ()
    ) -> None:
        self._field = field
        self._solver: PressureSolver = pressure_solver(field, settings)
        self._start = TwoPhaseFlood(field, self._solver, stepping, duration)
        self._history = _follow(self._start, history)

    def flood(self, schedule: Schedule, trail: Trail | None = None) -> FloodResult:
        """The history, and then this schedule, which leaves any `trail`. It does not depend on earlier floods."""
        shared = (self._field, self._solver, self._start.links)
        state = deepcopy(self._start, {id(part): part for part in shared})
        self._solver.forget()
        steps = self._history + _follow(state, schedule, trail)
        columns = [np.array(column) for column in zip(*steps, strict=True)]
        return FloodResult(Production(*columns), state.saturation)

    def flood_with_slopes(
        self, schedule: Schedule, worths_of: Callable[[Production], Sequence[Worth]]
    ) -> tuple[Production, list[Slopes]]:
        """A flood, and the slopes of some of its results in the steps after the history. It must have no groups."""
        with Trail(self._field) as trail:
            production = self.flood(schedule, trail).production
            worths = worths_of(production)
            adjoints = [Adjoint(self._field, self._solver) for _ in worths]
            return production, slopes_along(trail, self._field, adjoints, worths)

    def close(self) -> None:
        """Frees the pressure solver now, and not when it is collected."""
        self._solver.close()


def flood(field: Oilfield, schedule: Schedule, stepping: Stepping, settings: PressureSettings) -> FloodResult:
    """Floods the field once, from its start."""
    last_time, _ = schedule[-1]
    flooder = Flooder(field, stepping, settings, duration=last_time)
    try:
        return flooder.flood(schedule)
    finally:
        flooder.close()


def _follow(state: TwoPhaseFlood, schedule: Schedule, trail: Trail | None = None) -> list[TimeStep]:
    return [step for until, controls in schedule for step in state.advance(controls, until, trail)]
