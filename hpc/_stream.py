"""Evaluation without batches: points go in whenever a rank is free, and their results come out as they are ready."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from forebay.core import evaluating_ranks
from forebay.hpc._dispatcher import Dispatcher, all_ranks_as_workers, batch_size, batches_held
from forebay.hpc._guard import Guard, Outcomes
from forebay.hpc._journal import Journal
from forebay.hpc._post import Post, wait
from forebay.hpc._world import World

_SECONDS_BETWEEN_PAUSES = 0.2


@dataclass
class _Point:
    """A point's tasks [task, input], and their results so far."""

    tasks: np.ndarray
    results: np.ndarray
    missing: int


class _Task(NamedTuple):
    label: int  # its point's
    number: int  # among that point's tasks


class Stream:
    """A `core.PointStream` over the ranks of a job. Until a point is taken, its results so far are in the journal.

    Cheap tasks travel several at a time, but not so many that more than about `usual_tasks` are out.
    """

    def __init__(self, world: World, guard: Guard, journal: Journal, usual_tasks: int) -> None:
        self._world = world
        self._guard = guard
        self._journal = journal
        self._leader_evaluates = evaluating_ranks(world.size) == world.size
        self._largest_piece = max(1, usual_tasks // (2 * world.size))
        self._dispatcher: Dispatcher[list[_Task]] = Dispatcher(Post(None), ())
        self._points: dict[int, _Point] = {}
        self._waiting: deque[_Task] = deque()
        self._finished: list[int] = []

    @property
    def seconds_per_task(self) -> float:
        return self._dispatcher.mean_seconds

    @contextmanager
    def running(self) -> Iterator[None]:
        with all_ranks_as_workers(self._world, self._guard, self._journal.watch, self._record) as self._dispatcher:
            yield

    def room(self) -> int:
        pieces = self._dispatcher.room(self._batches_held()) + self._leader_evaluates
        return max(0, pieces * self._piece_size() - len(self._waiting))

    def put(self, label: int, tasks: np.ndarray) -> None:
        point = _Point(tasks, np.empty((len(tasks), len(self._guard.names))), missing=len(tasks))
        self._points[label] = point
        for number, task in enumerate(tasks):
            known = self._journal.pending.get(task.tobytes())
            if known is None:
                self._waiting.append(_Task(label, number))
            else:
                self._enter(_Task(label, number), known)
                self._journal.note(1, ())

    def advance(self) -> None:
        self._journal.check()
        size = min(self._piece_size(), ceil(len(self._waiting) / self._world.size))
        self._hand_out(held=0, size=size)
        own = self._take(size) if self._leader_evaluates else []
        if self._batches_held() == 2:
            self._hand_out(held=1, size=size)
        watch = self._journal.watch
        if own:
            self._record(own, watch.evaluate(self._guard, self._inputs(own), _SECONDS_BETWEEN_PAUSES))
        elif not self._finished and not self._dispatcher.idle:
            wait(self._dispatcher.has_results, _SECONDS_BETWEEN_PAUSES)
        while self._dispatcher.collect_one(self._record):
            pass
        self._dispatcher.report_to(watch)

    def take_finished(self) -> dict[int, np.ndarray]:
        finished = {}
        for label in self._finished:
            point = self._points.pop(label)
            finished[label] = point.results
            for task in point.tasks:
                self._journal.pending.pop(task.tobytes(), None)
        self._finished = []
        return finished

    def _batches_held(self) -> int:
        return batches_held(self._leader_evaluates, self._dispatcher.seconds_per_point)

    def _piece_size(self) -> int:
        return min(batch_size(self._dispatcher.seconds_per_point, self._guard.together), self._largest_piece)

    def _hand_out(self, held: int, size: int) -> None:
        while self._waiting and self._dispatcher.has_room(held):
            tasks = self._take(size)
            self._dispatcher.send(held, tasks, self._inputs(tasks))

    def _take(self, size: int) -> list[_Task]:
        return [self._waiting.popleft() for _ in range(min(size, len(self._waiting)))]

    def _inputs(self, tasks: list[_Task]) -> np.ndarray:
        return np.array([self._points[task.label].tasks[task.number] for task in tasks])

    def _record(self, tasks: list[_Task], outcomes: Outcomes) -> None:
        """Enters the outcomes of these tasks. Those that were not reached go back to wait."""
        done = len(outcomes.results)
        self._waiting.extendleft(reversed(tasks[done:]))
        for task, result in zip(tasks, outcomes.results, strict=False):
            self._enter(task, result)
            if not np.isnan(result[0]):  # a failed task is tried again on resuming
                self._journal.pending[self._points[task.label].tasks[task.number].tobytes()] = result
        if done:
            self._journal.note(done, outcomes.failures)

    def _enter(self, task: _Task, result: np.ndarray) -> None:
        point = self._points[task.label]
        point.results[task.number] = result
        point.missing -= 1
        if not point.missing:
            self._finished.append(task.label)
