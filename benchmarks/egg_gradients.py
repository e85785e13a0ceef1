"""The Egg model's injection in ten cycles, by the adjoint, beside other ways to run the field.

Each is chosen on the ten realisations, and then applied to the deck's own permeability, which is none of them.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from timeit import timeit
from typing import Any

from reporting import DATA, cached, shown

# isort: split
import numpy as np

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World

EGG = DATA.resolve() / "egg"
FOREBAY = [sys.executable, "-m", "forebay"]
IN_FLOW = f"--set=model.simulator={json.dumps(['flow', '--threads-per-process=1'])}"
LEFT_OUT = f"--scenarios={EGG}/include/MDARCY.INC"
OIL, WATER, INJECTION = 126, 19, 6
MODEL = {
    "model.realisations": f"{EGG}/realizations/PERM_*.INC",
    "model.economics.oil_price": OIL,
    "model.economics.water_cost": WATER,
    "model.economics.injection_cost": INJECTION,
    "model.economics.discount_rate": 0.1,
}
TEN_CYCLES = {"method.kind": "gradient", "model.controls.cycles": 10}
SEARCHES = {
    "adjoint": TEN_CYCLES,
    "constant": {"method.kind": "gradient", "model.controls.cycles": 1, "method.evaluations": 12},
    "kriging-swarm": {"model.controls.cycles": 2, "model.controls.switch_days": [900], "method.evaluations": 64},
    "stosag": TEN_CYCLES | {"method.estimate": "true", "method.evaluations": 30},
}
PARTS = ["cost", "deck", "reactive", *SEARCHES]


def answer(*arguments: Any) -> Any:
    return json.loads(subprocess.check_output([*FOREBAY, *map(str, arguments), "--json"]))


def settings(keys: dict[str, Any]) -> list[str]:
    return [f"--set={key}={value}" for key, value in (MODEL | keys).items()]


def mean_npv(outcome: dict[str, Any]) -> float:
    return float(np.mean([row["objectives"]["npv"] for row in outcome["results"]])) / 1e6


def cost() -> dict[str, Any]:
    """A gradient by 80 controls against a simulation, each the least of five timings taken in turn."""
    problem = open_model(forebay.load_case(EGG / "EGG_BASE.DATA", MODEL | TEN_CYCLES), World()).problem
    simulator = problem.evaluate.simulator  # type: ignore[attr-defined]
    tasks = simulator.tasks(np.random.default_rng(0).uniform(problem.lower, problem.upper)[None])[:1]
    functions = (simulator.run_tasks_with_gradient, simulator.run_tasks)
    with_gradient, without = np.min([[timeit(partial(one, tasks), number=1) for one in functions] for _ in range(5)], 0)
    return {"a gradient, in simulations": with_gradient / without}


def unsearched(folder: Path, ranks: int, reactive: bool) -> dict[str, Any]:
    """The deck's schedule. If `reactive`, a producer shuts once its oil no longer pays for the water."""
    text = (EGG / "EGG_BASE.DATA").read_text().replace("'include/", f"'{EGG}/include/")
    if reactive:
        water_cut = (OIL - INJECTION) / (OIL + WATER)
        text = text.replace("TSTEP", f"WECON\n 'PROD*' 2* {water_cut:.3f} 2* WELL /\n/\nTSTEP")
    deck = folder / "EGG.DATA"
    deck.write_text(text)
    trained = answer("simulate", deck, *settings({}), f"--ranks={ranks}")
    unseen = answer("simulate", deck, *settings({}), LEFT_OUT)
    in_flow = answer("simulate", deck, *settings({}), LEFT_OUT, IN_FLOW)
    return {
        "evaluations": 0,
        "seconds": 0,
        "M$": mean_npv(trained),
        "left out": mean_npv(unseen),
        "Flow": mean_npv(in_flow),
    }


def searched(folder: Path, ranks: int, name: str) -> dict[str, Any]:
    run = folder / f"{name}.h5"
    began = time.perf_counter()
    status = answer(
        "run", EGG / "EGG_BASE.DATA", *settings(SEARCHES[name]), "-o", run, "--overwrite", f"--ranks={ranks}"
    )
    return {
        "evaluations": status["evaluations"],
        "seconds": time.perf_counter() - began,
        "M$": status["best"]["objectives"]["npv"] / 1e6,
        "left out": mean_npv(answer("evaluate", run, LEFT_OUT)),
        "Flow": mean_npv(answer("evaluate", run, LEFT_OUT, IN_FLOW, f"--ranks={ranks}")),
    }


def rows(parts: list[str], folder: Path, ranks: int) -> Iterator[dict[str, Any]]:
    for name in parts:
        if name in SEARCHES:
            measure = partial(searched, folder, ranks, name)
        else:
            measure = partial(unsearched, folder, ranks, reactive=name == "reactive")
        yield {"operation": name, **cached(folder, name, measure)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--output", type=Path, default=Path("benchmark-output/egg"), help="empty it if code changes")
    options = parser.parse_args()
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # Flow's Open MPI otherwise wants a network
    options.output.mkdir(parents=True, exist_ok=True)
    if "cost" in options.parts:
        shown([cost()])
    shown(rows([name for name in options.parts if name != "cost"], options.output.resolve(), options.ranks))
