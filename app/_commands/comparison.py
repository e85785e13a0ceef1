"""Adds the baselines to an answer of `evaluate`, and keeps that for the report."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from forebay._commands.baselines import digest_of, folder_of_baselines
from forebay._commands.differences import compared, conclusions, with_foresight_as_bound
from forebay._run.stored import StoredRun
from forebay.core import Tree, warn
from forebay.formats import ArraySource, write_whole

_KEPT_NAME = "comparison.json"
_OPEN_LOOP = ("schedule", "per-scenario")


class KeptComparison(NamedTuple):
    """The last evaluation of a run that searched for a baseline, in its first objective."""

    title: str  # of the scenarios
    values: dict[str, list[float]]  # on each scenario: the result's, if it is one policy, and each baseline's
    summary: Tree  # as `evaluate` gave it


def add_comparison(stored: StoredRun, answer: dict[str, Any]) -> None:
    """Adds to the summary of an answer that has `baseline_results`."""
    senses = stored.solution.names.objectives
    rows = answer["results"]
    answer["baseline_results"] = with_foresight_as_bound(rows, answer["baseline_results"], senses)
    summary = answer["summary"]
    summary |= compared(rows, answer["baseline_results"], senses, stored.case.model.statistics())
    if "differences" in summary:
        summary["conclusions"] = conclusions(summary["differences"], senses, stored.solution.kind not in _OPEN_LOOP)


def keep_comparison(
    stored: StoredRun, answer: dict[str, Any], scenarios: ArraySource | None, overrides: Mapping[str, Any]
) -> None:
    """Writes it beside the baselines' runs."""
    objective = next(iter(stored.solution.names.objectives))
    own = answer["results"] if "differences" in answer["summary"] else []
    values: dict[str, list[float]] = {}
    for row in own + answer["baseline_results"]:
        values.setdefault(row.get("baseline", "the result"), []).append(row["objectives"][objective])
    seen = len({row["scenario"] for row in answer["results"] if row["outputs"]["seen_in_training"]})
    title = f"{len(values['current'])} scenarios" if len(values["current"]) > 1 else "one scenario"
    if scenarios is not None and not isinstance(scenarios, np.ndarray):
        title += f" from {scenarios}"
    title += f", of which the run optimised on {seen}" if seen else ", unseen"
    if overrides:
        title += f", with {', '.join(overrides)} changed"
    kept = {"of": _result_digest(stored), **KeptComparison(title, values, answer["summary"])._asdict()}
    write_whole(folder_of_baselines(stored.path) / _KEPT_NAME, json.dumps(kept).encode())


def kept_comparison(stored: StoredRun) -> KeptComparison | None:
    """None if there is none, or if the run's result has changed since."""
    path = folder_of_baselines(stored.path) / _KEPT_NAME
    if not path.exists():
        return None
    try:
        kept = json.loads(path.read_bytes())
        if kept.pop("of") == _result_digest(stored):
            return KeptComparison(**kept)
        cause = "is of an earlier result"
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        cause = "cannot be read"
    warn([f"{path} {cause}, so it is left out; `forebay evaluate --baseline` writes it again."])
    return None


def _result_digest(stored: StoredRun) -> str:
    return digest_of(stored.solution.parameters, stored.solution.objectives)
