"""Trains on the training fields and scores on the evaluation fields: schedules, a bare loop, and DE.

A saving is given only against a single-grid run that stops by the same rule.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from reporting import add_seed_options, cached, column, print_table
from well_cases import CASES, field_overrides

import forebay

VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "single-converging": {"method.fidelities": [1]},
    "fixed": {"method.schedule": "fixed"},
    "single": {"method.schedule": "single"},
    "paper-rule": {"method.shares": [1, 1, 1], "method.patience": 25, "method.tolerance": 0.002},
    "bare-loop": {},
    "de": {"method.kind": "de", "method.fields": "evaluation"},
}
# The first pair stops on convergence, and the second when the episodes are spent.
SAME_STOPPING_RULE = {"defaults": "single-converging", "fixed": "single"}
COSTS = {
    "evaluations": "episodes",
    "equivalent_episodes": "equivalent",
    "wall": "wall, s",
    "simulation_seconds": "simulating, s",
    "learning_seconds": "learning, s",
}


def measure_once(name: str, variant: str, seed: int, folder: Path) -> dict[str, Any]:
    """Runs the whole command, so that wall time includes start-up."""
    output = folder / f"{name}-{variant}-{seed}.h5"
    command = ["-m", "forebay", "run", name, "-o", str(output), "--seed", str(seed), "--json"]
    for key, value in (field_overrides(name) | VARIANTS[variant]).items():
        command += ["--set", f"{key}={json.dumps(value)}"]
    if variant == "bare-loop":
        command = [str(Path(__file__).with_name("bare_ppo.py")), name, str(seed)]

    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        report = json.load(process.stdout)
        _, status, usage = os.wait4(process.pid, 0)  # its peak is that of the largest process in the tree
    if status:
        sys.exit(f"{name}, {variant}: {report}")
    report |= {"wall": time.perf_counter() - start, "megabytes": usage.ru_maxrss / 1024}
    if variant == "de":
        report["recovery"] = report["best"]["objectives"]["recovery"]
    elif variant != "bare-loop":
        report["recovery"] = forebay.evaluate(output)["summary"]["recovery"]
    return {key: report[key] for key in ("recovery", "megabytes", *COSTS) if key in report}


def measure(options: argparse.Namespace, folder: Path) -> Iterator[dict[str, Any]]:
    """Each run's figures. Variants take turns, so that a slow spell of the machine falls on all."""
    for seed in options.seeds:
        for name in options.cases:
            for variant in options.variants:
                if variant == "de" and seed != options.seeds[0]:
                    continue
                run = partial(measure_once, name, variant, seed, folder)
                yield {"case": name, "variant": variant, **cached(options.cache, f"{name} {variant} {seed}", run)}


def summary(runs: list[dict[str, Any]], name: str, variant: str) -> list[str]:
    """A variant's mean recovery with its range, its mean costs and its peak memory."""
    chosen = [run for run in runs if (run["case"], run["variant"]) == (name, variant)]
    recovery = column(chosen, "recovery")
    spread = f"{np.mean(recovery):.4f} ({min(recovery):.4f} to {max(recovery):.4f})"
    costs = [f"{np.mean(column(chosen, key)):,.0f}" if key in chosen[0] else "" for key in COSTS]
    return [name, variant, spread, *costs, f"{max(column(chosen, 'megabytes')):.0f}"]


def saving(runs: list[dict[str, Any]], name: str, variant: str) -> list[str]:
    """What a multi-grid variant saves, and what it gains in recovery, against its single-grid counterpart."""
    baseline = SAME_STOPPING_RULE[variant]

    def mean(key: str, of: str) -> float:
        return float(np.mean(column(runs, key, case=name, variant=of)))

    saved = [f"{1 - mean(key, variant) / mean(key, baseline):.0%}" for key in ("equivalent_episodes", "wall")]
    return [
        name,
        f"{variant} against {baseline}",
        *saved,
        f"{mean('recovery', variant) - mean('recovery', baseline):+.4f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["defaults", "single-converging"])
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the run files")
    add_seed_options(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        runs = list(measure(options, options.keep or Path(scratch)))

    print_table(
        ["case", "variant", "recovery (worst to best)", *COSTS.values(), "peak MB"],
        (summary(runs, name, variant) for name in options.cases for variant in options.variants),
    )
    paired = [variant for variant in options.variants if SAME_STOPPING_RULE.get(variant) in options.variants]
    print_table(
        ["case", "pair", "equivalent episodes saved", "wall time saved", "change in recovery"],
        (saving(runs, name, variant) for name in options.cases for variant in paired),
    )


if __name__ == "__main__":
    main()
