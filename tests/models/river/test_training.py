"""PPO on a river, and policies that are loaded by themselves. Replays are in the tests' own simulator of one dam."""

import json
import runpy
import shutil

import numpy as np
import pytest
from dams import DAY, river
from support import cli, exported

import forebay

DEMAND = 10
CAPACITY = 600 * DAY
INFLOWS = np.tile(np.r_[np.full(120, 20.0), np.full(245, 2.0)], 2)


def hedging_case(folder):
    """The dam cannot serve the demand through the dry season, so the least squared deficit needs hedging."""
    dam = {"to": "town", "capacity_m3": CAPACITY, "initial_m3": CAPACITY / 2, "decision_scale_m3s": None}
    objectives = {
        "deficit": {"quantity": "deficit", "function": "square"},
        "stored": {"quantity": "storage", "sense": "max", "weight": 0},
    }
    return river(
        folder,
        INFLOWS,
        dam | {"target_m3s": DEMAND},
        {"town": {"kind": "demand", "demand_m3s": DEMAND}},
        objectives=objectives,
        constraints={"never_short": {"quantity": "deficit", "statistic": "max", "at_most": 1}},
        policy={"inputs": ["season", "storage"]},
        ensemble={"evaluation_members": 0},
        baselines={"current": {"dam": {"release_m3s": DEMAND}}},
    )


def replay(policy):
    """The objectives, and the constraint's violation."""
    storage = CAPACITY / 2
    storages = []
    deficits = []
    for day, inflow in enumerate(INFLOWS):
        (asked,) = policy(np.array([day % 365 / 365, storage, DEMAND]))
        available = storage + inflow * DAY
        left = min(max(available - asked * DAY, 0), CAPACITY)
        deficits.append(max(DEMAND - (available - left) / DAY, 0))
        storages.append(storage := left)
    return {"deficit": np.mean(np.square(deficits)), "stored": np.mean(storages)}, max(deficits) - 1


@pytest.fixture(scope="module")
def trained_river(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained-river")
    method = {"kind": "ppo", "episodes": 1280, "episodes_per_iteration": 32, "minibatch": 840}
    return folder / "run.h5", forebay.run(hedging_case(folder) | {"method": method}, folder / "run.h5")


@pytest.mark.slow
def test_ppo_learns_to_hedge_and_reports_what_a_replay_gives(trained_river):
    run_file, summary = trained_river
    objectives, violation = replay(forebay.load_policy(run_file))
    unhedged, _ = replay(lambda observation: [DEMAND])
    answer = forebay.evaluate(run_file)
    assert answer["summary"]["optimised"] == pytest.approx(objectives)
    assert answer["summary"]["evaluated"] == pytest.approx(objectives)
    assert answer["summary"]["baselines"]["current"] == pytest.approx(unhedged)
    least = (DEMAND - 2 - 600 / 245) ** 2 * 245 / 365  # with the full dam shared evenly over the dry days
    assert least < objectives["deficit"] < (least + unhedged["deficit"]) / 2
    assert not summary["feasible"] and summary["violations"] == pytest.approx({"never_short": violation})
    assert any("Its result is infeasible" in warning for warning in summary["warnings"])
    assert not answer["results"][0]["feasible"]


@pytest.mark.slow
def test_every_export_of_a_trained_policy_is_that_policy(trained_river, tmp_path):
    run_file, _ = trained_river
    expected, _ = replay(forebay.load_policy(run_file))
    forebay.export(run_file, "policy", tmp_path / "policy.py")
    forebay.export(run_file, "policy", tmp_path / "policy.npz")
    assert "forebay" not in (tmp_path / "policy.py").read_text()
    assert replay(runpy.run_path(tmp_path / "policy.py")["policy"])[0] == pytest.approx(expected)
    assert replay(forebay.load_policy(tmp_path / "policy.npz"))[0] == expected
    assert exported(run_file, "series")["dam_storage_m3"].mean() == pytest.approx(expected["stored"])
    assert exported(run_file, "front")["deficit"] == pytest.approx([expected["deficit"]])
    decisions = exported(run_file, "decisions")
    has_water = decisions["storage:dam"] > DEMAND * DAY
    assert decisions["dam_asked_m3s"][has_water] == pytest.approx(decisions["dam_released_m3s"][has_water])
    assert len(forebay.export(run_file, "table").splitlines()) == 1 + 12 * 21


@pytest.mark.slow
def test_a_trained_policy_resumes_and_is_reported(trained_river, tmp_path):
    run_file = shutil.copy(trained_river[0], tmp_path)
    assert forebay.resume(run_file, {"method.episodes": 1344})["evaluations"] == 1344
    optimised = json.loads(cli("evaluate", run_file, "--json").stdout)["summary"]["optimised"]
    assert optimised == pytest.approx(replay(forebay.load_policy(run_file))[0])
    forebay.report(run_file, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "current" in page and "infeasible" in page


@pytest.mark.parametrize("kind", ["rbf", "neural", "rule-curve"])
def test_each_member_of_a_front_can_be_loaded(tmp_path, kind):
    case = hedging_case(tmp_path)
    case["model"] |= {"constraints": {}, "policy": {"kind": kind, "inputs": ["season", "storage"]}}
    run_file = tmp_path / "run.h5"
    forebay.run(case | {"method": {"evaluations": 100, "epsilons": [0.1, 1e5]}}, run_file)
    front = exported(run_file, "front")
    last = len(front["id"]) - 1
    forebay.export(run_file, "policy", tmp_path / "two.npz", ids=[last, 0])
    for file in (run_file, tmp_path / "two.npz"):
        for number in (0, last):
            policy = forebay.load_policy(file, id=number)
            assert replay(policy)[0] == pytest.approx({name: front[name][number] for name in ("deficit", "stored")})
        for wanted in (None, last + 1):
            with pytest.raises(forebay.InputError, match=r"with id=|has no id"):
                forebay.load_policy(file, id=wanted)
    assert (policy.observations, policy.releases) == (["season", "storage:dam", "target:dam"], ["dam"])
