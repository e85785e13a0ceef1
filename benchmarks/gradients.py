"""The tracer's adjoint: its cost in simulations, and what foresight would earn on the evaluation fields."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from timeit import repeat
from typing import Any

from reporting import shown

# isort: split
import numpy as np
from well_cases import CASES, field_overrides, load

from forebay._run.opening import open_model
from forebay.hpc import World


def cost_in_simulations(name: str) -> float:
    """Each is the least of five timings, on all the training fields at once."""
    problem = open_model(load(name, {"method.kind": "gradient"}), World()).problem
    simulator = problem.evaluate.simulator  # type: ignore[attr-defined]
    tasks = simulator.tasks(np.random.default_rng(0).uniform(problem.lower, problem.upper)[None])
    with_gradient = min(repeat(lambda: simulator.run_tasks_with_gradient(tasks), number=1, repeat=5))
    return with_gradient / min(repeat(lambda: simulator.run_tasks(tasks), number=1, repeat=5))


def measure(folder: str) -> Iterator[dict[str, Any]]:
    """A whole command on two ranks, with the default budget."""
    for name in CASES:
        cost = cost_in_simulations(name)
        changes = {"method.kind": "gradient", "model.policy.kind": "per-scenario", "method.fields": "evaluation"}
        options = [f"--set={key}={value}" for key, value in (changes | field_overrides(name)).items()]
        command = [sys.executable, "-m", "forebay", "run", name, "-o", f"{folder}/{name}.h5", "--ranks=2", "--json"]
        began = time.perf_counter()
        report = json.loads(subprocess.check_output([*command, *options]))
        seconds = time.perf_counter() - began
        yield {"case": name, "simulations a gradient": cost, "seconds": seconds, **report["best"]["objectives"]}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shown(measure(scratch))
