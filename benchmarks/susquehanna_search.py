"""The MOEA on the Susquehanna model, beside the ten published fronts of 250,000 evaluations each."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import reporting  # first, to limit BLAS to one thread

# isort: split
import moocore
import numpy as np

import forebay
from forebay.hpc._runfile import read_run_file
from forebay.moea._record import Record

CASE = Path(__file__).parents[1] / "examples" / "susquehanna" / "case.toml"
SIGNS = np.array([-1, -1, -1, -1, 1, -1])
MARKS = (25_000, 50_000, 100_000, 250_000)


def measure(run_file: Path) -> Iterator[list[str]]:
    table = np.loadtxt(reporting.DATA / "susquehanna" / "epsnsgaii_fronts_10seeds.csv", delimiter=",", skiprows=1)
    costs = table[:, 1:] * SIGNS
    reference = moocore.filter_dominated(costs)  # the published fronts alone set the scale

    def row(name: str, fronts: list[np.ndarray]) -> list[str]:
        scaled = [(front - reference.min(axis=0)) / np.ptp(reference, axis=0) for front in fronts]
        volumes = [[moocore.hypervolume(front, ref=[corner] * 6) for front in scaled] for corner in (1.0, 1.1)]
        return [name, *(f"{np.median(each):.4f} ({min(each):.4f} to {max(each):.4f})" for each in volumes)]

    yield row("published, 250,000", [costs[table[:, 0] == seed] for seed in np.unique(table[:, 0])])
    stored = read_run_file(run_file)["archives"].values()
    for mark in MARKS:
        fronts = []
        for seed in stored:
            record = Record(seed)
            latest = np.searchsorted(record.figures["evaluations"], mark, side="right") - 1
            fronts.append(record.archives(seed["solutions"].shape[1])[latest][:, 1:7])
        yield row(f"Forebay, {mark:,}", fronts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        changes = {"run.seed": 1, "method.seeds": options.seeds, "method.snapshot_interval": MARKS[0]}
        report = forebay.run(forebay.load_case(CASE, changes), Path(scratch) / "run.h5")
        header = ["evaluations", "hypervolume to 1.0: median (range)", "to 1.1"]
        reporting.print_table(header, measure(Path(scratch) / "run.h5"))
    print(f"{report['seconds'] / options.seeds:.0f} s a seed")
