"""Feedback policies by PPO on two-phase fields: `hidden-channel`, and the Egg model.

For Egg, run `egg_gradients.py` first with the same `--output`: its schedules are the baselines.
"""

import argparse
import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from egg_gradients import EGG, IN_FLOW, answer, mean_npv, settings
from reporting import SEEDS, cached, shown

GRIDS = {"adaptive": [], "single": ["--set=method.fidelities=[1]"]}
LAST_TWO = f"--scenarios={EGG}/realizations/PERM_*[09].INC"


def trained(run: Path, *arguments: Any) -> dict[str, Any]:
    """The figures of a whole command."""
    began = time.perf_counter()
    cpu_before = sum(os.times()[2:4])  # of the processes that it has started
    status = answer("run", *arguments, "-o", run, "--overwrite")
    return {
        "episodes": status["evaluations"],
        "seconds": time.perf_counter() - began,
        "CPU seconds": sum(os.times()[2:4]) - cpu_before,
        "M$": status["best"]["objectives"]["npv"] / 1e6,
        "episodes a second": status["evaluations"] / status["sampling_seconds"],
    }


def multigrid(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The adaptive schedule beside the fine grid alone, with the same budget and stopping rule, on one core."""

    def measure(name: str, seed: int) -> dict[str, Any]:
        run = options.output / f"{name}-{seed}.h5"
        figures = trained(run, "hidden-channel", *GRIDS[name], f"--seed={seed}")
        return figures | {"unseen": mean_npv(answer("evaluate", run))}

    for seed in options.seeds:
        for name in options.grids:
            yield {
                "seed": seed,
                "grids": name,
                **cached(options.output, f"{name} {seed}", partial(measure, name, seed)),
            }


def feedback(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The first seed's policy from `multigrid`, less each baseline, on the unseen fields."""
    summary = answer(
        "evaluate", options.output / f"adaptive-{options.seeds[0]}.h5", "--baseline=schedule", "--ranks=2"
    )["summary"]
    for name, own in summary["baselines"].items():
        difference = {key: value / 1e6 for key, value in summary["differences"][name]["npv"].items()}
        yield {"baseline": name, "M$": own["npv"] / 1e6, **difference}


def runners(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Sampling on the fine grid, by one env runner and by two."""
    short = ["hidden-channel", *GRIDS["single"], "--set=method.episodes=192"]
    for count in (1, 2):
        figures = trained(options.output / "runners.h5", *short, f"--set=method.env_runners={count}")
        yield {"env runners": count, "episodes a second": figures["episodes a second"]}


def egg(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """PPO on realisations 1 to 8. The baselines were chosen on all ten, and so have seen the last two."""
    first_eight = [str(path) for path in sorted((EGG / "realizations").glob("PERM_*[1-8].INC"))]
    keys = {"method.kind": "ppo", "model.realisations": first_eight, "model.controls.cycles": 10}
    run = options.output / "ppo.h5"
    figures = cached(options.output, "ppo", partial(trained, run, EGG / "EGG_BASE.DATA", *settings(keys), "--ranks=2"))
    shown([figures])
    for name in ("ppo", "adjoint", "constant"):
        yield {"result": name, "M$": mean_npv(answer("evaluate", options.output / f"{name}.h5", LAST_TWO))}
    yield {"result": "ppo, in Flow", "M$": mean_npv(answer("evaluate", run, LAST_TWO, IN_FLOW))}


PARTS = {part.__name__: part for part in (multigrid, feedback, runners, egg)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--grids", nargs="+", choices=GRIDS, default=list(GRIDS))
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS[:3])
    parser.add_argument("--output", type=Path, default=Path("benchmark-output/egg"), help="empty it if code changes")
    options = parser.parse_args()
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # Flow's Open MPI otherwise wants a network
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.parts:
        shown(PARTS[name](options))
