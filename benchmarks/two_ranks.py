"""Evaluations a second on two ranks against one, in real searches, over their last two thirds: start-up is left out."""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from reporting import cluster_options, column, keep, launch, panels, shown

from forebay.hpc._runfile import read_run_file

SEARCHES = {
    "red-river, 50 members": ["red-river", "--set", "model.ensemble.members=50", "--set", "method.evaluations=150"],
    "red-river, record": ["red-river", "--set", "method.evaluations=3000"],
    "lake": ["lake", "--set", "method.evaluations=100000"],
}


def rate(options: argparse.Namespace, search: list[str], ranks: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        output, interval = Path(scratch, "run.h5"), int(search[-1].partition("=")[2]) // 15
        command = ["-m", "forebay", "run", *search, "--set", f"method.snapshot_interval={interval}", "-o", str(output)]
        subprocess.run([*launch(options, ranks), *command], check=True, capture_output=True)
        history = read_run_file(output)["history"]
    start = np.searchsorted(history["evaluations"], history["evaluations"][-1] / 3)
    return np.ptp(history["evaluations"][start:]) / np.ptp(history["seconds"][start:])


def measure(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for name, search in SEARCHES.items():
        rates = np.array([[rate(options, search, ranks) for ranks in (1, 2)] for _ in range(options.rounds)])
        (one, two), gains = np.median(rates, axis=0), rates[:, 1] / rates[:, 0]
        spread = {"times_faster": np.median(gains), "least": gains.min(), "most": gains.max()}
        yield {"search": name, "one_rank": one, "two_ranks": two, **spread}


def main() -> None:
    parser = cluster_options(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    rows = shown(measure(options))
    figure, panel = panels(1)
    panel.bar(column(rows, "search"), column(rows, "times_faster"))
    panel.set(ylabel="times faster on two ranks than on one", ylim=(0, 2.1))
    keep(options, "two_ranks", __doc__, {"measured": rows}, figure)


if __name__ == "__main__":
    main()
