"""The two well-control cases, on the authors' fields where those are at hand."""

import sys
from typing import Any

from reporting import DATA

import forebay

CASES = {"channel": "case1", "kriged": "case2"}


def field_overrides(name: str) -> dict[str, Any]:
    training, evaluation = (DATA / "well-control" / f"{CASES[name]}_perm_{part}_mD.npy" for part in ("train", "eval"))
    if not training.exists():
        print(f"{training} is absent: using generated fields, not the authors'.", file=sys.stderr)
        return {}
    return {"model.fields": str(training), "model.evaluation_fields": str(evaluation)}


def load(name: str, overrides: dict[str, Any] | None = None) -> forebay.Case:
    return forebay.load_case(name, field_overrides(name) | (overrides or {}))
