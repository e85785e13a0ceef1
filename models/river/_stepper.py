"""A river as a `Stepper`: as it is, and as it is trained on."""

from math import ceil
from typing import NamedTuple

import numpy as np

from forebay.core import Bounds, Response, Stepper
from forebay.models.river._observing_operator import ObservingOperator
from forebay.models.river._rewards import SUMS
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._stepped import NEXT_STEP, SteppedRiver
from forebay.models.river._table import RiverTable
from forebay.policies import shares_of
from forebay.solvers.river import PASS_INFLOW, Measure, results_of


class _Episodes(NamedTuple):
    """Where each scenario's episode runs."""

    members: np.ndarray  # [scenario]
    states: np.ndarray  # [scenario, value], at its start
    held_steps: int  # of the river, in each step of the episode


class _RiverSteps(Stepper):
    """A step's reward is how much it changes the weighted objectives, so an episode's add up to their weighted sum."""

    pointwise = False

    def __init__(self, river: RiverOnFlows, stepped: SteppedRiver, episodes: _Episodes, factors: np.ndarray) -> None:
        self.scenario_count = len(episodes.members)
        self.observation_bounds = stepped.observation_bounds
        self.held_bytes = stepped.held_bytes + episodes.states.nbytes
        self._stepped = stepped
        self._episodes = episodes
        self._measures: tuple[Measure, ...] = tuple(river.network.measures)
        self._counted_seconds = river.counted_seconds
        self._factors = factors
        # A reliability starts from 1. That is paid in equal parts.
        self._flat_reward = self._so_far(stepped.start(1))[0] @ factors / self.step_count

    def initial_state(self, scenarios: np.ndarray) -> np.ndarray:
        return self._episodes.states[scenarios]

    def initial_observations(self, scenarios: np.ndarray) -> np.ndarray:
        return self._stepped.observe(self._episodes.members[scenarios], self.initial_state(scenarios))

    def step(self, scenarios: np.ndarray, controls: np.ndarray, state: np.ndarray) -> Response:
        before = self._so_far(state)
        episodes = self._episodes
        observations = self._stepped.advance(episodes.members[scenarios], controls, state, episodes.held_steps)
        return Response((self._so_far(state) - before) @ self._factors + self._flat_reward, observations)

    def _so_far(self, state: np.ndarray) -> np.ndarray:
        """The objectives [episode, objective] if no later step added to them. An extreme of no steps counts as 0."""
        results = results_of(self._measures, self._stepped.tallies(state), self._counted_seconds)
        objectives = results[:, : len(self._factors)]
        return np.where(np.isinf(objectives), 0.0, objectives)


class RiverStepper(_RiverSteps):
    """An episode is a whole member of the flows. It observes and asks as an exported policy does: releases in m3/s."""

    def __init__(
        self, operator: ObservingOperator, river: RiverOnFlows, factors: np.ndarray, mean_releases: np.ndarray
    ) -> None:
        count = river.flows.members
        scales = operator.scales(river)
        self.step_count = len(river.steps)
        self.control_bounds = Bounds(np.zeros(scales.shape[1]), scales.max(axis=0))
        self.usual_controls = np.where(operator.has_target, scales, np.minimum(mean_releases, scales))
        stepped = SteppedRiver(river, river.take(0, count), operator.with_targets, np.ones_like(scales))
        super().__init__(river, stepped, _Episodes(np.arange(count), stepped.start(count), 1), factors)

    def step(self, scenarios: np.ndarray, controls: np.ndarray, state: np.ndarray) -> Response:
        return super().step(scenarios, np.maximum(controls, 0.0), state)  # the river would take less as a signal


class Windows(NamedTuple):
    """How a member of the flows is cut into episodes for training."""

    held_steps: int  # for which each decision is held
    decisions: int  # in each episode
    starts: list[int]  # the first step of each

    @classmethod
    def of(cls, table: RiverTable, step_count: int) -> "Windows":
        """Windows of equal length that cover the steps. They overlap by less than one decision for each of them."""
        held_steps = table.steps_of_decision
        in_all = ceil(step_count / held_steps)
        count = ceil(in_all / table.training.episode_decisions)
        decisions = ceil(in_all / count)
        firsts = np.linspace(0, in_all - decisions, count).round().astype(int)
        return cls(held_steps, decisions, (firsts * held_steps).tolist())


class TrainingStepper(_RiverSteps):
    """An episode is a window of a member, in which each decision is held for some steps.

    A control is an opening from 0 to 1; see `shares_of`. A release's scale can be many times its usual size, so that
    steps of one size in the share itself would be far too coarse where most decisions lie.
    """

    def __init__(
        self,
        operator: ObservingOperator,
        river: RiverOnFlows,
        table: RiverTable,
        factors: np.ndarray,
        middle_share: np.ndarray,
    ) -> None:
        windows = Windows.of(table, len(river.steps))
        self._middle_share = middle_share
        self.step_count = windows.decisions
        self.control_bounds = Bounds(np.zeros(len(middle_share)), np.ones(len(middle_share)))
        self.usual_controls = np.tile(np.where(operator.has_target, 1.0, 0.5), (self.step_count, 1))
        stepped = SteppedRiver(river, river.take(0, river.flows.members), operator.observations, operator.scales(river))
        super().__init__(river, stepped, _episodes_in(windows, stepped, river), factors)
        # A window holds only its part of a sum. With this, the mean of the returns is near the whole record's.
        is_sum = [objective.statistic in SUMS for objective in table.objectives.values()]
        self._factors = factors * np.where(is_sum, len(windows.starts), 1)

    def step(self, scenarios: np.ndarray, controls: np.ndarray, state: np.ndarray) -> Response:
        return super().step(scenarios, shares_of(controls, self._middle_share), state)


def _episodes_in(windows: Windows, stepped: SteppedRiver, river: RiverOnFlows) -> _Episodes:
    """Each window starts where passing the inflows on has led, with its accounts cleared."""
    members = np.arange(river.flows.members)
    states = stepped.start(len(members))
    cleared = stepped.tallies(states).copy()
    passing_on = np.full((len(members), len(river.targets)), PASS_INFLOW)
    starts = []
    for first in windows.starts:
        stepped.advance(members, passing_on, states, steps=first - int(states[0, NEXT_STEP]))
        stepped.tallies(states)[:] = cleared
        starts.append(states.copy())
    return _Episodes(np.tile(members, len(starts)), np.concatenate(starts), windows.held_steps)
