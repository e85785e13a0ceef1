"""A master: the rank that runs one or more islands, feeds their workers and reports to the controller."""

import time
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from forebay.hpc._dispatcher import Dispatcher, evaluators, work
from forebay.hpc._post import Post, portable, wait
from forebay.moea._island import Batch, Island
from forebay.moea._record import next_snapshot
from forebay.optimizers import Problem

REPORT, ORDER = 3, 4
_SECONDS_BETWEEN_REPORTS = 2.0


@dataclass(frozen=True)
class Settings:
    epsilons: Sequence[float]
    islands: int
    population: int
    batch: int
    snapshot_interval: int


@dataclass(frozen=True)
class Team:
    master: int
    workers: range
    islands: range

    @property
    def strength(self) -> int:
        return evaluators(len(self.workers))


@dataclass(frozen=True)
class Report:
    island: int
    state: dict[str, np.ndarray]
    wants_help: bool


@dataclass(frozen=True)
class Guidance:
    island: int
    rows: np.ndarray
    probabilities: np.ndarray
    restart: bool


@dataclass(frozen=True)
class Farewell:
    """A master's last message."""


def form_teams(ranks: int, islands: int) -> list[Team]:
    """Rank 0 is the controller. It is also a master, unless there are several islands and each can have a worker.

    With fewer ranks than islands, a master runs several.
    """
    first = 1 if islands > 1 and ranks > 2 * islands else 0
    count = min(islands, ranks)
    edges = [first + (ranks - first) * number // count for number in range(count + 1)]
    return [Team(edges[n], range(edges[n] + 1, edges[n + 1]), range(n, islands, count)) for n in range(count)]


@dataclass(frozen=True)
class Assignment:
    """A team's islands as they stand, and the evaluations that it may spend on them."""

    team: Team
    states: Mapping[int, Mapping[str, np.ndarray]]
    evaluations: int


class Master:
    def __init__(
        self, post: Post, problem: Problem, settings: Settings, assignment: Assignment, report: Callable[[Report], None]
    ) -> None:
        self._settings, self._report, self._left = settings, report, assignment.evaluations
        self._dispatcher: Dispatcher[tuple[int, Batch]] = Dispatcher(
            post, assignment.team.workers, problem.evaluate, settings.batch
        )
        self.islands: dict[int, Island] = {}
        for number, state in assignment.states.items():
            self.islands[number] = Island(problem, settings.epsilons, population=settings.population)
            self.islands[number].restore(state)

    @property
    def finished(self) -> bool:
        return self._left == 0 and self._dispatcher.idle

    def advance(self, seconds: float) -> None:
        """One round of taking results and handing out work; waits at most `seconds` for a result."""
        self._dispatcher.collect(self._tell)
        if not self._dispatcher.hand_out(self._ask, self._tell) and not self._dispatcher.idle:
            wait(self._dispatcher.has_results, seconds)

    def follow(self, guidance: Guidance) -> None:
        self.islands[guidance.island]._adopt(guidance.rows, guidance.probabilities, guidance.restart)

    def report_all(self) -> None:
        for number, island in self.islands.items():
            self._report(Report(number, island.state(), wants_help=False))

    def wind_down(self) -> bool:
        """Takes in what is still out, and says whether that is all. A later error would only hide the first."""
        self._left = 0
        with suppress(Exception):
            self._dispatcher.collect(self._tell)
        return self._dispatcher.idle

    def dismiss_workers(self) -> None:
        self._dispatcher.dismiss()

    def _ask(self, most: int) -> tuple[tuple[int, Batch], np.ndarray] | None:
        if not self._left:
            return None
        number = min(self.islands, key=lambda number: self.islands[number].evaluations)
        batch = self.islands[number].ask(min(most, self._left))
        self._left -= len(batch.points)
        return (number, batch), batch.points

    def _tell(self, ticket: tuple[int, Batch], results: np.ndarray) -> None:
        number, batch = ticket
        island, before = self.islands[number], self.islands[number].evaluations
        island.tell(batch, results)
        wants_help = self._settings.islands > 1 and island._take_call_for_help()
        if wants_help or _passed_a_report(before, island.evaluations, self._settings):
            self._report(Report(number, island.state(), wants_help))


def _passed_a_report(before: int, after: int, settings: Settings) -> bool:
    """Reports fall on fixed counts, the first when the island's share of the first sample is in."""
    if settings.snapshot_interval:
        interval = max(1, settings.snapshot_interval // settings.islands)
        return before < settings.population <= after or before // interval < after // interval
    counts = _report_counts(settings.population)
    return bisect_right(counts, before) < bisect_right(counts, after)


@cache
def _report_counts(first: int) -> list[int]:
    counts = [first]
    while counts[-1] < 10**12:
        counts.append(next_snapshot(counts[-1], 0))
    return counts


def play(problem: Problem, settings: Settings, assignment: Assignment | None, post: Post) -> None:
    """The role of a rank other than 0: a master if it has an assignment, and otherwise a worker."""
    if assignment is None:
        work(post, problem.evaluate)
        return
    master = Master(post, problem, settings, assignment, lambda report: post.send(0, REPORT, report))
    working, due = True, time.monotonic() + _SECONDS_BETWEEN_REPORTS
    while True:
        if not working or post.has(ORDER):
            _, guidance = post.receive(ORDER)
            if guidance is None:
                break
            master.follow(guidance)
            continue
        try:
            master.advance(0.05)
        except Exception as error:
            post.send(0, REPORT, portable(error))
            working = False
        if master.finished or time.monotonic() > due:
            master.report_all()
            working, due = working and not master.finished, time.monotonic() + _SECONDS_BETWEEN_REPORTS
    wait(master.wind_down)
    master.dismiss_workers()
    master.report_all()
    post.send(0, REPORT, Farewell())
