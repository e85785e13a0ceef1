"""The count of skipped tests, and what CI may not skip, on small suites of their own."""

import os
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow

SUITE = """
import pytest

@pytest.fixture
def browser():
    pytest.skip("Chromium is not installed")

@pytest.mark.skipif(True, reason="OPM Flow is not installed")
@pytest.mark.parametrize("deck", [1, 2])
def test_flow(deck): ...

def test_report(browser): ...

def test_job():
    pytest.skip("SLURM's daemons need root")

def test_record():
    pytest.skip("the nile data set is not in FOREBAY_DATA")

def test_disk():
    pytest.skip("mounting a small disk needs root")

@pytest.mark.xfail(reason="OPM Flow differs")
def test_known_difference():
    assert False

def test_plain(): ...
"""


def run_suite(folder, *options, suite=SUITE, **variables):
    """Runs pytest in folder/checkout, and returns its exit status and lines."""
    checkout = folder / "checkout"
    checkout.mkdir()
    (checkout / "pytest.ini").touch()
    (checkout / "test_suite.py").write_text(suite)
    environment = {key: value for key, value in os.environ.items() if key not in ("CI", "FOREBAY_DATA")}
    environment |= {"PYTHONPATH": str(ROOT / "tests"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"} | variables
    command = [sys.executable, "-m", "pytest", "-p", "skips", "-p", "xdist.plugin", *options]
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    return done.returncode, done.stdout.splitlines()


def broken(lines):
    return {line.split()[1].partition("::")[2] for line in lines if line.startswith(("FAILED", "ERROR"))}


@pytest.mark.parametrize("workers", ["0", "2"])
def test_a_run_ends_with_its_skips_by_reason(tmp_path, workers):
    (tmp_path / "shared/data").mkdir(parents=True)
    status, lines = run_suite(tmp_path, "-n", workers, "-ra")
    title, commonest, *others, closing = lines[-7:]
    assert status == 0
    assert "skipped tests: 6" in title
    assert commonest == "   2  OPM Flow is not installed"
    assert "   1  SLURM's daemons need root" in others
    assert "1 passed, 6 skipped, 1 xfailed" in closing


@pytest.mark.parametrize("workers", ["0", "2"])
def test_ci_fails_without_flow_slurm_or_chromium(tmp_path, workers):
    status, lines = run_suite(tmp_path, "-n", workers, CI="true")
    assert status == 1
    assert broken(lines) == {"test_flow[1]", "test_flow[2]", "test_report", "test_job"}
    assert "CI may not skip this: OPM Flow is not installed" in lines


@pytest.mark.parametrize("variables", [{}, {"FOREBAY_DATA": "elsewhere"}])
def test_ci_fails_without_a_data_set_where_the_data_folder_exists(tmp_path, variables):
    (tmp_path / "shared/data").mkdir(parents=True)
    status, lines = run_suite(tmp_path, "-k", "record or disk", CI="true", **variables)
    assert status == 1
    assert broken(lines) == {"test_record"}


def test_ci_fails_when_a_whole_module_skips(tmp_path):
    suite = "import pytest\npytest.skip('OPM Flow is not installed', allow_module_level=True)"
    status, lines = run_suite(tmp_path, suite=suite, CI="true")
    assert status == pytest.ExitCode.INTERRUPTED
    assert "CI may not skip this: OPM Flow is not installed" in lines
