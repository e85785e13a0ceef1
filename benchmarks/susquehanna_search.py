"""The MOEA on the Susquehanna model, beside the ten published fronts of 250,000 evaluations each."""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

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


def search(seed: int, marks: list[int]) -> dict[str, Any]:
    """One seed's front, as costs, at each mark."""
    changes = {"run.seed": seed, "method.evaluations": marks[-1], "method.snapshot_interval": marks[0]}
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "run.h5")
        forebay.run(forebay.load_case(CASE, changes), output)
        (stored,) = read_run_file(output)["archives"].values()
    record = Record(stored)
    archives = record.archives(stored["solutions"].shape[1])
    latest = np.searchsorted(record.figures["evaluations"], marks, side="right") - 1
    return {str(mark): archives[number][:, 1:7].tolist() for mark, number in zip(marks, latest, strict=True)}


def measure(evaluations: int, seeds: list[int], cache: Path | None) -> Iterator[list[str]]:
    table = np.loadtxt(reporting.DATA / "susquehanna" / "epsnsgaii_fronts_10seeds.csv", delimiter=",", skiprows=1)
    costs = table[:, 1:] * SIGNS
    reference = moocore.filter_dominated(costs)  # the published fronts alone set the scale

    def row(name: str, fronts: list[np.ndarray]) -> list[str]:
        scaled = [(front - reference.min(axis=0)) / np.ptp(reference, axis=0) for front in fronts]
        volumes = [[moocore.hypervolume(front, ref=[corner] * 6) for front in scaled] for corner in (1.0, 1.1)]
        return [name, *(f"{np.median(each):.4f} ({min(each):.4f} to {max(each):.4f})" for each in volumes)]

    yield row("published, 250,000", [costs[table[:, 0] == seed] for seed in np.unique(table[:, 0])])
    marks = [mark for mark in MARKS if mark <= evaluations]
    runs = [reporting.cached(cache, f"{evaluations} {seed}", partial(search, seed, marks)) for seed in seeds]
    for mark in reversed(marks):
        yield row(f"Forebay, {mark:,}", [np.array(run[str(mark)]) for run in runs])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, choices=MARKS, default=100_000)
    reporting.add_seed_options(parser)
    options = parser.parse_args()
    header = ["evaluations", "hypervolume to 1.0: median (worst to best)", "to 1.1"]
    reporting.print_table(header, measure(options.evaluations, options.seeds, options.cache))
