"""What multi-grid PPO saves on `channel-large`, whose fields are generated. Recovery is on its unseen fields.

Simulation time is that of the well responses, the training episodes and the scoring episodes. Wall time is the whole
command. `single-converging` stops the single grid by the adaptive schedule's own rule, so it is the one to compare
with; `single` spends the whole budget.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from reporting import SEEDS, cluster_options, column, keep, launch, panels, shown

import forebay
from forebay.hpc._runfile import read_run_file

VARIANTS = {
    "adaptive": [],
    "single": ["--set=method.schedule=single"],
    "single-converging": ["--set=method.fidelities=[1]"],
}


def measure(options: argparse.Namespace, curves: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for seed in options.seeds:
        for variant in options.variants:
            with tempfile.TemporaryDirectory() as scratch:
                output, start = Path(scratch, "run.h5"), time.perf_counter()
                command = ["-m", "forebay", "run", "channel-large", "-o", str(output), f"--seed={seed}", "--json"]
                report = json.loads(
                    subprocess.check_output([*launch(options, options.ranks), *command, *VARIANTS[variant]])
                )
                wall, history = time.perf_counter() - start, read_run_file(output)["history"]
                recovery = forebay.evaluate(output)["summary"]["recovery"]
            spent = report["response_seconds"] + history["simulation_seconds"] + history["monitoring_seconds"]
            curves += [
                {"variant": variant, "seed": seed, "simulation_seconds": seconds, "training_recovery": value}
                for seconds, value in zip(spent, history["training_recovery"], strict=True)
            ]
            yield {
                "variant": variant,
                "seed": seed,
                "recovery": recovery,
                "episodes": report["evaluations"],
                "simulation_seconds": spent[-1],
                "wall_seconds": wall,
                "saving_share": report["saving_seconds"] / report["seconds"],
            }


def main() -> None:
    parser = cluster_options(__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS[:3])
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["adaptive", "single-converging"])
    parser.add_argument("--ranks", type=int, default=1)
    options, curves = parser.parse_args(), []
    rows, keys = shown(measure(options, curves)), ("recovery", "episodes", "simulation_seconds", "wall_seconds")
    means = shown(
        {"variant": name, **{key: np.mean(column(rows, key, variant=name)) for key in keys}}
        for name in options.variants
    )
    figure, panel = panels(1)
    for number, variant in enumerate(options.variants):
        for seed in options.seeds:
            series = (column(curves, key, variant=variant, seed=seed) for key in list(curves[0])[2:])
            panel.semilogx(*series, color=f"C{number}", label=variant if seed == options.seeds[0] else None)
    panel.set(xlabel="simulation time, s", ylabel="recovery on the training fields, on the current grid")
    panel.legend()
    keep(options, "multigrid_saving", __doc__, {"runs": rows, "means": means, "curves": curves}, figure)


if __name__ == "__main__":
    main()
