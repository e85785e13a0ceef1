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


class FloodSoFar:
    """A flood that can go on. It does not depend on any other that shares its solver."""

    def __init__(self, state: TwoPhaseFlood, solver: PressureSolver, steps: list[TimeStep]) -> None:
        self.state = state
        self.steps = steps
        self._solver = solver

    @property
    def has_flowed(self) -> bool:
        return bool(self.steps)

    @property
    def production(self) -> Production:
        return Production(*(np.array(column) for column in zip(*self.steps, strict=True)))

    def follow(self, schedule: Schedule, trail: Trail | None = None) -> None:
        """Goes on under this schedule, which leaves any `trail`."""
        self._solver.forget()
        for until, controls in schedule:
            self.steps += self.state.advance(controls, until, trail)


class Flooder:
    """Floods one field many times, for so many seconds in all. A `history` that they share is simulated once."""

    def __init__(
        self, field: Oilfield, stepping: Stepping, settings: PressureSettings, duration: float, history: Schedule = ()
    ) -> None:
        self.field = field
        self._solver: PressureSolver = pressure_solver(field, settings)
        self._start = FloodSoFar(TwoPhaseFlood(field, self._solver, stepping, duration), self._solver, [])
        self._start.follow(history)

    def begin(self) -> FloodSoFar:
        """A new flood, at the end of the history."""
        shared = (self.field, self._solver, self._start.state.links)
        state = deepcopy(self._start.state, {id(part): part for part in shared})
        return FloodSoFar(state, self._solver, list(self._start.steps))

    def flood(self, schedule: Schedule, trail: Trail | None = None) -> FloodResult:
        """The history, and then this schedule."""
        flood = self.begin()
        flood.follow(schedule, trail)
        return FloodResult(flood.production, flood.state.saturation)

    def flood_with_slopes(
        self, schedule: Schedule, worths_of: Callable[[Production], Sequence[Worth]]
    ) -> tuple[Production, list[Slopes]]:
        """A flood, and the slopes of some of its results in the steps after the history. It must have no groups."""
        with Trail(self.field) as trail:
            production = self.flood(schedule, trail).production
            worths = worths_of(production)
            return production, slopes_along(trail, self.field, [self.adjoint() for _ in worths], worths)

    def adjoint(self) -> Adjoint:
        """A new one, at the end of a flood."""
        return Adjoint(self.field, self._solver)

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
