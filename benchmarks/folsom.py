"""Folsom from its case file, on two ranks: the cost of each seed's policy on its 21 years and on the 91 before them.

Each policy is also exported, and run in the tests' separate simulator.
"""

import argparse
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import reporting  # first, to limit BLAS to one thread

# isort: split
import forebay

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
from folsom_oracle import Folsom  # noqa: E402


def measure(folder: Path, seeds: list[int], settings: list[str]) -> Iterator[list[object]]:
    (folder / "folsom").symlink_to(reporting.DATA.resolve() / "folsom")
    case = shutil.copy(ROOT / "examples" / "folsom" / "case.toml", folder)
    run_file = folder / "run.h5"
    separate = Folsom(folder / "folsom", "1995-10-02", "2016-09-30")
    for seed in seeds:
        changes = [f"--set={setting}" for setting in (f"run.seed={seed}", *settings)]
        command = [sys.executable, "-m", "forebay", "run", case, *changes, "-o", run_file, "--overwrite", "--ranks=2"]
        began = time.monotonic()
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.monotonic() - began

        answer = forebay.evaluate(run_file)
        summary = answer["summary"]
        forebay.export(run_file, "policy", folder / "policy.py", overwrite=True)
        again = separate.cost(separate.releases(runpy.run_path(str(folder / "policy.py"))["policy"]))
        costs = [summary["optimised"]["cost"], again, summary["evaluated"]["cost"]]
        yield [seed, f"{seconds:.0f}", *(f"{cost:.4f}" for cost in costs), answer["results"][0]["feasible"]]
    for name, seen in summary["in_sample"]["baselines"].items():
        unseen = summary["baselines"].get(name)
        is_safe = unseen and summary["baseline_constraints"][name]["safe_release"] <= 0
        yield [name, "", f"{seen['cost']:.4f}", "", *([f"{unseen['cost']:.4f}", is_safe] if unseen else ["", ""])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=reporting.SEEDS)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="changes to the case")
    options = parser.parse_args()
    header = ["seed", "seconds", "cost", "in the separate simulator", "on the 91 earlier years", "safe on those"]
    with tempfile.TemporaryDirectory() as scratch:
        reporting.print_table(header, measure(Path(scratch), options.seeds, options.set))
