"""Each kind of policy: its kernel against its export, which is run in a process that cannot import Forebay."""

import csv
import io
import platform
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_oracle import planning, random_cascade
from support import cli_json, exported, write_flows

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World, batch_size
from forebay.models.river._network import RiverBuilder
from forebay.models.river._table_operator import TableOperator
from forebay.policies import ReleaseTable, TablePolicy, read_tables

DAY = 86_400
KINDS = ["rbf", "neural", "rule-curve"]
OUTSIDE = """
import runpy, sys
import numpy as np
sys.modules["forebay"] = sys.modules["numba"] = sys.modules["scipy"] = None
np.save("asked.npy", runpy.run_path("policy.py")["policy"](np.load("observed.npy")))
"""


def run_outside(run_file, observed, **options):
    folder = run_file.parent
    forebay.export(run_file, "policy", folder / "policy.py", **options)
    np.save(folder / "observed.npy", observed)
    subprocess.run([sys.executable, "-I", "-c", OUTSIDE], cwd=folder, check=True)
    return np.load(folder / "asked.npy")


@pytest.mark.parametrize("kind", KINDS)
def test_an_exported_policy_gives_the_releases_of_the_simulation(tmp_path, kind):
    """The lakes are too large to fill or run dry, so all that is asked for is released."""
    random = np.random.default_rng(1)
    dates = np.arange("2003-11-01", "2004-12-01", dtype="datetime64[D]")
    north, south, snow = random.uniform(1, 30, (3, len(dates)))
    lake = {"kind": "reservoir", "capacity_m3": 2e11, "dead_storage_m3": 1e9, "initial_m3": 1e11}
    wide = {"most_m3s": 1e9, "target_m3s": list(range(1, 13))}
    hostile = 'b\'"""\\'
    model = {
        "kind": "river",
        "flows": {"file": write_flows(tmp_path / "flows.csv", dates, north=north, south=south)},
        "nodes": {
            "a": lake | {"inflows": "north", "decision_scale_m3s": 50, "storage_scale_m3": [0.99e11, 1.01e11]},
            hostile: lake | {"inflows": "south", "outlets": {"canal": wide, "river": wide | {"target_m3s": 9}}},
        },
        "objectives": {"flow": {"quantity": "release", "at": [hostile, "a"], "sense": "max"}},
        "policy": {"kind": kind},
    }
    if kind != "rule-curve":
        model["series"] = {"snow": write_flows(tmp_path / "snow.csv", dates, snow=snow)}
        model["policy"]["inputs"] = ["season", "season-cycle", "storage", "inflow", "inflow:south@0", "series:snow@2"]
    forebay.run({"model": model, "method": {"evaluations": 40}}, tmp_path / "run.h5")

    series = exported(tmp_path / "run.h5", "series")
    day = (dates - dates.astype("datetime64[Y]")).astype(int)
    season = (day - (dates >= np.datetime64("2004-02-29"))) / 365
    storages = [np.r_[1e11, series[f"{name}_storage_m3"][:-1]] for name in ("a", hostile)]
    targets = [1 + dates.astype("datetime64[M]").astype(int) % 12, np.full(len(dates), 9)]
    cycle = [np.sin(2 * np.pi * season), np.cos(2 * np.pi * season)]
    earlier = [np.r_[(north + south)[0], (north + south)[:-1]], south, np.r_[snow[0], snow[0], snow[:-2]]]
    observed = [season, *storages] if kind == "rule-curve" else [season, *cycle, *storages, *earlier]
    observed = np.column_stack([*observed, *targets])
    released = np.column_stack(
        [series[f"{name}_outflow_m3s"] for name in ("a", f"{hostile}/canal", f"{hostile}/river")]
    )

    assert np.ptp(released, axis=0).min() > 0.01
    np.testing.assert_allclose(run_outside(tmp_path / "run.h5", observed), released, rtol=1e-9, atol=1e-9)
    _, *decisions = exported(tmp_path / "run.h5", "decisions").values()
    np.testing.assert_allclose(np.transpose(decisions), np.hstack([observed, released, released]), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_each_row_of_the_look_up_table_is_what_the_exported_policy_asks_for(river_file, kind):
    changes = {"model.policy": {"kind": kind}, "method.evaluations": 40}
    run_file = river_file.with_suffix(".h5")
    forebay.run(forebay.load_case(river_file, changes), run_file)
    header, *rows = csv.reader(io.StringIO(forebay.export(run_file, "table", ids=[0])))
    table = np.array([row[1:] for row in rows], dtype=float)

    assert header[:6] == ["release", "month", "storage_m3", "asked_m3s", "season", "storage:dam"]
    assert {(month, storage) for month, storage in table[:, :2]} == {
        (m, s * 2e7) for m in range(1, 13) for s in range(21)
    }
    assert table[table[:, 0] == 3, 3] == pytest.approx(59 / 365)
    assert run_outside(run_file, table[:, 3:], ids=[0])[:, 0] == pytest.approx(table[:, 2], rel=1e-12)


def test_a_rule_curve_hedges_by_zone_and_draws_down_above_its_guide(tmp_path):
    dates = np.datetime64("2001-01-01") + np.arange(1)
    dam = {"kind": "reservoir", "inflows": "q", "capacity_m3": 1e8, "target_m3s": 10}
    model = {
        "kind": "river",
        "flows": {"file": write_flows(tmp_path / "q.csv", dates, q=np.zeros(1))},
        "policy": {"kind": "rule-curve", "points": 1},
        "objectives": {"release": {"quantity": "release", "sense": "max"}},
    }
    # The curves lie at 80%, 40% and 20% of the capacity, and the lower two cut the release to 70% and 35%.
    point = np.array([0.8, 0.5, 0.5, 0.25, 0.7, 0.5])
    for storage, release in {9e7: 10 + 0.25 * 1e7 / DAY, 5e7: 10, 3e7: 7, 1e7: 3.5}.items():
        case = {"model": model | {"nodes": {"dam": dam | {"initial_m3": storage}}}}
        assert forebay.simulate(case, controls=point)["results"][0]["objectives"]["release"] == pytest.approx(release)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(members=st.integers(1, 11), count=st.integers(1, 19))
def test_a_result_is_the_same_to_the_bit_whichever_lane_and_batch_it_has(kind, members, count):
    changes = {"model.flows.monsoon.years": 5, "model.ensemble": {"members": members, "years": 1}}
    problem = open_model(forebay.load_case("red-river", changes | {"model.policy": {"kind": kind}}), World()).problem
    points = np.random.default_rng(count).uniform(problem.lower, problem.upper, (count, len(problem.lower)))
    alone = [problem.evaluate(point[None])[0] for point in points]
    np.testing.assert_array_equal(problem.evaluate(points), alone)


@settings(max_examples=10)
@given(count=st.integers(2, 5), seed=st.integers(0, 999))
def test_the_table_kernel_releases_what_the_exported_rule_asks_for(count, seed):
    tables = random_cascade(count, seed, forks=True)
    nodes = tables["model"]["nodes"]
    vast = {"dead_storage_m3": 1e7, "capacity_m3": 1e10, "initial_m3": 6e9}
    tables["model"]["nodes"] = {name: nodes[name] | vast for name in reversed(nodes)}
    _, model = planning(tables, {"model.flows.kumaraswamy.years": 3, "model.flows.start": "2001-04-01"})
    operator = TableOperator(model.scenarios)
    river = model.scenarios.recorded

    # Each reservoir's table has its own storage on one axis, and the total of the others on a second.
    random = np.random.default_rng(seed)
    cascade = model.monthly_balance.cascade
    release_tables = []
    for number, own in enumerate(np.eye(count, dtype=bool)):
        own_outlets = np.flatnonzero(cascade.owner == number)
        releases = random.uniform(0, 1e5, (12, 3, 2, len(own_outlets)))
        release_tables.append(ReleaseTable(np.array([own, ~own]), own_outlets, releases))
    (trace,) = operator.traces(TablePolicy(release_tables, cascade.capacity), river)

    storages = [np.r_[6e9, trace.series[name, "storage"][:-1]] - 1e7 for name in operator.reduction.reservoirs]
    observed = np.column_stack([(3 + np.arange(36)) % 12, *storages])
    asked = read_tables(observed, cascade.capacity, [table._asdict() for table in release_tables])
    released = [trace.series[name, "outflow"] + trace.series[name, "loss"] for name in operator.reduction.outlets]
    np.testing.assert_allclose(np.transpose(released) * river.network.step_seconds[:, None], asked, rtol=1e-9)


def test_planned_tables_export_as_a_function_that_gives_their_rows(tmp_path):
    case = forebay.load_case(random_cascade(1, 0), {"method.kind": "sdp", "method.storage_levels": 4})
    forebay.run(case, tmp_path / "run.h5")
    rows = list(csv.DictReader(io.StringIO(forebay.export(tmp_path / "run.h5", "table"))))
    first = [row for row in rows if row["outlet"] == rows[0]["outlet"]]
    observed = np.array([[int(row["month"]) - 1, float(row["live_storage_0_m3"])] for row in first])
    asked = run_outside(tmp_path / "run.h5", observed)
    assert asked[:, 0] == pytest.approx([float(row["release_m3"]) for row in first], abs=1e-3)


def test_a_policy_asks_for_the_same_on_flows_of_other_dates(tmp_path):
    """An outlet's scale is its greatest limit in training, although these flows lie where its limit is lower."""
    year = write_flows(tmp_path / "year.csv", np.datetime64("2001-01-01") + np.arange(365), river=np.full(365, 9.0))
    january = write_flows(tmp_path / "jan.csv", np.datetime64("2001-01-01") + np.arange(20), river=np.full(20, 9.0))
    canal = {"most_m3s": [10] * 6 + [40] * 6, "benefit_per_million_m3": 1}
    dam = {"kind": "reservoir", "inflows": "river", "capacity_m3": 1e9, "initial_m3": 5e8, "outlets": {"canal": canal}}
    model = {
        "kind": "river",
        "flows": {"file": year},
        "policy": {"inputs": "inflow", "bases": 1},
        "nodes": {"dam": dam},
        "objectives": {"benefit": {"kind": "benefit"}},
    }
    # The input is always 1, which is 1.5 radii from the centre.
    (row,) = forebay.simulate({"model": model}, controls=np.array([-0.5, 1, 1]), scenarios=january)["results"]
    assert row["outputs"]["outflow_m3"] == pytest.approx(40 * np.exp(-(1.5**2)) * 20 * DAY)


def test_the_river_is_built_once_for_each_set_of_flows(river_file, monkeypatch):
    built = []
    build = RiverBuilder.build
    monkeypatch.setattr(RiverBuilder, "build", lambda self, steps: built.append(len(steps)) or build(self, steps))
    model = open_model(forebay.load_case(river_file, {"model.ensemble.members": 2}), World())
    model.describe()
    model.inputs()
    model.simulate(model.problem.upper, None)
    assert built == [2192, 6 * 365]


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 processor")
def test_a_processor_without_wide_vectors_gives_the_same_objectives(tmp_path):
    np.save(tmp_path / "points.npy", np.random.default_rng(0).uniform(0.2, 1, (3, 176)))
    words = ["simulate", "red-river", "--controls", tmp_path / "points.npy", "--set=model.flows.monsoon.years=2"]
    oldest = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    for here, there in zip(cli_json(*words)["results"], cli_json(*words, env=oldest)["results"], strict=True):
        assert there["objectives"] == pytest.approx(here["objectives"], rel=1e-9)


@pytest.mark.parametrize(("members", "together"), [(0, 8), (2, 4), (8, 1), (50, 4)])
def test_batches_fill_the_lanes(members, together):
    case = forebay.load_case("red-river", {"model.flows.monsoon.years": 5, "model.ensemble.members": members})
    model = open_model(case, World())
    sizes = [case.method.batch_for(model), *(batch_size(seconds, model.together) for seconds in (1e-5, 4e-4, 9.0))]
    assert sizes[-1] == together and all(size * max(members, 1) % 8 == 0 for size in sizes)
