"""Asynchronous evaluation: a master sends points to its workers, and takes results as they come."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Generic, TypeVar

import numpy as np

from forebay.hpc._guard import Guard, Outcomes
from forebay.hpc._post import Post, portable
from forebay.hpc._signals import request_stop, stopping_when

Ticket = TypeVar("Ticket")

_POINTS, _RESULTS, _HALT = 1, 2, 5
_SECONDS_PER_MESSAGE = 0.003  # of work, against about 0.1 ms to pack, send and notice it
_LARGEST_BATCH = 50


def batch_size(seconds_per_point: float) -> int:
    return int(min(max(_SECONDS_PER_MESSAGE / max(seconds_per_point, 1e-9), 1), _LARGEST_BATCH))


def work(guard: Guard, part: None, post: Post) -> None:
    """A worker's role, until its master dismisses it."""
    with stopping_when(lambda: post.has(_HALT)):
        while True:
            master, points = post.receive(_POINTS)
            if points is None:
                break
            start = time.perf_counter()
            try:
                outcome: Outcomes | BaseException = guard(points)
            except Exception as error:
                outcome = portable(error)
            post.send(master, _RESULTS, (outcome, len(points), time.perf_counter() - start))
    post.receive(_HALT)


class Dispatcher(Generic[Ticket]):
    """A worker holds at most two batches: the second covers the time that the master takes to answer."""

    def __init__(self, post: Post, workers: Sequence[int]) -> None:
        self._post, self._halted = post, False
        self._out: dict[int, deque[Ticket]] = {worker: deque() for worker in workers}
        self._holding: list[set[int]] = [set(workers), set(), set()]  # by the number of batches
        self.seconds_per_point = float("inf")

    @property
    def idle(self) -> bool:
        return len(self._holding[0]) == len(self._out)

    def has_results(self) -> bool:
        return self._post.has(_RESULTS)

    def has_room(self, held: int) -> bool:
        return bool(self._holding[held])

    def send(self, held: int, ticket: Ticket, points: np.ndarray) -> None:
        """To some worker that holds this many batches."""
        worker = self._holding[held].pop()
        self._holding[held + 1].add(worker)
        self._out[worker].append(ticket)
        self._post.send(worker, _POINTS, points)

    def collect_one(self, tell: Callable[[Ticket, Outcomes], None]) -> bool:
        """Passes on a result if one has arrived; raises a worker's error."""
        if not self.has_results():
            return False
        worker, (outcome, points, seconds) = self._post.receive(_RESULTS)
        tickets = self._out[worker]
        self._holding[len(tickets)].remove(worker)
        self._holding[len(tickets) - 1].add(worker)
        ticket = tickets.popleft()
        if isinstance(outcome, BaseException):
            raise outcome
        if len(outcome.results) < points and not self._halted:
            request_stop()  # the worker was signalled
        self.seconds_per_point = seconds / points
        tell(ticket, outcome)
        return True

    def wind_down(self, tell: Callable[[Ticket, Outcomes], None]) -> bool:
        """Has the workers hand in what they have done, and says whether all is in. An error would hide the first."""
        for worker in () if self._halted else self._out:
            self._post.send(worker, _HALT, None)
        self._halted = True
        with suppress(Exception):
            while self.collect_one(tell):
                pass
        return self.idle

    def dismiss(self) -> None:
        for worker in self._out:
            self._post.send(worker, _POINTS, None)
