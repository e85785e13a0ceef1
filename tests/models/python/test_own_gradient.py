"""A user's own gradient, from a case and from Python."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cli_json, needs_mpi, python_case

import forebay
from forebay.core import recorded_warnings
from forebay.optimizers import GradientDescent, Problem

# The point nearest to (1, 2, 3) whose variables add up to at most 3 is (0, 1, 2).
CODE = """
import numpy as np

def evaluate(x):
    return ((x - [1, 2, 3]) ** 2).sum(axis=-1), x.sum(axis=-1) - 3

def slopes(x):
    cost, total = 2 * (x - [1, 2, 3]), np.ones_like(x)
    return {}
"""


def case_returning(folder, returned, method=None, **model):
    keys = {"lower": [-5] * 3, "upper": [5] * 3, "objectives": {"cost": "min"}, "constraints": ["total"]}
    method = {"kind": "gradient", "evaluations": 12} | (method or {})
    return python_case(folder, CODE.format(returned), method, **(keys | {"gradient": "model.py:slopes"} | model))


@pytest.mark.parametrize(
    ("returned", "model"),
    [
        ("np.array([cost, total])", {}),
        ("cost, [total]", {}),
        ("dict(total=total, cost=cost)", {}),
        ("np.stack([cost, total], axis=1)", {"batch": True}),
        ("cost, total", {"batch": True}),
        pytest.param("cost, total", {"timeout_seconds": 20}, marks=pytest.mark.slow),
    ],
)
def test_it_finds_the_constrained_optimum_in_a_few_evaluations(tmp_path, returned, model):
    report = forebay.run(case_returning(tmp_path, returned, **model), tmp_path / "run.h5")
    assert report["best"]["variables"] == pytest.approx([0, 1, 2], abs=1e-5)
    assert report["feasible"] and "warnings" not in report


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("cost", r"model\.py:slopes: must return a row of 3 slopes for each result \(cost, total\), not .* \(3,\)"),
        ("np.array([cost, total]).T", r"not an array of shape \(3, 2\)"),
        ("None", "not None"),
        ("dict(cost=cost)", "must return a row"),
        ("cost * [1, np.nan, 1], total", r"model\.gradient: the gradient of cost by x1 is nan"),
        ("-cost, total", r"model\.gradient: the gradient is wrong: .* gives cost a slope"),
        ("cost, 0 * total", "the gradient is wrong: .* gives total a slope of 0,"),
        ("1 / 0", r"model\.gradient: .*model\.py, line 9: ZeroDivisionError"),
    ],
)
def test_a_bad_gradient_is_refused_with_its_cause(tmp_path, returned, cause):
    with pytest.raises(forebay.InputError, match=cause):
        forebay.run(case_returning(tmp_path, returned), tmp_path / "run.h5")


def test_a_gradient_that_is_nearly_right_leaves_a_warning_in_the_run_file(tmp_path):
    forebay.run(case_returning(tmp_path, "1.05 * cost, total"), tmp_path / "run.h5")
    assert "gradient may be wrong" in forebay.status(tmp_path / "run.h5")["warnings"][0]


def test_check_finds_a_gradient_that_is_missing_unused_or_beside_switches(tmp_path):
    with pytest.raises(forebay.InputError, match="has no slope; did you mean slopes"):
        forebay.check(case_returning(tmp_path, "0", gradient="model.py:slope"))
    with pytest.raises(forebay.InputError, match=r"model\.gradient: .* switches"):
        forebay.check(case_returning(tmp_path, "0", lower=[0] * 3, upper=[1] * 3, switches=[0]))
    (warning,) = forebay.check(case_returning(tmp_path, "0", {"estimate": True}))["warnings"]
    assert warning.startswith("model.gradient has no effect")


@pytest.mark.slow
@needs_mpi
def test_a_run_that_is_extended_on_ranks_ends_as_one_run_does(tmp_path):
    case = case_returning(tmp_path, "cost, total")
    forebay.run(forebay.load_case(case, {"method.evaluations": 2}), tmp_path / "run.h5")
    resumed = cli_json("resume", tmp_path / "run.h5", "--set=method.evaluations=12", ranks=2)
    assert resumed["best"] == forebay.run(case, tmp_path / "whole.h5")["best"]


@given(seed=st.integers(0, 9999), variables=st.integers(1, 30))
def test_a_right_gradient_passes_at_any_scale_and_its_negative_does_not(seed, variables):
    random = np.random.default_rng(seed)
    span = 10 ** random.uniform(-4, 6, variables)
    height, offset = 10 ** random.uniform(-8, 8) * np.array([1, 1000])
    centre = span * random.uniform(0.2, 0.8, variables)

    def problem(sign):
        def evaluate(points):
            assert np.all((points >= 0) & (points <= span))
            return offset - height * np.cosh((points - centre) / span).sum(axis=1)

        def gradient(points):
            return -sign * height * np.sinh((points - centre) / span) / span

        return Problem(0 * span, span, {"height": "max"}, evaluate, start=0 * span, gradient=gradient)

    with recorded_warnings() as warnings:
        optimiser = GradientDescent(problem(1), 25, seed=seed)
    while not optimiser.finished:
        optimiser.tell(problem(1).evaluate(optimiser.ask()))
    assert not warnings and optimiser.best[0] / span == pytest.approx(centre / span, abs=1e-3)
    with pytest.raises(forebay.InputError, match="the gradient is wrong"):
        GradientDescent(problem(-1), 25, seed=seed)


def test_a_problems_gradient_of_the_wrong_shape_is_refused():
    problem = Problem([0, 0], [1, 1], {"cost": "min"}, lambda x: x.sum(axis=1), gradient=lambda x: np.ones(3))
    with pytest.raises(forebay.InputError, match=r"which is \(1, 1, 2\), not \(3,\)"):
        GradientDescent(problem, 5)
