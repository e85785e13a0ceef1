"""PPO on `red-river` and on Folsom, beside the MOEA and the baselines. Each method has its usual budget.

Of a front, the policy shown is the feasible one with the best weighted objectives on the flows that were optimised on.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import reporting  # first, to limit BLAS to one thread

# isort: split
import numpy as np

import forebay
from forebay._run.stored import StoredRun
from forebay.hpc import World

Row = dict[str, Any]


def folsom_in(folder: Path) -> Path:
    (folder / "folsom").symlink_to(reporting.DATA.resolve() / "folsom")
    return Path(shutil.copy(Path(__file__).parents[1] / "examples" / "folsom" / "case.toml", folder))


def row(label: str, seen: dict[str, float], unseen: dict[str, float] | None, factors: dict[str, float]) -> Row:
    """The objectives and their weighted sum, on the flows that were optimised on and then on the unseen ones."""
    cells: Row = {"operation": label}
    for prefix, objectives in (("", seen), ("unseen_", unseen or dict.fromkeys(seen, np.nan))):
        cells |= {prefix + name: value for name, value in objectives.items()}
        cells[f"{prefix}weighted"] = sum(factors[name] * value for name, value in objectives.items())
    return cells


def measure(case: Path | str, folder: Path, seeds: list[int]) -> Iterator[Row]:
    factors = forebay.check(forebay.load_case(case, {"method.kind": "ppo"}))["method"]["reward_per_unit"]
    run_file = folder / "run.h5"
    for method in ("ppo", "moea"):
        for seed in seeds:
            forebay.run(forebay.load_case(case, {"method.kind": method, "run.seed": seed}), run_file, overwrite=True)
            solution = StoredRun(run_file, World()).solution
            weighted = np.where(solution.feasible, solution.objectives @ list(factors.values()), -np.inf)
            answer = forebay.evaluate(run_file, ids=[int(weighted.argmax())])
            summary = answer["summary"]
            feasible = solution.feasible.any() and all(result["feasible"] for result in answer["results"])
            cells = row(f"{method}, seed {seed}", summary["optimised"], summary["evaluated"], factors)
            yield cells | {"feasible_on_both": bool(feasible)}

    (plain,) = forebay.simulate(case)["results"]
    baselines = summary.get("in_sample", {}).get("baselines", {"passing inflows on": plain["objectives"]})
    for name, seen in baselines.items():
        yield row(name, seen, summary.get("baselines", {}).get(name), factors) | {"feasible_on_both": ""}


def draw(tables: dict[str, list[Row]]) -> Any:
    figure, axes = reporting.panels(len(tables))
    for panel, (name, rows) in zip(np.atleast_1d(axes), tables.items(), strict=True):
        operations = [one["operation"].partition(",")[0] for one in rows]
        panel.plot(reporting.column(rows, "weighted"), operations, "o", label="flows optimised on")
        panel.plot(reporting.column(rows, "unseen_weighted"), operations, "x", label="unseen flows")
        panel.set(title=name, xlabel="Weighted objectives (higher is better)")
        panel.margins(y=0.2)
        panel.legend()
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=["red-river", "folsom"], default=["red-river", "folsom"])
    parser.add_argument("--seeds", nargs="+", type=int, default=reporting.SEEDS[:3])
    parser.add_argument("--output", type=Path, default=Path("benchmark-output"), help="folder for HDF5 and plots")
    options = parser.parse_args()
    tables = {}
    for name in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            case = folsom_in(Path(scratch)) if name == "folsom" else name
            tables[name] = reporting.shown(measure(case, Path(scratch), options.seeds))
    reporting.keep(options, "river_ppo", __doc__, tables, draw(tables))
