"""What `run`, `resume` and `status` say of a run file's tree."""

import json
from typing import Any

import numpy as np

from forebay._run.results import solution_in
from forebay.core import Solution, Tree, with_warnings

REPORTED_GROUPS = ("labels", "summary", "results", "failures", "warnings", "pending")
_MOST_CONSTRAINTS_NAMED = 4


def summarise(tree: Tree) -> dict[str, Any]:
    """A run's state, figures, best result and warnings, as plain values."""
    report = {key: tree[key] for key in ("state", "method", "evaluations", "seconds", "seed", "ranks")}
    report |= {key: tree[key] for key in ("progress", "saving_seconds", "error") if key in tree}
    # Text in a summary is JSON.
    report |= {name: json.loads(value) if isinstance(value, str) else value for name, value in tree["summary"].items()}
    solution = solution_in(tree["results"])
    report |= {"best": None} if solution is None else _facts_of(solution, tree)
    pending = tree.get("pending")
    if pending and tree["state"] != "finished":
        report["evaluations"] += pending.get("evaluations", 0)
        report["pending_results"] = len(pending["results"])
    if "overdue" in tree:
        report["overdue"] = json.loads(tree["overdue"])
    if failures := tree.get("failures"):
        report |= {"failed_evaluations": failures["count"], "last_failure": failures["last_cause"]}
    return with_warnings(_plain(report | tree["labels"]), run_warnings(tree))


def _facts_of(solution: Solution, tree: Tree) -> dict[str, Any]:
    best = solution.best or solution.only_policy
    names = solution.names
    facts: dict[str, Any] = {"best": best and best._asdict()}
    if best is None:
        extremes = np.column_stack([solution.objectives.min(axis=0), solution.objectives.max(axis=0)])
        facts["ranges"] = dict(zip(names.objectives, extremes, strict=True))
    if "over" in tree:
        facts["over"] = {name: over for name, over in json.loads(tree["over"]).items() if name in names.objectives}
    if names.constraints:
        facts["feasible"] = bool(solution.feasible.any())
    if solution.least_violations:
        facts["violations"] = solution.least_violations
    return facts


def run_warnings(tree: Tree) -> list[str]:
    """All that a reader of this run's result should be told: of its inputs, of its result, and of its feasibility."""
    on_result = json.loads(tree.get("warnings", {}).get("result", "[]"))
    return list(dict.fromkeys(input_warnings(tree) + on_result + feasibility_warnings(tree)))


def input_warnings(tree: Tree) -> list[str]:
    """Those that were given when the run started or resumed."""
    return json.loads(tree.get("warnings", {}).get("inputs", "[]"))


def feasibility_warnings(tree: Tree) -> list[str]:
    """One warning if the search has found nothing feasible; otherwise none."""
    finished = tree["state"] == "finished"
    solution = solution_in(tree["results"])
    if finished and solution is None:
        return ["The search found no feasible solution: every point failed, or broke a constraint known in advance."]
    violations = {} if solution is None else solution.least_violations
    if not violations:
        return []
    worst = sorted(violations, key=violations.__getitem__, reverse=True)
    broken = [f"{name} by {violations[name]:.3g}" for name in worst[:_MOST_CONSTRAINTS_NAMED]]
    if len(worst) > len(broken):
        broken.append(f"{len(worst) - len(broken)} more")
    return [
        f"The search {'found' if finished else 'has so far found'} no feasible solution in {tree['evaluations']:,} "
        f"evaluations. Its result is infeasible: it breaks the constraint{'s' * (len(worst) > 1)} {', '.join(broken)}."
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
