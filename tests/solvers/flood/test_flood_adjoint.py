"""The two-phase adjoint against central differences."""

import re
from functools import partial

import numpy as np
import pytest
from decks import write_deck
from random_decks import random_deck
from random_field_decks import random_field_deck
from support import write_small_case

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World
from forebay.solvers import _pressure
from forebay.solvers.flood import _flood, _trail

RATES_AND_PRESSURES = {
    "cycles": 2,
    "over_injection": 100,
    "injectors": {"most_m3_per_day": 80},
    "producers": {"most_m3_per_day": 50},
}


def problem_of(case, overrides):
    return open_model(forebay.load_case(case, overrides), World()).problem


def inside(problem, seed):
    return problem.lower + (problem.upper - problem.lower) * np.random.default_rng(seed).uniform(
        0.2, 0.8, len(problem.lower)
    )


def gradients(problem, point):
    """[output, variable], for a move across the bounds."""
    simulator = problem.evaluate.simulator
    (row, *_) = simulator.run_tasks_with_gradient(simulator.tasks(point[None])[:1])
    outputs, slopes = np.split(row, [len(simulator.outputs)])
    assert outputs == pytest.approx(simulator.run(point[None], np.zeros(1, int))[0], rel=1e-12)
    return slopes.reshape(len(outputs), -1) * (problem.upper - problem.lower)


def differences(problem, point, reach=2e-3, backwards=True):
    moves = np.diag(reach * (problem.upper - problem.lower))
    run = partial(problem.evaluate.simulator.run, scenarios=np.zeros(len(point), int))
    return (run(point + moves) - run(point - backwards * moves)).T / (reach * (1 + backwards))


def assert_agree(found, expected, cosine=0.99, size=0.05):
    for own, true in zip(found, expected, strict=True):
        assert own @ true > cosine * np.linalg.norm(own) * np.linalg.norm(true)
        assert np.linalg.norm(own) == pytest.approx(np.linalg.norm(true), rel=size)


@pytest.mark.parametrize("seed", range(6))
def test_rates_and_pressures_with_gravity_and_compressibility(tmp_path, seed):
    (tmp_path / "R.DATA").write_text(random_deck(seed))
    pressures = {"wells": ["P*"], "least_bar": 185, "most_bar": 198}
    problem = problem_of(tmp_path / "R.DATA", {"model.controls": RATES_AND_PRESSURES | {"pressures": pressures}})
    point = inside(problem, seed)
    found = gradients(problem, point)
    assert_agree(found, differences(problem, point))
    is_pressure = problem.lower > 1
    assert found[0, is_pressure].any(), "no well was on its pressure limit"


@pytest.mark.parametrize("seed", [1, 4, 10, 14, 18, 20])
def test_dead_oil_capillarity_faults_histories_and_switching_times(tmp_path, seed):
    (tmp_path / "R.DATA").write_text(re.sub(r"(GCON\w+|WECON)\n.*\n/\n", "", random_field_deck(seed)))
    pressures = {"wells": ["P*"], "least_bar": 120, "most_bar": 190}
    controls = RATES_AND_PRESSURES | {"pressures": pressures, "switching": "variable"}
    problem = problem_of(tmp_path / "R.DATA", {"model.controls": controls, "model.step_days": 4})
    point = inside(problem, seed)
    assert_agree(gradients(problem, point), differences(problem, point))


CONTROLS = {
    "injectors": {"cycles": 3},
    "oil rates": {"cycles": 2, "producers": {"rate": "oil", "most_m3_per_day": 3}},
    "full capacity": {
        "cycles": 2,
        "capacity": "full",
        "injectors": {"total_m3_per_day": 30},
        "producers": {"total_m3_per_day": 30},
    },
    "a late start": {"cycles": 2, "start": 250},
    "field limits": {"cycles": 2, "field_water_m3_per_day": 5, "field_injection_m3_per_day": 20},
}


@pytest.mark.parametrize("name", CONTROLS)
def test_each_kind_of_control_on_a_rigid_deck(tmp_path, name):
    deck = write_deck(tmp_path, ("TSTEP\n 4*100", "WEFAC\n I1 0.7 /\n/\nTSTEP\n 4*100"))
    if name == "full capacity":
        deck = write_deck(tmp_path, ("BHP 5* 190", "BHP 5* 20"))
    problem = problem_of(deck, {"model.controls": CONTROLS[name], "model.step_days": 10})
    point = inside(problem, 1)
    assert_agree(gradients(problem, point), differences(problem, point))


@pytest.mark.parametrize("wells", ["injectors", "producers"])
def test_a_well_at_no_rate_shows_what_opening_it_is_worth(tmp_path, wells):
    controls = {"cycles": 2, wells: {"most_m3_per_day": 15}}
    deck = write_deck(tmp_path, ("'P 2' 2* 1 3", "'P 2' 2* 2 2"))  # crossflow would bend the NPV at the least rate
    problem = problem_of(deck, {"model.controls": controls, "model.step_days": 10})
    point = inside(problem, 2)
    point[[0, 3]] = 0.0
    expected = differences(problem, point, backwards=False)
    assert gradients(problem, point)[0, [0, 3]] == pytest.approx(expected[0, [0, 3]], rel=0.1)


def test_a_large_field_s_rough_solves_still_give_the_gradient(tmp_path, monkeypatch):
    (tmp_path / "R.DATA").write_text(random_deck(1))
    exact = problem_of(tmp_path / "R.DATA", {"model.controls": RATES_AND_PRESSURES})
    point = inside(exact, 1)
    expected = differences(exact, point)
    monkeypatch.setattr(_pressure, "_LARGEST_DIRECT", 0)
    assert_agree(gradients(problem_of(tmp_path / "R.DATA", {"model.controls": RATES_AND_PRESSURES}), point), expected)


def test_a_trail_beyond_its_memory_goes_to_a_file_and_changes_nothing(tmp_path, monkeypatch):
    problem = problem_of(write_deck(tmp_path), {})
    point = inside(problem, 0)
    in_memory = gradients(problem, point)
    trails = []
    monkeypatch.setattr(_flood, "Trail", lambda field: trails.append(_trail.Trail(field, 5000)) or trails[-1])
    assert np.array_equal(gradients(problem, point), in_memory)
    assert trails[0]._file._rolled


@pytest.mark.parametrize("kind", ["schedule", "neural"])
def test_two_phase_well_control_through_its_policy(tmp_path, kind):
    overrides = {"method.kind": "gradient", "model.policy.kind": kind, "model.two_phase": {}}
    problem = problem_of(
        write_small_case(tmp_path), overrides | ({"model.policy.units": 2} if kind == "neural" else {})
    )
    point = inside(problem, 3) * (0.3 if kind == "neural" else 1)
    assert_agree(gradients(problem, point), differences(problem, point, reach=1e-4))
