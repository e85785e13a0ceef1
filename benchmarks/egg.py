"""The Egg model beside OPM Flow: the base case's time on one core, and optimised injection on unseen realisations."""

import argparse
import json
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
CASE = """
[model]
kind = "waterflood"
deck = "{egg}/EGG_BASE.DATA"
realisations = "{egg}/realizations/PERM_[1-4].INC"
evaluation_realisations = ["{egg}/realizations/PERM_[5-9].INC", "{egg}/realizations/PERM_10.INC"]
economics = {{ oil_price = 126, water_cost = 19, injection_cost = 6, discount_rate = 0.1 }}
controls = {{ cycles = 2, switch_days = [900] }}

[method]
evaluations = 48
"""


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


def optimisation(folder: Path) -> Iterator[dict[str, Any]]:
    """Optimises on four realisations, and gives the gain on the other six. Flow confirms it on the first of those."""
    case = folder / "case.toml"
    case.write_text(CASE.format(egg=EGG))
    output = folder / "run.h5"
    subprocess.run([*FOREBAY, "run", case, "-o", output, "--ranks=2"], check=True)
    print(forebay.export(output, "rates"))
    confirm = [f"--set=model.simulator={json.dumps(FLOW)}", f"--scenarios={EGG}/realizations/PERM_5.INC"]
    for simulator, options in (("Forebay", []), ("Flow", confirm)):
        outcome = json.loads(subprocess.check_output([*FOREBAY, "evaluate", output, "--ranks=2", "--json", *options]))
        for row in outcome["results"]:
            base = row["outputs"]["base_npv"]
            optimised = row["objectives"]["npv"]
            values = {"base_M$": base / 1e6, "optimised_M$": optimised / 1e6, "gain": optimised / base - 1}
            yield {"simulator": simulator, "realisation": 5 + row["scenario"], **values}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("speed", "optimisation"))
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # Flow's Open MPI otherwise wants a network
    part = speed if parser.parse_args().part == "speed" else optimisation
    with tempfile.TemporaryDirectory() as scratch:
        shown(part(Path(scratch)))
