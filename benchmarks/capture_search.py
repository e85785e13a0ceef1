"""The three formulations of `capture` and its response matrix, from the paper's start, and from other starts.

Costs are the true ones, and a unit response counts as a simulation.
Another start moves each of the four wells at random by up to 150 m each way, at 60 to 100% of its rate.
"""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from reporting import add_seed_options, cached, shown

# isort: split
import numpy as np

import forebay
from forebay.hpc._runfile import read_run_file

SEARCHES = {
    "threshold": {"method.evaluations": 363},
    "penalty": {"model.formulation": "penalty", "method.evaluations": 600},
    "response-matrix": {"method.kind": "response-matrix"},
    "switches": {"method.kind": "surrogate-bb", "method.evaluations": 50},
}
GOAL = 24_100


def search(name: str, changes: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        report = forebay.run(forebay.load_case("capture", SEARCHES[name] | changes), output := Path(scratch, "run.h5"))
        (row,), history = forebay.evaluate(output)["results"], read_run_file(output)["history"]
    reached = history["evaluations"][(history["best"] <= GOAL) & (history["feasible"] == 1)]
    return {
        "formulation": name,
        "cost": f"{row['objectives']['cost']:,.0f}",
        "feasible": row["feasible"],
        "wells": "; ".join(f"{x:g}, {y:g}, {rate:.6f}" for x, y, rate in row["controls"]),
        "simulations": report["evaluations"] + report.get("unit_responses", 0),
        f"to_{GOAL}": int(reached[0]) if len(reached) else "",
        "mass_captured": f"{row['outputs']['mass_captured']:.2%}",
    }


def from_the_paper(names: list[str], seeds: list[int], cache: Path | None) -> Iterator[dict[str, Any]]:
    """Only the surrogate draws random numbers, so only it runs on every seed."""
    for name in names:
        for seed in seeds if name == "switches" else seeds[:1]:
            yield {"seed": seed, **cached(cache, f"{name} {seed}", partial(search, name, {"run.seed": seed}))}


def from_elsewhere(starts: list[int], names: list[str]) -> Iterator[dict[str, Any]]:
    wells = np.array(forebay.load_case("capture").model.wells.start)
    for start in starts:
        random = np.random.default_rng(start)
        places = np.clip(wells[:, :2] + random.uniform(-150, 150, (4, 2)), 10, 990)
        moved = np.column_stack([places, wells[:, 2] * random.uniform(0.6, 1, 4)])
        yield from ({"start": start, **search(name, {"model.wells.start": moved})} for name in names)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", nargs="+", type=int, help="their numbers; the paper's start if none is given")
    parser.add_argument("--formulations", nargs="+", choices=SEARCHES, default=list(SEARCHES))
    add_seed_options(parser)
    options = parser.parse_args()
    if options.starts:
        shown(from_elsewhere(options.starts, options.formulations))
    else:
        shown(from_the_paper(options.formulations, options.seeds, options.cache))
