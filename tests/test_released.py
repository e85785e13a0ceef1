"""Run files as a release wrote them, named for their format version and method."""

import json
import shutil

import pytest
from support import ROOT

import forebay
from forebay._methods import METHODS
from forebay.hpc._runfile import FORMAT_VERSION

RELEASED = ROOT / "tests" / "released"
EXPECTED = json.loads((RELEASED / "expected.json").read_text())


def test_every_method_has_a_file_of_the_present_format():
    assert {f"{FORMAT_VERSION}-{kind}" for kind in METHODS} <= EXPECTED.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_run_opens_evaluates_and_resumes(name, tmp_path):
    path, expected = shutil.copy(RELEASED / f"{name}.h5", tmp_path), EXPECTED[name]
    assert (count := forebay.status(path)["evaluations"]) == expected["evaluations"]
    assert forebay.evaluate(path)["results"][0]["objectives"] == pytest.approx(expected["evaluated"], rel=1e-5)
    kind = forebay.status(path)["method"]
    if kind in ("sdp", "ad-dp", "mam-dp", "fp"):  # these have no budget to extend
        before = forebay.export(path, "policy")
        forebay.resume(path, {"run.checkpoint_seconds": 1})
        assert forebay.export(path, "policy") == before
    else:
        budget = "method.episodes" if kind in ("ppo", "q-learning", "ad-rl") else "method.evaluations"
        assert forebay.resume(path, {budget: 2 * count})["evaluations"] > count


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_run_file_that_is_cut_off_is_refused(share, tmp_path):
    content = (RELEASED / "1-moea.h5").read_bytes()
    (path := tmp_path / "cut.h5").write_bytes(content[: int(share * len(content))])
    for use in (forebay.status, forebay.resume, forebay.evaluate, lambda run: forebay.report(run, tmp_path / "r.html")):
        with pytest.raises(forebay.InputError, match=r"cut\.h5: .*cut off"):
            use(path)
    assert list(tmp_path.iterdir()) == [path]
