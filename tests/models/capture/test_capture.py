"""Capture's costs, searches and exports, on the community problem and on a small site."""

import numpy as np
import pytest
from support import cli_json, exported, needs_mpi, needs_petsc

import forebay
from forebay.hpc._runfile import read_run_file

SMALL_SITE = """
[model]
kind = "capture"
containment.layer = 1
containment.pairs = [{ outer = [250, 210], inner = [230, 210] }, { outer = [150, 270], inner = [150, 250] }]
plume = { x_m = [125, 135], y_m = [205, 215], days = 300, edge = 0.01, dispersivity_m = [5, 0.5, 0.05] }
uncertainty = { lengths_m = [80, 10] }

[model.aquifer]
shape = [2, 21, 21]
size_m = [20, 420, 420]
top_m = 20
conductivity_m_s = 1e-4
recharge_m_s = 1e-8
fixed_heads = [{ rows = [0, 20], cols = [0, 0], head_m = 17 }, { rows = [0, 20], cols = [20, 20], head_m = 15 }]

[model.wells]
start = [[190, 210, -0.008], [170, 110, -0.004], [330, 210, 0.002]]
layer = 1
x_m = [30, 390]
y_m = [10, 410]
rate_m3s = [-0.008, 0.008]
head_m = [5, 20]
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(SMALL_SITE)
    return tmp_path / "site.toml"


@pytest.mark.slow
@needs_petsc
def test_the_community_problem_gives_the_published_heads_and_costs():
    case = forebay.load_case("capture", {"model.plume": None})
    designs = [
        [250, 670, -0.00574999],
        [260, 640, -0.00549999],
        [260, 620, -0.00568984],
        [260, 640, -0.0053],
        [10, 10, 0],
    ]
    *published, too_weak, at_rest = forebay.simulate(case, controls=np.array(designs)[:, None])["results"]
    published = forebay.simulate(case)["results"] + published
    costs = [row["objectives"]["cost"] for row in published]
    heads = at_rest["outputs"]["observed_heads_m"]
    print("Capture costs", np.round(costs), "and heads", np.round(heads, 4))
    assert 100 * (np.divide(costs, [80_211, 24_032, 23_640, 23_908]) - 1) == pytest.approx(0.12, abs=0.015)
    assert all(row["feasible"] for row in published) and too_weak["constraints"]["containment_0"] > 0
    assert heads == pytest.approx([24.7097, 24.4723, 23.6960, 22.2570, 20.9835, 20.0836], abs=0.0085)


def test_cost_is_drilling_a_pump_and_lifting(site):
    (row,) = forebay.simulate(site, controls=[[190, 210, -0.005], [330, 210, 0.001], [50, 50, 1e-7]])["results"]
    lift = 20 - row["outputs"]["well_heads_m"][0]
    seconds = 1825 * 86400
    built = 2 * 5500 * 20**0.3 + 5750 * 0.0075**0.45 * 15**0.64
    assert row["objectives"]["cost"] == pytest.approx(built + seconds * (2.9e-4 * 0.005 * lift + 1.45e-4 * 0.001))


@pytest.mark.parametrize(
    ("design", "broken"),
    [
        ([[190, 210, -0.008], [191, 211, -0.001]], "siting"),
        ([[190, 210, -0.008], [10, 210, -0.001]], "siting"),
        ([[190, 210, -0.009]], "rate"),
        ([[190, 210, -0.008], [330, 310, 0.008]], "head_high"),
        ([[190, 210, -0.3]], "head_low"),
    ],
)
def test_a_design_past_a_limit_is_an_infeasible_result(site, design, broken):
    case = forebay.load_case(site, {"model.wells.head_m": [-999, 17]})  # a dry cell counts whatever the limit
    (row,) = forebay.simulate(case, controls=design)["results"]
    assert not row["feasible"] and row["constraints"][broken] > 0 and np.isfinite(row["objectives"]["cost"])


@pytest.mark.parametrize(
    "changes",
    [{}, {"model.formulation": "penalty", "method.update": "sr1"}, {"method.kind": "surrogate-bb"}],
    ids=["threshold", "penalty", "switches"],
)
@pytest.mark.slow
def test_each_formulation_ends_with_one_well_that_contains_the_plume(site, changes):
    output = site.with_name("run.h5")
    report = forebay.run(forebay.load_case(site, changes), output)
    controls = site.with_name("wells.csv")
    forebay.export(output, "controls", controls)
    (row,) = forebay.simulate(site, controls=controls)["results"]
    (start,) = forebay.simulate(site)["results"]
    assert controls.read_text().startswith("x,y,rate\n") and row["outputs"]["wells_built"] == 1 and row["feasible"]
    assert row["objectives"] == forebay.evaluate(output)["results"][0]["objectives"]
    assert report["best"]["objectives"]["cost"] == pytest.approx(row["objectives"]["cost"], rel=1e-3)
    assert row["objectives"]["cost"] < 0.35 * start["objectives"]["cost"]
    tightest = max(row["constraints"]["containment_0"], row["constraints"]["containment_1"])
    assert tightest > -0.01  # little pumping to spare
    assert row["outputs"]["particles"] > 5 and row["outputs"]["particles_escaped"] == 0


def test_without_wells_the_plume_escapes(site):
    (row,) = forebay.simulate(site, controls=[[190, 210, 0]])["results"]
    assert (row["objectives"]["cost"], row["outputs"]["mass_captured"], row["feasible"]) == (0, 0, False)


def test_exported_paths_run_from_the_plume_to_the_well(site):
    output = site.with_name("run.h5")
    forebay.run(forebay.load_case(site, {"method.evaluations": 60}), output)
    paths, heads, wells = (exported(output, what) for what in ("paths", "heads", "controls"))
    last = np.append(np.diff(paths["particle"]) > 0, True)
    assert last.sum() == np.sum(heads["concentration"] >= 0.01) and paths["captured"].all()
    assert np.abs(paths["x"][last] - wells["x"]).max() <= 10 and np.abs(paths["y"][last] - wells["y"]).max() <= 10
    assert (heads["x"][heads["head_m"].argmin()], heads["y"][heads["head_m"].argmin()]) == (wells["x"], wells["y"])


@pytest.mark.slow
def test_the_moea_trades_cost_against_the_worst_margin_over_uncertain_conductivity(site):
    case = forebay.load_case(site, {"method.kind": "moea", "method.evaluations": 400, "method.population": 20})
    output = site.with_name("run.h5")
    forebay.run(case, output)
    front = exported(output, "front")
    fields = read_run_file(output)["inputs"]["conductivity"]
    assert len(front["cost"]) > 5 and np.all(np.diff(front["margin_m"]) > 0) and front["margin_m"][-1] > 0
    assert len(fields) == 4 and np.log(fields).var() == pytest.approx(0.25, rel=0.35)
    last = [len(front["cost"]) - 1]
    seen, unseen = (forebay.evaluate(output, ids=last, scenarios=source)["results"] for source in (fields, None))
    assert min(row["objectives"]["margin_m"] for row in seen) == front["margin_m"][-1]
    assert np.mean([row["objectives"]["cost"] for row in seen]) == pytest.approx(front["cost"][-1])
    assert unseen[0]["objectives"] != seen[0]["objectives"]


@pytest.mark.slow
@needs_mpi
def test_ranks_share_the_stencils_and_find_the_same_design(site):
    alone = forebay.run(site, site.with_name("alone.h5"))
    assert cli_json("run", site, "-o", site.with_name("shared.h5"), ranks=3)["best"] == alone["best"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wells.layer": 2}, "layers run from 0, the top, to 1"),
        ({"wells.start": [[0, 0, 0]]}, "well 0 is outside"),
        ({"containment.pairs": [{"outer": [250, 210], "inner": [251, 210]}]}, "pair 0 must lie in two different"),
        ({"aquifer.fixed_heads": [{"rows": [0, 21], "cols": [0, 0], "head_m": 1}]}, "entry 0 is off the grid"),
        ({"plume.x_m": [0, 999]}, "its source is off the grid"),
        ({"observations": [[1, 1], [-1, 1]]}, "place 1 is in no active cell"),
    ],
)
def test_a_fault_in_the_site_is_named(site, changes, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check(forebay.load_case(site, {f"model.{key}": value for key, value in changes.items()}))


@pytest.mark.parametrize(
    ("text", "message"), [("x,y\n1,2\n", "no column rate"), ("x,y,rate\n999,1,-1\n", "no active cell")]
)
def test_a_fault_in_a_design_is_named(site, text, message):
    site.with_name("wells.csv").write_text(text)
    with pytest.raises(forebay.InputError, match=rf"wells\.csv: .*{message}"):
        forebay.simulate(site, controls=site.with_name("wells.csv"))


def test_over_folds_the_cost_and_the_margin_of_the_realisations(site):
    changes = {"model.over": "cvar:50", "model.containment.over": 25, "model.plume": None}
    method = {"method.kind": "moea", "method.evaluations": 40, "method.population": 20}
    output = site.with_name("run.h5")
    assert forebay.run(forebay.load_case(site, changes | method), output)["over"]["cost"] == "cvar:50"
    front = exported(output, "front")
    last = len(front["cost"]) - 1
    rows = forebay.evaluate(output, ids=[last], scenarios=read_run_file(output)["inputs"]["conductivity"])["results"]
    costs, margins = np.sort([list(row["objectives"].values()) for row in rows], axis=0).T
    assert front["cost"][last] == pytest.approx(costs[2:].mean(), rel=1e-9) and costs[0] < costs[-1]
    assert front["margin_m"][last] == pytest.approx(np.percentile(margins, 25))


@pytest.mark.parametrize("cells", [21, 101])
def test_a_well_with_a_radius_has_thiems_head_on_any_grid(cells):
    side = 1000 * cells / (cells - 1)
    last = cells - 1
    rim = [([0, 0], [0, last]), ([last, last], [0, last]), ([0, last], [0, 0]), ([0, last], [last, last])]
    aquifer = {"shape": [1, cells, cells], "size_m": [20, side, side], "top_m": 20, "conductivity_m_s": 5e-5}
    aquifer |= {"drying_layers": 0, "fixed_heads": [{"rows": rows, "cols": cols, "head_m": 50} for rows, cols in rim]}
    wells = {"start": [[side / 2, side / 2, -0.014]], "layer": 0, "x_m": [100, 900], "y_m": [100, 900]}
    wells |= {"rate_m3s": [-0.02, 0], "head_m": [15, 60], "radius_m": 0.15}
    containment = {"layer": 0, "pairs": [{"outer": [725, 525], "inner": [625, 525]}]}
    case = {"model": {"kind": "capture", "aquifer": aquifer, "wells": wells, "containment": containment}}
    thiem = 50 - 0.014 / (2 * np.pi * 1e-3) * np.log(539.4 / 0.15)
    assert forebay.simulate(case)["results"][0]["outputs"]["well_heads_m"] == pytest.approx([thiem], abs=0.02)


@pytest.mark.parametrize("radius", [None, 2.0])
def test_the_response_matrix_needs_no_start_and_the_local_methods_cannot_better_it(site, radius):
    def search(name, **keys):
        overrides = {"model.wells.radius_m": radius} | {key.replace("__", "."): value for key, value in keys.items()}
        return forebay.run(forebay.load_case(site, overrides), site.with_name(name))["best"]

    found = search("matrix.h5", method__kind="response-matrix")
    moved = search("moved.h5", method__kind="response-matrix", model__wells__start=[[390, 10, 0.0]] * 3)
    assert found["feasible"] and moved["objectives"] == found["objectives"]
    for kind in ("implicit-filtering", "surrogate-bb"):
        warm = {"method__kind": kind, "method__warm_start": site.with_name("matrix.h5"), "method__evaluations": 40}
        polished = search(f"{kind}.h5", **warm)
        assert polished["feasible"] and polished["objectives"] == pytest.approx(found["objectives"], rel=1e-3)


@pytest.mark.slow
@needs_petsc
def test_the_response_matrix_solves_the_community_problem_in_few_simulations(tmp_path):
    case = forebay.load_case("capture", {"method.kind": "response-matrix", "model.plume": None})
    status = forebay.run(case, tmp_path / "run.h5")
    assert status["best"]["feasible"] and status["best"]["objectives"]["cost"] < 23_410
    assert status["evaluations"] + status["unit_responses"] <= 30
