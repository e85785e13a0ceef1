"""A run's result beside its baselines, scenario by scenario: how far apart they are, and how sure that is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from forebay.core import Over, Sense, Tree, fold, objective_signs

_CONFIDENCE = 0.95
_TITLES = {"current": "today's operation", "schedule": "the best schedule"}
Row = dict[str, Any]


def with_foresight_as_bound(rows: list[Row], baselines: list[Row], senses: Mapping[str, Sense]) -> list[Row]:
    """The baselines' rows. What any policy did on a scenario is a schedule too, so foresight takes the best of all."""
    name = next(iter(senses))
    sign = objective_signs(senses)[0]
    chosen = [row for row in rows + baselines if row["feasible"] and row.get("baseline") != "current"]

    def best_on(row: Row) -> Row:
        rivals = [one for one in chosen if one["scenario"] == row["scenario"]]
        best = min(rivals, key=lambda one: sign * one["objectives"][name], default=row)
        objectives = {name: best["objectives"][name]}
        return row | {"objectives": objectives, "constraints": best["constraints"], "feasible": best["feasible"]}

    return [best_on(row) if row["baseline"] == "foresight" else row for row in baselines]


def compared(rows: list[Row], baselines: list[Row], senses: Mapping[str, Sense], over: Mapping[str, Over]) -> Tree:
    """The part of `evaluate`'s summary that has each baseline's results, and one policy's differences from them."""
    by_name: dict[str, list[Row]] = {}
    for row in baselines:
        by_name.setdefault(row["baseline"], []).append(row)
    summary: Tree = {"baselines": {}, "baseline_constraints": {}}
    for name, own in by_name.items():
        objectives = _columns(own, "objectives")
        summary["baselines"][name] = {key: float(fold(one, over[key], senses[key])) for key, one in objectives.items()}
        constraints = _columns(own, "constraints")
        summary["baseline_constraints"][name] = {key: float(one.max()) for key, one in constraints.items()}
    if len({row["schedule"] for row in rows}) == 1:
        policy = _columns(rows, "objectives")
        summary["differences"] = {
            name: {key: _paired(policy[key] - one) for key, one in _columns(own, "objectives").items()}
            for name, own in by_name.items()
        }
    return summary


def conclusions(differences: Tree, senses: Mapping[str, Sense], has_feedback: bool) -> list[str]:
    """What the differences in the first objective amount to, in words."""
    objective, sense = next(iter(senses.items()))
    sentences = []
    for name, title in _TITLES.items():
        difference = differences.get(name, {}).get(objective)
        if difference is None or difference["low"] is None or (name == "schedule" and not has_feedback):
            continue
        is_sure = difference["low"] > 0 or difference["high"] < 0
        is_better = (difference["mean"] > 0) == (sense == "max")
        if not is_sure:
            sentence = f"These scenarios do not tell the result from {title}"
        else:
            sentence = f"The result is {'better' if is_better else 'worse'} than {title}"
        if name == "schedule":
            sentence += ", so feedback pays" if is_sure and is_better else ", so feedback is not shown to add anything"
        sentences.append(f"{sentence}.")
    return sentences


def _columns(rows: list[Row], group: str) -> dict[str, np.ndarray]:
    """Foresight's rows may come from searches that named their constraints otherwise."""
    names = dict.fromkeys(name for row in rows for name in row[group])
    return {name: np.array([row[group].get(name, -np.inf) for row in rows], dtype=float) for name in names}


def _paired(differences: np.ndarray) -> Tree:
    """Their mean, and Student's confidence interval for it. One scenario gives no interval."""
    mean = float(differences.mean())
    count = len(differences)
    if count < 2:
        return {"mean": mean, "low": None, "high": None}
    reach = float(scipy.special.stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * differences.std(ddof=1) / np.sqrt(count))
    return {"mean": mean, "low": mean - reach, "high": mean + reach}
