"""Benchmarks reach into private code, so these keep them working. No time is asserted."""

import json
import math
import subprocess
import sys

import h5py
import pytest
from modflow_models import needs_modflow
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


def test_the_scipy_baselines_flood_as_forebay_does():
    assert python("-c", "from tracer_speed import *; print(len(list(measure('kriged', rounds=1))))").endswith("4\n")


def test_the_numpy_baseline_gives_the_red_rivers_objectives():
    assert python("-c", "from river_speed import *; print(against_numpy(3, rounds=1)[0])") == "3\n"


def test_peers_are_scored_on_their_better_front_and_forebay_on_its_own(tmp_path):
    for search in ("Forebay", "SMS-EMOA"):
        (tmp_path / f"ZDT2 {search} 1.json").write_text('{"own": 0.25, "archived": 0.5}')
    scores = f"[scores('ZDT2', search, [1], Path({str(tmp_path)!r})) for search in ('Forebay', 'SMS-EMOA')]"
    assert python("-c", f"from moea_quality import *; print({scores})") == "[[0.25], [0.5]]\n"


def test_every_search_has_a_hypervolume_below_the_true_fronts():
    trial = "replace(TRIALS['DTLZ2'], evaluations=600)"
    volumes = f"[volume for search in SEARCHES for volume in run_once({trial}, search, 1).values()]"
    found = json.loads(python("-c", f"from moea_quality import *; print({volumes})"))
    assert len(found) == 8
    assert 0.05 < min(found) < max(found) < 1.1**3 - math.pi / 6  # the true front is an eighth of a sphere


@needs_mpi
def test_both_searches_give_every_worker_work(tmp_path):
    python("moea_scaling.py", "--ranks", 6, "--evaluations-per-rank", 17, "--output", tmp_path)
    with h5py.File(tmp_path / "moea_scaling.h5") as kept:
        assert list(kept["measured/workers"]) == [5, 5]


@needs_mpi
@needs_petsc
def test_the_pressure_solvers_agree_and_their_times_are_kept(tmp_path):
    python("pressure_scaling.py", "--millions", 0.001, "--dimensions", 2, "--output", tmp_path)
    with h5py.File(tmp_path / "pressure_scaling.h5") as kept:
        assert len(kept["measured/seconds"]) == 4
    assert (tmp_path / "pressure_scaling.png").exists()


def test_the_deck_that_is_timed_can_be_read(tmp_path):
    deck = f"write_faulted_deck(Path({str(tmp_path)!r}), 20, 5)"
    script = f"from field_decks import *; print(forebay.check({deck})['model']['active_cells'])"
    assert 1900 < int(python("-c", script)) <= 2000


@needs_mpi
@needs_modflow
def test_modflow_and_forebay_are_timed_on_the_same_heads():
    table = python("modflow_speed.py", "--shape", 2, 60, 60, "--limits", 3).splitlines()
    heads = next(number for number, line in enumerate(table) if "heads apart" in line)
    assert float(table[heads + 2].split("|")[-2]) < 0.01
