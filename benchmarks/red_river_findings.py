"""The paper's two findings, at a small size and on generated flows: more islands, and worst-case training."""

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
from forebay.moea._indicators import Hypervolume

SIGNS = np.array([-1, 1, 1])


def search(folder: Path, changes: dict) -> Path:
    forebay.run(forebay.load_case("red-river", changes), folder / "run.h5", overwrite=True)
    return folder / "run.h5"


def islands(folder: Path) -> Iterator[list[object]]:
    """On a five-year record. As in the paper, each island has the same budget; in the last row one spends it all."""
    fronts = {}
    for count, evaluations in ((1, 4000), (2, 8000), (4, 16_000), (8, 32_000), (1, 32_000)):
        changes = {"model.flows.monsoon.years": 5, "method.islands": count, "method.evaluations": evaluations}
        archives = read_run_file(search(folder, changes | {"method.seeds": 10}))["archives"]
        fronts[count, evaluations] = [seed["latest"][:, 1:4] for seed in archives.values()]
    best = moocore.filter_dominated(np.concatenate([front for seeds in fronts.values() for front in seeds]))
    measure = Hypervolume(best)
    for (count, evaluations), seeds in fronts.items():
        shares = np.array([measure(front) for front in seeds]) / measure(best)
        yield [count, f"{evaluations:,}", *(f"{share:.3f}" for share in np.percentile(shares, [0, 50, 100]))]


def robustness(folder: Path) -> Iterator[list[object]]:
    """On a ten-year record; fronts are scored by their worst case over 50 unseen members."""
    sizes = {"model.flows.monsoon.years": 10, "method.evaluations": 6000}
    seen, unseen = {}, {}
    for name, members in (("the record", 0), ("the worst of 20 members", 20)):
        for seed in (1, 2, 3):
            run_file = search(folder, sizes | {"model.ensemble.members": members, "run.seed": seed})
            policies = forebay.evaluate(run_file)["policies"]
            for table, key in ((seen, "optimised"), (unseen, "evaluated")):
                table.setdefault(name, []).append(np.array([list(policy[key].values()) for policy in policies]))
    best = moocore.filter_dominated(np.concatenate([front for fronts in unseen.values() for front in fronts]) * SIGNS)
    measure = Hypervolume(best)
    for name, fronts in unseen.items():
        before, after = (np.mean([front.mean(axis=0) for front in table[name]], axis=0) for table in (seen, unseen))
        changes = [
            f"{old:,.4g} to {new:,.4g}" if old < 1000 else f"{old:,.0f} to {new:,.0f}"
            for old, new in zip(before, after, strict=True)
        ]
        yield [name, *changes, ", ".join(f"{measure(front * SIGNS) / measure(best):.2f}" for front in fronts)]


FINDINGS = {
    "islands": (islands, ["islands", "evaluations", "worst of 10 seeds", "median", "best"]),
    "robustness": (robustness, ["optimised on", "energy", "deficit", "flood", "unseen hypervolume, by seed"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("finding", choices=FINDINGS)
    finding, header = FINDINGS[parser.parse_args().finding]
    with tempfile.TemporaryDirectory() as scratch:
        reporting.print_table(header, finding(Path(scratch)))
