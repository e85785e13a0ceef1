"""Folsom and pywr's examples, against the figures of their own authors' programs."""

import runpy
import shutil

import numpy as np
import pytest
from folsom_oracle import Folsom
from pywr.core import Model
from support import ROOT, cli, exported, needs_mpi

import forebay


@pytest.fixture
def beside_data(data, tmp_path):
    """Copies an example's case next to the data set that it reads."""

    def copy(example, name):
        (tmp_path / example).symlink_to(data(example))
        return shutil.copy(ROOT / "examples" / example / name, tmp_path)

    return copy


def test_folsoms_record_and_plain_operation_cost_what_is_published(beside_data):
    baselines = forebay.simulate(beside_data("folsom", "case.toml"))["summary"]["baselines"]
    assert baselines["current"]["cost"] == pytest.approx(0.3447, abs=1e-4)
    # Plain operation empties the lake, whose outlet curve is then so steep that rounding moves the cost by 1%.
    assert baselines["plain"]["cost"] == pytest.approx(0.5095, rel=0.02)


@pytest.mark.slow
def test_an_exported_folsom_policy_gives_the_same_releases_in_a_separate_simulator(beside_data, tmp_path):
    forebay.run(
        forebay.load_case(beside_data("folsom", "case.toml"), {"method.evaluations": 8000}), tmp_path / "run.h5"
    )
    forebay.export(tmp_path / "run.h5", "policy", tmp_path / "policy.py")
    series = exported(tmp_path / "run.h5", "series")
    folsom = Folsom(tmp_path / "folsom", "1995-10-02", "2016-09-30")
    policy = runpy.run_path(tmp_path / "policy.py")["policy"]

    # Each day starts from Forebay's storage, so that rounding cannot grow.
    storages = np.r_[458.6, series["folsom_storage_m3"][:-1] / Folsom.TAF]
    releases = [folsom.release(policy, day, storage) for day, storage in enumerate(storages)]
    np.testing.assert_allclose(releases, series["folsom_outflow_m3s"] / Folsom.TAF_A_DAY, rtol=1e-9, atol=1e-9)
    cost = forebay.status(tmp_path / "run.h5")["best"]["objectives"]["cost"]
    assert folsom.cost(np.array(releases)) == pytest.approx(cost) and cost < 0.3087


def test_pywrs_two_reservoirs_give_its_own_figures(data):
    file = data("pywr") / "two_reservoir" / "two_reservoir.json"
    as_given, half_full = (forebay.simulate(file, controls=point)["results"][0] for point in (None, np.full(12, 0.5)))
    assert as_given["objectives"] == pytest.approx({"deficit": 0.069375, "transferred": 0}, abs=1e-6)
    assert half_full["objectives"] == pytest.approx({"deficit": 0.025489, "transferred": 8100.41}, rel=1e-4)


@needs_mpi
@pytest.mark.slow
@pytest.mark.parametrize("name", ["hydropower.toml", "thames.toml"])
def test_pywr_confirms_a_point_found_for_its_example_under_mpiexec(beside_data, tmp_path, name):
    cli("run", beside_data("pywr", name), "--set=method.evaluations=4", "-o", tmp_path / "run.h5", ranks=2)
    cli("export", tmp_path / "run.h5", "model", "--id", 0, "-o", tmp_path / "picked.json")
    model = Model.load(str(tmp_path / "picked.json"))
    model.run()
    front = exported(tmp_path / "run.h5", "front")
    found = {one.name: one.aggregated_value() for one in model.objectives}
    assert len(found) == 2 and found == pytest.approx({name: front[name][0] for name in found}, rel=1e-9)
