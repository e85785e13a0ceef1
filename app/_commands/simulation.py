"""simulate and evaluate."""

from collections.abc import Mapping, Sequence
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from forebay._case.loading import CaseSource, Overrides, load_case
from forebay._run.opening import open_model
from forebay._run.summary import feasibility_warnings
from forebay.core import OnProgress, Selection, over_in_words, recorded_warnings, warn, with_warnings
from forebay.formats import ArraySource
from forebay.hpc import World


class Answer(NamedTuple):
    """What `simulate` or `evaluate` returns, with what the model would have the command line show of it."""

    values: dict[str, Any]
    shown_outputs: Mapping[str, str]  # their titles, by name
    verdict: str = ""


def simulate(
    case: CaseSource, *, controls: ArraySource | None = None, scenarios: ArraySource | None = None
) -> dict[str, Any]:
    """Runs each of the controls, or the model's default, on each scenario: those optimised on unless given."""
    return simulation(case, controls, scenarios).values


def evaluate(
    run_file: str | PathLike[str],
    overrides: Overrides | None = None,
    *,
    scenarios: ArraySource | None = None,
    ids: Sequence[int] | None = None,
    baselines: Sequence[str] = (),
) -> dict[str, Any]:
    """Applies a run's policies or schedules, or those in `ids`, to scenarios: its unseen ones unless given.

    `baselines` may ask for "schedule" and "foresight", which each take a search.
    """
    names = [baselines] if isinstance(baselines, str) else baselines
    return evaluation(Path(run_file), overrides, scenarios, ids, names).values


def simulation(case: CaseSource, controls: ArraySource | None, scenarios: ArraySource | None) -> Answer:
    """The whole answer of `simulate`."""

    def task(world: World) -> Answer:
        with recorded_warnings() as warnings:
            model = open_model(load_case(case), world)
            outcome = model.simulate(controls, scenarios)
            values = model.labels | outcome
            warn(_failure_warnings(outcome["results"]))
        return Answer(with_warnings(values, warnings), model.shown_outputs)

    return World.detect().lead(task)


def evaluation(
    path: Path,
    overrides: Overrides | None,
    scenarios: ArraySource | None,
    ids: Sequence[int] | None,
    baselines: Sequence[str] = (),
    progress: OnProgress | None = None,
) -> Answer:
    """The whole answer of `evaluate`."""
    # Late, so that `simulate` need not load HDF5.
    from forebay._commands.baselines import searched_names, searched_rows
    from forebay._commands.comparison import add_comparison, comparison_to_keep
    from forebay._run.baseline_files import keep_comparison
    from forebay._run.stored import StoredRun

    def task(world: World) -> Answer:
        with recorded_warnings() as warnings:
            stored = StoredRun(path, world, overrides)
            searched = searched_names(stored, baselines)
            model = stored.model
            outcome = model.evaluate(stored.solution, Selection(stored, wanted_ids=ids).ids, scenarios)
            for name in searched:
                outcome["baseline_results"] += searched_rows(stored, name, scenarios, progress)
            values = model.labels | outcome
            warn(_failure_warnings(outcome["results"]))
            warn(feasibility_warnings(stored.tree) or _broken_constraint_warnings(outcome["results"]))
        statistics = stored.case.model.statistics()
        if statistics and "summary" in values:
            objectives = values["results"][0]["objectives"]
            values["summary"].setdefault("over", {name: over_in_words(statistics[name]) for name in objectives})
        verdicts = [model.verdict(values)]
        if "baseline_results" in values:
            add_comparison(stored, values)
            verdicts += values["summary"].get("conclusions", [])
        if searched:
            keep_comparison(stored, comparison_to_keep(stored, values, scenarios, overrides or {}))
        return Answer(with_warnings(values, warnings), model.shown_outputs, "\n".join(filter(None, verdicts)))

    return World.detect().lead(task)


def _failure_warnings(rows: list[dict[str, Any]]) -> list[str]:
    def has_failed(row: dict[str, Any]) -> bool:
        values = [*row["objectives"].values(), *row["constraints"].values()]
        return any(value is None or not isfinite(value) for value in values)

    failed = sum(map(has_failed, rows))
    return [f"The model gave no finite result in {failed} of {len(rows)} simulations."] if failed else []


def _broken_constraint_warnings(rows: list[dict[str, Any]]) -> list[str]:
    """What was feasible in the search need not be so on other scenarios."""
    broken = [[name for name, value in row["constraints"].items() if value and value > 0] for row in rows]
    names = dict.fromkeys(name for own in broken for name in own)
    if not names:
        return []
    return [f"The result is infeasible in {sum(map(bool, broken))} of {len(rows)} simulations: see {', '.join(names)}."]
