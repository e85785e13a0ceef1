"""Evaluation that a search survives: a point that raises or gives no finite result fails alone, with its cause."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from forebay.hpc._signals import Interrupted, stop_requested

_LONGEST_CAUSE = 1000


class EvaluationError(RuntimeError):
    """Its message is the whole cause."""


class Failure(NamedTuple):
    point: np.ndarray
    cause: str


class Outcomes(NamedTuple):
    """For the first points given: all of them, unless time ran out or a stop was requested. Failed rows are NaN."""

    results: np.ndarray
    failures: list[Failure]


def describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, EvaluationError) else f"{type(error).__name__}: {error}"
    return text.encode(errors="replace").decode().replace("\0", "")


class Guard:
    """`names` are those of the results. If `pointwise`, `evaluate` gains nothing from a batch and gets single points.

    A `mistake` before any success means that nothing can work, and is raised.
    """

    def __init__(
        self,
        evaluate: Callable[[np.ndarray], np.ndarray],
        names: Sequence[str],
        pointwise: bool,
        mistakes: tuple[type[Exception], ...] = (),
    ) -> None:
        self._evaluate, self.names, self.pointwise, self._mistakes = evaluate, names, pointwise, mistakes

    def __call__(self, points: np.ndarray, seconds: float = float("inf")) -> Outcomes:
        failures: list[Failure] = []
        if not self.pointwise and len(points) > 1 and not stop_requested():
            try:
                return Outcomes(self._finite(points, failures), failures)
            except self._mistakes:
                raise
            except Exception:  # one at a time, to find the points to blame
                pass
        results, deadline = np.full((len(points), len(self.names)), np.nan), time.monotonic() + seconds
        for number, point in enumerate(points):
            if stop_requested() or (self.pointwise and number and time.monotonic() > deadline):
                return Outcomes(results[:number], failures)
            try:
                results[number] = self._finite(point[None], failures)
            except self._mistakes:
                raise
            except Exception as error:
                # The signal that stops this process may well have killed its simulator.
                if isinstance(error, Interrupted) or stop_requested():
                    return Outcomes(results[:number], failures)
                failures.append(Failure(point.copy(), describe(error)[:_LONGEST_CAUSE]))
        return Outcomes(results, failures)

    def _finite(self, points: np.ndarray, failures: list[Failure]) -> np.ndarray:
        results = np.asarray(self._evaluate(points), dtype=float).reshape(len(points), len(self.names))
        self._mistakes = ()
        if (finite := np.isfinite(results)).all():
            return results
        failed = ~finite.all(axis=1)
        for point, values in zip(points[failed], results[failed], strict=True):
            named = [f"{name} is {v}" for name, v in zip(self.names, values, strict=True) if not np.isfinite(v)]
            failures.append(Failure(point, f"not a finite result: {', '.join(named)}".replace(" is nan", " is NaN")))
        return np.where(failed[:, None], np.nan, results)
