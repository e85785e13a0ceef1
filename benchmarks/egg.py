"""The Egg model beside OPM Flow: the base case's time on one core."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from reporting import DATA, shown

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World

EGG = DATA.resolve() / "egg"
FOREBAY = [sys.executable, "-m", "forebay"]
FLOW = ["flow", "--threads-per-process=1"]
# Its fastest linear solver on this deck, and no result files, since Forebay writes none either.
TIMED_FLOW = [*FLOW, "--linear-solver=cpr_quasiimpes", "--enable-ecl-output=false"]


def timed(name: str, command: list[str]) -> dict[str, Any]:
    """The time and peak memory of a command on one core."""
    on_one_core = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]
    start = time.perf_counter()
    with subprocess.Popen([*on_one_core, *command], stdout=subprocess.DEVNULL) as job:
        _, status, usage = os.wait4(job.pid, 0)
    assert status == 0, command
    return {"program": name, "seconds": time.perf_counter() - start, "MB": usage.ru_maxrss / 1024}


def speed(folder: Path) -> Iterator[dict[str, Any]]:
    """Whole commands, with start-up and reading the deck, and one simulation as a search makes it.

    Forebay's kernels are compiled beforehand.
    """
    deck = str(EGG / "EGG_BASE.DATA")
    ours = [*FOREBAY, "simulate", deck]
    problem = open_model(forebay.load_case(deck), World()).problem
    base_rates = problem.upper[None]
    problem.evaluate(base_rates)
    timed("", ours)
    peer = subprocess.check_output(["flow", "--version"], text=True).strip()

    def our_turn() -> Iterator[dict[str, Any]]:
        yield timed("Forebay", ours)
        start = time.perf_counter()
        problem.evaluate(base_rates)
        yield {"program": "in a search", "seconds": time.perf_counter() - start, "MB": 0}

    rows = []
    for _ in range(3):
        rows += [*our_turn(), timed(peer, [*TIMED_FLOW, f"--output-dir={folder}", deck]), *our_turn()]
    medians = {
        row["program"]: median(one["seconds"] for one in rows if one["program"] == row["program"]) for row in rows
    }
    for name, seconds in medians.items():
        print(f"{name}: {seconds:.2f} s, which is {medians[peer] / seconds:.1f} times as fast as {peer}")
    yield from rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # Flow's Open MPI otherwise wants a network
    with tempfile.TemporaryDirectory() as scratch:
        shown(speed(Path(scratch)))
