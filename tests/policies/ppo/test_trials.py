"""The trials at the start of training, and what a run without GPUs says to being asked for one."""

import numpy as np
import pytest

import forebay
from forebay.hpc._runfile import read_run_file
from forebay.policies.ppo._trials import Trials, affordable_trials

THREE_TRIALS = {"method.trials": 3, "method.trial_episodes": 640, "method.episodes": 4864}


def test_each_trial_begins_afresh_and_the_best_goes_on():
    trials = Trials(3, first_learner={"name": "first"})
    after = [trials.end_one({"name": name}, score)["name"] for name, score in (("a", -3), ("b", -1), ("c", -2))]
    assert after == ["first", "first", "b"] and not trials.left


@pytest.mark.parametrize("episodes, count", [(100_000, 4), (50_000, 2), (30_000, 0)])
def test_a_small_budget_has_fewer_trials_or_none(episodes, count):
    assert affordable_trials(4, 8192, episodes) == count


@pytest.mark.slow
def test_a_run_that_is_stopped_within_its_trials_resumes_to_the_same_policy(case_file):
    case = forebay.load_case(case_file, THREE_TRIALS)
    whole = forebay.run(case, case_file.with_name("whole.h5"))
    scores = read_run_file(case_file.with_name("whole.h5"))["history"]["training_recovery"]
    assert whole["evaluations"] == 4864
    assert max(scores[5], scores[10]) < min(scores[4], scores[9])  # five iterations make a trial

    def stop_in_the_second(progress):
        if progress.fraction > 0.18:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        forebay.run(
            forebay.load_case(case, {"run.checkpoint_seconds": 0}),
            case_file.with_name("cut.h5"),
            progress=stop_in_the_second,
        )
    assert read_run_file(case_file.with_name("cut.h5"))["checkpoint"]["trials"]["left"] == 2
    resumed = forebay.resume(case_file.with_name("cut.h5"))
    np.testing.assert_array_equal(resumed["best"]["variables"], whole["best"]["variables"])


@pytest.mark.slow
def test_a_gpu_that_is_not_there_is_refused_and_not_waited_for(case_file, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pytest.raises(forebay.InputError, match=r"method\.gpus: the learners need 1 in all, but Ray finds 0"):
        forebay.run(forebay.load_case(case_file, {"method.gpus": 1}), case_file.with_name("run.h5"))
