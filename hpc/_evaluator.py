"""Turns asked points into results, in this process or over the ranks of a job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from math import ceil

import numpy as np

from forebay.hpc._dispatcher import Dispatcher, batch_size, work
from forebay.hpc._guard import Failure, Guard, Outcomes
from forebay.hpc._journal import Journal
from forebay.hpc._post import Post, wait
from forebay.hpc._world import World

_SECONDS_BETWEEN_PAUSES = 0.2


def evaluate_once(world: World, evaluate: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    """Outside a search, where an error is simply raised. The ranks take equal shares."""
    return np.concatenate(world.scatter(world.share(evaluate), np.array_split(points, min(world.size, len(points)))))


class Evaluator:
    """Evaluates a search's batches on all ranks, the leader included, each taking more as it comes free.

    A failed point gets NaN. While a batch is half done its results are in the journal, so that none is lost.
    """

    def __init__(self, world: World, guard: Guard, journal: Journal) -> None:
        self._world, self._guard, self._journal = world, guard, journal
        self._dispatcher: Dispatcher[list[int]] = Dispatcher(Post(None), ())

    @contextmanager
    def running(self) -> Iterator[None]:
        workers = range(1, self._world.size)
        with self._world.roles(partial(work, self._guard), [None] * len(workers), self._dismiss) as post:
            self._dispatcher = Dispatcher(post, workers)
            yield

    def __call__(self, points: np.ndarray) -> np.ndarray:
        journal = self._journal
        journal.check()
        self._points, self._results = np.asarray(points, dtype=float), np.empty((len(points), len(self._guard.names)))
        self._failures: list[Failure] = []
        self._waiting = list(range(len(points)))
        if journal.pending:
            self._recall()
        share, piecemeal = ceil(len(self._waiting) / self._world.size), self._guard.pointwise and self._world.size > 1
        while self._waiting or not self._dispatcher.idle:
            self._advance(batch_size(self._dispatcher.seconds_per_point) if piecemeal else share)
            if self._waiting or not self._dispatcher.idle:
                journal.pause()
        journal.pending = {}
        journal.note(len(points), self._failures)
        return self._results

    def _recall(self) -> None:
        known = {n: self._journal.pending.get(point.tobytes()) for n, point in enumerate(self._points)}
        self._waiting = [number for number, result in known.items() if result is None]
        for number in known.keys() - self._waiting:
            self._results[number] = known[number]

    def _advance(self, size: int) -> None:
        for held in (0, 1):
            # Near the end, a batch that waits in one worker's queue could have gone to another that is free.
            while self._dispatcher.has_room(held) and len(self._waiting) > held * size * self._world.size:
                numbers = self._take(size)
                self._dispatcher.send(held, numbers, self._points[numbers])
        if numbers := self._take(size):
            self._file(numbers, self._guard(self._points[numbers], _SECONDS_BETWEEN_PAUSES))
        else:
            wait(self._dispatcher.has_results, _SECONDS_BETWEEN_PAUSES)
        while self._dispatcher.collect_one(self._file):
            pass

    def _take(self, size: int) -> list[int]:
        numbers, self._waiting = self._waiting[:size], self._waiting[size:]
        return numbers

    def _file(self, numbers: list[int], outcomes: Outcomes) -> None:
        done = len(outcomes.results)
        self._results[numbers[:done]] = outcomes.results
        self._failures += outcomes.failures
        self._waiting = numbers[done:] + self._waiting
        if done < len(self._points):
            for point, result in zip(self._points[numbers[:done]], outcomes.results, strict=True):
                if not np.isnan(result[0]):  # a failed point is tried again on resuming
                    self._journal.pending[point.tobytes()] = result

    def _dismiss(self, post: Post) -> Callable[[], bool]:
        def all_in() -> bool:
            if done := self._dispatcher.wind_down(self._file):
                self._dispatcher.dismiss()
            return done

        return all_in
