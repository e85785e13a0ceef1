"""A 20-year red-river evaluation against NumPy over a population of policies, and its growth with the ensemble."""

import multiprocessing
import resource
import sys
import time
from pathlib import Path

import reporting  # first, to limit BLAS to one thread

# isort: split
import numpy as np
import numpy_river

import forebay
from forebay._run.opening import open_model
from forebay.hpc._world import World

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from river_oracle import as_arrays

# Wide radii, so that no basis is skipped as negligible.
POLICIES = np.random.default_rng(0).uniform(0.2, 1, (1000, 176))
ROUNDS = 3


def against_numpy(population: int, rounds: int = ROUNDS) -> list[object]:
    """Milliseconds an evaluation for each, in interleaved rounds. Their objectives must agree."""
    model = open_model(forebay.load_case("red-river"), World())
    table = as_arrays(model.table.model_dump())
    record = model.scenarios.record
    flows = dict(zip(model.table.sites, record.values[0].T, strict=True))
    policies = POLICIES[:population]
    model.problem.evaluate(policies[:1])  # compiles
    ours = []
    theirs = []
    for _ in range(rounds):
        start = time.perf_counter()
        results = model.problem.evaluate(policies)
        middle = time.perf_counter()
        expected = numpy_river.simulate(table, policies, flows, record.dates)
        theirs.append(time.perf_counter() - middle)
        ours.append(middle - start)
    np.testing.assert_allclose(results, expected, rtol=1e-9)
    times = [f"{1e3 * np.median(seconds) / population:.3g}" for seconds in (theirs, ours)]
    return [population, *times, f"{np.median(np.divide(theirs, ours)):.1f}"]


def on_members(members: int) -> list[object]:
    """Milliseconds an evaluation and a member, and the peak memory, with an ensemble of this size."""
    problem = open_model(forebay.load_case("red-river", {"model.ensemble.members": members}), World()).problem
    seconds = []
    for batch in np.split(POLICIES[:40], 5):
        start = time.perf_counter()
        problem.evaluate(batch)
        seconds.append((time.perf_counter() - start) / len(batch))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [members, f"{1e3 * np.median(seconds):.0f}", f"{1e3 * np.median(seconds) / members:.2f}", f"{peak:.0f}"]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:  # a fresh peak for each
        pool.apply(on_members, [2])
        growth = pool.map(on_members, [50, 100, 200, 500], chunksize=1)
    reporting.print_table(["members", "ms an evaluation", "ms a member", "peak MB of the process"], growth)
    header = ["policies at once", "NumPy, ms an evaluation", "Forebay, ms", "times faster"]
    reporting.print_table(header, map(against_numpy, (1000, 100, 1)))
