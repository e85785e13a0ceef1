"""A river in steps, against the same river run whole."""

import pickle

import numpy as np
import pytest
from dams import DAY, days, river
from hypothesis import given, settings
from hypothesis import strategies as st
from support import write_flows

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World
from forebay.policies import Schedule

STEPS = 45
STATISTICS = ["mean", "total", "yearly-total", "max", "min", "end", "count", "events", "longest", "reliability"]


@pytest.fixture(scope="module")
def tangled(tmp_path_factory):
    """A river with all that carries over from step to step: storages, a lag, a ramp, a pump and spells."""
    folder = tmp_path_factory.mktemp("tangled")
    north, south = np.random.default_rng(0).lognormal(1.5, 0.8, (2, STEPS))
    lake = {"kind": "reservoir", "capacity_m3": 60 * DAY, "initial_m3": 30 * DAY, "level_m": [[0, 10], [60 * DAY, 30]]}
    outlets = {
        "canal": {"to": "town", "most_m3s": 12, "target_m3s": [6, 9] * 6},
        "pump": {"to": "upper", "most_m3s": 3, "pump": {"lift_m": 20}},
    }
    upper = {"inflows": "north", "to": "reach", "decision_scale_m3s": 15, "rules": {"most_rise_m3s": 2}}
    return {
        "kind": "river",
        "flows": {"file": write_flows(folder / "flows.csv", days(STEPS), north=north, south=south)},
        "policy": {"inputs": ["season", "storage", "inflow", "inflow:south@2"]},
        "nodes": {
            "upper": lake | upper,
            "reach": {"kind": "lag", "steps": 2, "initial_m3s": 4, "to": "lower"},
            "lower": lake | {"inflows": "south", "outlets": outlets},
            "town": {"kind": "demand", "demand_m3s": 5},
        },
    }


def weighted(tangled, statistic, **keys):
    """A case whose reward is twice one objective, less a third of another."""
    stored = {"quantity": "storage", "at": "lower", "unit": "MCM", "exceeding": 2, "statistic": statistic}
    objectives = {
        "stored": stored | {"sense": "max", "weight": 2, "scale": 1},
        "deficit": {"quantity": "deficit", "function": "square", "scale": 3},
    }
    return forebay.load_case({"model": tangled | {"objectives": objectives} | keys})


@settings(max_examples=20)
@given(seed=st.integers(0, 999), statistic=st.sampled_from(STATISTICS))
def test_a_policy_gives_the_same_releases_and_objectives_stepped_as_run_whole(tangled, seed, statistic):
    model = open_model(weighted(tangled, statistic), World())
    problem = model.problem
    points = np.random.default_rng(seed).uniform(problem.lower, problem.upper, (11, len(problem.lower)))
    results = problem.evaluate(points)
    solution = model.solution(points, results)
    policies = [model.searched.policy_of(solution, number) for number in range(len(points))]
    stepper = pickle.loads(pickle.dumps(model.stepper(None)))

    def each_its_own(observations, step):
        return np.array([policy(own) for policy, own in zip(policies, observations, strict=True)])

    steps = list(stepper.steps(np.zeros(len(points), dtype=int), each_its_own))
    assert sum(step.rewards for step in steps) == pytest.approx(results @ [2, -1 / 3], rel=1e-7, abs=1e-9)
    observed = np.array([step.observations for step in steps])
    low, high = stepper.observation_bounds
    assert np.all((low - 1e-6 <= observed) & (observed <= high + 1e-6))
    for number in (0, 10):
        (trace,) = model.searched.traces(points[number], model.scenarios.training)
        storages = np.column_stack([trace.series[name, "storage"] for name in ("upper", "lower")])
        np.testing.assert_allclose(observed[:, number, 1:3], storages, atol=1e-2)  # m3, so the releases agree too
        whole = model.searched.observed_in(trace, model.scenarios.training)
        np.testing.assert_allclose(observed[:-1, number], whole[1:], rtol=1e-7, atol=1e-2)


@pytest.mark.parametrize("decide_every", [1, 7, 50])
def test_a_held_decision_is_that_release_in_each_of_its_steps(tangled, decide_every):
    model = open_model(weighted(tangled, "reliability", training={"decide_every": decide_every}), World())
    training = model.training_steppers([1.0])[1.0]
    fully_open = np.random.default_rng(0).integers(2, size=(training.step_count, 3)).astype(float)
    scales = np.column_stack([np.full(STEPS, 15), np.where(np.arange(STEPS) < 31, 6, 9), np.full(STEPS, 3)])
    releases = np.repeat(fully_open, decide_every, axis=0)[:STEPS] * scales
    first = np.zeros(1, dtype=int)
    expected = model.stepper(None).returns(first, Schedule(releases))
    assert training.returns(first, Schedule(fully_open)) == pytest.approx(expected)


def test_the_mean_return_of_the_windows_is_the_whole_records(tmp_path):
    """Nothing is released, and the dam is full, so no window depends on what went before."""
    inflows = np.arange(1.0, 25)
    spill = {"spill": {"quantity": "spill", "scale": 1}}
    training = {"decide_every": 2, "episode_decisions": 5}
    case = river(tmp_path, inflows, {"initial_m3": 100 * DAY}, objectives=spill, training=training)
    stepper = open_model(forebay.load_case(case), World()).training_steppers([1.0])[1.0]
    returns = stepper.returns(np.array([2, 0, 0, 1]), Schedule(np.zeros((4, 1))))
    assert stepper.scenario_count == 3 and -returns == pytest.approx(inflows.reshape(3, 8).mean(axis=1)[[2, 0, 0, 1]])


def test_each_objective_counts_as_one_when_the_inflows_are_passed_on(river_file):
    plain = forebay.simulate(river_file)["results"][0]["objectives"]
    case = forebay.load_case(river_file, {"method.kind": "ppo", "model.objectives.deficit.weight": 3})
    expected = {"energy": 1 / plain["energy"], "deficit": -3 / plain["deficit"]}
    assert forebay.check(case)["method"]["reward_per_unit"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"model.objectives.peak": {"quantity": "deficit", "statistic": "max"}}, 'peak: "max" is no sum'),
        ({"model.constraints.low": {"quantity": "deficit", "at_most": 9}}, "rewards leave out low"),
        ({"model.ensemble.members": 2}, "energy.over: rewards stand for the mean"),
        ({"method.kind": "moea", "model.objectives.energy.weight": 2}, "weight and scale have no effect"),
        ({"method.kind": "moea", "model.training.decide_every": 2}, "decide_every has no effect"),
    ],
)
def test_what_cannot_be_honoured_is_warned_of(river_file, changes, warning):
    warnings = forebay.check(forebay.load_case(river_file, {"method.kind": "ppo"} | changes))["warnings"]
    assert any(warning in text for text in warnings), warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.objectives.spill": {"quantity": "spill"}}, r"objectives\.spill\.scale: is needed"),
        ({"model.objectives.energy.weight": 0, "model.objectives.deficit.weight": 0}, "every weight is 0"),
        ({"model.objectives.energy.weight": -1}, r"energy\.weight: must be greater"),
        ({"model.policy.kind": "rbf"}, "ppo does not make a policy of the kind rbf"),
        ({"method.fidelities": [0.5]}, "a river has no coarser copy"),
        ({"method.observe_step": True}, "observe_step: must be false"),
    ],
)
def test_what_cannot_be_trained_is_refused(river_file, changes, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check(forebay.load_case(river_file, {"method.kind": "ppo"} | changes))


def test_planning_warns_that_it_plans_for_the_mean():
    changes = {"model.ensemble.members": 2, "model.ensemble.years": 5, "model.objectives.benefit.over": "cvar:50"}
    (warning,) = forebay.check(forebay.load_case("aliyar", changes))["warnings"]
    assert "ad-rl plans for the mean over the members" in warning
