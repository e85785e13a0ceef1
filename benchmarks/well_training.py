"""Trains on the training fields and scores on the evaluation fields: schedules, a bare loop, and DE."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from reporting import print_table
from well_cases import CASES, field_overrides

import forebay

VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "bare-loop": {},
    "single": {"method.schedule": "single"},
    "fixed": {"method.schedule": "fixed"},
    "paper-rule": {"method.shares": [1, 1, 1], "method.patience": 25, "method.tolerance": 0.002},
    "de": {"method.kind": "de", "method.fields": "evaluation"},
}
PARTS = ("simulation_seconds", "learning_seconds")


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
    return report


def measure(cases: list[str], variants: list[str], seeds: list[int], folder: Path) -> Iterator[list[str]]:
    for name in cases:
        for variant in variants:
            reports = [measure_once(name, variant, seed, folder) for seed in (seeds[:1] if variant == "de" else seeds)]
            recovery = [report["recovery"] for report in reports]
            means = [
                f"{np.mean([report[key] for report in reports]):,.0f}" if key in reports[0] else ""
                for key in ("evaluations", "equivalent_episodes", "wall", *PARTS)
            ]
            spread = f"{np.mean(recovery):.4f} ({min(recovery):.4f} to {max(recovery):.4f})"
            yield [name, variant, spread, *means, f"{max(report['megabytes'] for report in reports):.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the run files")
    options = parser.parse_args()
    header = ["case", "variant", "recovery", "episodes", "equivalent", "wall, s", "simulating", "learning", "peak MB"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, measure(options.cases, options.variants, options.seeds, options.keep or Path(scratch)))
