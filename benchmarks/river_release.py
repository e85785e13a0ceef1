"""`red-river` beside an earlier commit: evaluations a second on 50 members, and whole default searches on the record.

Each version runs in a process of its own on one core, and they take turns. It needs the git history.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import reporting  # first, to limit BLAS to one thread

# isort: split
import moocore
import numpy as np

from forebay.moea._indicators import Hypervolume

ROOT = Path(__file__).parents[1]
PACKAGES = ("core", "formats", "hpc", "models", "moea", "optimizers", "policies", "slurm", "solvers")
SIGNS = np.array([-1, 1, 1])
SEARCH = """
import csv, io, json, sys, time
began = time.perf_counter()
import forebay
marks = []
forebay.run(forebay.load_case("red-river", json.loads(sys.argv[1])), "run.h5", overwrite=True,
            progress=lambda state: marks.append((time.perf_counter(), state.fraction)))
seconds = time.perf_counter() - began
_, *rows = csv.reader(io.StringIO(forebay.export("run.h5", "front")))
(start, first), (end, last) = marks[0], marks[-1]
print(json.dumps({"seconds": seconds, "share_a_second": (last - first) / max(end - start, 1e-9), "rows": rows}))
"""
SIMULATE = """
import json, sys
import forebay
case = forebay.load_case("red-river", json.loads(sys.argv[1]))
rows = forebay.simulate(case, controls="points.npy")["results"]
print(json.dumps([list(row["objectives"].values()) for row in rows]))
"""


def unpack(commit: str, folder: Path) -> Path:
    """A folder from which `forebay` imports as it was at the commit."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    package = (folder / "app").rename(folder / "forebay")
    for name in PACKAGES:
        if (folder / name).is_dir():
            (folder / name).rename(package / name)
    return folder


def in_process(script: str, changes: dict[str, Any], folder: Path, earlier: Path | None) -> Any:
    environment = os.environ | ({"PYTHONPATH": str(earlier)} if earlier else {})
    command = [sys.executable, "-c", script, json.dumps(changes)]
    return json.loads(subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True).stdout)


def on_members(folder: Path, earlier: Path, rounds: int) -> Iterator[list[object]]:
    """The same search on both, and then its front simulated on both."""
    members = {"model.ensemble.members": 50}
    rates = []
    for seed in range(rounds):
        changes = members | {"method.evaluations": 240, "run.seed": seed}
        runs = [in_process(SEARCH, changes, folder, version) for version in (earlier, None)]
        rates.append([240 * run["share_a_second"] for run in runs])
    np.save(folder / "points.npy", np.array(runs[0]["rows"], dtype=float)[:, -176:])
    before, now = (np.array(in_process(SIMULATE, members, folder, version)) for version in (earlier, None))
    difference = np.max(np.abs(now - before) / np.maximum(np.abs(before), 1e-300))
    ratios = np.divide(*np.transpose(rates)[::-1])
    times = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    yield [*(f"{rate:.1f}" for rate in np.median(rates, axis=0)), times, f"{difference:.0e}"]


def on_record(folder: Path, earlier: Path, seeds: list[int]) -> Iterator[list[object]]:
    """Hypervolume is a share of that of all the fronts together. The time includes start-up."""
    runs: dict[str, list[dict[str, Any]]] = {"earlier": [], "now": []}
    for seed in seeds:
        for name, version in (("earlier", earlier), ("now", None)):
            runs[name].append(in_process(SEARCH, {"run.seed": seed}, folder, version))
    fronts = {name: [np.array(run["rows"], dtype=float)[:, 1:4] * SIGNS for run in own] for name, own in runs.items()}
    best = moocore.filter_dominated(np.concatenate([front for own in fronts.values() for front in own]))
    measure = Hypervolume(best)
    for name, own in runs.items():
        shares = [measure(front) / measure(best) for front in fronts[name]]
        seconds = np.median([run["seconds"] for run in own])
        yield [name, f"{seconds:.1f}", *(f"{share:.3f}" for share in np.percentile(shares, [0, 50, 100]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="9b99969")
    parser.add_argument("--rounds", type=int, default=3, help="on 50 members")
    parser.add_argument("--seeds", nargs="*", type=int, default=reporting.SEEDS, help="on the record")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as source:
        folder = Path(scratch)
        earlier = unpack(options.commit, Path(source))
        for version in (earlier, None):  # which compiles it
            in_process(SEARCH, {"model.ensemble.members": 2, "method.evaluations": 200}, folder, version)
        header = ["earlier, a second", "now", "times as many", "greatest relative difference"]
        reporting.print_table(header, on_members(folder, earlier, options.rounds))
        if options.seeds:
            header = ["version", "median seconds", "hypervolume: worst", "median", "best"]
            reporting.print_table(header, on_record(folder, earlier, options.seeds))


if __name__ == "__main__":
    main()
