"""What the leader keeps about evaluations, apart from the method: those that failed, and a batch that is half done."""

import json
import logging
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from forebay.hpc._guard import Failure

_log = logging.getLogger("forebay")

_MOST_KEPT = 10_000
_MOST_ANNOUNCED = 3
# The share is taken over the latest evaluations, so that a simulator which breaks late is noticed too.
_LATEST, _FEWEST = 1000, 100


class TooManyFailures(RuntimeError):
    """Raised only where a snapshot can be resumed."""


class Journal:
    """`pause` is called where a long step can be saved or, by raising, set aside."""

    def __init__(self, saved: Mapping[str, Any], greatest_share: float) -> None:
        self.pause: Callable[[], None] = lambda: None
        self._greatest_share = greatest_share
        self._evaluations: int = saved.get("evaluations", 0)
        failures, pending = saved.get("failures", {}), saved.get("pending", {})
        self._failed: int = failures.get("count", 0)
        self._failed_before = self._failed
        self._last_cause: str = failures.get("last_cause", "")
        self._numbers: list[int] = list(failures.get("evaluation", ()))
        self._points: list[np.ndarray] = list(failures.get("variables", ()))
        self._causes: list[str] = json.loads(failures.get("causes", "[]"))
        self._marks = deque([(self._evaluations, self._failed)])
        self.pending = {
            point.tobytes(): result
            for point, result in zip(pending.get("variables", ()), pending.get("results", ()), strict=True)
        }

    def note(self, evaluations: int, failures: Sequence[Failure]) -> None:
        self._evaluations += evaluations
        for point, self._last_cause in failures:
            self._failed += 1
            if self._failed - self._failed_before <= _MOST_ANNOUNCED:
                _log.warning("An evaluation failed, and is recorded: %s", self._last_cause)
            if len(self._points) < _MOST_KEPT:
                self._numbers.append(self._evaluations)
                self._points.append(point)
                self._causes.append(self._last_cause)
        self._marks.append((self._evaluations, self._failed))
        while self._evaluations - self._marks[1][0] >= _LATEST:
            self._marks.popleft()

    def check(self, final: bool = False) -> None:
        evaluations, failed = self._evaluations - self._marks[0][0], self._failed - self._marks[0][1]
        if failed > self._greatest_share * (evaluations if final else max(evaluations, _FEWEST)):
            raise TooManyFailures(
                f"{failed} of the latest {evaluations} evaluations failed, which is more than "
                f"run.max_failed_share = {self._greatest_share:g} allows. The last cause: {self._last_cause}"
            )

    def snapshot(self) -> dict[str, Any]:
        tree: dict[str, Any] = {}
        if self._failed:
            tree["failures"] = {
                "count": self._failed,
                "last_cause": self._last_cause,
                "evaluation": np.array(self._numbers),
                "variables": np.array(self._points),
                "causes": json.dumps(self._causes),
            }
        if self.pending:
            points = np.array([np.frombuffer(point) for point in self.pending])
            tree["pending"] = {"variables": points, "results": np.array(list(self.pending.values()))}
        return tree


def join_failures(groups: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Of several runs; each failure keeps the evaluation count of its own."""
    if not groups:
        return {}
    return {
        "count": sum(group["count"] for group in groups),
        "last_cause": groups[-1]["last_cause"],
        "causes": json.dumps([cause for group in groups for cause in json.loads(group["causes"])]),
        **{name: np.concatenate([group[name] for group in groups]) for name in ("evaluation", "variables")},
    }
