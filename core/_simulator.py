"""The Simulator contract: a model that is run whole, or in steps. Both take arrays in SI units, a batch at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from forebay.core._policy import Policy, SmoothPolicy

_EPISODES_AT_ONCE = 16  # for a gradient; this bounds the memory that the way back takes


class Simulator(ABC):
    """A model under one kind of policy, run from its start to its end. A point holds the policy's parameters."""

    scenario_count: int
    outputs: Sequence[str]  # the names of what a run gives
    has_gradient = False
    has_feedback = False  # whether a point holds the many weights of a policy that observes

    @abstractmethod
    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        """Outputs [point, output], each point on the scenario whose number stands beside it."""

    def run_on_all(self, points: np.ndarray) -> np.ndarray:
        """Outputs [point, scenario, output]. A kernel that gains from another order overrides this."""
        outputs = self.run_tasks(self.tasks(points))
        return outputs.reshape(len(points), self.scenario_count, len(self.outputs))

    def tasks(self, points: np.ndarray) -> np.ndarray:
        """A row for each point on each scenario: the point, then the scenario's number. Ranks can share these."""
        repeated = np.repeat(points, self.scenario_count, axis=0)
        scenarios = np.tile(np.arange(self.scenario_count), len(points))
        return np.column_stack([repeated, scenarios])

    def run_tasks(self, tasks: np.ndarray) -> np.ndarray:
        """Outputs [task, output] for rows as `tasks` makes them."""
        return self.run(tasks[:, :-1], tasks[:, -1].astype(np.int64))

    def run_tasks_with_gradient(self, tasks: np.ndarray) -> np.ndarray:
        """If it has a gradient: a row for each task, of its outputs and then of each one's gradient by the point."""
        raise NotImplementedError


class Bounds(NamedTuple):
    """The least and greatest of each value."""

    low: np.ndarray
    high: np.ndarray


class Response(NamedTuple):
    """What a step gives for each episode."""

    rewards: np.ndarray  # [episode]
    observations: np.ndarray  # [episode, value]


class Step(NamedTuple):
    """One step of a batch of episodes. `state` is overwritten by the next."""

    controls: np.ndarray
    rewards: np.ndarray
    observations: np.ndarray
    state: np.ndarray


# Undoes a step for the gradient. It is given the slopes of all later rewards by the step's observations and by the
# state after it. It turns the latter, in place, into the slopes of this and all later rewards by the state before it,
# and gives their slopes by the step's controls. Each array is [episode, value].
StepBack = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Stepper(ABC):
    """A model that advances a step at a time: controls in, rewards and observations out."""

    scenario_count: int
    step_count: int
    control_bounds: Bounds
    observation_bounds: Bounds
    usual_controls: np.ndarray  # [step, control]: how it is operated without a search
    held_bytes: int  # what a process that is sent it must store
    pointwise: bool  # whether episodes gain nothing from coming in a batch
    has_gradient = False
    is_scaled = False  # whether its controls are well openings, and all else is of about size 1

    @abstractmethod
    def initial_state(self, scenarios: np.ndarray) -> np.ndarray:
        """The state [episode, value] before the first step, with an episode for each scenario number."""

    def initial_observations(self, scenarios: np.ndarray) -> np.ndarray:
        """What is observed before the first step. Unless a model says otherwise, that is all zeros."""
        return np.zeros((len(scenarios), len(self.observation_bounds.low)))

    @abstractmethod
    def step(self, scenarios: np.ndarray, controls: np.ndarray, state: np.ndarray) -> Response:
        """Advances the state in place, under controls [episode, control]."""

    def steps(self, scenarios: np.ndarray, policy: Policy) -> Iterator[Step]:
        """Runs an episode on each scenario under the policy, and yields each step."""
        state = self.initial_state(scenarios)
        observations = self.initial_observations(scenarios)
        for number in range(self.step_count):
            controls = policy(observations, number)
            rewards, observations = self.step(scenarios, controls, state)
            yield Step(controls, rewards, observations, state)

    def returns(self, scenarios: np.ndarray, policy: Policy) -> np.ndarray:
        """The sum of each episode's rewards."""
        rewards = [step.rewards for step in self.steps(scenarios, policy)]
        return np.stack(rewards, axis=1).sum(axis=1)

    def reversible_step(
        self, scenarios: np.ndarray, controls: np.ndarray, state: np.ndarray
    ) -> tuple[Response, StepBack]:
        """If it has a gradient: does what `step` does, and also gives the way back."""
        raise NotImplementedError

    def returns_and_gradient(self, scenarios: np.ndarray, policy: SmoothPolicy) -> tuple[np.ndarray, np.ndarray]:
        """If it has a gradient: the returns, and theirs by the policy's parameters as [episode, parameter]."""
        state = self.initial_state(scenarios)
        observations = self.initial_observations(scenarios)
        returns = np.zeros(len(scenarios))
        taken = []
        for number in range(self.step_count):
            response, step_back = self.reversible_step(scenarios, policy(observations, number), state)
            taken.append((number, observations, step_back))
            returns += response.rewards
            observations = response.observations

        by_state = np.zeros(state.shape)
        by_observations = np.zeros(observations.shape)
        gradient = np.zeros((len(scenarios), policy.parameter_count))
        for number, observations, step_back in reversed(taken):
            by_controls = step_back(by_observations, by_state)
            by_observations = policy.back(observations, number, by_controls, gradient)
        return returns, gradient


class ClosedLoop(Simulator):
    """A stepper as a simulator. `policy_of` turns points into one policy that gives each its own episode.

    If the stepper has a gradient, that policy must be a `SmoothPolicy` whose parameters are the points.
    """

    def __init__(self, stepper: Stepper, policy_of: Callable[[np.ndarray], Policy], output: str) -> None:
        self.stepper = stepper
        self.scenario_count = stepper.scenario_count
        self.outputs = [output]
        self.has_gradient = stepper.has_gradient
        self._policy_of = policy_of

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return self.stepper.returns(scenarios, self._policy_of(points))[:, None]

    def run_on_all(self, points: np.ndarray) -> np.ndarray:
        """A scenario at a time, so that what is prepared for one serves all the points."""
        by_scenario = [self.run(points, np.full(len(points), number)) for number in range(self.scenario_count)]
        return np.moveaxis(np.array(by_scenario), 0, 1)

    def run_tasks_with_gradient(self, tasks: np.ndarray) -> np.ndarray:
        rows = []
        for first in range(0, len(tasks), _EPISODES_AT_ONCE):
            group = tasks[first : first + _EPISODES_AT_ONCE]
            policy = cast(SmoothPolicy, self._policy_of(group[:, :-1]))
            rows.append(np.column_stack(self.stepper.returns_and_gradient(group[:, -1].astype(np.int64), policy)))
        return np.vstack(rows)
