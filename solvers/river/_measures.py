"""A measure: one number that sums up a run. Objectives and constraints are both made of these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from forebay.solvers.river._curves import Curve

Statistic = Literal[
    "mean", "total", "max", "min", "end",
    "count", "events", "longest", "reliability", "resilience", "vulnerability",
]  # fmt: skip

# How the step keeps account of a measure. A spell is a run of steps in which the value is above 0.
SUM, GREATEST, LEAST, LAST, SPELLS = range(5)
_TALLIES = {"mean": SUM, "total": SUM, "max": GREATEST, "min": LEAST, "end": LAST}
# The rows of that account. Only spells need more than the first.
TALLY_ROWS = 7
VALUE, FAILED_STEPS, EVENTS, LENGTH, LONGEST, PEAK, PEAKS = range(TALLY_ROWS)


class Term(NamedTuple):
    """One of the signals that a measure adds up."""

    place: str
    quantity: str
    sign: float = 1.0


class Threshold(NamedTuple):
    """A level, beyond which a quantity counts by how far it is beyond."""

    levels: np.ndarray  # [step]
    side: float  # 1 for above, and -1 for below


@dataclass(frozen=True, kw_only=True)
class Measure:
    """At each step: the sum of the terms; how far that is beyond a threshold; times a factor; then a function.

    The statistic is of those values, over the steps that have a share in the window.
    """

    terms: tuple[Term, ...]
    threshold: Threshold | None = None
    negligible: float = -np.inf  # an amount of no more than this counts as 0
    factors: np.ndarray | None = None  # [step]
    square: bool = False
    curve: Curve | None = None
    window: np.ndarray | None = None  # [step]: the share of each that counts
    statistic: Statistic = "mean"
    scale: float = 1.0  # of the statistic

    @property
    def tally(self) -> int:
        """How the step keeps account of it."""
        return _TALLIES.get(self.statistic, SPELLS)

    def weights(self, step_seconds: np.ndarray) -> np.ndarray:
        """The seconds of each step that count."""
        return step_seconds if self.window is None else step_seconds * self.window

    def result(self, tally: np.ndarray, seconds: float) -> np.ndarray:
        """Its value, from its account [..., row] at the end of a run in which so many seconds counted."""
        events = tally[..., EVENTS]
        match self.statistic:
            case "mean":
                value = tally[..., VALUE] / seconds
            case "count":
                value = tally[..., FAILED_STEPS]
            case "events":
                value = events
            case "longest":
                value = tally[..., LONGEST]
            case "reliability":
                value = (seconds - tally[..., VALUE]) / seconds
            case "resilience":
                value = np.where(events > 0, events / np.maximum(tally[..., FAILED_STEPS], 1), 1.0)
            case "vulnerability":
                value = tally[..., PEAKS] / np.maximum(events, 1)
            case _:
                value = tally[..., VALUE]
        return value * self.scale


def results_of(measures: Sequence[Measure], tallies: np.ndarray, counted_seconds: Sequence[float]) -> np.ndarray:
    """The measures [..., measure], from a state's tallies [..., row] and the seconds that count for each in all."""
    by_measure = tallies.reshape(*tallies.shape[:-1], len(measures), TALLY_ROWS)
    results = np.empty(by_measure.shape[:-1])
    for number, measure in enumerate(measures):
        results[..., number] = measure.result(by_measure[..., number, :], counted_seconds[number])
    return results
