"""Forebay through `gymnasium.make`, against Gymnasium's own checks and another library's PPO."""

import os
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import ROOT, exported

import forebay
from forebay._commands.gymnasium_ids import CASES_THAT_STEP
from forebay._run.opening import offers
from forebay.core import OffersSteps


@pytest.fixture(params=["tracer", "two-phase", "river", "waterflood"])
def stepping_case(request, case_file, river_file):
    return {
        "tracer": case_file,
        "two-phase": forebay.load_case(case_file, {"model.two_phase.viscosity_cp": [1, 2]}),
        "river": forebay.load_case(river_file, {"model.flows.period": ["2000-01-01", "2000-03-31"]}),
        "waterflood": ROOT / "examples" / "opm-flow" / "LAYERS.DATA",
    }[request.param]


@pytest.mark.filterwarnings("error:.*WARN", "ignore:.*symmetric and normalized")
def test_each_model_that_steps_passes_gymnasiums_check_and_stays_in_its_float32_spaces(stepping_case):
    env = gymnasium.make("forebay:Forebay-v0", case=stepping_case)
    check_env(env.unwrapped)
    space = env.action_space
    assert space.dtype == env.observation_space.dtype == np.float32
    space.seed(0)
    for choose in (space.sample, space.low.copy, space.high.copy):
        observation, _ = env.reset(seed=0)
        terminated = False
        while not terminated:
            observation, reward, terminated, _, _ = env.step(choose())
            assert observation in env.observation_space and np.isfinite(reward)


def test_make_vec_gives_the_batched_environment_and_the_same_episodes_as_one_at_a_time(stepping_case):
    batched = gymnasium.make_vec("forebay:Forebay-v0", 3, case=stepping_case)
    alone = forebay.make_env(stepping_case)
    assert type(batched) is type(forebay.make_vector_env(stepping_case, 1))
    assert alone.observation_space.dtype == np.float64
    batched.action_space.seed(0)
    _, infos = batched.reset(seed=0)
    alone.reset(options={"field": infos["field"][2]})
    for _ in range(2):
        actions = batched.action_space.sample()
        observations, rewards, *_ = batched.step(actions)
        observation, reward, *_ = alone.step(actions[2])
        assert observations in batched.observation_space
        assert rewards[2] == pytest.approx(reward) and observations[2] == pytest.approx(observation, rel=1e-6)


def test_a_loaded_river_policy_earns_its_weighted_objectives_in_the_environment(river_file):
    run_file = river_file.with_suffix(".h5")
    forebay.run(forebay.load_case(river_file, {"method.evaluations": 40}), run_file)
    policy = forebay.load_policy(run_file, id=0)
    env = gymnasium.make("Forebay-v0", case=river_file)
    observation, _ = env.reset()
    rewards = []
    terminated = False
    while not terminated:
        observation, reward, terminated, _, _ = env.step(policy(observation, len(rewards)))
        rewards.append(reward)
    plain = forebay.simulate(river_file)["results"][0]["objectives"]
    front = exported(run_file, "front")
    expected = front["energy"][0] / plain["energy"] - front["deficit"][0] / plain["deficit"]
    assert sum(rewards) == pytest.approx(expected, rel=1e-4)


def test_actions_and_fields_that_do_not_fit_are_refused(river_file):
    env = forebay.make_env(river_file)
    with pytest.raises(IndexError, match="from 0 to 0"):
        env.reset(options={"field": 1})
    env.reset()
    for action in ([np.nan], [1.0, 2.0]):
        with pytest.raises(ValueError, match=r"finite|shape"):
            env.step(action)
    with pytest.raises(forebay.InputError, match="dtype must be"):
        forebay.make_env(river_file, dtype="int32")


def test_every_built_in_case_that_steps_has_an_id():
    stepping = [name for name in forebay.cases() if offers(forebay.load_case(name).model.kind, OffersSteps)]
    assert sorted(CASES_THAT_STEP) == sorted(stepping)
    assert gymnasium.make("forebay:Forebay/red-river-v0").action_space.shape == (4,)


@pytest.mark.parametrize(
    "imports",
    ["import gymnasium", "import sys, forebay; assert 'numpy' not in sys.modules; import gymnasium"],
    ids=["gymnasium first", "forebay first"],
)
def test_the_ids_are_there_whichever_is_imported_first(imports):
    script = f"{imports}\nprint(gymnasium.make('forebay:Forebay-v0', case='lake'))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "a Gymnasium environment needs a simulator that advances in steps" in done.stderr


@pytest.mark.slow
def test_stable_baselines3_learns_in_the_example(case_file):
    command = [sys.executable, ROOT / "examples" / "gymnasium" / "train.py", case_file, "3000"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    assert done.returncode == 0, done.stderr
    before, after = (float(line.split()[-1]) for line in done.stdout.splitlines())
    assert after > before + 0.03
