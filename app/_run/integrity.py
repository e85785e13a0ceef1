"""Reads a run file, and refuses one whose parts are missing or do not fit together."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forebay.core import InputError, Tree
from forebay.hpc import RunFileError, read_run_file

_Kind = type | tuple[type, ...]
_NUMBER = (int, float)
_STATES = ("running", "stopped", "finished", "failed")
_GROUPS = ("versions", "labels", "inputs", "summary", "history", "results", "checkpoint")
_REQUIRED: dict[str, _Kind] = {"state": str, "method": str, "case": str, "seconds": _NUMBER}
_REQUIRED |= dict.fromkeys(("evaluations", "seed", "ranks"), int)
_OPTIONAL: dict[str, _Kind] = {
    "progress": _NUMBER,
    "saving_seconds": _NUMBER,
    "error": str,
    "over": str,
    "overdue": str,
}
_OPTIONAL |= dict.fromkeys(("failures", "warnings", "archives", "pending", "tuning", "final"), dict)


class _Group(dict[str, Any]):
    """A group of a run file. Asking it for a part that it lacks is refused, with that part's place."""

    def __init__(self, tree: Tree, path: Path, place: str = "") -> None:
        self._path = path
        self._place = place
        for name, part in tree.items():
            self[name] = _Group(part, path, f"{place}{name}/") if isinstance(part, dict) else part

    def __missing__(self, name: str) -> Any:
        raise InputError(f"{self._path}: damaged: it has no {self._place}{name}")

    def require(self, name: str, kind: _Kind) -> Any:
        if not isinstance(self[name], kind):
            raise self.malformed(name)
        return self[name]

    def require_json(self, name: str, kind: type) -> Any:
        try:
            value = json.loads(self.require(name, str))
        except json.JSONDecodeError:
            raise self.malformed(name) from None
        if not isinstance(value, kind):
            raise self.malformed(name)
        return value

    def require_array(self, name: str, shape: tuple[int, ...]) -> None:
        array = self.require(name, np.ndarray)
        if array.shape != shape or array.dtype.kind not in "biuf":
            raise self.malformed(name)

    def malformed(self, name: str) -> InputError:
        return InputError(f"{self._path}: damaged: its {self._place}{name} is not as it was written")


@contextmanager
def run_file_errors() -> Iterator[None]:
    """A run file that cannot be read or written is bad input."""
    try:
        yield
    except RunFileError as error:
        raise InputError(str(error)) from None


@contextmanager
def restoring(saved: Tree, part: str) -> Iterator[None]:
    """Blames the run file for an error in rebuilding something from its `part`, whose layout only its reader knows."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        if not isinstance(saved, _Group):
            raise
        raise InputError(f"{saved.malformed(part)} ({error})") from error


def read_run(path: Path, groups: Collection[str] | None = None) -> Tree:
    """The root's attributes, with the named groups or all of them."""
    with run_file_errors():
        tree = _Group(read_run_file(path, groups), path)
    for name, kind in _REQUIRED.items():
        tree.require(name, kind)
    for name in _OPTIONAL.keys() & tree.keys():
        tree.require(name, _OPTIONAL[name])
    for name in _GROUPS:
        if groups is None or name in groups:
            tree.require(name, dict)
    if tree["state"] not in _STATES:
        raise tree.malformed("state")
    _check_notes(tree)
    _check_results(tree["results"])
    history = tree.get("history", {})
    for name in history:
        history.require_array(name, (np.size(next(iter(history.values()))),))
    return tree


def _check_notes(tree: _Group) -> None:
    if "over" in tree:
        tree.require_json("over", dict)
    if "overdue" in tree:
        tree.require_json("overdue", list)
    if "evaluations" in tree.get("pending", ()):
        tree["pending"].require("evaluations", int)
    for name in tree.get("warnings", ()):
        tree["warnings"].require_json(name, list)
    if "note" in tree["labels"]:
        tree["labels"].require("note", str)
    for name, figure in tree["summary"].items():
        if isinstance(figure, str):
            tree["summary"].require_json(name, dict)
    if "failures" in tree:
        tree["failures"].require("count", int)
        tree["failures"].require_array("evaluation", (len(tree["failures"].require_json("causes", list)),))


def _check_results(results: _Group) -> None:
    for name in {"best", "front", "policy", "tables"} & results.keys():
        results.require(name, dict)
    if results and ("best" in results or "front" not in results):
        results["best"].require_json("objectives", dict)
        results["best"].require("variables", np.ndarray)
    if "front" in results:
        _check_front(results["front"])
    elif results:
        _check_policy(results)


def _check_policy(results: _Group) -> None:
    objectives = results["best"].require_json("objectives", dict)
    if len(objectives) != 1:
        raise results["best"].malformed("objectives")
    if not results.keys() & {"policy", "tables"}:
        controls = results.require("controls", np.ndarray)
        if controls.ndim != 3 or not controls.size:
            raise results.malformed("controls")
        results.require_array(next(iter(objectives)), (len(controls),))


def _check_front(front: _Group) -> None:
    names = front.require_json("names", dict)
    members = max(1, np.size(front["feasible"]))
    front.require_array("feasible", (members,))
    for part, kind in {"variables": list, "objectives": dict, "constraints": list}.items():
        if not isinstance(names.get(part), kind):
            raise front.malformed("names")
        front.require_array(part, (members, len(names[part])))
