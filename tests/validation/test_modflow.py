"""Forebay's heads beside MODFLOW's own: on random models under each option, and on public ones."""

import numpy as np
import pytest
from modflow_models import Hillside, heads_in, modflow_heads, needs_modflow, write_mf6, write_mf2005

import forebay
from forebay.solvers import ConvergenceError

WET, LOW = 44.0, 31.0  # water levels: at the second, the first layer is dry and the second is not full

MF6_OPTIONS = {
    "plain": {},
    "confined": {"npf": {"icelltype": 0}, "sto": {"iconvert": 0}},
    "logarithmic": {"npf": {"alternative_cell_averaging": "logarithmic"}},
    "amt-lmk": {"npf": {"alternative_cell_averaging": "amt-lmk"}},
    "amt-hmk": {"npf": {"alternative_cell_averaging": "amt-hmk"}},
    "variablecv": {"npf": {"cvoptions": [(True, None)]}},
    "dewatered and perched": {"npf": {"cvoptions": [(True, "dewatered")], "perched": True}},
    "ratios": {"npf": {"k22overk": True, "k22": 0.3, "k33overk": True, "k33": 0.01}},
    "thickstrt": {"npf": {"thickstrt": True, "icelltype": [-1, 1, 0]}},
    "storage": {"sto": {"storagecoefficient": True, "ss": 0.01, "ss_confined_only": True}},
    "fixed cell": {"rch": {"fixed_cell": True}},
    "irch": {"rch": {"irch": {0: 1}}},
    "newton": {"newton": True},
    "newton, with wells that dwindle": {"newton": True, "wel": {"auto_flow_reduce": 0.9}},
}
OLDER_OPTIONS = {
    "lpf": {},
    "fixed format": {"free": False},
    "logarithmic": {"keys": {"layavg": [1, 2, 0]}},
    "confining bed": {"bed": True},
    "ratios": {"keys": {"layvka": 1, "vka": 80.0, "chani": 0.4}},
    "constantcv": {"keys": {"constantcv": True}},
    "nocvcorrection": {"keys": {"nocvcorrection": True}},
    "novfc": {"keys": {"novfc": True}},
    "thickstrt": {"keys": {"thickstrt": True, "laytyp": [-1, 1, 0]}, "steady": True},
    "storage": {"keys": {"storagecoefficient": True, "ss": 0.01}},
    "recharge on top": {"nrchop": 1},
    "recharge by layer": {"nrchop": 2},
    "bcf": {"flow": "bcf"},
    "bcf, with constant transmissivity": {"flow": "bcf", "keys": {"laycon": [1, 2, 0], "intercellt": [1, 2, 0]}},
}


def assert_same_heads(ours, theirs, within=1e-3):
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=within)


@needs_modflow
@pytest.mark.parametrize("level", [WET, LOW])
@pytest.mark.parametrize("name", MF6_OPTIONS)
def test_heads_are_those_of_modflow_6(tmp_path, name, level):
    model = write_mf6(tmp_path, Hillside(len(name), level), **MF6_OPTIONS[name])
    assert_same_heads(heads_in(forebay.simulate(model)), modflow_heads(model))


@needs_modflow
@pytest.mark.parametrize("level", [WET, LOW])
@pytest.mark.parametrize("name", OLDER_OPTIONS)
def test_heads_are_those_of_modflow_2005(tmp_path, name, level):
    model = write_mf2005(tmp_path, Hillside(len(name), level), **OLDER_OPTIONS[name])
    assert_same_heads(heads_in(forebay.simulate(model)), modflow_heads(model))


def perched_hill():
    """The second layer is drawn down under a wet first one."""
    hill = Hillside(3)
    hill.kv /= 80
    hill.k[1] *= 4  # which keeps it clear of its top, where LPF's conductance jumps and MODFLOW cannot converge
    hill.fixed = {0: [(1, row, 0, 28.0) for row in range(7)] + [(0, row, 1, 46.0) for row in range(7)]}
    hill.general = {0: [(2, 3, 8, 27.0, 300.0)]}
    return hill


@needs_modflow
@pytest.mark.parametrize("name", ["plain", "variablecv", "dewatered and perched", "newton"])
def test_a_perched_layer_leaks_as_in_modflow_6(tmp_path, name):
    model = write_mf6(tmp_path, perched_hill(), **MF6_OPTIONS[name])
    theirs = modflow_heads(model)
    assert np.nanmedian(theirs[1]) < 33 < np.nanmin(theirs[0])
    assert_same_heads(heads_in(forebay.simulate(model)), theirs)


@needs_modflow
@pytest.mark.parametrize("name", ["lpf", "constantcv", "nocvcorrection", "novfc", "bcf"])
def test_a_perched_layer_leaks_as_in_modflow_2005(tmp_path, name):
    model = write_mf2005(tmp_path, perched_hill(), steady=True, **OLDER_OPTIONS[name])
    assert_same_heads(heads_in(forebay.simulate(model)), modflow_heads(model))


@needs_modflow
def test_cells_that_are_passed_through_join_those_above_and_below(tmp_path):
    hill = Hillside(5)
    hill.active[1, 2:5, 2:4] = -1
    model = write_mf6(tmp_path, hill)
    assert_same_heads(heads_in(forebay.simulate(model)), modflow_heads(model))


@needs_modflow
@pytest.mark.parametrize("level", [WET, LOW])
def test_nwt_gives_the_heads_of_modflow_6_where_their_formulations_agree(tmp_path, level):
    """That is where each layer has one thickness. Recharge is kept off inactive cells, where they differ too."""
    hill = Hillside(8, level)
    hill.top[:] = 50
    hill.botm[:] = np.array([35, 20, 0])[:, None, None]
    hill.recharge = {period: rates * hill.active[0] for period, rates in hill.recharge.items()}
    theirs = modflow_heads(write_mf6(tmp_path / "6", hill, newton=True, wel={"auto_flow_reduce": 0.1}))
    assert_same_heads(heads_in(forebay.simulate(write_mf2005(tmp_path / "nwt", hill, "upw"))), theirs)


@pytest.mark.parametrize(
    "name_file",
    ["mf6-freyberg/mfsim.nam", "freyberg/freyberg.nam", "test001a_Tharmonic/mfsim.nam", "dewater/dewater.nam"],
)
def test_public_models_have_their_recorded_heads(data, name_file):
    path = data("modflow") / name_file
    theirs = np.loadtxt(path.with_name("heads.csv"), delimiter=",", ndmin=2)
    assert_same_heads(heads_in(forebay.simulate(path))[0], theirs)


def test_a_head_that_is_fixed_in_a_dry_cell_is_left_to_modflow(tmp_path):
    hill = Hillside(1, LOW)
    hill.fixed[2].append((0, 2, 2, 40.0))
    with pytest.raises(
        ConvergenceError, match=r"period 3 fixes the head of a cell that has gone dry.*model\.simulator"
    ):
        forebay.simulate(write_mf6(tmp_path, hill))


@needs_modflow
def test_parameters_with_instances_and_reused_lists_are_as_in_modflow_2005(tmp_path):
    model = write_mf2005(tmp_path, Hillside(1))
    lines = ["PARAMETER 2 3", "4 0", "town Q -100 1 INSTANCES 2", "wet", "3 3 5 1.5", "dry", "2 6 7 4.0"]
    lines += ["farm Q -50 1", "2 2 3 3.0", "1 0", "3 5 2 -200", "-1 1", "town wet", "-1 2", "farm", "town wet"]
    model.with_suffix(".wel").write_text("\n".join([*lines, "-1 1", "town dry", ""]))
    assert_same_heads(heads_in(forebay.simulate(model)), modflow_heads(model))
