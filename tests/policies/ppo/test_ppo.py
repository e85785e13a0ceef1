"""PPO on RLlib: its advantages, its stored policy and its env runners."""

import os
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import full_grid, make_reservoir, make_simulator, wait_for

import forebay
from forebay.hpc._nodes import find_nodes
from forebay.hpc._ray import private_ray
from forebay.hpc._world import World
from forebay.policies.ppo._advantages import advantages_and_targets
from forebay.policies.ppo._learner_settings import Iteration


@given(seed=st.integers(0, 999), discount=st.floats(0, 1), gae_lambda=st.floats(0, 1))
def test_advantages_are_the_discounted_sums_of_td_errors(seed, discount, gae_lambda):
    rewards, values = np.random.default_rng(seed).random((2, 6, 5))
    errors = rewards + discount * np.c_[values[:, 1:], np.zeros(6)] - values
    expected = np.transpose([errors[:, t:] @ (discount * gae_lambda) ** np.arange(5 - t) for t in range(5)])
    advantages, targets = advantages_and_targets(rewards, values, discount, gae_lambda)
    assert targets == pytest.approx(values + expected)
    assert advantages == pytest.approx((expected - expected.mean()) / expected.std())


@pytest.fixture(scope="module")
def build():
    wells = [(0, 0), (7, 0)], [(0, 7), (4, 7), (7, 7)]
    reservoir = make_reservoir(full_grid(8, 8), *wells, steps=5)
    fields = np.exp(np.random.default_rng(0).normal(0, 2, (3, 8, 8)))
    steppers = {fidelity: make_simulator(reservoir, fields, fidelity) for fidelity in (0.5, 1.0)}

    def algorithm(env_runners=0, **changes):
        from forebay.policies.ppo._rllib import rllib_ppo
        from forebay.policies.ppo._scales import Sizes

        case = forebay.load_case("channel", {f"method.{key}": value for key, value in changes.items()})
        return rllib_ppo(steppers, case.method.learner_settings, Sizes(None, 1.0), seed=0, runners=env_runners)

    with private_ray(World(), {find_nodes(World())[0]: 2}, shared_bytes=0):
        yield algorithm


def iterate(algorithm, number, fidelity=1.0, rate=1e-3):
    return algorithm.iterate(Iteration(fidelity, 64, rate, np.random.default_rng(number)))


def watch_the_loss(algorithm):
    """The minibatches that reach RLlib's PPO loss."""
    learner = algorithm.learner_group._learner
    loss = learner.compute_loss_for_module
    seen = []

    def note_and_compute(**arguments):
        seen.append(arguments["batch"])
        return loss(**arguments)

    learner.compute_loss_for_module = note_and_compute
    return seen


@pytest.mark.slow
def test_the_loss_sees_real_steps_only_with_standardised_advantages(build):
    with build(epochs=1, minibatch=320) as algorithm:
        seen = watch_the_loss(algorithm)
        iterate(algorithm, 0)
    (batch,) = seen
    assert len(batch["advantages"]) == 64 * 5 and "loss_mask" not in batch
    assert float(batch["advantages"].mean()) == pytest.approx(0, abs=1e-5)
    assert float(batch["advantages"].std()) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["tuned", "paper-kriged"])
def test_the_stored_arrays_act_as_the_network_does(build, preset):
    import torch

    observations = np.random.default_rng(0).uniform(-1, 1, (7, 8))
    with build(preset=preset, epochs=1) as algorithm:
        iterate(algorithm, 0, rate=0.02)
        inputs = np.c_[observations, np.eye(5)[[2] * 7]] if preset == "tuned" else observations
        outputs = algorithm.learner_group._learner.module["default_policy"].forward_inference(
            {"obs": torch.tensor(inputs).float()}
        )
        mean = outputs["action_dist_inputs"][:, :5].numpy()
        expected = np.clip(np.exp(mean) if preset == "tuned" else mean, 0.001, 1)
        assert np.ptp(expected) > 0.005
        assert algorithm.policy()(observations, 2) == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_epochs_stop_once_the_policy_has_moved_past_the_target(build):
    with build(epochs=9, minibatch=320, target_kl=1e-4) as algorithm:
        seen = watch_the_loss(algorithm)
        iterate(algorithm, 0, rate=0.05)
    assert len(seen) < 4


@pytest.mark.slow
def test_remote_runners_train_the_same_policy_across_levels_and_a_death(build):
    with build() as local:
        expected = [iterate(local, n, fidelity).sampled_return for n, fidelity in enumerate([0.5, 1, 1, 0.5])]
    with build(env_runners=2) as remote:
        local_requests = []
        explore = remote.env_runner.explore

        def explore_and_note(request):
            local_requests.append(request)
            return explore(request)

        remote.env_runner.explore = explore_and_note
        found = [iterate(remote, n, fidelity).sampled_return for n, fidelity in enumerate([0.5, 1])]
        assert not local_requests

        def inspect(runner):
            return os.getpid(), runner.steppers[1.0]._responses.pressure.flags.writeable

        runners = remote.env_runner_group.foreach_env_runner(inspect, local_env_runner=False)
        assert [writeable for _, writeable in runners] == [False, False]  # views of shared memory, not copies
        os.kill(runners[0][0], signal.SIGKILL)
        found.append(iterate(remote, 2, 1).sampled_return)
        assert len(local_requests) == 1  # the dead runner's share

        group = remote.env_runner_group
        wait_for(lambda: remote.restore_env_runners(group) or len(group.healthy_worker_ids()) == 2)
        found.append(iterate(remote, 3, 0.5).sampled_return)
        replaced = group.foreach_env_runner(inspect, local_env_runner=False)
        assert len(local_requests) == 1 and len(replaced) == 2 and runners[0] not in replaced
    assert found == pytest.approx(expected, abs=1e-6)


def test_episodes_are_judged_against_those_of_their_own_scenario():
    """So what a scenario adds to all its rewards changes nothing."""
    rewards, values = np.random.default_rng(0).random((2, 6, 4))
    groups = np.array([0, 0, 0, 3, 3, 3])
    luck = np.random.default_rng(1).normal(0, 50, (4, 4))[groups]
    plain, lucky = (advantages_and_targets(one, values, 0.9, 0.8, groups)[0] for one in (rewards, rewards + luck))
    assert lucky == pytest.approx(plain) and plain[:3].sum(axis=0) == pytest.approx(0, abs=1e-12)


@pytest.mark.slow
def test_two_learners_that_share_a_whole_batch_learn_what_one_does(build):
    def trained(learners):
        with build(learners=learners, epochs=2, minibatch=320) as algorithm:
            before = algorithm.arrays()["network"]["action_head.weight"]
            iterate(algorithm, 0)
            return algorithm.arrays()["network"]["action_head.weight"] - before

    alone = trained(0)
    assert np.abs(alone).max() > 1e-3
    assert trained(2) == pytest.approx(alone, abs=1e-4)
