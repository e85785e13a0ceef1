"""MODFLOW's files as users have them, and what is refused in them or in a case."""

import re
import sys

import flopy
import numpy as np
import pytest
from modflow_models import Hillside, heads_in, modflow_heads, needs_modflow, write_mf6, write_mf2005
from support import cli
from well_fields import field_case

import forebay

WELL = {"name": "W", "cells": [[3, 3]], "layer": 2, "rate": [0, 500]}
HEAD = {"of": "head", "cells": [[3, 4]], "layer": 2, "at_most": 44}


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text(), count=1)
    assert count
    path.write_text(text)


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    return write_mf6(tmp_path_factory.mktemp("hill"), Hillside(1))


@needs_modflow
@pytest.mark.parametrize("binary", [False, True])
def test_external_arrays_and_factors_are_read_as_modflow_6_does(tmp_path, binary):
    field = Hillside(1)

    def make_external(model):
        model.simulation.set_all_data_external(external_data_folder="arrays", binary=binary)

    model = write_mf6(tmp_path, field, more=make_external)
    edit(tmp_path / "hill.npf", r"(hill.npf_k_layer2\.\w+'\s+FACTOR\s+)1.0", r"\g<1>2.5D0")
    edit(tmp_path / "hill.rcha", r"(FACTOR\s+)1.0", r"\g<1>0.3")
    np.testing.assert_allclose(heads_in(forebay.simulate(model)), modflow_heads(model), atol=1e-3)


@needs_modflow
def test_storage_without_a_period_block_and_a_late_first_stress_are_as_in_modflow_6(tmp_path):
    field = Hillside(1)
    field.recharge = {2: field.recharge[2]}
    model = write_mf6(tmp_path, field, sto={"steady_state": None, "transient": None})
    np.testing.assert_allclose(heads_in(forebay.simulate(model)), modflow_heads(model), atol=1e-3)


@needs_modflow
def test_terse_files_are_read_as_modflow_6_does(tmp_path):
    model = write_mf6(tmp_path, Hillside(1))
    for name in ("hill.chd", "hill.wel", "hill.rcha"):
        (tmp_path / name).write_text(re.sub(r"\n\s*\n", "\n", (tmp_path / name).read_text()))
    edit(tmp_path / "hill.wel", r"(BEGIN period +2\n)", r"\1// a comment\n3,4,4,-1.5+2\n")
    edit(tmp_path / "hill.wel", r"MAXBOUND +3", "MAXBOUND 4")
    edit(tmp_path / "hill.rcha", r"(FACTOR\s+)1.0", r"\g<1>0.0")
    edit(tmp_path / "hill.dis", r"(?s)delr.*?delc", "delr\nINTERNAL\n4*80.0 5*120\ndelc")
    np.testing.assert_allclose(heads_in(forebay.simulate(model)), modflow_heads(model), atol=1e-3)


PLAIN = {
    "DIS": "2,3,4,1,4,2\n2*0\n" + "".join(f"CONSTANT {v}\n" for v in (100, 100, 20, -10, -20)) + "1 1 1 SS\n",
    "BAS6": "FREE\n" + "INTERNAL 0 (4I2) 0\n-1 1 1 1\n-1 1 1\n-1 1 1 1\n" * 2 + "-999\nCONSTANT 0\nCONSTANT 0\n",
    "LPF": "0 -1E30 0\n1 0\n0 0\n2*1.\n0 0\n0 0\n" + "CONSTANT 5\nCONSTANT 1\n" * 2,
    "RCH": "3 0 without parameters\n1\nINTERNAL 1E-3 '(1X,4F4.2)' 0\n" + "x 100     2.5  50 row\n" * 3,
    "PCG": "200 100 1\n1E-6 1E-3 1 0 0 0 1\n",
    "OC": "HEAD SAVE UNIT 50\nPERIOD 1 STEP 1\nSAVE HEAD\n",
}
HOLED = "INTERNAL 1 (FREE) 0\n4*2 first\n2 0 2 2 9\n4*3\n"
STYLES = {
    "blank fields and implied points": {},
    "commas in BCF": {"LPF": "", "BCF6": "0 -1E30 0 0 0 0\n01,20\nCONSTANT 1\nCONSTANT 5\nCONSTANT .01\nCONSTANT 50\n"},
    "a cell that does not conduct": {"LPF": "0 -1E30 0\n1 0\n0 0\n1 1\n0 0\n0 0\n" + HOLED * 4},
    "a cell that is cut off": {
        "BAS6": "FREE\nINTERNAL 1 (4I2) 0\n-1 1 1 1\n-1 1 1 0\n-1 1 0 1\nCONSTANT 0\n-999\nCONSTANT 0\nCONSTANT 0\n"
    },
    "parameters": {
        "LPF": "0 -1E30 2\n1 0\n0 0\n1 1\n0 1\n0 0\nA VK .1 1\n1 NONE ALL\nB VANI 90 1\n2 NONE ALL\n"
        + "CONSTANT 5\n0\n" * 2,
        "WEL": "PARAMETER 1 1\n2 0\nW Q -5 1\nSFAC 20\n2 1 3 2\n1 1\nSFAC 3\n2 3 3 -10\nw\n",
        "HFB6": "1 1 1\nH HFB .01 1\nSFAC .1\n1 1 1 1 2 1\nSFAC .5\n1,2,1,2,2,.002\n1\nH\n",
        "PVAL": "1\nW -4\n",
    },
}


def write_by_hand(folder, packages):
    listed = "LIST 7 plain.lst\nDATA(BINARY) 50 plain.hds REPLACE\n"
    for unit, (kind, text) in enumerate((PLAIN | packages).items(), 11):
        (folder / f"plain.{kind}").write_text(text)
        listed += f"{kind} {unit} plain.{kind}\n" if text else ""
    (folder / "plain.nam").write_text(listed)
    return folder / "plain.nam"


@needs_modflow
@pytest.mark.parametrize("style", STYLES)
def test_older_files_are_read_as_modflow_2005_does(tmp_path, style):
    model = write_by_hand(tmp_path, STYLES[style])
    np.testing.assert_allclose(heads_in(forebay.simulate(model)), modflow_heads(model), atol=1e-3)


@needs_modflow
def test_a_head_of_zero_is_not_taken_for_the_mark_of_an_inactive_cell(tmp_path):
    expected = modflow_heads(write_by_hand(tmp_path, {}))
    model = write_by_hand(tmp_path, {"BAS6": PLAIN["BAS6"].replace("-999", "0")})
    answer = forebay.simulate(field_case(model, [], simulator=["mf2005"], folder=tmp_path / "runs"))
    np.testing.assert_array_equal(heads_in(answer), expected)


@pytest.mark.parametrize("simulator", [None, pytest.param(["mf2005"], marks=needs_modflow)])
def test_a_model_from_windows_runs_and_nothing_is_written_beside_it(tmp_path, simulator):
    model = write_mf2005(tmp_path / "my model", Hillside(1))
    expected = heads_in(forebay.simulate(model))
    (tmp_path / "Shared Files").mkdir()
    model.with_suffix(".lpf").rename(tmp_path / "Shared Files" / "HILL.LPF")
    edit(model, "hill.lpf", r"'..\\shared files\\hill.lpf'")
    edit(model, "hill.list", str(tmp_path / "kept.txt"))
    (tmp_path / "kept.txt").write_text("mine")
    for path in model.parent.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    case = field_case(model, [], simulator=simulator, folder=tmp_path / "runs")
    np.testing.assert_allclose(heads_in(forebay.simulate(case)), expected, atol=1e-3)
    assert (tmp_path / "kept.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "options, named",
    [
        (
            {"more": lambda model: flopy.mf6.ModflowGwfevta(model, surface=50.0, depth=9.0)},
            r"hill.evta: the EVT package",
        ),
        ({"npf": {"xt3doptions": True}}, "hill.npf: the option XT3D"),
        ({"npf": {"angle1": 30.0}}, "turned by ANGLE1"),
        ({"npf": {"rewet_record": [("WETFCT", 1, "IWETIT", 1, "IHDWET", 0)], "wetdry": 1}}, "the option REWET"),
    ],
)
def test_what_forebay_does_not_simulate_is_refused_by_name_and_left_to_modflow(tmp_path, options, named):
    model = write_mf6(tmp_path / "model", Hillside(1), **options)
    with pytest.raises(forebay.InputError, match=f"{named}.*model.simulator"):
        forebay.simulate(model)
    if "more" in options and not needs_modflow.args[0]:
        answer = forebay.simulate(field_case(model, [], simulator=["mf6"], folder=tmp_path / "runs"))
        np.testing.assert_array_equal(heads_in(answer), modflow_heads(model))


@pytest.mark.parametrize(
    "writer, name, old, new, message",
    [
        (write_mf6, "hill.nam", "hill.npf", "absent.npf", r"hill.nam, line \d+: absent.npf: no such file"),
        (write_mf6, "hill.nam", "DIS6", "DISV6", "only structured grids"),
        (write_mf6, "hill.npf", r"(?s)\n\s+k22.*", "\n k22\n INTERNAL\n 1 2 x", "hill.npf: cannot be read"),
        (write_mf6, "hill.wel", "3 3 5", "3 30 5", "hill.wel: layer 3, row 30, column 5 is off the grid"),
        (write_mf6, "hill.wel", "3 3 5", "3 1 9", "hill.wel: the cell in layer 3, row 1, column 9 is inactive"),
        (write_mf6, "mfsim.nam", "END models", "gwf6 hill.nam other\nEND models", "has 2 GWF6 models"),
        (write_mf2005, "hill.riv", r"(?s)\n[^\n]*period 3.*", "\n", "hill.riv: ends before period 3"),
        (write_mf2005, "hill.rch", r"(?s)\n[^\n]*[Pp]eriod 3.*", "\n", "hill.rch: cannot be read"),
        (write_mf2005, "hill.nam", "RIV ", "STR ", "hill.riv: the STR package"),
    ],
)
def test_a_faulty_model_is_refused_with_its_file(tmp_path, writer, name, old, new, message):
    model = writer(tmp_path, Hillside(1))
    edit(tmp_path / name, old, new)
    with pytest.raises(forebay.InputError, match=message):
        forebay.simulate(model)


def test_one_models_name_file_is_not_taken_for_the_simulations(hill):
    with pytest.raises(forebay.InputError, match=r"give the simulation's mfsim\.nam"):
        forebay.simulate(hill.with_name("hill.nam"))


@pytest.mark.parametrize(
    "well, limit, message",
    [
        ({"cells": [[8, 3]]}, {}, "row 8, column 3 is off the grid"),
        ({"cells": [[0, 3]]}, {}, r"wells\[0\]\.cells\[0\]\[0\]: must be greater"),
        ({"cells": [[3, 1]]}, {}, "layer 2, row 3, column 1 is inactive, or has a fixed head"),
        ({"cells": [[3, 3], [3, 3]]}, {}, "give each cell once"),
        ({"layer": None}, {}, "layer: is needed"),
        ({"rate": [-500, 0]}, {}, "the kind gives the direction"),
        ({"rate": [0, "5 ft"]}, {}, "no unit of flow"),
        ({"periods": [[1, 2], 2]}, {}, "has a period twice"),
        ({"radius": 300}, {}, "wider than its cell"),
        ({}, {"periods": [5]}, "the model has only 4"),
        ({}, {"at_least": 45}, "is above at_most"),
        ({}, {"cells": [[1, 9]]}, "is inactive"),
        ({}, {"of": "total", "cells": None, "layer": None, "wells": ["V"]}, "no well is named V"),
        ({}, {"of": "depletion", "package": "river"}, "no river cell there"),
        ({}, {"of": "depletion", "cells": None, "layer": None, "reach": 1}, "give model.simulator"),
    ],
)
def test_a_faulty_case_is_refused_with_its_key(hill, well, limit, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check(field_case(hill, [WELL | well], [HEAD | limit]))


def test_a_name_file_alone_is_simulated_and_checked_but_not_optimised(hill, tmp_path):
    assert "least head" in cli("simulate", hill).stdout
    assert forebay.check(hill)["model"]["active_cells"] == 180
    assert "model.wells" in cli("run", hill, "-o", tmp_path / "run.h5", status=2).stderr
    assert not (tmp_path / "run.h5").exists()


@needs_modflow
def test_modflow_that_does_not_converge_is_a_failure(tmp_path):
    model = write_mf2005(tmp_path / "model", Hillside(1))
    edit(model.with_suffix(".pcg"), "500", "2")
    command = ["simulate", model, "--set", 'model.simulator=["mf2005"]']
    done = cli(*command, cwd=tmp_path, status=1)
    assert "did not converge" in done.stderr and "Traceback" not in done.stderr


def test_dry_cells_and_unknown_units_draw_warnings(tmp_path):
    warnings = " ".join(forebay.simulate(write_mf6(tmp_path, Hillside(1, 31), dis={"length_units": None}))["warnings"])
    assert "went dry" in warnings and "does not state its unit" in warnings


def test_without_flopy_the_error_says_how_to_install_it(hill, monkeypatch):
    monkeypatch.setitem(sys.modules, "flopy", None)
    with pytest.raises(forebay.InputError, match=r"forebay\[modflow\]"):
        forebay.simulate(hill)


def test_a_fault_in_a_list_of_tables_is_placed_on_its_line(hill, tmp_path):
    well = '[[model.wells]]\nname = "{}"\ncells = [[3, 3]]\n{} = [0, 5]\n'
    text = (
        f'[model]\nkind = "well-field"\naquifer.modflow = "{hill}"\n'
        + well.format("A", "rate")
        + well.format("B", "rates")
    )
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(forebay.InputError, match=r"line 11: model.wells\[1\].rates: unknown key; did you mean .?rate"):
        forebay.load_case(tmp_path / "case.toml")
