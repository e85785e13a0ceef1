"""`evaluate --baseline`: the best schedule and foresight, on the scenarios that a result is evaluated on."""

import numpy as np
import pytest
import scipy
from decks import write_deck, write_permeability
from hypothesis import given
from hypothesis import strategies as st
from support import cli, cli_json, needs_mpi, write_small_case

import forebay
from forebay._commands.differences import compared, conclusions, with_foresight_as_bound
from forebay.hpc import read_run_file

BOTH = ["schedule", "foresight"]


def values(answer, baseline=None):
    rows = [row for row in answer["baseline_results"] if row["baseline"] == baseline] if baseline else answer["results"]
    return np.array([next(iter(row["objectives"].values())) for row in rows])


@pytest.fixture(scope="module")
def policy_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("policy")
    changes = {"method.kind": "gradient", "model.policy.kind": "neural", "method.evaluations": 30}
    forebay.run(forebay.load_case(write_small_case(folder), changes), folder / "run.h5")
    return folder / "run.h5"


@pytest.fixture(scope="module")
def answer(policy_run):
    return forebay.evaluate(policy_run, baselines=BOTH)


def test_the_baselines_are_those_that_runs_of_their_own_would_find(policy_run, answer, tmp_path):
    case = policy_run.parent / "case.toml"
    forebay.run(forebay.load_case(case, {"method.kind": "gradient"}), tmp_path / "one.h5")
    assert values(answer, "schedule") == pytest.approx(values(forebay.evaluate(tmp_path / "one.h5")))

    each = {"method.kind": "gradient", "model.policy.kind": "per-scenario", "method.fields": "evaluation"}
    foresight = forebay.run(forebay.load_case(case, each), tmp_path / "each.h5")["best"]["objectives"]["recovery"]
    baselines = answer["summary"]["baselines"]
    assert baselines["foresight"]["recovery"] == pytest.approx(foresight, rel=1e-3)
    assert baselines["current"]["recovery"] == pytest.approx(answer["summary"]["equal_openings_recovery"])
    assert np.all(values(answer, "foresight") >= np.maximum(values(answer), values(answer, "schedule")))


def test_each_difference_has_student_s_interval(answer):
    for name, by_objective in answer["summary"]["differences"].items():
        expected = scipy.stats.ttest_rel(values(answer), values(answer, name)).confidence_interval(0.95)
        assert (by_objective["recovery"]["low"], by_objective["recovery"]["high"]) == pytest.approx(expected)


def test_a_search_is_made_once(policy_run, answer):
    files = sorted((policy_run.parent / "run.h5.baselines").glob("*.h5"))
    written = [file.stat().st_mtime_ns for file in files]
    assert forebay.evaluate(policy_run, baselines=BOTH)["summary"] == answer["summary"]
    assert len(files) == 2 and [file.stat().st_mtime_ns for file in files] == written
    assert all(read_run_file(file)["state"] == "finished" for file in files)


def test_other_scenarios_get_foresight_of_their_own_and_the_same_schedule(policy_run, answer, tmp_path):
    copy = tmp_path / "run.h5"
    copy.write_bytes(policy_run.read_bytes())
    forebay.evaluate(copy, baselines=BOTH)
    other = forebay.evaluate(copy, scenarios=policy_run.parent / "training.npy", baselines=BOTH)
    assert len(values(other, "foresight")) == 4
    kinds = sorted(file.name.split("-")[0] for file in (tmp_path / "run.h5.baselines").glob("*.h5"))
    assert kinds == ["foresight", "foresight", "schedule"]


def test_the_report_draws_the_result_between_them_while_it_is_the_same(policy_run, answer, tmp_path):
    forebay.report(policy_run, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert 'data-name="run1-bounds"' in page and "Not drawn" not in page and "3 scenarios, unseen" in page

    copy = tmp_path / "run.h5"
    copy.write_bytes(policy_run.read_bytes())
    (tmp_path / "run.h5.baselines").mkdir()
    kept = (policy_run.parent / "run.h5.baselines" / "comparison.json").read_text()
    (tmp_path / "run.h5.baselines" / "comparison.json").write_text(kept)
    forebay.resume(copy, {"method.evaluations": 60})
    assert "of an earlier result" in forebay.report(copy, tmp_path / "later.html")["warnings"][0]
    assert "--baseline foresight" in (tmp_path / "later.html").read_text()


def test_a_baseline_that_a_model_lacks_is_refused(policy_run, tmp_path):
    with pytest.raises(forebay.InputError, match=r"has no baseline forsight.*foresight"):
        forebay.evaluate(policy_run, baselines=["forsight"])
    forebay.run(forebay.load_case("lake", {"method.evaluations": 100}), tmp_path / "lake.h5")
    with pytest.raises(forebay.InputError, match="the baseline schedule needs a schedule for each scenario"):
        forebay.evaluate(tmp_path / "lake.h5", baselines=["schedule"])


@pytest.mark.slow
@needs_mpi
def test_a_deck_s_baselines_keep_its_constraints_and_are_shared_over_ranks(tmp_path):
    deck = write_deck(tmp_path)
    for seed in range(4):
        write_permeability(tmp_path / f"k{seed}.inc", seed)
    changes = {
        "model.realisations": str(tmp_path / "k[01].inc"),
        "model.evaluation_realisations": str(tmp_path / "k[23].inc"),
        "model.controls": {"cycles": 2, "injectors": {"most_m3_per_day": 20, "total_m3_per_day": 12}},
        "method.evaluations": 8,
    }
    forebay.run(forebay.load_case(deck, changes), tmp_path / "run.h5")
    for file in tmp_path.glob("*.inc"):
        file.unlink()
    options = ["--baseline", "schedule", "--baseline", "foresight"]
    found = cli_json("evaluate", tmp_path / "run.h5", *options, ranks=2)
    assert values(found, "foresight").mean() > values(found, "schedule").mean() > values(found).mean()
    assert all(row["feasible"] for row in found["baseline_results"])
    assert max(found["summary"]["baseline_constraints"]["foresight"].values()) == pytest.approx(0, abs=1e-6)
    assert "foresight" in cli("evaluate", tmp_path / "run.h5", *options).stdout


def rows_of(numbers, **labels):
    return [
        {"scenario": place, "objectives": {"cost": one}, "constraints": {}, "feasible": True, **labels}
        for place, one in enumerate(numbers)
    ]


@given(st.integers(0, 10_000), st.sampled_from(["min", "max"]))
def test_foresight_is_never_worse_than_a_policy_or_a_schedule(seed, sense):
    own, schedule, foresight = np.random.default_rng(seed).normal(size=(3, 5))
    given_rows = rows_of(schedule, baseline="schedule") + rows_of(foresight, baseline="foresight")
    bounded = with_foresight_as_bound(rows_of(own, schedule=0), given_rows, {"cost": sense})
    best = getattr(np, sense)([own, schedule, foresight], axis=0)
    assert np.array_equal(values({"baseline_results": bounded}, "foresight"), best)


@pytest.mark.parametrize(
    ("lower_by", "said"),
    [(1.0, "better than the best schedule, so feedback pays"), (0.01, "not shown to add"), (-1.0, "worse than")],
)
def test_it_says_whether_feedback_pays(lower_by, said):
    schedule = np.array([10.0, 30.0, 20.0, 50.0])
    own = schedule - lower_by + [0.1, -0.1, 0.2, -0.2]
    senses = {"cost": "min"}
    summary = compared(rows_of(own, schedule=0), rows_of(schedule, baseline="schedule"), senses, {"cost": "worst"})
    assert summary["baselines"] == {"schedule": {"cost": 50.0}}
    assert said in conclusions(summary["differences"], senses, has_feedback=True)[0]
