"""Neural and RBF policies that are searched for, and all that is done with them afterwards."""

import runpy
import shutil

import numpy as np
import pytest
from support import ROOT, cli_json, needs_mpi, recoveries, write_small_case

import forebay


def changes(kind, **method):
    return {"model.policy.kind": kind, "method.kind": "gradient"} | {f"method.{key}": method[key] for key in method}


def train(folder, overrides, name="run.h5"):
    return forebay.run(forebay.load_case(write_small_case(folder), overrides), folder / name)


@pytest.fixture(scope="module", params=["neural", "rbf"])
def policy_run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    train(folder, changes(request.param, evaluations=60, minibatch=2))
    return folder / "run.h5"


def test_it_reports_what_it_earns_and_gains_on_unseen_fields(policy_run):
    on_training = forebay.evaluate(policy_run, scenarios=policy_run.with_name("training.npy"))["summary"]
    assert on_training["recovery"] == pytest.approx(forebay.status(policy_run)["best"]["objectives"]["recovery"])
    assert forebay.evaluate(policy_run)["summary"]["gain"] > 0.05


def test_its_exported_controls_simulate_to_the_evaluated_recovery(policy_run, tmp_path):
    forebay.export(policy_run, "controls", tmp_path / "controls.csv")
    case, unseen = policy_run.with_name("case.toml"), policy_run.with_name("unseen.npy")
    simulated = forebay.simulate(case, controls=tmp_path / "controls.csv", scenarios=unseen)
    assert recoveries(simulated).reshape(3, 3).diagonal() == pytest.approx(recoveries(forebay.evaluate(policy_run)))


def assert_every_form_gives_the_evaluated_controls(run_file, folder):
    for ending in ("py", "npz"):
        forebay.export(run_file, "policy", folder / f"policy.{ending}")
    module = runpy.run_path(str(folder / "policy.py"))
    assert "forebay" not in (folder / "policy.py").read_text()
    row = forebay.evaluate(run_file)["results"][-1]
    observations = [np.zeros(len(module["OBSERVATIONS"])), *row["outputs"]["observations"][:-1]]
    for policy in (module["policy"], forebay.load_policy(run_file), forebay.load_policy(folder / "policy.npz")):
        controls = [policy(observation, step) for step, observation in enumerate(observations)]
        np.testing.assert_allclose(controls, row["controls"], rtol=1e-10)


def test_every_form_of_the_policy_gives_the_evaluated_controls(policy_run, tmp_path):
    assert_every_form_gives_the_evaluated_controls(policy_run, tmp_path)


def test_so_does_every_form_of_a_released_ppo_policy(tmp_path):
    run_file = shutil.copy(ROOT / "tests" / "released" / "1-ppo.h5", tmp_path)
    assert_every_form_gives_the_evaluated_controls(run_file, tmp_path)


@pytest.mark.slow
def test_its_report_shows_the_evaluated_recovery(policy_run, tmp_path):
    forebay.report(policy_run, tmp_path / "report.html")
    forebay.export(policy_run, "sweep", tmp_path / "sweep.svg")
    picture = (tmp_path / "sweep.svg").read_text()
    assert all(f"Policy: {recovery:.1%}" in picture for recovery in recoveries(forebay.evaluate(policy_run)))
    assert "Well openings over time" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "overrides",
    [
        {"method.kind": "de", "method.evaluations": 300},
        {"method.kind": "moea", "method.evaluations": 300, "method.epsilons": [1e-4]},
        {"method.estimate": True, "method.evaluations": 150},
        {"model.pressure.memory_gb": 0, "method.evaluations": 60},
        pytest.param(
            {"model.two_phase.viscosity_cp": [1, 2], "model.time_step_days": 10, "method.evaluations": 30},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["de", "moea", "estimated", "per-step", "two-phase"],
)
def test_searches_without_a_gradient_find_policies_too(tmp_path, overrides):
    best = train(tmp_path, changes("neural") | {"model.policy.units": 2} | overrides)["best"]
    summary = forebay.evaluate(tmp_path / "run.h5", scenarios=tmp_path / "training.npy")["summary"]
    assert summary["recovery"] == pytest.approx(best["objectives"]["recovery"], rel=1e-5) and summary["gain"] > 0.02


def test_a_broken_run_resumes_to_the_bits_of_an_unbroken_one(tmp_path):
    overrides = changes("neural", evaluations=30, minibatch=1) | {"run.checkpoint_seconds": 1e-6}

    def fail_part_way(progress):
        if progress.fraction > 0.4:
            raise RuntimeError("broken")

    whole = train(tmp_path, overrides, "whole.h5")
    with pytest.raises(RuntimeError, match="broken"):
        forebay.run(forebay.load_case(tmp_path / "case.toml", overrides), tmp_path / "run.h5", progress=fail_part_way)
    assert 0 < forebay.status(tmp_path / "run.h5")["evaluations"] < 30
    assert forebay.resume(tmp_path / "run.h5")["best"] == whole["best"]


@pytest.mark.slow
@needs_mpi
def test_ranks_share_the_fields_and_find_the_same_policy(tmp_path):
    overrides = changes("neural", evaluations=20, minibatch=3)
    alone = train(tmp_path, overrides)["best"]
    options = [f"--set={key}={value}" for key, value in overrides.items()]
    assert cli_json("run", tmp_path / "case.toml", "-o", tmp_path / "ranks.h5", *options, ranks=2)["best"] == alone


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        (changes("rbf") | {"model.policy.units": 4}, "model.policy.units"),
        (changes("neural") | {"model.policy.bases": 4}, "model.policy.bases"),
        (changes("schedule", minibatch=2), "method.minibatch"),
        (changes("neural", evaluations_per_start=9), "method.evaluations_per_start"),
    ],
)
def test_a_key_for_another_kind_of_policy_draws_a_warning(tmp_path, overrides, key):
    (warning,) = forebay.check(forebay.load_case(write_small_case(tmp_path), overrides))["warnings"]
    assert warning.startswith(f"{key} has no effect")
