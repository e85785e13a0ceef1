"""Whatever is wrong with a case, a run file or a path, it is refused as bad input."""

import copy
import json
import shutil
from functools import cache, reduce
from operator import getitem

import h5py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

import forebay

CASES = ["capture", "channel", "kriged", "lake"]
CASES += [str(ROOT / "examples" / name / "case.toml") for name in ("command", "platypus", "python-model")]
ODD_VALUES = [0, -1, 1e-300, 1e300, -1e300, 10**30, float("nan"), "", "text", True, None, [], [0], {}, {"key": 1}]


@cache
def every_key(name):
    return json.loads(forebay.load_case(name).model_dump_json())


def places(value, place=()):
    """Each key of the tables, and the first entry of each list."""
    inner = list(value) if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    for key in inner:
        yield (*place, key)
        yield from places(value[key], (*place, key))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CASES, ids=lambda name: name.removesuffix("/case.toml").rpartition("/")[2])
@settings(max_examples=150)
@given(data=st.data())
def test_a_case_with_any_odd_value_is_checked_or_refused(name, data):
    tables = copy.deepcopy(every_key(name))
    *path, key = data.draw(st.sampled_from(list(places(tables))))
    reduce(getitem, path, tables)[key] = data.draw(st.sampled_from(ODD_VALUES))
    try:
        plan = forebay.check(tables)
    except forebay.InputError as error:
        assert ": " in str(error) and "\n" not in str(error)
    else:
        assert plan["model"]["kind"] == tables["model"]["kind"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("samples = true", "line 3: model.samples: must be a number"),
        ("samples =\u00a05", "no-break"),
        ("inflows = \u201ca.csv\u201d", "curly quotes"),
        ('inflows = "C:\\data\\a.csv"', "single quotes"),
        ("least_reliability = 0,85", "decimal point"),
        ("samples = 5 years", "needs quotes"),
    ],
)
def test_a_slip_in_a_case_file_is_named(tmp_path, line, message):
    (tmp_path / "case.toml").write_text(f'[model]\nkind = "lake"\n{line}\n', encoding="utf-8")
    with pytest.raises(forebay.InputError, match=message):
        forebay.load_case(tmp_path / "case.toml")


@pytest.fixture(scope="module")
def lake_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("lake") / "run.h5"
    forebay.run(forebay.load_case("lake", {"method.evaluations": 120, "model.samples": 3}), path)
    return path


@given(data=st.data())
def test_a_run_file_that_has_lost_or_changed_an_array_is_refused(lake_run, data):
    path = shutil.copy(lake_run, lake_run.with_name("damaged.h5"))
    with h5py.File(path, "r+") as file:
        arrays = []
        file.visititems(lambda name, part: arrays.append(name) if isinstance(part, h5py.Dataset) else None)
        name = data.draw(st.sampled_from(arrays))
        del file[name]
        if data.draw(st.booleans()):
            file[name] = [[[1.0]]]
    with pytest.raises(forebay.InputError, match=f"damaged.*{name}"):
        forebay.resume(path, {"method.evaluations": 130})


def test_a_run_file_with_a_flipped_bit_in_a_name_is_refused(lake_run, tmp_path):
    (path := tmp_path / "run.h5").write_bytes(lake_run.read_bytes().replace(b'"benefit": "max"', b'"benefit": "may"'))
    with pytest.raises(forebay.InputError, match=r"damaged.*results/front/names"):
        forebay.status(path)


@pytest.mark.parametrize("value", [None, "{", 3.5])
@pytest.mark.parametrize(("group", "name"), [("/", "case"), ("/", "state"), ("results/front", "names")])
def test_a_released_run_file_with_a_damaged_attribute_is_refused(tmp_path, group, name, value):
    path = shutil.copyfile(ROOT / "tests" / "released" / "1-moea.h5", tmp_path / "run.h5")
    with h5py.File(path, "r+") as file:
        del file[group].attrs[name]
        if value is not None:
            file[group].attrs[name] = value
    with pytest.raises(forebay.InputError, match="damaged"):
        forebay.export(path, "front")


@pytest.mark.parametrize("stem", ["a" * 250, "a" * 300 + "/out", "loop/out", "missing/out", "file/out", "nul\0"])
def test_an_output_that_cannot_be_written_is_refused(lake_run, tmp_path, stem):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "file").touch()
    with pytest.raises(forebay.InputError):
        forebay.run("lake", tmp_path / f"{stem}.h5")
    with pytest.raises(forebay.InputError):
        forebay.export(lake_run, "front", tmp_path / f"{stem}.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "loop"]
