"""Feedback policies on a deck: what they see, what they may do, and the methods that find them."""

import runpy

import numpy as np
import pytest
from decks import write_deck, write_permeability
from support import cli_json, exported, needs_flow, needs_mpi

import forebay
from forebay._run.opening import open_model
from forebay.core import fold
from forebay.hpc import World
from forebay.policies import Schedule

CONTROLS = {
    "cycles": 3,
    "injectors": {"most_m3_per_day": 20, "total_m3_per_day": 25, "most_change_m3_per_day": 6},
    "pressures": {"wells": ["P*"], "least_bar": 185, "most_bar": 192},
}
NEURAL = {"method.kind": "gradient", "model.policy": {"kind": "neural", "units": 2}}
COMPRESSIBLE = ("PVTW\n 200 1 0 0.5", "PVTW\n 200 1 4e-5 0.5")


@pytest.fixture
def case(tmp_path):
    deck = write_deck(tmp_path, COMPRESSIBLE)
    for seed in range(4):
        write_permeability(tmp_path / f"k{seed}.inc", seed)
    keys = {
        "model.realisations": str(tmp_path / "k[01].inc"),
        "model.evaluation_realisations": str(tmp_path / "k[23].inc"),
        "model.controls": CONTROLS,
    }
    return lambda *changes: forebay.load_case(deck, keys | {key: one[key] for one in changes for key in one})


def stepped(model, asked, realisation=1):
    steps = list(model.stepper(None).steps(np.array([realisation]), Schedule(np.array(asked, dtype=float))))
    return steps, steps[-1].state[0, 0]


@pytest.mark.parametrize("start", [0, 250])
def test_stepping_a_schedule_gives_its_npv_and_what_its_wells_show(case, start):
    loaded = case(NEURAL, {"model.controls.start": start})
    model = open_model(loaded, World())
    steps, episode = stepped(model, [[10, 8, 186, 190], [6, 12, 188, 187], [3, 9, 191, 186]])
    as_schedule = case({"model.controls.start": start})
    row = forebay.simulate(as_schedule, controls=episode.point)["results"][1]
    assert sum(step.rewards[0] for step in steps) == pytest.approx(row["objectives"]["npv"], rel=1e-5)

    seen = dict(zip(model.gauges.names, steps[-1].observations[0], strict=True))
    last = {well: {key: series[-1] for key, series in own.items()} for well, own in row["outputs"]["wells"].items()}
    liquid = last["P1"]["oil_m3_per_day"] + last["P1"]["water_m3_per_day"]
    assert seen["I2_m3_per_day"] == pytest.approx(9) and seen["P 2_bar"] == pytest.approx(186)
    assert seen["I1_bar"] == pytest.approx(last["I1"]["pressure_bar"], rel=1e-5)
    assert seen["P1_m3_per_day"] == pytest.approx(liquid, rel=1e-3, abs=1e-6)
    assert "I1_water_cut" not in seen and 0 < seen["P 2_water_cut"] < 1


def test_what_is_asked_beyond_the_limits_is_cut_to_the_nearest_within(case):
    model = open_model(case(NEURAL), World())
    _, episode = stepped(model, [[20, 15, 100, 190], [0, 20, 188, 300], [20, 20, 191, 186]])
    expected = [[15, 10, 185, 190], [9, 16, 188, 192], [12.5, 12.5, 191, 186]]
    assert model.control.cycles(episode.point).rates == pytest.approx(np.array(expected))
    assert max(model.control.constraints(episode.point).values()) <= 0


def test_noise_has_the_size_that_is_asked_for_and_repeats(case):
    asked = [[10, 8, 186, 190]] * 3
    clean = open_model(case(NEURAL), World())
    noisy = open_model(case(NEURAL, {"model.noise.pressure_bar": 0.5}), World())
    is_injector_pressure = [name in ("I1_bar", "I2_bar") for name in clean.gauges.names]
    errors = []
    for nudge in range(12):  # other controls draw other noise
        own = np.add(asked, 1e-6 * nudge)
        errors += [step.observations[0] for step in stepped(noisy, own)[0]]
    errors = np.reshape(errors, (12, 3, -1)) - [step.observations[0] for step in stepped(clean, asked)[0]]
    assert errors[..., is_injector_pressure].std() == pytest.approx(0.5, rel=0.25)
    assert np.array_equal(stepped(noisy, asked)[0][1].observations, stepped(noisy, asked)[0][1].observations)


@pytest.mark.parametrize("kind", ["neural", "rbf"])
def test_the_gradient_flows_through_the_feedback_and_the_limits(case, kind):
    policy = {"kind": kind, "units" if kind == "neural" else "bases": 2}
    problem = open_model(case(NEURAL, {"model.policy": policy, "model.noise.rate": 0.02}), World()).problem
    simulator = problem.evaluate.simulator
    random = np.random.default_rng(0)
    span = problem.upper - problem.lower
    point = np.clip(problem.start + 0.06 * span * random.normal(size=len(span)), problem.lower, problem.upper)
    gradient = simulator.run_tasks_with_gradient(simulator.tasks(point[None])[:1])[0, 1:]
    moves = 1e-4 * span * random.normal(size=(10, len(span)))
    on_first = np.zeros(len(moves), int)
    expected = (simulator.run(point + moves, on_first) - simulator.run(point - moves, on_first))[:, 0] / 2
    assert np.linalg.norm(moves @ gradient - expected) < 0.05 * np.linalg.norm(expected)


def test_a_policy_by_gradient_is_exported_and_replayed(case, tmp_path):
    run = tmp_path / "run.h5"
    forebay.run(case(NEURAL, {"method.evaluations": 20}), run)
    answer = forebay.evaluate(run)
    assert answer["summary"]["gain"] > 0.2 and all(row["feasible"] for row in answer["results"])
    first, second = answer["results"]
    assert first["controls"] != second["controls"]
    replayed = forebay.simulate(case(), controls=np.array(first["controls"]), scenarios=tmp_path / "k2.inc")
    assert replayed["results"][0]["objectives"]["npv"] == pytest.approx(first["objectives"]["npv"], rel=1e-5)

    rates = exported(run, "rates")
    assert list(rates["scenario"]) == [0, 0, 0, 1, 1, 1]
    forebay.export(run, "policy", tmp_path / "policy.py")
    module = runpy.run_path(str(tmp_path / "policy.py"))
    observations = np.random.default_rng(0).uniform(0, 200, (3, len(module["OBSERVATIONS"])))
    assert module["policy"](observations, 1) == pytest.approx(forebay.load_policy(run)(observations, 1))
    assert module["CONTROLS"] == ["I1_m3_per_day", "I2_m3_per_day", "P1_bar", "P 2_bar"]
    with pytest.raises(forebay.InputError, match="choose one with --scenarios"):
        forebay.export(run, "schedule")
    assert "WCONINJE" in forebay.export(run, "schedule", scenarios=tmp_path / "k2.inc")
    forebay.report(run, tmp_path / "run.html")
    assert "Not drawn" not in (tmp_path / "run.html").read_text()


OBJECTIVES = {
    "long": {"discount_rate": 0, "epsilon": 100},
    "early": {"days": 400, "over": "cvar:75", "epsilon": 100},
    "water": {"measure": "water", "over": "worst", "epsilon": 10},
}


def test_each_objective_is_its_own_sum_and_statistic(case):
    loaded = case({"model.objectives": OBJECTIVES, "method.kind": "moea", "model.economics.discount_rate": 0})
    problem = open_model(loaded, World()).problem
    point = (problem.lower + problem.upper) / 2
    rows = forebay.simulate(loaded, controls=point)["results"]
    for row in rows:
        outputs = row["outputs"]
        wells = outputs["wells"].values()
        prices = {"oil_m3_per_day": 25, "water_m3_per_day": -5, "injected_m3_per_day": -2}
        cash = sum(price * np.array(well[key]) for well in wells for key, price in prices.items())
        cash *= np.diff(outputs["days"], prepend=0)
        early = cash[np.array(outputs["days"]) <= 400 + 1e-6].sum()
        assert row["objectives"] == pytest.approx({"long": cash.sum(), "early": early, "water": outputs["water_m3"]})
    long, early, water = np.transpose([list(row["objectives"].values()) for row in rows])
    folded = [long.mean(), fold(early, "cvar:75", "max"), water.max()]
    assert problem.evaluate(point[None])[0, :3] == pytest.approx(folded)
    assert problem.objectives == {"long": "max", "early": "max", "water": "min"}


@pytest.mark.slow
@needs_mpi
def test_the_moea_finds_a_front_of_policies(tmp_path):
    deck = write_deck(tmp_path)
    options = [
        "--set=method.kind=moea",
        "--set=method.evaluations=120",
        "--set=model.policy.kind=rbf",
        "--set=model.objectives={oil={measure='oil',epsilon=20},water={measure='water',epsilon=100}}",
    ]
    run = tmp_path / "run.h5"
    assert cli_json("run", deck, "-o", run, *options, ranks=2)["front_size"] > 3
    answer = forebay.evaluate(run)
    assert all(one["evaluated"] == pytest.approx(one["optimised"]) for one in answer["policies"])
    oil, water = np.transpose(sorted(list(one["evaluated"].values()) for one in answer["policies"]))
    assert np.all(np.diff(water) > 0) and water[0] < answer["summary"]["baselines"]["current"]["water"]

    with_bounds = forebay.evaluate(run, ids=[0], baselines=["schedule", "foresight"])["summary"]
    assert with_bounds["baselines"]["foresight"]["oil"] >= 0.999 * oil[-1]
    assert set(with_bounds["differences"]["schedule"]) == {"oil", "water"}
    forebay.export(run, "policy", tmp_path / "policy.npz", ids=[1])
    assert forebay.load_policy(tmp_path / "policy.npz")(np.zeros(10), 0).shape == (2,)
    forebay.report(run, tmp_path / "run.html")
    assert "Not drawn" not in (tmp_path / "run.html").read_text()


@pytest.mark.slow
@needs_flow
def test_ppo_learns_on_coarse_copies_and_flow_confirms_a_replay(case, tmp_path, monkeypatch):
    monkeypatch.setenv("OMPI_MCA_ess_singleton_isolated", "1")  # Flow's Open MPI otherwise wants a network
    run = tmp_path / "run.h5"
    method = {"kind": "ppo", "episodes": 192, "episodes_per_iteration": 16, "fidelities": [0.5, 1]}
    forebay.run(
        case({f"method.{key}": value for key, value in method.items()}, {"model.folder": str(tmp_path / "flow")}), run
    )
    history = exported(run, "history")
    assert set(history["fidelity"]) == {0.5, 1} and history["training_npv"][-1] > history["training_npv"][0]
    own = forebay.evaluate(run)
    assert own["summary"]["gain"] > 0.2
    short_steps = "--solver-max-time-step-in-days=5"  # Flow's own lose 9% of this small deck's NPV
    in_flow = forebay.evaluate(run, {"model.simulator": ["flow", short_steps]})
    assert in_flow["results"][0]["controls"] == own["results"][0]["controls"] and "replays" in in_flow["note"]
    assert in_flow["summary"]["npv"] == pytest.approx(own["summary"]["npv"], rel=0.02)
    forebay.export(run, "policy", tmp_path / "policy.py")
    observations = np.random.default_rng(0).uniform(0, 200, 10)
    exported_policy = runpy.run_path(str(tmp_path / "policy.py"))["policy"]
    assert exported_policy(observations, 2) == pytest.approx(forebay.load_policy(run)(observations, 2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.over": "worst"}, "model.over: ppo makes only the mean greatest"),
        ({"model.objectives": OBJECTIVES | {"early": {}, "water": {}}}, "model.objectives: ppo needs just one"),
        ({"model.controls.field_water_m3_per_day": 5}, "field_water_m3_per_day: ppo cannot keep it"),
        ({"model.controls.switching": "variable"}, "a feedback policy acts at fixed times"),
        ({"model.simulator": ["true"]}, "model.simulator: cannot be stepped"),
        ({"model.policy.kind": "rbf"}, "ppo finds only neural policies"),
    ],
)
def test_what_ppo_cannot_honour_is_refused(case, changes, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check(case({"method.kind": "ppo"}, changes))
