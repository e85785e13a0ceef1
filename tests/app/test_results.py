"""Answers say what they show: infeasibility, statistics, bounds, and inputs that had no effect."""

import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, cli, cli_json, exported, python_case

import forebay
from forebay._cli import display
from forebay._cli.results import results_text
from forebay._commands.simulation import Answer
from forebay.core._bounds import from_unit_box
from forebay.formats._results import read_results

# The constraint `room` is at least 0.5 everywhere.
IMPOSSIBLE = "def evaluate(x):\n    return x[0], 0.5 + x[1], -1.0\n"
IMPOSSIBLE_FRONT = "def evaluate(x):\n    return x[0], 1 - x[0], 0.5 + x[1], -1.0\n"
METHODS = [
    "de",
    "gradient",
    "swarm",
    "kriging-swarm",
    "trust-region",
    "implicit-filtering",
    "surrogate-bb",
    "moea",
    "platypus",
]
NONE_FEASIBLE = r"found no feasible solution .* breaks the constraint room by"


def said(answer):
    return "\n".join(answer.get("warnings", ()))


def one_objective(folder, code, kind, evaluations, **model):
    method = {"kind": kind, "evaluations": evaluations}
    return python_case(folder, code, method, objectives={"cost": "min"}, **model)


@pytest.mark.parametrize("kind", METHODS)
def test_a_search_with_nothing_feasible_warns_in_every_answer(tmp_path, caplog, kind):
    case = one_objective(tmp_path, IMPOSSIBLE, kind, 12, constraints=["room", "met"])
    output = tmp_path / "run.h5"
    report = forebay.run(case, output)
    assert report["violations"] == {"room": pytest.approx(0.5 + report["best"]["variables"][1])}
    assert report["feasible"] is False and re.search(r"best cost .* \(infeasible\)", display.status(report, output))
    answers = [report, forebay.status(output), forebay.evaluate(output), forebay.resume(output)]
    answers.append(forebay.resume(output, {"method.evaluations": 13}))
    assert all(re.search(NONE_FEASIBLE, said(answer)) for answer in answers)
    caplog.clear()
    forebay.export(output, "controls")
    assert re.search(NONE_FEASIBLE, caplog.text)


@pytest.mark.slow
def test_an_infeasible_front_warns_when_merged_exported_and_reported(tmp_path):
    method = {"epsilons": [0.1, 0.1], "evaluations": 150}
    case = python_case(tmp_path, IMPOSSIBLE_FRONT, method, constraints=["room", "met"])
    for seed in (0, 1):
        forebay.run(forebay.load_case(case, {"run.seed": seed}), tmp_path / f"{seed}.h5")
    merged = cli("merge", "0.h5", "1.h5", "-o", "all.h5", cwd=tmp_path)
    assert re.search(f"warning: .*{NONE_FEASIBLE}", merged.stderr) and "No feasible solution" in merged.stdout
    assert re.search(NONE_FEASIBLE, said(cli_json("export", "all.h5", "front", cwd=tmp_path)))
    assert re.search(NONE_FEASIBLE, said(forebay.report(tmp_path / "all.h5", page := tmp_path / "all.html")))
    assert re.search(f'class="warning".*{NONE_FEASIBLE}', page.read_text())


def test_a_search_in_which_every_point_failed_warns(tmp_path):
    case = one_objective(tmp_path, "def evaluate(x):\n    return float('nan')\n", "de", 20)
    report = forebay.run(forebay.load_case(case, {"run.max_failed_share": 1}), tmp_path / "run.h5")
    assert report["best"] is None and "no feasible solution" in said(report)
    assert "no finite result in 1 of 1" in said(forebay.simulate(case))
    with pytest.raises(forebay.InputError, match="no feasible solution"):
        forebay.evaluate(tmp_path / "run.h5")


def test_a_result_that_is_infeasible_on_evaluation_warns(tmp_path):
    code = "def evaluate(x):\n    return x[0], -1.0\n\ndef stricter(x):\n    return x[0], 1.0\n"
    report = forebay.run(one_objective(tmp_path, code, "de", 20, constraints=["room"]), output := tmp_path / "run.h5")
    assert report["feasible"] and "warnings" not in report and exported(output, "history")["feasible"].all()
    answer = forebay.evaluate(output, {"model.function": f"{tmp_path}/model.py:stricter"})
    assert "infeasible in 1 of 1 simulations: see room" in said(answer)


def test_evaluate_names_each_objectives_statistic_and_gives_the_mean_too(river_file):
    case = forebay.load_case(river_file, {"method.evaluations": 120, "model.objectives.energy.over": 50})
    report = forebay.run(case, output := river_file.with_name("run.h5"))
    answer = forebay.evaluate(output, ids=[0])
    deficits = [row["objectives"]["deficit"] for row in answer["results"]]
    assert report["over"] == answer["summary"]["over"] == {"energy": "percentile 50", "deficit": "worst"}
    assert answer["summary"]["scenario_mean"]["deficit"] == pytest.approx(np.mean(deficits))
    heading, _, _, line = results_text(Answer(answer, {})).splitlines()[:4]
    _, statistic, _, evaluated, _, mean = line.split()
    assert "mean" not in heading.lower() and statistic == "worst"
    assert [float(evaluated), float(mean)] == pytest.approx([max(deficits), np.mean(deficits)], rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "evaluations"),
    [("de", 5000), ("trust-region", 40), ("implicit-filtering", 80), ("surrogate-bb", 25), ("moea", 3000)],
)
def test_a_variable_at_its_bound_is_reported_as_the_bound(tmp_path, kind, evaluations):
    code = "def evaluate(x):\n    return x[0] - x[1]\n"
    case = one_objective(tmp_path, code, kind, evaluations, lower=[0.1, -0.7], upper=[0.9, 0.1])
    report = forebay.run(case, output := tmp_path / "run.h5")
    controls = exported(output, "controls")
    assert report["best"]["variables"] == [controls["x0"][0], controls["x1"][0]] == [0.1, 0.1]


@given(st.floats(-1e6, 1e6), st.floats(0, 1e6), st.floats(0, 1))
def test_the_unit_box_maps_onto_the_bounds_exactly(lower, span, share):
    lower, upper = np.array([lower]), np.array([lower + span])
    ends = from_unit_box(np.array([0, 1e-16, 1 - 2e-16, 1]), lower, upper)
    assert ends.tolist() == [*lower, *lower, *upper, *upper]
    assert lower <= from_unit_box(np.array([share]), lower, upper) <= upper


def test_a_switch_is_reported_as_the_model_saw_it(tmp_path):
    case = one_objective(tmp_path, "def evaluate(x):\n    return x[0] - x[1]\n", "de", 40, switches=[1])
    assert forebay.run(case, tmp_path / "run.h5")["best"]["variables"][1] == 1


@pytest.fixture
def echo(tmp_path):
    """Simulates a file of controls on a model whose objectives are its two variables."""
    case = python_case(tmp_path, "def evaluate(x):\n    return x\n")

    def simulate(text):
        (tmp_path / "controls.csv").write_text(text)
        return forebay.simulate(case, controls=tmp_path / "controls.csv")

    return simulate


def test_controls_are_matched_by_name_or_the_order_is_stated(echo):
    assert echo("X1,X0\n0.25,1.0000000000000002\n")["results"][0]["objectives"] == {"a": 1, "b": 0.25}
    assert "taken in this order: x0, x1" in said(echo("width,height\n0.1,0.2\n"))


@pytest.mark.parametrize(
    ("header", "message"), [("x1,xO", "no column for x0"), ("x1,x1", "2 columns named x1"), ("x1,x0 (ft)", "'ft'")]
)
def test_controls_with_a_doubtful_header_are_refused(echo, header, message):
    with pytest.raises(forebay.InputError, match=message):
        echo(f"{header}\n0.1,0.2\n")


@pytest.mark.parametrize("text", ["Q = 1\nq = 2\n", "Q,q\n1,2\n"])
def test_results_whose_names_differ_by_case_are_kept_apart(tmp_path, text):
    (tmp_path / "results.txt").write_text(text)
    assert read_results(tmp_path / "results.txt", ["q", "Q"]).tolist() == [2, 1]


def test_a_warm_start_is_matched_by_name(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "command", tmp_path / "command")
    first = forebay.load_case(folder / "case.toml", {"method.evaluations": 1})
    forebay.run(first, earlier := tmp_path / "earlier.h5")
    swapped = {"model.variables": ["hedge_share", "hedge_below"], "model.lower": [0.3, 0], "model.upper": [1, 60]}
    forebay.run(forebay.load_case(first, swapped | {"method.warm_start": earlier}), later := tmp_path / "later.h5")
    assert exported(later, "front")["hedge_below"].tolist() == exported(earlier, "front")["hedge_below"].tolist()


def test_an_export_heeds_or_refuses_each_option(tmp_path):
    case = forebay.load_case("lake", {"method.evaluations": 120, "method.seeds": 2, "model.samples": 3})
    forebay.run(case, output := tmp_path / "run.h5")
    assert set(exported(output, "history", seed=1)["seed"]) == {1}
    for what, options in [("front", {"seed": 1}), ("history", {"ids": [0]}), ("front", {"scenarios": np.ones((2, 2))})]:
        with pytest.raises(forebay.InputError, match=r"no bearing|--seed applies"):
            forebay.export(output, what, **options)
