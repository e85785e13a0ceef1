"""The tracer's adjoint: its cost in simulations, what foresight would earn, and the policies that it trains."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from timeit import timeit
from typing import Any

from reporting import shown

# isort: split
import numpy as np
from well_cases import CASES, field_overrides, load

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World


def cost_in_simulations(name: str, kind: str) -> float:
    """Each is the least of twenty timings, taken in turn, on all the training fields at once."""
    problem = open_model(load(name, {"method.kind": "gradient", "model.policy.kind": kind}), World()).problem
    simulator = problem.evaluate.simulator  # type: ignore[attr-defined]
    tasks = simulator.tasks(np.random.default_rng(0).uniform(problem.lower, problem.upper)[None])
    functions = (simulator.run_tasks_with_gradient, simulator.run_tasks)
    seconds = [[timeit(partial(function, tasks), number=1) for function in functions] for _ in range(20)]
    with_gradient, without = np.min(seconds, axis=0)
    return with_gradient / without


def costs() -> Iterator[dict[str, Any]]:
    for name in CASES:
        yield {"case": name} | {kind: cost_in_simulations(name, kind) for kind in ("schedule", "neural", "rbf")}


def foresight(folder: str) -> Iterator[dict[str, Any]]:
    """A whole command on two ranks, with the default budget."""
    for name in CASES:
        changes = {"method.kind": "gradient", "model.policy.kind": "per-scenario", "method.fields": "evaluation"}
        options = [f"--set={key}={value}" for key, value in (changes | field_overrides(name)).items()]
        command = [sys.executable, "-m", "forebay", "run", name, "-o", f"{folder}/{name}.h5", "--ranks=2", "--json"]
        began = time.perf_counter()
        report = json.loads(subprocess.check_output([*command, *options]))
        yield {"case": name, "seconds": time.perf_counter() - began, **report["best"]["objectives"]}


def policies(folder: str, kind: str, seeds: list[int]) -> Iterator[dict[str, Any]]:
    """Training in one process with the default settings, and then recovery on the unseen fields."""
    for name in CASES:
        reports = []
        unseen = []
        for seed in seeds:
            case = load(name, {"method.kind": "gradient", "model.policy.kind": kind, "run.seed": seed})
            reports.append(forebay.run(case, f"{folder}/policy.h5", overwrite=True))
            unseen.append(forebay.evaluate(f"{folder}/policy.h5")["summary"]["recovery"])
        yield {
            "case": name,
            "policy": kind,
            "episodes": forebay.check(case)["method"]["episodes"],
            "seconds": np.median([report["seconds"] for report in reports]),
            "training": np.mean([report["best"]["objectives"]["recovery"] for report in reports]),
            "unseen, mean": np.mean(unseen),
            "worst": min(unseen),
            "best": max(unseen),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cost", "foresight", "neural", "rbf"], nargs="?", default="foresight")
    parser.add_argument("--seeds", type=int, nargs="+", default=[7001, 7002, 7003, 7004, 7005])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.part == "cost":
            shown(costs())
        elif arguments.part == "foresight":
            shown(foresight(scratch))
        else:
            shown(policies(scratch, arguments.part, arguments.seeds))
