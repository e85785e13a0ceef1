"""A waterflood that is run a cycle at a time, with its wells' limits chosen from what is measured."""

import zlib
from collections.abc import Callable

import numpy as np

from forebay.core import Policy, Response, StepBack, Stepper
from forebay.formats.eclipse import Period
from forebay.models.waterflood._chain_rule import by_chosen
from forebay.models.waterflood._floods import Floods, schedule_of
from forebay.models.waterflood._formulation import RateControl
from forebay.models.waterflood._gauges import Gauges, Reading
from forebay.models.waterflood._valuation import Valuation
from forebay.policies import Granted
from forebay.solvers.flood import MOST_TRAIL_BYTES, Adjoint, Production, Trail, Worth, slopes_along


class DeckStepper(Stepper):
    """Its scenarios are realisations, and its steps are the cycles. A reward is a cycle's part of the first objective.

    Controls are the chosen rates and pressures, in m3 a day and bar. Each state holds an `Episode`. The gauges' noise
    is fixed for each realisation and cycle, unless `fresh_noise` has it drawn anew for any other controls.
    """

    pointwise = True

    def __init__(
        self, floods: Floods, control: RateControl, valuation: Valuation, gauges: Gauges, fresh_noise: bool
    ) -> None:
        self.floods = floods
        self.control = control
        self.valuation = valuation
        self.gauges = gauges
        self.fresh_noise = fresh_noise
        self.scenario_count = len(floods.realisations)
        self.usual_controls = control.deck_values
        self.step_count = len(self.usual_controls)
        self.control_bounds = control.limits.bounds
        self.observation_bounds = gauges.bounds
        self.has_gradient = not control.has_group_limits
        keywords = [*floods.decks.keywords, *(keyword for one in floods.realisations for keyword in one.keywords)]
        self.held_bytes = 3 * sum(len(keyword.text) for keyword in keywords)

    def initial_state(self, scenarios: np.ndarray) -> np.ndarray:
        if np.any((scenarios < 0) | (scenarios >= self.scenario_count)):
            raise ValueError(f"a realisation's number is outside 0 to {self.scenario_count - 1}")
        return np.array([[Episode(self, number)] for number in scenarios.tolist()], dtype=object)

    def initial_observations(self, scenarios: np.ndarray) -> np.ndarray:
        return np.array([episode.reading.observations for (episode,) in self.initial_state(scenarios)])

    def step(self, scenarios: np.ndarray, controls: np.ndarray, state: np.ndarray) -> Response:
        episodes = state[:, 0]
        rewards = [episode.advance(own) for episode, own in zip(episodes, controls, strict=True)]
        return Response(np.array(rewards), np.array([episode.reading.observations for episode in episodes]))

    def reversible_step(
        self, scenarios: np.ndarray, controls: np.ndarray, state: np.ndarray
    ) -> tuple[Response, StepBack]:
        """Each episode keeps its own slopes by the state."""
        episodes = state[:, 0]
        taken = [episode.advance_reversibly(own) for episode, own in zip(episodes, controls, strict=True)]

        def step_back(by_observations: np.ndarray, _: np.ndarray) -> np.ndarray:
            return np.array([undo(own) for (_, undo), own in zip(taken, by_observations, strict=True)])

        rewards = np.array([reward for reward, _ in taken])
        return Response(rewards, np.array([episode.reading.observations for episode in episodes])), step_back

    def episode_under(self, policy: Policy, realisation: int) -> "Episode":
        """A whole one."""
        episode = Episode(self, realisation)
        for cycle in range(self.step_count):
            episode.advance(policy(episode.reading.observations[None], cycle)[0])
        return episode


class Episode:
    """One realisation's flood so far. `point` has the variables of the schedule that it has followed."""

    def __init__(self, stepper: DeckStepper, realisation: int) -> None:
        self._stepper = stepper
        self._ready = stepper.floods.ready(realisation)
        self._seed = zlib.crc32(stepper.floods.realisations[realisation].digest)
        self._flood = self._ready.flooder.begin()
        self._cycle = 0
        self._value = 0.0
        self.point = np.empty(0)
        self.reading = self._read()
        self._adjoint: Adjoint | None = None
        self._by_point = np.zeros(len(stepper.control.schedule.lower))  # by way of the limits of later cycles

    @property
    def production(self) -> Production:
        return self._flood.production

    def advance(self, asked: np.ndarray) -> float:
        """Floods for a cycle, under the nearest controls that the limits allow, and returns the reward."""
        granted = self._grant(asked)
        return self._flood_cycle(self._periods(granted.variables), None)

    def advance_reversibly(self, asked: np.ndarray) -> tuple[float, Callable[[np.ndarray], np.ndarray]]:
        """The same, with a function from the slopes by the new observations to those by what was asked for."""
        stepper = self._stepper
        flooder = self._ready.flooder
        own = slice(len(self.point), None)
        granted = self._grant(asked)
        periods = self._periods(granted.variables)
        trail = Trail(flooder.field, MOST_TRAIL_BYTES // stepper.step_count)
        reward = self._flood_cycle(periods, trail)
        production = self.production
        sensitivity = self.reading.sensitivity

        def undo(by_observations: np.ndarray) -> np.ndarray:
            of_volumes = stepper.valuation.worths(production)[0]
            worth = Worth(*(np.zeros(production.oil.shape) + np.reshape(one, (-1, 1)) for one in of_volumes))
            of_readings = stepper.gauges.worth(production, sensitivity * by_observations)
            for by_step, of_last in zip(worth, of_readings, strict=True):
                by_step[-1] += of_last
            self._adjoint = self._adjoint or flooder.adjoint()
            with trail:
                (slopes,) = slopes_along(trail, flooder.field, [self._adjoint], [worth])
            by_values = by_chosen(stepper.control, self._ready.deck.outline, periods, production.seconds, slopes)
            by_variables = stepper.control.schedule.by_shares(by_values.sum(axis=0)[None])[0]
            by_variables += self._by_point[own][: len(by_variables)]
            self._by_point[: own.start] += by_variables @ granted.by_earlier
            return by_variables @ granted.by_asked

        return reward, undo

    def _grant(self, asked: np.ndarray) -> Granted:
        low, _ = self._stepper.control_bounds
        if np.shape(asked) != low.shape or not np.isfinite(asked).all():
            raise ValueError(f"a cycle needs {len(low)} finite rates and pressures, not {asked}")
        granted = self._stepper.control.limits.granted(np.asarray(asked, dtype=float), self.point)
        self.point = np.append(self.point, granted.variables)
        return granted

    def _periods(self, variables: np.ndarray) -> list[Period]:
        return self._stepper.control.cycle_periods(self._ready.deck.outline, self._cycle, variables)

    def _flood_cycle(self, periods: list[Period], trail: Trail | None) -> float:
        self._flood.follow(schedule_of(periods, self._ready.upscaled), trail)
        self._cycle += 1
        self.reading = self._read()
        before = self._value
        self._value, *_ = self._stepper.valuation.objectives(self.production).values()
        return self._value - before

    def _read(self) -> Reading:
        drawn_by = zlib.crc32(self.point.tobytes()) if self._stepper.fresh_noise else 0
        random = np.random.default_rng([self._seed, self._cycle, drawn_by])
        return self._stepper.gauges.read(self.production if self._flood.has_flowed else None, random)
