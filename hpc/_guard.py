"""Evaluation that a search survives: a point that raises or gives no finite result fails alone, with its cause."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from forebay.hpc._signals import Interrupted, stop_requested

_LONGEST_CAUSE = 1000


class EvaluationError(RuntimeError):
    """A point could not be evaluated. The message is the whole cause, and is reported without the error's type."""


class Failure(NamedTuple):
    """A point that gave no result, and why."""

    point: np.ndarray
    cause: str


class Outcomes(NamedTuple):
    """What came of the first points given: all of them, unless time ran out or a stop was requested."""

    results: np.ndarray  # [point, result]; a failed point's row is NaN
    failures: list[Failure]


def describe(error: BaseException) -> str:
    """The error as text that a run file can hold: valid UTF-8, without NUL."""
    text = str(error) if isinstance(error, EvaluationError) else f"{type(error).__name__}: {error}"
    return text.encode(errors="replace").decode().replace("\0", "")


class Guard:
    """Wraps `evaluate` so that a bad point becomes a `Failure`. `names` are those of the results.

    If `pointwise`, `evaluate` gains nothing from a batch and gets single points. It is quickest on
    multiples of `together` points.
    One of the `mistakes` before any success means that nothing can work, and is raised.
    """

    def __init__(
        self,
        evaluate: Callable[[np.ndarray], np.ndarray],
        names: Sequence[str],
        pointwise: bool,
        mistakes: tuple[type[Exception], ...] = (),
        together: int = 1,
    ) -> None:
        self._evaluate = evaluate
        self.names = names
        self.pointwise = pointwise
        self.together = together
        self._mistakes = mistakes

    def __call__(self, points: np.ndarray, seconds: float = float("inf")) -> Outcomes:
        """Evaluates the points. A pointwise guard begins no further point after `seconds`."""
        failures: list[Failure] = []
        if not self.pointwise and len(points) > 1 and not stop_requested():
            try:
                results = self._finite_results(points, failures)
            except self._mistakes:
                raise
            except Exception:
                pass  # go on one at a time, to find the points to blame
            else:
                return Outcomes(results, failures)
        return self._one_at_a_time(points, seconds, failures)

    def _one_at_a_time(self, points: np.ndarray, seconds: float, failures: list[Failure]) -> Outcomes:
        results = np.full((len(points), len(self.names)), np.nan)
        deadline = time.monotonic() + seconds
        for number, point in enumerate(points):
            out_of_time = self.pointwise and number > 0 and time.monotonic() > deadline
            if stop_requested() or out_of_time:
                return Outcomes(results[:number], failures)
            try:
                results[number] = self._finite_results(point[None], failures)
            except self._mistakes:
                raise
            except Exception as error:
                # The signal that stops this process may well have killed its simulator.
                if isinstance(error, Interrupted) or stop_requested():
                    return Outcomes(results[:number], failures)
                failures.append(Failure(point.copy(), describe(error)[:_LONGEST_CAUSE]))
        return Outcomes(results, failures)

    def _finite_results(self, points: np.ndarray, failures: list[Failure]) -> np.ndarray:
        """A row that is not all finite becomes NaN, and is added to `failures`."""
        results = np.asarray(self._evaluate(points), dtype=float).reshape(len(points), len(self.names))
        self._mistakes = ()  # it can work, so any later error is that point's own
        finite = np.isfinite(results)
        if finite.all():
            return results
        failed = ~finite.all(axis=1)
        for point, values in zip(points[failed], results[failed], strict=True):
            failures.append(Failure(point, self._not_finite(values)))
        return np.where(failed[:, None], np.nan, results)

    def _not_finite(self, values: np.ndarray) -> str:
        faults = [
            f"{name} is {'NaN' if np.isnan(value) else value}"
            for name, value in zip(self.names, values, strict=True)
            if not np.isfinite(value)
        ]
        return f"not a finite result: {', '.join(faults)}"
