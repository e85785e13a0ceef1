"""A 20-year red-river evaluation against the tests' plain NumPy loop, and its growth with the ensemble."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import reporting  # first, to limit BLAS to one thread

# isort: split
import numpy as np

import forebay
from forebay._models.kinds import open_model
from forebay.hpc._world import World

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import river_oracle

POLICIES = np.random.default_rng(0).uniform(0.2, 1, (9, 176))  # wide radii, so that no basis is skipped as negligible


def against_the_loop() -> Iterator[list[str]]:
    model = open_model(forebay.load_case("red-river"), World())
    flows, ours, theirs, errors = model.record.values[0], [], [], []
    model.problem.evaluate(POLICIES[:1])
    for policy in POLICIES:
        start = time.perf_counter()
        results = [model.problem.evaluate(policy[None])[0] for _ in range(20)]
        middle = time.perf_counter()
        expected = river_oracle.simulate(model.table, policy, flows, model.record.dates, flows.sum(axis=1).max())
        theirs.append(time.perf_counter() - middle)
        ours.append((middle - start) / 20)
        errors.append(np.abs(results[0] / expected - 1).max())
    outputs = [row["outputs"] for row in forebay.simulate("red-river", controls=POLICIES)["results"]]
    uses = ("outflow", "consumption", "evaporation", "storage_change", "in_transit_change")
    imbalance = max(abs(sum(output[f"{use}_m3"] for use in uses) / output["inflow_m3"] - 1) for output in outputs)
    times = (f"{1e3 * np.median(seconds):.3g}" for seconds in (theirs, ours))
    yield [*times, f"{np.median(np.divide(theirs, ours)):.0f}", f"{max(errors):.0e}", f"{imbalance:.0e}"]


def on_members(members: int) -> list[object]:
    problem = open_model(forebay.load_case("red-river", {"model.ensemble.members": members}), World()).problem
    seconds = []
    for policy in POLICIES:
        start = time.perf_counter()
        problem.evaluate(policy[None])
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [members, f"{1e3 * np.median(seconds):.0f}", f"{1e3 * np.median(seconds) / members:.2f}", f"{peak:.0f}"]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:  # a fresh peak for each
        pool.apply(on_members, [2])
        growth = pool.map(on_members, [50, 100, 200, 500], chunksize=1)
    reporting.print_table(["members", "ms an evaluation", "ms a member", "peak MB of the process"], growth)
    header = ["NumPy loop, ms", "Forebay, ms", "times faster", "relative difference", "water imbalance"]
    reporting.print_table(header, against_the_loop())
