"""What `run`, `resume` and `status` say of a run file's tree."""

import json
from typing import Any

import numpy as np

from forebay.hpc._runfile import Tree

REPORTED_GROUPS = ("labels", "summary", "results", "failures")


def summarise(tree: Tree) -> dict[str, Any]:
    report = {key: tree[key] for key in ("state", "method", "evaluations", "seconds", "seed", "ranks")}
    report |= {key: tree[key] for key in ("progress", "saving_seconds", "error") if key in tree}
    best, front = tree["results"].get("best"), tree["results"].get("front")
    report |= tree["summary"] | {"best": best and best | {"objectives": json.loads(best["objectives"])}}
    if "episodes_by_node" in report:
        report["episodes_by_node"] = json.loads(report["episodes_by_node"])
    if front and not best:
        extremes = np.column_stack([front["objectives"].min(axis=0), front["objectives"].max(axis=0)])
        report["ranges"] = dict(zip(json.loads(front["names"])["objectives"], extremes, strict=True))
    if failures := tree.get("failures"):
        report |= {"failed_evaluations": failures["count"], "last_failure": failures["last_cause"]}
    return _plain(report | tree["labels"])


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
