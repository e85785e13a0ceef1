"""The report's tables, as text."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from forebay._run.baseline_files import KeptComparison
from forebay._run.stored import StoredRun
from forebay.core import Comparison, difference_in_words, ids_in_words, rounded

_MOST_VARIABLES, _LONGEST_VALUE = 100, 200


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return rounded(value)
    return str(value)


def _flat(tables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value


def _settings(run: StoredRun) -> dict[str, str]:
    keys = _flat(json.loads(run.tree["case"]))
    return {key: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for key, value in keys}


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def overview(run: StoredRun, status: dict[str, Any]) -> dict[str, str]:
    """A run's column in the table at the top of the page."""
    best = status["best"]
    done = "" if status["state"] == "finished" else f", at {status.get('progress', 0):.0%}"
    shown = {"State": status["state"] + done, "Model": run.case.model.kind, "Method": status["method"]}
    if best:
        shown |= {f"Best {run.label(name)}": value for name, value in best["objectives"].items()}
    if best or "feasible" in status:
        shown["Feasible"] = status["feasible"] if "feasible" in status else best["feasible"]
    for name, ends in status.get("ranges", {}).items():
        shown[f"Range of {run.label(name)}"] = " to ".join(map(_text, ends))
    if "over" in status:
        shown["Over scenarios"] = ", ".join(f"{name}: {statistic}" for name, statistic in status["over"].items())
    titles = {"front_size": "Solutions in the front", "seconds": "Time, s"}
    for key in ("front_size", "evaluations", "seconds", "ranks", "seed", "failed_evaluations", "last_failure", "error"):
        if key in status and not (best and key == "front_size"):
            shown[titles.get(key, key.replace("_", " ").capitalize())] = status[key]
    return {title: _text(value) for title, value in shown.items()}


def side_by_side(columns: list[dict[str, str]]) -> dict[str, list[str]]:
    """A row for each title that any of the columns has."""
    return {title: [column.get(title, "") for column in columns] for own in columns for title in own}


def differences(runs: list[StoredRun]) -> dict[str, list[str]]:
    """The keys that all the runs' cases have, and do not agree on."""
    rows = side_by_side([_settings(run) for run in runs])
    return {key: list(map(_shortened, values)) for key, values in rows.items() if all(values) and len(set(values)) > 1}


class BaselineTable(NamedTuple):
    """A comparison as the page shows it."""

    title: str
    heads: list[str]
    rows: dict[str, list[str]]


def baseline_table(run: StoredRun, comparison: Comparison) -> BaselineTable:
    """A column for the range of the policies, and one for each baseline."""
    names = comparison.names
    count = len(names.objectives)
    rows = {}
    for number, name in enumerate(names.objectives):
        ends = dict.fromkeys(map(rounded, np.percentile(comparison.results[:, number], [0, 100])))
        rows[run.label(name)] = [" to ".join(ends), *(rounded(own[number]) for own in comparison.baselines.values())]
    if names.constraints:
        feasible = f"{np.count_nonzero(comparison.feasible)} of {len(comparison.ids)}"
        rows["Feasible"] = [feasible, *(_text(bool(np.all(own[count:] <= 0))) for own in comparison.baselines.values())]
    beaten_by = [ids_in_words(comparison.better_than(name)) for name in comparison.baselines]
    rows["Beaten on every objective by"] = ["", *beaten_by]
    return BaselineTable(
        f"Beside the baselines, on {comparison.title}", ["The run's policies", *comparison.baselines], rows
    )


def bounds_table(run: StoredRun, kept: KeptComparison) -> BaselineTable:
    """A column for each baseline, with the result's difference from it."""
    baselines = kept.summary["baselines"]
    objective = next(iter(run.solution.names.objectives))
    rows = {run.label(objective): [rounded(own[objective]) for own in baselines.values()]}
    if "differences" in kept.summary:
        differences = kept.summary["differences"].values()
        rows["The result less this (95% interval)"] = [difference_in_words(own[objective]) for own in differences]
    title = " ".join([f"Beside the baselines, on {kept.title}.", *kept.summary.get("conclusions", [])])
    return BaselineTable(title, list(baselines), rows)


def details(run: StoredRun) -> dict[str, dict[str, list[str]]]:
    """The tables under a run's figures, by title."""
    tables = {}
    best = run.solution.best if run.has_solution else None
    if best and len(run.solution) == 1 and 0 < len(run.solution.names.variables) <= _MOST_VARIABLES:
        title = "Best variables" if best.feasible else "Variables of the least infeasible solution"
        tables[title] = dict(zip(run.solution.names.variables, map("{:.8g}".format, best.variables), strict=True))
    summary = {key: json.loads(one) if isinstance(one, str) else one for key, one in run.tree["summary"].items()}
    tables["The method's figures"] = {key: _text(value) for key, value in _flat(summary)}
    tables |= {
        "Case": {key: _shortened(value) for key, value in _settings(run).items()},
        "Versions": run.tree["versions"],
    }
    return {title: side_by_side([table]) for title, table in tables.items() if table}
