"""A flood of oil and water through time: pressure and saturation in turn, each implicitly.

A step first predicts its saturation with the last step's flux, and solves pressure with the mobilities of that.
With those of the step's start instead, water would break through about a step late.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.solvers import ConvergenceError, PressureSolver
from forebay.solvers.flood._coasting import Coasting, Solved
from forebay.solvers.flood._controls import Controls
from forebay.solvers.flood._economics import Closures
from forebay.solvers.flood._flow import FieldFlow, Flow, Goal
from forebay.solvers.flood._fluids import OIL, WATER
from forebay.solvers.flood._mobility import curves_of, phases_at
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._precision import precision_of
from forebay.solvers.flood._routing import links_of, route_of
from forebay.solvers.flood._saturation import Transported, advance_saturation
from forebay.solvers.flood._step_length import StepLength, Stepping
from forebay.solvers.flood._stores import Stores, mixed
from forebay.solvers.flood._trail import Footprint, Trail
from forebay.solvers.flood._water_balance import Transport

_MOST_HALVINGS = 20
_MOST_CUTS = 10
_NEARLY_ALL = 0.98  # of a step; to keep more, it is not worth taking again
_MOST_STEPS = 100_000
# Of all the wells' rates together, at each repeat of a step. The last is above what the pressure solve leaves.
_NEGLIGIBLE_RATES = (1e-6, 1e-5, *[1e-4] * 14)
_PREDICTED_WITHIN = 1e-2  # in saturation
_PREDICTED_WITH_CAPILLARITY = 1e-4  # which turns an error in saturation into one in pressure


class TimeStep(NamedTuple):
    """One row of Production: surface volumes [well] over the step that ends at `seconds`."""

    seconds: float
    oil: np.ndarray
    water: np.ndarray
    injected: np.ndarray
    pressure: np.ndarray


class _Attempt(NamedTuple):
    """A step that has been solved, and may yet be taken again."""

    seconds: float
    end: Transported
    water: np.ndarray  # that each cell holds at the end
    coasted: bool = False


class TwoPhaseFlood:
    """A flood under way, which is to last for so many seconds in all."""

    def __init__(self, field: Oilfield, solver: PressureSolver, stepping: Stepping, duration: float) -> None:
        self.flow = FieldFlow(field, solver)
        self.saturation = field.initial_saturation
        self.stores = Stores.filled(self.flow.liquids, self.saturation)
        self.seconds = 0.0
        self.links = links_of(solver.node_count, solver.ends, field.mesh.transmissibility)
        self._field = field
        self._duration = duration
        self._precision = precision_of(solver)
        # Whoever asks for shorter steps gets less coasting too.
        self._coasting_miss = self._precision.coasting_miss * min(stepping.pore_volumes / Stepping.pore_volumes, 1.0)
        self._controls: Controls | None = None
        self._closures = Closures(field)
        self._length = StepLength(field, stepping, duration, self._present_phases(), self.flow.liquids)
        self._trend = np.zeros_like(self.saturation)  # its change a second, over the last step
        self._all_cells = np.ones(len(self.saturation), dtype=bool)
        self._off_trend = self._all_cells  # the cells for which that is not prediction enough
        self._well_inflow = np.zeros(field.well_count)

    def advance(self, given: Controls, until: float, trail: Trail | None = None) -> Iterator[TimeStep]:
        """Floods on to this time, and yields each step. Each is also added to any `trail`."""
        self._closures.reopen(given)
        given = given.averaged(self._field.perforations.well)
        for _ in range(_MOST_STEPS):
            left = until - self.seconds
            if left <= 1e-12 * until:
                return
            controls = self._closures.applied_to(given)
            if self._controls is None or not controls.same_as(self._controls):
                self._change_controls(controls, left)
            seconds, end = self._take_step(controls, left)
            self.seconds = until if seconds == left else self.seconds + seconds
            if trail is not None:
                trail.add(self._footprint(seconds))
            oil, water = self._produced_rates(end)
            injected = np.maximum(self._well_inflow, 0) / self._field.fluids.volume_factor[WATER]
            yield TimeStep(
                self.seconds, seconds * oil, seconds * water, seconds * injected, self.flow.bottom_hole_pressure
            )
        raise ConvergenceError(f"a period took more than {_MOST_STEPS:,} time steps; are the rates in the right units?")

    def _footprint(self, seconds: float) -> Footprint:
        """That of the step just taken, which was so long. Its arrays hold only until the next."""
        flow = self.flow
        return Footprint(
            seconds=seconds,
            links=self.links,
            transmissibility=flow.connections.transmissibility,
            wells=flow.running_wells(self._solved),
            saturation=self.saturation,
            pressure=flow.pressure,
            flux=self._solved.flux,
        )

    def _present_phases(self) -> np.ndarray:
        curves = curves_of(self._field, self.flow.liquids.fluidity)
        return phases_at(curves, self.saturation, len(self.flow.pressure))

    def _change_controls(self, controls: Controls, left: float) -> None:
        """Finds the flow under new controls, from which the next step is planned and predicted."""
        self._controls = controls
        if controls.multiplier is not None:
            transmissibility = self._field.mesh.transmissibility * controls.multiplier
            self.flow.connections.transmissibility = transmissibility
            self.links = self.links.with_transmissibility(transmissibility)
        self._coasting = Coasting(0.0 if controls.groups else self._coasting_miss)
        self._off_trend = self._all_cells
        seconds = min(self._length.planned(self._well_inflow), left)
        goal = Goal(self.stores, seconds, self.saturation, self._present_phases(), self.flow.liquids.fluidity)
        self._solve_flow(controls, goal)
        self._length.follow(self.links, self._route)

    def _take_step(self, controls: Controls, left: float) -> tuple[float, Transported]:
        """Takes the next step, and gives its length and its end. It ends where a well passes an economic limit."""
        planned = self._length.planned(self._well_inflow)
        seconds = min(planned, left)
        for _ in range(_MOST_CUTS):
            attempt = self._coast(seconds) or self._attempt(controls, seconds)
            error = self._length.elastic_error(self.flow, self._solved, attempt.seconds, self._duration - self.seconds)
            kept = self._length.share_to_keep(error)
            if kept > _NEARLY_ALL:
                break
            seconds = kept * attempt.seconds

        crossings = self._closures.crossings(controls, *self._produced_rates(attempt.end), attempt.seconds)
        first_crossing = crossings.min(initial=np.inf)
        if first_crossing < (1 - 1e-6) * attempt.seconds:
            error *= (first_crossing / attempt.seconds) ** 2
            attempt = self._attempt(controls, first_crossing)

        self._keep(attempt)
        if self._coasting_miss and not attempt.coasted:
            self._coasting.add(Solved(self.seconds + attempt.seconds, self._solved, self.flow.pressure.copy()))
        self._length.add_step(attempt.seconds, planned, self._trend, self._solved, error)
        self._closures.add_step(controls, *self._produced_rates(attempt.end))
        if first_crossing <= attempt.seconds:
            produced = self._solved.flux[len(self._field.mesh.ends) :]
            self._closures.close(controls, crossings <= attempt.seconds, produced, attempt.end.phases)
        return attempt.seconds, attempt.end

    def _keep(self, attempt: _Attempt) -> None:
        saturation = attempt.end.saturation
        trend = (saturation - self.saturation) / attempt.seconds
        self._off_trend = np.abs(trend - self._trend) >= self._precision.on_trend / attempt.seconds
        self._trend = trend
        self.saturation = saturation
        if self._field.elasticity is None:
            self.stores = self.stores._replace(water=attempt.water)
        else:
            liquid = self.stores.liquid - attempt.seconds * self._solved.cell_outflow
            self.stores = Stores(
                attempt.water,
                liquid,
                mixed(self.flow.liquids.room, saturation),
                attempt.seconds * self._precision.paid_off,
            )

    def _produced_rates(self, end: Transported) -> tuple[np.ndarray, np.ndarray]:
        """Each well's oil and water, at the surface."""
        factor = self._field.fluids.volume_factor
        produced = np.maximum(-self._well_inflow, 0)
        return produced * (1 - end.water_share) / factor[OIL], produced * end.water_share / factor[WATER]

    def _coast(self, seconds: float) -> _Attempt | None:
        """A step without a pressure solve, if that will do."""
        assumed = self._coasting.take(self.seconds + seconds)
        if assumed is None or not self.flow.assume(assumed.flow, assumed.pressure):
            return None
        self._follow(assumed.flow)
        attempt = self._transport(seconds, self._guess(seconds), self._precision.saturation, self._all_cells)
        will_do = attempt.end.settled and not self.flow.misses_a_limit(attempt.end.water_share, _NEGLIGIBLE_RATES[-1])
        return attempt._replace(coasted=True) if will_do else None

    def _guess(self, seconds: float) -> np.ndarray:
        return np.clip(self.saturation + seconds * self._trend, 0.0, 1.0)

    def _attempt(self, controls: Controls, seconds: float) -> _Attempt:
        """Solves a step, whose length is halved until it converges.

        It is repeated while the producers' water shares, which their limits were met for, turn out otherwise.
        """
        expected_share = None
        within = _PREDICTED_WITH_CAPILLARITY if self._field.fluids.has_capillarity else _PREDICTED_WITHIN
        for _ in range(_MOST_HALVINGS):
            predicted = self._transport(seconds, self._guess(seconds), within, self._off_trend).end
            goal = Goal(self.stores, seconds, predicted.saturation, predicted.phases, self.flow.liquids.fluidity)
            tried: list[np.ndarray] = []
            misses: list[np.ndarray] = []
            for negligible in _NEGLIGIBLE_RATES:
                self._solve_flow(controls, goal._replace(water_share=expected_share))
                attempt = self._transport(seconds, predicted.saturation, self._precision.saturation, self._all_cells)
                water_share = attempt.end.water_share
                if not (attempt.end.settled and self.flow.is_settled):
                    break
                if not self.flow.misses_a_limit(water_share, negligible):
                    return attempt
                if expected_share is None:
                    expected_share = water_share
                else:
                    tried.append(expected_share)
                    misses.append(water_share - expected_share)
                    expected_share = _next_share(np.array(tried), np.array(misses))
            seconds /= 2
        raise ConvergenceError(f"a time step did not converge, even when cut to {seconds:.3g} s")

    def _solve_flow(self, controls: Controls, goal: Goal) -> None:
        self._follow(self.flow.solve(controls, goal))

    def _follow(self, flow: Flow) -> None:
        self._solved = flow
        self._well_inflow = self._solved.well_inflow
        self._route = route_of(self.links, self._solved.flux, self.flow.connections.sinking)

    def _transport(self, seconds: float, guess: np.ndarray, within: float, doubted: np.ndarray) -> _Attempt:
        """Moves the water along the last flow that was solved."""
        liquids = self.flow.liquids
        room = self._field.pore_volume
        if self._field.elasticity is not None:
            room = self.stores.water_room(liquids, guess, self._solved.cell_outflow, seconds)
        curves = curves_of(self._field, liquids.fluidity)
        step = Transport(self.links, self._route, self._well_inflow, curves, room / seconds, self.stores.water / room)
        end = advance_saturation(step, guess, within, doubted)
        return _Attempt(seconds, end, room * end.saturation)


def _next_share(tried: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """The water shares to try next, after those [try, well] that were expected and what they missed by.

    It is a secant step within a bracket, since crossflow makes a share swing far.
    """
    if len(tried) == 1:
        return tried[0] + misses[0] / 2
    moved = tried[-1] - tried[-2]
    gained = misses[-2] - misses[-1]
    weight = np.clip(np.divide(moved, gained, out=np.ones_like(moved), where=gained != 0), 0.0, 1.0)
    secant = tried[-1] + weight * misses[-1]
    low = np.where(misses > 0, tried, 0.0).max(axis=0)
    high = np.where(misses < 0, tried, 1.0).min(axis=0)
    inside = (low < secant) & (secant < high)
    return np.where(inside | (low >= high), secant, (low + high) / 2)
