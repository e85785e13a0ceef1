"""Benchmarks reach into private code, so these keep them working. No time is asserted."""

import subprocess
import sys

import h5py
import pytest
from support import ROOT, needs_mpi, needs_petsc

pytestmark = pytest.mark.slow
FOLDER = ROOT / "benchmarks"


def python(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], cwd=FOLDER, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_benchmark_imports():
    python("-c", "import " + ", ".join(path.stem for path in FOLDER.glob("*.py")))


def test_the_moea_is_timed_as_a_run_drives_it():
    assert float(python("-c", "from moea_speed import *; print(microseconds(forebay_search, 12, 0))")) > 0


@needs_mpi
@needs_petsc
def test_the_pressure_solvers_agree_and_their_times_are_kept(tmp_path):
    python("pressure_scaling.py", "--millions", 0.001, "--dimensions", 2, "--output", tmp_path)
    with h5py.File(tmp_path / "pressure_scaling.h5") as kept:
        assert len(kept["measured/seconds"]) == 4
    assert (tmp_path / "pressure_scaling.png").exists()
