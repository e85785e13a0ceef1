"""Several fields at once: their statistic, and their floods in one batch."""

import numpy as np
import pytest
from support import recoveries

import forebay


@pytest.mark.parametrize(
    "over, expected",
    [
        ("worst", np.min),
        (25, lambda values: np.percentile(values, 25)),
        ("cvar:50", lambda one: np.sort(one)[:2].mean()),
    ],
)
def test_a_search_makes_the_chosen_statistic_greatest(case_file, over, expected):
    keys = {"model.over": over, "method.kind": "swarm", "method.evaluations": 100}
    status = forebay.run(forebay.load_case(case_file, keys), case_file.with_name("run.h5"))
    again = forebay.evaluate(case_file.with_name("run.h5"), scenarios=case_file.with_name("training.npy"))
    assert status["best"]["objectives"]["recovery"] == pytest.approx(expected(recoveries(again)))


def test_schedules_that_are_simulated_together_give_what_each_does_alone(case_file):
    controls = np.random.default_rng(0).uniform(0.01, 1, (3, 3, 8))
    fields = np.load(case_file.with_name("training.npy"))
    for row in forebay.simulate(case_file, controls=controls)["results"]:
        one = {"controls": controls[row["schedule"]], "scenarios": fields[[row["scenario"]]]}
        (alone,) = forebay.simulate(case_file, **one)["results"]
        assert row["objectives"] == pytest.approx(alone["objectives"], rel=1e-12)
        for name, values in alone["outputs"].items():
            np.testing.assert_allclose(row["outputs"][name], values, rtol=1e-10, atol=1e-14)
