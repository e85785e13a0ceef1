"""Adds the baselines to an answer of `evaluate`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from forebay._commands.differences import compared, conclusions, with_foresight_as_bound
from forebay._run.baseline_files import KeptComparison
from forebay._run.stored import StoredRun
from forebay.formats import ArraySource

_OPEN_LOOP = ("schedule", "per-scenario")


def add_comparison(stored: StoredRun, answer: dict[str, Any]) -> None:
    """Adds to the summary of an answer that has `baseline_results`."""
    senses = stored.solution.names.objectives
    rows = answer["results"]
    answer["baseline_results"] = with_foresight_as_bound(rows, answer["baseline_results"], senses)
    summary = answer["summary"]
    summary |= compared(rows, answer["baseline_results"], senses, stored.case.model.statistics())
    if "differences" in summary:
        summary["conclusions"] = conclusions(summary["differences"], senses, stored.solution.kind not in _OPEN_LOOP)


def comparison_to_keep(
    stored: StoredRun, answer: dict[str, Any], scenarios: ArraySource | None, overrides: Mapping[str, Any]
) -> KeptComparison:
    """What the report draws of such an answer."""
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
    return KeptComparison(title, values, answer["summary"])
