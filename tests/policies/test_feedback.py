"""Feedback policies on a stepper that has nothing to do with wells."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.core import Bounds, Fold, OverScenarios, Problem, Response, Stepper
from forebay.optimizers._adam import Adam
from forebay.optimizers.gradient import _folded_tasks
from forebay.policies import FeedbackFamily, FeedbackPolicy, Interface

KINDS = pytest.mark.parametrize("kind", ["neural", "rbf"])


class Tank(Stepper):
    """A level that each scenario's own inflow raises and the first control lowers. It should stay at 0.

    The second control is fixed by its bounds, and so is the second observation.
    """

    step_count = 6
    control_bounds = Bounds(np.array([-100.0, 7.0]), np.array([300.0, 7.0]))
    observation_bounds = Bounds(np.array([-100.0, 2.0]), np.array([100.0, 2.0]))
    usual_controls = np.column_stack([np.linspace(50, 150, 6), np.full(6, 7.0)])
    inflows = np.linspace(60, 140, 8)
    scenario_count = 8
    has_gradient = True

    def initial_state(self, scenarios):
        return np.zeros((len(scenarios), 1))

    def step(self, scenarios, controls, state):
        state[:, 0] += self.inflows[scenarios] - controls[:, 0]
        return Response(-(state[:, 0] ** 2), np.column_stack([state, np.full(len(state), 2.0)]))

    def reversible_step(self, scenarios, controls, state):
        response = self.step(scenarios, controls, state)

        def step_back(by_observations, by_state):
            by_state += by_observations[:, :1] - 2 * response.observations[:, :1]
            return -by_state * [1, 0]

        return response, step_back


def family_of(kind):
    return FeedbackFamily(kind, Interface.of(Tank()), units=8)


def training(kind, budget):
    family = family_of(kind)
    evaluate = OverScenarios(family.closed_loop(Tank(), "reward"), [Fold("reward", "mean", "max")])
    problem = Problem(*family.bounds, {"reward": "max"}, evaluate, start=family.start)
    return problem, Adam(problem, budget, seed=1, scenarios=8, minibatch=3, step=0.003)


def advance(problem, adam, updates, fails=lambda: False):
    results_of = partial(_folded_tasks, problem.evaluate, None, problem.evaluate.simulator.run_tasks_with_gradient)
    while updates and not adam.finished:
        batch = adam.ask(1)
        adam.tell(batch, results_of(batch.points) * (np.nan if fails() else 1))
        updates -= 1
    return adam.best


@KINDS
@given(seed=st.integers(0, 9999))
def test_it_starts_at_the_usual_controls_and_never_leaves_their_bounds(kind, seed):
    random = np.random.default_rng(seed)
    family = family_of(kind)
    observations = random.normal(0, 1000, (5, 2))
    step = int(random.integers(6))
    assert family.policy(family.start)(observations, step) == pytest.approx(np.tile(Tank.usual_controls[step], (5, 1)))
    controls = family.policy(random.uniform(*family.bounds, (5, len(family.start))))(observations, step)
    assert np.all((Tank.control_bounds.low <= controls) & (controls <= Tank.control_bounds.high))
    assert len(set(family.variable_names)) == len(family.start)


@KINDS
@given(seed=st.integers(0, 9999))
def test_an_episode_does_not_depend_on_its_batch(kind, seed):
    """Otherwise a run would depend on how its scenarios are shared over ranks."""
    family = family_of(kind)
    simulator = family.closed_loop(Tank(), "reward")
    tasks = simulator.tasks(np.random.default_rng(seed).uniform(*family.bounds, (3, len(family.start))))
    alone = np.vstack([simulator.run_tasks_with_gradient(task[None]) for task in tasks])
    assert np.array_equal(simulator.run_tasks_with_gradient(tasks), alone)


@KINDS
def test_its_source_and_its_arrays_are_the_same_policy(kind):
    random = np.random.default_rng(0)
    family = family_of(kind)
    policy = family.policy(random.uniform(*family.bounds) / 5 + 0.8 * family.start)
    module = {}
    exec(policy.source(["level", "two"], ["release", "seven"]), module)
    observations = random.normal(0, 50, (4, 2))
    for copy in (module["policy"], FeedbackPolicy.from_arrays(policy.arrays())):
        assert np.array_equal(copy(observations, 5), policy(observations, 5))
        assert copy(observations[0].tolist(), 5) == pytest.approx(policy(observations, 5)[0])
        for observed, step, cause in (
            (observations, 6, "outside"),
            (observations, -1, "outside"),
            ([1], 0, "2 values"),
        ):
            with pytest.raises(ValueError, match=cause):
                copy(observed, step)


@KINDS
@pytest.mark.parametrize("share_failing", [0, 0.01])
def test_training_nears_the_best_feedback_and_leaves_every_schedule_behind(kind, share_failing):
    """The first step's error cannot be avoided. Under the best schedule it comes again at every step, and adds up."""
    unavoidable = Tank.inflows.var()
    problem, adam = training(kind, 300)
    random = np.random.default_rng(0)
    point, (reward,) = advance(problem, adam, -1, lambda: random.random() < share_failing)
    assert unavoidable < -reward < 0.1 * unavoidable * sum(step**2 for step in range(1, 7))
    assert problem.evaluate(point[None])[0, 0] == pytest.approx(reward, rel=1e-12)


@pytest.mark.parametrize("stop", [1, 5, 62, 130])
def test_restored_training_goes_on_as_if_unbroken(stop):
    problem, first = training("neural", 110)
    _, second = training("neural", 110)
    advance(problem, first, stop)
    second.restore({name: value.copy() for name, value in first.state().items()})
    assert np.array_equal(advance(problem, first, -1).point, advance(problem, second, -1).point)
