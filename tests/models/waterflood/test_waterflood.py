"""A waterflood's formulations, its net present value, and its searches and exports."""

import shutil

import numpy as np
import pytest
from decks import outputs, write_deck, write_permeability
from hypothesis import given
from hypothesis import strategies as st
from opm_flow import needs_flow
from support import ROOT, cli_json, exported, needs_mpi

import forebay
from forebay._run.opening import open_model
from forebay.hpc._world import World

ENSEMBLE = """
[model]
kind = "waterflood"
deck = "SMALL.DATA"
realisations = "seen_*.inc"
evaluation_realisations = ["unseen.inc"]
economics = { oil_price = 20, water_cost = 6, injection_cost = 3, discount_rate = 0.1 }
controls = { cycles = 2, switching = "variable", injectors = { most_m3_per_day = 30, total_m3_per_day = 45 } }
step_pore_volumes = 0.2

[method]
evaluations = 30
"""


def three_zone_case(capacity, switching, cycles):
    changes = {"capacity": capacity, "switching": switching, "cycles": cycles}
    return forebay.load_case("three-zone", {f"model.controls.{key}": value for key, value in changes.items()})


def three_zone(*formulation):
    return open_model(three_zone_case(*formulation), World())


@pytest.fixture(scope="module")
def optimised(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ensemble")
    write_deck(folder)
    for seed, name in enumerate(("seen_10", "seen_2", "unseen")):
        write_permeability(folder / f"{name}.inc", seed)
    (folder / "case.toml").write_text(ENSEMBLE)
    forebay.run(folder / "case.toml", folder / "run.h5")
    return folder / "run.h5"


@pytest.mark.parametrize(
    ("formulation", "sizes", "feasible", "tolerance", "relaxed"),
    [
        (("full", "fixed", 12), (12, 0), 100, 0, 100),
        (("full", "variable", 5), (9, 1), 79.8503, 0.0927, 89.18),
        (("non-full", "fixed", 3), (9, 9), 0.0087, 0.4215, 22.75),
        (("non-full", "variable", 3), (11, 10), 0.008, 0.4223, 22.84),
    ],
)
def test_the_formulations_have_the_papers_feasibility_ratios(formulation, sizes, feasible, tolerance, relaxed):
    problem = three_zone(*formulation).problem
    count = 1_000_000
    assert (len(problem.lower), len(problem.constraints)) == sizes
    points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (count, sizes[0]))
    worst = problem.cheap_constraints(points).max(axis=1, initial=0)
    print(formulation, "feasible, %:", 100 * np.mean(worst <= 0), "and relaxed:", 100 * np.mean(worst <= tolerance))
    for limit, published in ((0, feasible / 100), (tolerance, relaxed / 100)):
        error = np.sqrt(2 * published * (1 - published) / count)  # the paper's figure is a sample too
        assert abs(np.mean(worst <= limit) - published) <= 3 * error


def test_variables_become_the_rates_and_times_that_they_stand_for():
    found = outputs(three_zone_case("full", "variable", 3), controls=[[0.25, 0.5, 0.7, 0.1, 0.33]])
    days = np.array(found["days"])
    wells = found["wells"]
    first = np.select([days <= 584.41, days <= 2512.93], [10, 20], 28)
    for name, expected in (("P1", first), ("P2", 40 - first)):
        assert np.add(wells[name]["oil_m3_per_day"], wells[name]["water_m3_per_day"]) == pytest.approx(expected)
    assert found["injected_m3"] == pytest.approx(40 * 5844) and max(wells["I1"]["pressure_bar"]) == pytest.approx(220)


@given(shares=st.lists(st.sampled_from([0, 1e-17, 1e-9, 1e-5, 0.3, 0.75]), min_size=6, max_size=6))
def test_rates_that_an_optimiser_leaves_next_to_nothing_still_simulate(shares):
    changes = {"model.controls.cycles": 2, "model.reservoir.days": 600, "model.reservoir.report_days": 300}
    found = outputs("three-zone", changes, controls=[shares])
    expected = 300 * sum(
        min(40 * (first + second), 44 * injected) for first, second, injected in np.reshape(shares, (2, 3))
    )
    assert found["injected_m3"] == pytest.approx(expected, rel=1e-3, abs=0.01)


@given(miss=st.floats(0, 1e-7), most=st.floats(21, 44))
def test_a_rate_or_time_next_to_its_bound_is_the_bound(miss, most):
    changes = {"cycles": 2, "switching": "variable", "producers.most_m3_per_day": most}
    case = forebay.load_case("three-zone", {f"model.controls.{key}": value for key, value in changes.items()})
    control = open_model(case, World()).control
    high = control.schedule.upper[0] - miss
    point = np.array([miss, high, 1 - miss, high, miss, miss, miss])
    ends, rates = control.cycles(point)
    assert np.isin(control.schedule.on_bounds(point)[[0, 4, 5, 6]], 0).all()
    assert ends.tolist() == [0, 5844]
    assert rates.tolist() == [[0, min(most, 40), 44], [min(most, 40), 0, 0]]


def test_wells_that_an_optimiser_shuts_export_a_rate_of_zero(tmp_path):
    changes = {"model.economics.injection_cost": 100, "model.controls.cycles": 2, "method.kind": "trust-region"}
    forebay.run(forebay.load_case(write_deck(tmp_path), changes), tmp_path / "run.h5")
    assert forebay.status(tmp_path / "run.h5")["best"]["variables"] == [0] * 4
    rates = exported(tmp_path / "run.h5", "rates")
    assert [*rates["I1_m3_per_day"], *rates["I2_m3_per_day"]] == [0, 0, 0, 0]
    assert "'I1' WATER OPEN RATE 0 1* 300 /" in forebay.export(tmp_path / "run.h5", "schedule")


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"reservoir.fluids.viscosity_cp": [0.0005, 0.001]}, "the water's viscosity is 0.0005 cP"),
        ({"reservoir.fluids.density_kg_m3": [850, 1000]}, "the oil is much heavier than the water"),
        ({"reservoir.initial_pressure_bar": 2850}, "the initial pressure is 2.85e+03 bar"),
        ({"reservoir.wells.I1.pressure_bar": 100}, "Nothing flows"),
        ({"reservoir.fluids.table": [[0.2, 0, 1], [0.8, 1, 0]]}, "model.reservoir.fluids.residual has no effect"),
        ({"controls.capacity": "full", "controls.over_injection": 2}, "model.controls.over_injection has no effect"),
    ],
)
def test_an_absurd_or_idle_key_gets_a_warning(changes, warning):
    case = forebay.load_case("three-zone", {f"model.{key}": value for key, value in changes.items()})
    assert warning in " ".join(forebay.simulate(case)["warnings"])


def test_a_described_reservoir_takes_one_field_and_not_the_first_of_several(tmp_path):
    np.save(tmp_path / "fields.npy", np.full((2, 1, 51, 51), 100.0))
    with pytest.raises(forebay.InputError, match=r"holds 2 fields where one is needed"):
        outputs("three-zone", {"model.reservoir.permeability_md": tmp_path / "fields.npy"})


def test_npv_before_breakthrough_is_an_annuity(tmp_path):
    deck = write_deck(tmp_path, ("RATE 20", "RATE 0.1"))
    (row,) = forebay.simulate(forebay.load_case(deck, {"model.step_days": 2}))["results"]
    force = np.log(1.09) / 365.25
    assert row["objectives"]["npv"] == pytest.approx(0.2 * (25 - 2) * -np.expm1(-1827 * force) / force, rel=1e-3)


@pytest.mark.slow
def test_optimised_rates_keep_their_limits_and_gain_on_a_realisation_left_out(optimised):
    report = forebay.status(optimised)
    rates = exported(optimised, "rates")
    assert report["evaluations"] == 30 and report["best"]["feasible"] and report["rmse_left_out"] > 0
    assert np.all(rates["I1_m3_per_day"] + rates["I2_m3_per_day"] <= 45 + 1e-9) and rates["to_day"][-1] == 1827
    outcome = forebay.evaluate(optimised)
    assert outcome["summary"]["gain"] > 0.5 and not outcome["results"][0]["outputs"]["seen_in_training"]
    seen = forebay.evaluate(optimised, scenarios=optimised.with_name("seen_*.inc"))
    assert seen["summary"]["npv"] == pytest.approx(report["best"]["objectives"]["npv"], rel=1e-12)


def test_the_worst_case_is_the_least_of_the_realisations(optimised, tmp_path):
    case = forebay.load_case(optimised.with_name("case.toml"), {"model.over": "worst", "method.evaluations": 6})
    best = forebay.run(case, tmp_path / "run.h5")["best"]
    values = [row["objectives"]["npv"] for row in forebay.simulate(case, controls=[best["variables"]])["results"]]
    assert best["objectives"]["npv"] == min(values) < max(values)


def test_the_exported_schedule_in_the_deck_gives_the_optimised_production(optimised, tmp_path):
    deck = write_deck(tmp_path)
    case = optimised.with_name("case.toml")
    forebay.export(optimised, "schedule", tmp_path / "best.sch")
    deck.write_text(deck.read_text().partition("SCHEDULE")[0] + "SCHEDULE\nINCLUDE\n best.sch /\n")
    expected = outputs(case, controls=[forebay.status(optimised)["best"]["variables"]])
    found = outputs(case, {"model.deck": str(deck)})
    assert (found["oil_m3"], found["water_m3"]) == pytest.approx((expected["oil_m3"], expected["water_m3"]), rel=1e-6)
    assert forebay.export(optimised, "production").count("\n0,P1,") == len(expected["days"])


def test_a_run_file_extends_without_the_deck(optimised, tmp_path):
    shutil.copytree(optimised.parent, tmp_path / "inputs")
    case = forebay.load_case(
        tmp_path / "inputs" / "case.toml", {"method.kind": "trust-region", "method.evaluations": 12}
    )
    before = forebay.run(case, tmp_path / "run.h5")["best"]["objectives"]["npv"]
    shutil.rmtree(tmp_path / "inputs")
    assert forebay.resume(tmp_path / "run.h5", {"method.evaluations": 30})["best"]["objectives"]["npv"] > before


@pytest.mark.slow
@needs_mpi
def test_ranks_share_the_realisations_and_find_the_same_schedule(optimised, tmp_path):
    report = cli_json("run", optimised.with_name("case.toml"), "-o", tmp_path / "run.h5", ranks=3)
    assert report["best"]["variables"] == pytest.approx(forebay.status(optimised)["best"]["variables"], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls.producers.wells": ["I1"]}, "I1 is none of the open producers: P1, P 2"),
        ({"controls.producers.wells": ["P1"]}, "most_m3_per_day: is needed, as the deck gives P1 no rate"),
        ({"controls.capacity": "full"}, "leaves nothing to choose"),
        ({"controls.switch_days": [10, 2000]}, "must come before the end, day 1827"),
        ({"controls.injectors.least_m3_per_day": 21}, "is more than a well's most"),
        ({"realisations": "absent_*.inc"}, "no file matches"),
        ({"simulator": ["absent"]}, "absent is not on the PATH"),
    ],
)
def test_a_fault_in_the_case_is_named(tmp_path, changes, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check(forebay.load_case(write_deck(tmp_path), {f"model.{key}": one for key, one in changes.items()}))


@pytest.mark.slow
@needs_flow
def test_flow_in_the_simulators_place_agrees_with_it(tmp_path, monkeypatch):
    monkeypatch.setenv("OMPI_MCA_ess_singleton_isolated", "1")  # Flow's Open MPI otherwise wants a network
    case = forebay.load_case(ROOT / "examples/opm-flow/case.toml", {"model.folder": str(tmp_path)})
    point = [[0.45, 0.2, 0.25, 0.5]]
    theirs = outputs(case, controls=point)
    ours = outputs(case, {"model.simulator": None}, controls=point)
    assert (ours["oil_m3"], ours["water_m3"]) == pytest.approx((theirs["oil_m3"], theirs["water_m3"]), rel=0.02)
