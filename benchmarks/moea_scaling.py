"""How busy the MOEA keeps its workers, beside Platypus's NSGA-II on an MPIPool with load balancing.

Evaluations SLEEP, for 50 to 150 ms, so that ranks may outnumber cores: this measures coordination, not computing.
Waiting ranks sleep too, in both programs, so that none takes a core from another.
Busy is the time asleep over workers times the span from the first evaluation's start to the last one's end.
"""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from reporting import cluster_options, column, keep, launch, panels, shown
from sleeping import VARIABLES

SLEEPING = Path(__file__).with_name("sleeping.py").resolve()


def sleep_times(options: argparse.Namespace, ranks: int, islands: int | None, seconds: float, count: int) -> list[Any]:
    """Each worker's evaluations, as rows of start and end. With no `islands`, Platypus's."""
    options.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.output.resolve()) as folder:  # which every node must see
        Path(folder, "case.toml").write_text(
            f'model = {{ kind = "python", function = "{SLEEPING}:evaluate", lower = {[0] * VARIABLES}, '
            f'upper = {[1] * VARIABLES}, objectives = {{ a = "min", b = "min", c = "min" }} }}\n'
            f"method = {{ epsilons = [0.06, 0.06, 0.06], evaluations = {count}, islands = {islands} }}\n"
        )
        program = ["-m", "forebay", "run", "case.toml"] if islands else [str(SLEEPING), str(count)]
        environment = os.environ | {"SLEEP_LOGS": folder, "SLEEP_SECONDS": str(seconds)}
        done = subprocess.run([*launch(options, ranks), *program], cwd=folder, env=environment, capture_output=True)
        if done.returncode:
            raise SystemExit(done.stderr.decode())
        return [np.loadtxt(log, ndmin=2) for log in Path(folder).glob("*.log")]


def measure(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for ranks in options.ranks:
        for islands in [1, *[2] * (ranks >= 16), None]:
            workers = sleep_times(options, ranks, islands, 0.1, options.evaluations_per_rank * ranks)
            times = np.concatenate(workers)
            yield {
                "ranks": ranks,
                "search": f"Forebay, {islands} island(s)" if islands else "Platypus MPIPool",
                "workers": len(workers),
                "busy_share": float(np.diff(times).sum() / (len(workers) * np.ptp(times))),
                "evaluations_a_second": float(len(times) / np.ptp(times)),
            }


def main() -> None:
    parser = cluster_options(__doc__)
    parser.add_argument("--ranks", nargs="+", type=int, default=[8, 16, 32])
    parser.add_argument("--evaluations-per-rank", type=int, default=125)
    options = parser.parse_args()
    rows = shown(measure(options))
    figure, panel = panels(1)
    for search in dict.fromkeys(column(rows, "search")):
        panel.plot(column(rows, "ranks", search=search), column(rows, "busy_share", search=search), "o-", label=search)
    panel.set(xlabel="ranks", ylabel="share of time that workers are busy", title="Evaluations sleep for 50 to 150 ms")
    panel.legend()
    keep(options, "moea_scaling", __doc__, {"measured": rows}, figure)


if __name__ == "__main__":
    main()
