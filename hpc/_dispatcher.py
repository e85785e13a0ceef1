"""Asynchronous evaluation: a master keeps each of its workers busy, and takes results as they come."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from forebay.hpc._post import Post, portable

Ticket = TypeVar("Ticket")
Evaluate = Callable[[np.ndarray], np.ndarray]

_POINTS, _RESULTS = 1, 2
_SECONDS_PER_MESSAGE = 0.003  # of work, against about 0.1 ms to pack, send and notice it
_LARGEST_BATCH = 50
_MOST_WORKERS_TO_JOIN = 3


def evaluators(workers: int) -> int:
    """A master with few workers has time to evaluate too; with many, it would keep them waiting."""
    return workers + (workers <= _MOST_WORKERS_TO_JOIN)


def work(post: Post, evaluate: Evaluate) -> None:
    """A worker's role, until its master dismisses it."""
    while True:
        master, points = post.receive(_POINTS)
        if points is None:
            return
        start = time.perf_counter()
        try:
            outcome: np.ndarray | BaseException = evaluate(points)
        except Exception as error:
            outcome = portable(error)
        post.send(master, _RESULTS, (outcome, (time.perf_counter() - start) / len(points)))


class Dispatcher(Generic[Ticket]):
    """With no workers, it evaluates batches of a fixed size in order, so that a run repeats to the bit."""

    def __init__(self, post: Post, workers: Sequence[int], evaluate: Evaluate, own_batch: int) -> None:
        self._post, self._evaluate, self._own_batch = post, evaluate, own_batch
        self._out: dict[int, deque[Ticket]] = {worker: deque() for worker in workers}
        self._joins_in = evaluators(len(workers)) > len(workers)
        self._seconds_per_point = float("inf")

    @property
    def idle(self) -> bool:
        return not any(self._out.values())

    def has_results(self) -> bool:
        return self._post.has(_RESULTS)

    def hand_out(
        self, ask: Callable[[int], tuple[Ticket, np.ndarray] | None], tell: Callable[[Ticket, np.ndarray], None]
    ) -> bool:
        """Gives work to every worker with room for it, and then to this rank. Returns whether this rank did any."""
        size = int(min(max(_SECONDS_PER_MESSAGE / self._seconds_per_point, 1), _LARGEST_BATCH))
        # A second batch in a worker's queue covers the time that the master takes to answer.
        for depth in range(2 if self._joins_in or size > 1 else 1):
            for worker, tickets in self._out.items():
                if len(tickets) == depth and (asked := ask(size)):
                    tickets.append(asked[0])
                    self._post.send(worker, _POINTS, asked[1])
        if self._joins_in and (asked := ask(size if self._out else self._own_batch)):
            tell(asked[0], self._evaluate(asked[1]))
            return True
        return False

    def collect(self, tell: Callable[[Ticket, np.ndarray], None]) -> None:
        """Passes on the results that have arrived; raises a worker's error."""
        while self.has_results():
            worker, (outcome, seconds) = self._post.receive(_RESULTS)
            ticket = self._out[worker].popleft()
            if isinstance(outcome, BaseException):
                raise outcome
            self._seconds_per_point = max(seconds, 1e-9)
            tell(ticket, outcome)

    def dismiss(self) -> None:
        for worker in self._out:
            self._post.send(worker, _POINTS, None)
