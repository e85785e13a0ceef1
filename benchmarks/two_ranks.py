"""Evaluations a second on two ranks against one, while searching; start-up is left out."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from reporting import print_table

from forebay.hpc._runfile import read_run_file

ROUNDS = 3


def rate(case: str, evaluations: int, ranks: int, output: Path) -> float:
    options = ["--set", f"method.evaluations={evaluations}", "--ranks", str(ranks), "-o", output, "--overwrite"]
    subprocess.run([sys.executable, "-m", "forebay", "run", case, *options], check=True, capture_output=True)
    history = read_run_file(output)["history"]
    start = np.searchsorted(history["evaluations"], evaluations / 3)
    return np.ptp(history["evaluations"][start:]) / np.ptp(history["seconds"][start:])


def measure(output: Path) -> Iterator[list[str]]:
    for case, evaluations in (("lake", 100_000), ("red-river", 4000)):
        one, two = np.median(
            [[rate(case, evaluations, ranks, output) for ranks in (1, 2)] for _ in range(ROUNDS)], axis=0
        )
        yield [case, f"{one:,.0f}", f"{two:,.0f}", f"{two / one:.2f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["case", "one rank", "two ranks", "times faster"], measure(Path(scratch) / "run.h5"))
