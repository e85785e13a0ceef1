"""The answers of `simulate` and `evaluate` for well control."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from forebay.core import Over, baseline_rows, fold
from forebay.solvers import Trajectories


def simulation_answer(floods: Sequence[Trajectories]) -> dict[str, Any]:
    """A row for each schedule's flood of each field."""
    rows = [_row(number, own, field) for number, own in enumerate(floods) for field in range(len(own.recovery))]
    return {"results": rows}


def evaluation_answer(
    floods: Mapping[int, Trajectories], equal: Trajectories, seen: Sequence[bool], over: Over
) -> dict[str, Any]:
    """The floods of a run's members, by id, beside those under `equal` openings.

    `seen` says of each field whether the run optimised on it.
    """
    rows = []
    for number, own in floods.items():
        for field, was_seen in enumerate(seen):
            row = _row(number, own, field)
            row["controls"] = own.openings[field].tolist()
            row["outputs"]["equal_openings_recovery"] = float(equal.recovery[field].sum())
            row["outputs"]["seen_in_training"] = was_seen
            rows.append(row)

    recovery = float(np.mean([fold(own.total_recovery, over, "max") for own in floods.values()]))
    baseline = float(fold(equal.total_recovery, over, "max"))
    gain = recovery / baseline - 1 if baseline else None
    summary = {"recovery": recovery, "equal_openings_recovery": baseline, "gain": gain}
    current = baseline_rows("current", simulation_answer([equal])["results"])
    return {"summary": summary, "results": rows, "baseline_results": current}


def _row(number: int, floods: Trajectories, field: int) -> dict[str, Any]:
    recovery = floods.recovery[field]
    return {
        "schedule": number,
        "scenario": field,
        "objectives": {"recovery": float(recovery.sum())},
        "constraints": {},
        "feasible": True,
        "outputs": {"recovery_per_step": recovery.tolist(), "observations": floods.observations[field].tolist()},
    }
