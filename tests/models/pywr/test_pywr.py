"""pywr models as they are. pywr itself, run on an export, is the truth."""

import json

import numpy as np
import pytest
from pywr.core import Model
from support import cli, cli_json, exported, needs_mpi, write_flows

import forebay

LOAD_COUNTER = """
import os, pathlib
with open(pathlib.Path(__file__).with_name("loads.txt"), "a") as file:
    print(os.getpid(), file=file)
"""


def write_model(folder, **changes):
    """A lake that serves a town, and a farm while it is above a curve. The farm's ration is a variable too."""
    dates = np.arange("2001-01-01", "2003-01-01", dtype="datetime64[D]")
    (folder / "data").mkdir(exist_ok=True)
    write_flows(folder / "data" / "flow.csv", dates, flow=3 + 2.9 * np.sin(np.arange(len(dates)) / 58))
    flow = {"type": "dataframe", "url": "data/flow.csv", "column": "flow", "index_col": "date", "parse_dates": True}
    ration = {"type": "constant", "value": 3, "is_variable": True, "lower_bounds": 0, "upper_bounds": 3}
    curve = {"type": "monthlyprofile", "values": [0] * 12, "is_variable": True, "upper_bounds": 1}
    document = {
        "metadata": {"title": "A lake", "minimum_version": "1.0"},
        "timestepper": {"start": "2001-01-01", "end": "2002-12-31", "timestep": 7},
        "includes": ["scores.json"],
        "nodes": [
            {"name": "river", "type": "catchment", "flow": flow},
            {"name": "lake", "type": "storage", "max_volume": 300, "initial_volume": 150, "cost": -1},
            {"name": "town", "type": "output", "max_flow": 1.5, "cost": -100},
            {"name": "canal", "type": "link", "max_flow": ration},
            {"name": "farm", "type": "output", "max_flow": "allowed", "cost": -50},
            {"name": "sea", "type": "output"},
        ],
        "edges": [["river", "lake"], ["lake", "town"], ["lake", "canal"], ["canal", "farm"], ["lake", "sea"]],
        "parameters": {
            "curve": curve,
            "allowed": {"type": "controlcurve", "storage_node": "lake", "control_curve": "curve", "values": [9, 0]},
        },
    }
    recorders = {
        "shortage": {"type": "TotalDeficitNode", "node": "town", "is_objective": "minimise", "epsilon": 0.5},
        "crops": {"type": "TotalFlowNode", "node": "farm", "is_objective": "maximise"},
        "spill": {"type": "TotalFlowNode", "node": "sea", "constraint_lower_bounds": 0, "constraint_upper_bounds": 400},
    }
    (folder / "scores.json").write_text(json.dumps({"recorders": recorders}))
    (folder / "lake.json").write_text(json.dumps(document | changes))
    return folder / "lake.json"


def in_pywr(file):
    model = Model.load(str(file))
    model.run()
    return {one.name: one.aggregated_value() for one in model.objectives}, model.is_feasible()


def assert_pywr_confirms_the_front(run_file, folder, most=3):
    front = exported(run_file, "front")
    for number in range(len(front["id"]))[:most]:
        forebay.export(run_file, "model", folder / "picked.json", ids=[number], overwrite=True)
        objectives, feasible = in_pywr(folder / "picked.json")
        assert feasible and objectives == pytest.approx({name: front[name][number] for name in objectives}, rel=1e-9)


def test_the_file_says_what_to_optimise_and_is_simulated_as_it_is(tmp_path):
    file = write_model(tmp_path)
    checked = cli_json("check", file)
    assert checked["model"]["variables"] == 13
    assert checked["model"]["objectives"] == ["shortage (min)", "crops (max)"]
    assert checked["model"]["constraints"] == ["spill_lower", "spill_upper"]
    assert checked["method"]["epsilons"] == [0.5, 1e-9]
    assert forebay.simulate(file)["results"][0]["objectives"] == in_pywr(file)[0]


@needs_mpi
@pytest.mark.slow
def test_islands_load_it_once_a_rank_and_pywr_confirms_their_points(tmp_path, tmp_path_factory):
    (tmp_path / "count.py").write_text(LOAD_COUNTER)
    file = write_model(tmp_path, includes=["scores.json", "count.py"])
    settings = ["--set=method.evaluations=400", "--set=method.islands=2", "--set=method.seeds=2"]
    cli("run", file, *settings, "-o", tmp_path / "run.h5", ranks=5)
    loads = (tmp_path / "loads.txt").read_text().split()
    assert 3 <= len(loads) == len(set(loads)) <= 5
    assert_pywr_confirms_the_front(tmp_path / "run.h5", tmp_path_factory.mktemp("elsewhere"))


def test_a_run_resumes_is_set_beside_the_files_own_values_and_notices_changed_data(tmp_path):
    file = write_model(tmp_path)
    run_file = tmp_path / "run.h5"
    forebay.run(forebay.load_case(file, {"method.evaluations": 100}), run_file)
    forebay.resume(run_file, {"method.evaluations": 150})
    answer = forebay.evaluate(run_file)
    assert answer["summary"]["baselines"] == {"current": in_pywr(file)[0]}
    assert all(policy["evaluated"] == policy["optimised"] for policy in answer["policies"])
    assert list(json.loads(forebay.export(run_file, "variables", ids=[0]))) == ["canal.max_flow", "curve"]

    with (tmp_path / "data" / "flow.csv").open("a") as data:
        data.write("2003-01-01,1\n")
    assert "or its data is not as this run last used it" in forebay.evaluate(run_file)["warnings"][0]
    file.unlink()
    forebay.report(run_file, tmp_path / "report.html")
    assert "Beside the baselines" in (tmp_path / "report.html").read_text()


def test_integers_are_rounded_and_a_recorder_that_writes_is_left_out(tmp_path):
    file = write_model(tmp_path)
    profile = {
        "type": "rbfprofile",
        "days_of_year": [1, 120, 240],
        "values": [0.5] * 3,
        "variable_days_of_year_range": 30,
    }
    log = {"type": "CSVRecorder", "url": "results.csv"}
    (tmp_path / "results.csv").write_text("mine")
    changes = {"parameters": {"curve": profile}, "recorders": {"log": log}}
    case = {"model": {"kind": "pywr", "file": file, "changes": changes}, "method": {"evaluations": 20}}
    assert "log would write at each evaluation" in forebay.check(case)["warnings"][0]
    forebay.run(case, tmp_path / "run.h5")
    assert (tmp_path / "results.csv").read_text() == "mine"
    days = exported(tmp_path / "run.h5", "front")["curve[3]"]
    assert np.all((days == days.round()) & (np.abs(days - 120) <= 30))
    assert_pywr_confirms_the_front(tmp_path / "run.h5", tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"curve": {"upper_bounds": 1e999}}}, r"the variable curve\[0\] runs from 0 to inf"),
        ({"recorders": {"shortage": {"is_objective": None}, "crops": {"is_objective": None}}}, "has no objective"),
        ({"parameters": {"curve": {"is_variable": False}}, "nodes": {"canal": {"max_flow": 3}}}, "has no variable"),
        ({"nodes": {"lake": {"type": "lagoon"}}}, "lake.json: pywr cannot load it: KeyError: 'lagoon'"),
        ({"nodes": {"river": {"flow": {"url": "gone.csv"}}}}, "gone.csv: no such file"),
    ],
)
def test_a_model_that_cannot_be_searched_is_refused(tmp_path, changes, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check({"model": {"kind": "pywr", "file": write_model(tmp_path), "changes": changes}})


def test_broken_json_is_refused_at_its_line(tmp_path):
    (tmp_path / "model.json").write_text('{\n"nodes": [],\n}')
    assert "model.json, line 3: not valid JSON" in cli("check", tmp_path / "model.json", status=2).stderr


def test_over_folds_the_models_own_scenarios_in_place_of_the_recorders(tmp_path):
    file = write_model(tmp_path, scenarios=[{"name": "climate", "size": 4}])
    document = json.loads(file.read_text())
    document["nodes"][0]["flow"] = {"type": "constantscenario", "scenario": "climate", "values": [0.5, 4, 1, 2]}
    file.write_text(json.dumps(document))
    model = Model.load(str(file))
    model.run()
    shortage, crops = (np.sort(model.recorders[name].values()) for name in ("shortage", "crops"))

    def objectives(over):
        return forebay.simulate(forebay.load_case(file, {"model.over": over}))["results"][0]["objectives"]

    assert objectives("worst") == pytest.approx({"shortage": shortage[-1], "crops": crops[0]})
    assert objectives({"crops": "cvar:50"}) == pytest.approx({"shortage": shortage.mean(), "crops": crops[:2].mean()})
    assert objectives(50)["crops"] == pytest.approx(np.median(crops)) and np.ptp(crops) > 0
    with pytest.raises(forebay.InputError, match="crop is no objective"):
        objectives({"crop": "worst"})
