"""Asynchronous evaluation: a master sends points to its workers, and takes results as they come."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from forebay.hpc._guard import Guard, Outcomes
from forebay.hpc._post import Post, portable
from forebay.hpc._signals import request_stop, stopping_when
from forebay.hpc._watch import Watch
from forebay.hpc._world import World

Ticket = TypeVar("Ticket")

# Message tags. See `Post` for those that are taken.
_POINTS = 1  # to a worker: a batch, or None to dismiss it
_RESULTS = 2  # to its master
_HALT = 5  # to a worker: hand in what is done

_SECONDS_PER_MESSAGE = 0.003  # of work, against about 0.1 ms to pack, send and notice it
_LARGEST_BATCH = 50
_QUICK_SECONDS = 0.02
_SLOWEST_TOLD = 8
_ANSWERS_REMEMBERED = 20  # in the mean time of a point


def batch_size(seconds_per_point: float, together: int = 1) -> int:
    """How many points make a message worth its cost, as a multiple of those that are evaluated `together`."""
    worthwhile = _SECONDS_PER_MESSAGE / max(seconds_per_point, 1e-9)
    return together * max(1, int(min(worthwhile, _LARGEST_BATCH)) // together)


def batches_held(master_evaluates: bool, seconds_per_point: float) -> int:
    """How many batches each worker holds. A second covers the master's delay, but was chosen on older results."""
    return 2 if master_evaluates or seconds_per_point < _QUICK_SECONDS else 1


def work(guard: Guard, part: None, post: Post) -> None:
    """A worker's role: evaluates each batch that it is sent, until its master dismisses it."""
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
            seconds = time.perf_counter() - start
            post.send(master, _RESULTS, (outcome, len(points), seconds))
    post.receive(_HALT)  # so far it was only looked at


class Dispatcher(Generic[Ticket]):
    """A master's account of the batches that its workers hold. A ticket says what a batch's results are for.

    A worker holds at most two batches: the second covers the time that the master takes to answer.
    """

    def __init__(self, post: Post, workers: Sequence[int]) -> None:
        self._post = post
        self._tickets: dict[int, deque[Ticket]] = {worker: deque() for worker in workers}  # oldest first
        self._holding: list[set[int]] = [set(workers), set(), set()]  # the workers with 0, 1 and 2 batches
        self._halted = False
        self.seconds_per_point = float("inf")  # in the latest batch
        self.mean_seconds = 0.0  # of a point, lately
        self.longest = 0.0  # the seconds of any batch
        self._began: dict[int, float] = {}  # when each worker began the batch that it is on, earliest first

    @property
    def idle(self) -> bool:
        """Whether no batch is out."""
        return len(self._holding[0]) == len(self._tickets)

    def has_results(self) -> bool:
        """Whether a worker's answer waits to be collected."""
        return self._post.has(_RESULTS)

    def has_room(self, held: int) -> bool:
        """Whether some worker holds just this many batches, 0 or 1."""
        return bool(self._holding[held])

    def room(self, held: int) -> int:
        """How many more batches the workers would take, if each is to hold so many."""
        return sum((held - fewer) * len(self._holding[fewer]) for fewer in range(held))

    def waits(self) -> dict[int, float]:
        """The seconds for which the slowest few workers have been on their batches, by rank."""
        now = time.monotonic()
        return {worker: now - began for worker, began in islice(self._began.items(), _SLOWEST_TOLD)}

    def report_to(self, watch: Watch) -> None:
        """Tells the leader's watch how long its workers take. Whatever they have sent must have been collected."""
        watch.note(self.longest)
        watch.review(self.waits())

    def send(self, held: int, ticket: Ticket, points: np.ndarray) -> None:
        """Sends a batch to some worker that holds this many batches."""
        worker = self._holding[held].pop()
        self._holding[held + 1].add(worker)
        self._tickets[worker].append(ticket)
        self._began.setdefault(worker, time.monotonic())
        self._post.send(worker, _POINTS, points)

    def collect_one(self, tell: Callable[[Ticket, Outcomes], None]) -> bool:
        """Passes one batch's results to `tell`, and says whether any had arrived. Raises a worker's error."""
        if not self.has_results():
            return False
        worker, answer = self._post.receive(_RESULTS)
        outcome, points_sent, seconds = answer
        held = len(self._tickets[worker])
        self._holding[held].remove(worker)
        self._holding[held - 1].add(worker)
        ticket = self._tickets[worker].popleft()
        del self._began[worker]
        if self._tickets[worker]:
            self._began[worker] = time.monotonic()
        if isinstance(outcome, BaseException):
            raise outcome
        if len(outcome.results) < points_sent and not self._halted:
            request_stop()  # the worker was signalled
        self._note_time(seconds, points_sent)
        tell(ticket, outcome)
        return True

    def wind_down(self, tell: Callable[[Ticket, Outcomes], None]) -> bool:
        """Has the workers hand in what they have done, and says whether all is in. It is called until it is."""
        if not self._halted:
            for worker in self._tickets:
                self._post.send(worker, _HALT, None)
            self._halted = True
        with suppress(Exception):  # an error now would hide the one that ended the work
            while self.collect_one(tell):
                pass
        return self.idle

    def dismiss(self) -> None:
        """Ends the workers' roles, after `wind_down`."""
        for worker in self._tickets:
            self._post.send(worker, _POINTS, None)

    def _note_time(self, seconds: float, points: int) -> None:
        self.seconds_per_point = seconds / points
        weight = 1 / _ANSWERS_REMEMBERED if self.longest else 1.0
        self.mean_seconds += weight * (self.seconds_per_point - self.mean_seconds)
        self.longest = max(self.longest, seconds)


@contextmanager
def all_ranks_as_workers(
    world: World, guard: Guard, watch: Watch, tell: Callable[[Ticket, Outcomes], None]
) -> Iterator[Dispatcher[Ticket]]:
    """Makes the other ranks the leader's workers for the length of the block. What is still out then goes to `tell`."""
    workers = range(1, world.size)

    def all_in() -> bool:
        done = dispatcher.wind_down(tell)
        dispatcher.report_to(watch)
        if done:
            dispatcher.dismiss()
        return done

    with world.roles(partial(work, guard), [None] * len(workers), lambda post: all_in, watch) as post:
        dispatcher: Dispatcher[Ticket] = Dispatcher(post, workers)
        yield dispatcher
