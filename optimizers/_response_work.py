"""A response matrix's simulations and unit responses, as tasks that ranks can share."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from forebay.core import Evaluation, InputError, Responder


class _Job(IntEnum):
    SIMULATE = 0
    OF_READING = 1  # the slopes of one reading by every rate
    BY_RATE = 2  # those of every reading by one rate


class Observed(NamedTuple):
    """A design in each scenario."""

    outputs: np.ndarray  # [scenario, output]
    readings: np.ndarray  # [scenario, reading]
    has_slopes: bool  # false too if a simulation failed


@dataclass(frozen=True)
class ResponseWork:
    """A task is the rates, and then its scenario, its job and the number of a reading or a rate.

    One evaluator does all three jobs, so that each rank keeps its solvers. Results are padded to one width.
    """

    responder: Responder
    scenario_count: int
    output_count: int

    @property
    def reading_count(self) -> int:
        """Limits and heads in wells."""
        return len(self.responder.limit_names) + len(self.responder.well_heads.rate)

    @property
    def evaluation(self) -> Evaluation:
        """The tasks as work for an evaluator."""
        names = [f"result {number}" for number in range(self._width)]
        return Evaluation(self._run_tasks, names, not self.responder.has_reciprocity, (InputError,))

    def observe(self, evaluator: Callable[[np.ndarray], np.ndarray], rates: np.ndarray) -> Observed:
        """Simulates the rates in every scenario."""
        results = evaluator(self._tasks(rates, _Job.SIMULATE, np.zeros(1)))
        flags, outputs, readings, _ = np.hsplit(results, np.cumsum([1, self.output_count, self.reading_count]))
        return Observed(outputs, readings, bool(np.all(flags == 1)))

    def of_readings(
        self, evaluator: Callable[[np.ndarray], np.ndarray], rates: np.ndarray, readings: np.ndarray
    ) -> np.ndarray:
        """Their slopes [scenario, reading, rate], with a solve for each reading."""
        results = evaluator(self._tasks(rates, _Job.OF_READING, readings))
        return results[:, : len(rates)].reshape(self.scenario_count, len(readings), len(rates))

    def by_rates(self, evaluator: Callable[[np.ndarray], np.ndarray], rates: np.ndarray) -> np.ndarray:
        """All the slopes [scenario, reading, rate], with a solve for each rate."""
        results = evaluator(self._tasks(rates, _Job.BY_RATE, np.arange(len(rates))))
        by_rate = results[:, : self.reading_count].reshape(self.scenario_count, len(rates), self.reading_count)
        return by_rate.transpose(0, 2, 1)

    @property
    def _width(self) -> int:
        return max(1 + self.output_count + self.reading_count, len(self.responder.rates.site))

    def _tasks(self, rates: np.ndarray, job: _Job, numbers: np.ndarray) -> np.ndarray:
        scenarios = np.repeat(np.arange(self.scenario_count), len(numbers))
        count = len(scenarios)
        columns = [np.tile(rates, (count, 1)), scenarios, np.full(count, job), np.tile(numbers, self.scenario_count)]
        return np.column_stack(columns)

    def _run_tasks(self, tasks: np.ndarray) -> np.ndarray:
        results = np.zeros((len(tasks), self._width))
        for _, alike in groupby(range(len(tasks)), key=lambda row: tasks[row, :-1].tobytes()):
            rows = list(alike)
            scenario, job = tasks[rows[0], -3:-1].astype(int).tolist()
            found = self._do(tasks[rows[0], :-3], scenario, _Job(job), tasks[rows, -1].astype(int))
            results[rows, : found.shape[1]] = found
        return results

    def _do(self, rates: np.ndarray, scenario: int, job: _Job, numbers: np.ndarray) -> np.ndarray:
        if job is _Job.OF_READING:
            return self.responder.slopes(rates, scenario, numbers, np.arange(len(rates)))
        if job is _Job.BY_RATE:
            return self.responder.slopes(rates, scenario, np.arange(self.reading_count), numbers).T
        outputs, readings, has_slopes = self.responder.observe(rates, scenario)
        return np.concatenate([[has_slopes], outputs, readings])[None]
