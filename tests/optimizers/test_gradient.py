"""Searches by a model's own gradient, and by one that is estimated."""

import numpy as np
import pytest
from decks import write_deck, write_permeability
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der
from support import cli_json, exported, needs_mpi, python_case, write_small_case

import forebay
from forebay.core import Fold, OverScenarios, Problem, Simulator, fold
from forebay.optimizers._quasi_newton import QuasiNewton
from forebay.optimizers._stosag import Stosag
from forebay.optimizers.gradient import _folded_with_gradient

BY_GRADIENT = {"method.kind": "gradient"}


class Bowls(Simulator):
    """Each scenario's cost is the squared distance from a centre of its own."""

    outputs = ("cost",)
    has_gradient = True

    def __init__(self, centres):
        self.centres = centres
        self.scenario_count = len(centres)

    def run(self, points, scenarios):
        return ((points - self.centres[scenarios]) ** 2).sum(axis=1, keepdims=True)

    def run_tasks_with_gradient(self, tasks):
        return np.hstack([self.run_tasks(tasks), 2 * (tasks[:, :-1] - self.centres[tasks[:, -1].astype(int)])])


def over_bowls(centres, over="mean"):
    """The variables may add up to at most 1."""
    evaluate = OverScenarios(Bowls(centres), [Fold("cost", over)], lambda points: points.sum(1, keepdims=True) - 1)
    return Problem([-2] * centres.shape[1], [2] * centres.shape[1], {"cost": "min"}, evaluate, ("sum",))


def exact_row(problem, points):
    evaluate = problem.evaluate
    return _folded_with_gradient(
        evaluate, problem.upper - problem.lower, evaluate.simulator.run_tasks_with_gradient, points
    )


def estimated_rows(problem, rows):
    simulator = problem.evaluate.simulator
    scenarios = np.tile(np.arange(simulator.scenario_count), len(rows))
    return simulator.run(rows.reshape(len(scenarios), -1), scenarios).reshape(len(rows), -1)


SEARCHES = {
    "exact": (lambda problem, budget: QuasiNewton(problem, budget, 1, most_for_a_start=45), exact_row),
    "estimated": (
        lambda problem, budget: Stosag(problem, budget, 1, 5, problem.evaluate.combine, 0.05),
        estimated_rows,
    ),
}


def search(optimiser, problem, results_of, until):
    while optimiser.evaluations < until and not optimiser.finished:
        batch = optimiser.ask(1000)
        optimiser.tell(batch, results_of(problem, batch.points))
    return optimiser.best


@given(seed=st.integers(0, 9999), over=st.sampled_from(["mean", "worst", "cvar:30", 60.0]))
def test_gradients_are_folded_as_the_scenarios_are(seed, over):
    random = np.random.default_rng(seed)
    centres = random.normal(size=(5, 3))
    point = random.normal(size=3)

    def cost(at):
        return fold(((at - centres) ** 2).sum(axis=1), over, "min")

    slopes = [(cost(point + move) - cost(point - move)) / 2e-7 for move in 1e-7 * np.eye(3)]
    expected = [cost(point), point.sum() - 1, *slopes, 1, 1, 1]
    assert exact_row(over_bowls(centres, over), point[None])[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("kind", "budget", "within"), [("exact", 20, 1e-6), ("estimated", 150, 0.02)])
def test_it_finds_the_nearest_point_within_a_constraint(kind, budget, within):
    centres = 0.8 + np.random.default_rng(0).normal(0, 0.02, (5, 6))
    problem = over_bowls(centres)
    new, results_of = SEARCHES[kind]
    mean = centres.mean(axis=0)
    nearest = mean - (mean.sum() - 1) / 6
    best = search(new(problem, budget), problem, results_of, budget)
    assert best.results[1] <= 0 and best.results[0] == pytest.approx(problem.evaluate(nearest[None])[0, 0], rel=within)


@pytest.mark.parametrize("kind", SEARCHES)
@pytest.mark.parametrize("stop", [1, 4, 33])
def test_a_restored_search_goes_on_as_an_unbroken_one(kind, stop):
    problem = over_bowls(np.random.default_rng(0).normal(size=(5, 6)), "worst")
    new, results_of = SEARCHES[kind]
    first, second = new(problem, 60), new(problem, 60)
    search(first, problem, results_of, stop)
    second.restore({name: value.copy() for name, value in first.state().items()})
    for one, other in zip(search(first, problem, results_of, 60), search(second, problem, results_of, 60), strict=True):
        assert np.array_equal(one, other)


def test_a_descent_goes_on_beyond_one_leg_and_round_a_region_that_fails():
    """Rosenbrock's valley in ten variables, which takes over sixty evaluations."""

    def row(_, points):
        return np.append(rosen(points[0]), rosen_der(points[0]))[None] * (np.nan if points[0, 0] > 1.5 else 1)

    problem = Problem([-2] * 10, [2] * 10, {"cost": "min"}, None)
    assert search(QuasiNewton(problem, 300, 1, most_for_a_start=300), problem, row, 300).point == pytest.approx(
        1, abs=1e-3
    )


def test_a_search_ends_when_its_starts_agree():
    problem = over_bowls(np.random.default_rng(0).normal(size=(5, 6)))
    optimiser = QuasiNewton(problem, 1000, 1, most_for_a_start=45)
    search(optimiser, problem, exact_row, 1000)
    assert 3 < optimiser.evaluations <= 3 * 45 and not len(optimiser.ask(9).points)


def test_a_black_box_that_sometimes_fails_is_searched(tmp_path):
    code = "def evaluate(x):\n    assert int(1e6 * x[0]) % 7\n    return -((x - 0.3) ** 2).sum()"
    case = python_case(tmp_path, code, {"kind": "gradient", "evaluations": 150}, objectives={"height": "max"})
    assert forebay.run(case, tmp_path / "run.h5")["best"]["variables"] == pytest.approx([0.3, 0.3], abs=0.01)


def test_each_field_gets_a_better_schedule_than_by_evolution_or_than_one_for_all(tmp_path):
    def recovery(name, changes):
        forebay.run(forebay.load_case(write_small_case(tmp_path), changes), tmp_path / name)
        return forebay.status(tmp_path / name)["best"]["objectives"]["recovery"]

    each = BY_GRADIENT | {"model.policy.kind": "per-scenario", "method.evaluations": 400}
    foresight = recovery("each.h5", each)
    assert foresight > recovery("de.h5", each | {"method.kind": "de"})
    assert foresight > recovery("one.h5", BY_GRADIENT | {"method.evaluations": 100})
    assert foresight > recovery("estimated.h5", each | {"method.estimate": True})
    assert len(exported(tmp_path / "each.h5", "controls")["step"]) > 3


def test_a_kind_of_policy_that_the_method_cannot_find_is_refused(tmp_path):
    case = forebay.load_case(write_small_case(tmp_path), {"method.kind": "swarm", "model.policy.kind": "per-scenario"})
    with pytest.raises(forebay.InputError, match=r"model\.policy\.kind: swarm finds only schedule or neural or rbf"):
        forebay.check(case)


@pytest.mark.slow
@needs_mpi
def test_ranks_share_a_decks_realisations_and_find_the_same_rates(tmp_path):
    path = write_deck(tmp_path)
    for seed in range(3):
        write_permeability(tmp_path / f"k{seed}.inc", seed)
    changes = BY_GRADIENT | {"model.realisations": str(tmp_path / "k*.inc"), "method.evaluations": 20}
    alone = forebay.run(forebay.load_case(path, changes), tmp_path / "alone.h5")["best"]
    options = [f"--set={key}={value}" for key, value in changes.items()]
    assert cli_json("run", path, "-o", tmp_path / "ranks.h5", *options, ranks=3)["best"] == alone
    assert forebay.evaluate(tmp_path / "alone.h5")["summary"]["gain"] > 0.3
