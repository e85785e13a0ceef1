"""A master: the rank that runs one or more islands, feeds their workers and reports to the controller."""

import time
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from forebay.core import Batch, Problem
from forebay.hpc import Dispatcher, Outcomes, Post, batch_size, batches_held, wait
from forebay.moea._guided_island import GuidedIsland
from forebay.moea._messages import Guidance, News, Tally
from forebay.moea._record import next_snapshot
from forebay.moea._teams import Team

_MOST_EVALUATIONS = 10**12


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The method's settings that the masters need."""

    epsilons: Sequence[float]
    islands: int
    population: int
    batch: int
    snapshot_interval: int
    migrates: bool = False  # whether the islands hear of each other's finds all the time
    together: int = 1  # points that the model runs side by side


class Ticket(NamedTuple):
    """A batch that is out, and the number of the island that asked for it."""

    island: int
    batch: Batch


@dataclass(frozen=True)
class Assignment:
    """A team's islands as they stand, and the evaluations that it may spend on them."""

    team: Team
    states: Mapping[int, Mapping[str, np.ndarray]]
    evaluations: int
    in_hand: Ticket | None


class Master:
    """Carries out an assignment. On the controller's rank, it gives `tell` an island's news whenever that is due.

    With no workers, it evaluates batches of a fixed size in order, so that a run repeats to the bit.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        assignment: Assignment,
        *,
        post: Post,
        evaluate: Callable[[np.ndarray], Outcomes],
        tell: Callable[[News], None] | None = None,
    ) -> None:
        self._settings = settings
        self._evaluate = evaluate
        self._tell_controller = tell
        self._team = assignment.team
        self._left = assignment.evaluations  # that are yet to be asked for
        self._dispatcher: Dispatcher[Ticket] = Dispatcher(post, assignment.team.workers)
        self._tally = Tally()
        self._own_longest = 0.0  # the seconds of any batch that it evaluated itself
        self.in_hand = assignment.in_hand  # asked for, and to be evaluated here before anything else
        self.islands: dict[int, GuidedIsland] = {}
        for number, state in assignment.states.items():
            self.islands[number] = GuidedIsland(problem, settings.epsilons, population=settings.population)
            self.islands[number].restore(state)

    @property
    def finished(self) -> bool:
        """Whether its evaluations are spent, and all their results are in."""
        return self._left == 0 and self._dispatcher.idle

    @property
    def has_news(self) -> bool:
        """Whether any result has come since the last tally."""
        return self._tally.evaluations > 0

    @property
    def longest(self) -> float:
        """The seconds of the longest batch in its team."""
        return max(self._own_longest, self._dispatcher.longest)

    def waits(self) -> dict[int, float]:
        """The seconds for which its slowest workers have been evaluating, by rank."""
        return self._dispatcher.waits()

    def advance(self, seconds: float) -> None:
        """Does one round of taking results and handing out work. It waits at most `seconds` for a result."""
        self._hand_out()
        for _ in range(2 * len(self._team.workers)):
            if not self._dispatcher.collect_one(self._tell):
                break
            self._hand_out()
        if self._team.master_evaluates and self._left:
            self._evaluate_own_batch()
        elif not self._dispatcher.idle:
            wait(self._dispatcher.has_results, seconds)

    def follow(self, guidance: Guidance) -> None:
        """Passes the controller's guidance to its island."""
        self.islands[guidance.island].follow(guidance, as_own=self._settings.migrates)

    def take_tally(self) -> Tally:
        """The tally so far. A new one begins."""
        tally = self._tally
        self._tally = Tally()
        return tally

    def take_news(self, island: int) -> News:
        """The news of one of its islands."""
        return self.islands[island].take_news(island, may_call_for_help=self._settings.islands > 1)

    def wind_down(self) -> bool:
        """Takes in what is still out, and says whether that is all."""
        self._left = 0
        return self._dispatcher.wind_down(self._tell)

    def dismiss_workers(self) -> None:
        """Ends its workers' roles, once it has wound down."""
        self._dispatcher.dismiss()

    def _hand_out(self) -> None:
        seconds = self._dispatcher.seconds_per_point
        for held in range(batches_held(self._team.master_evaluates, seconds)):
            while self._left and self._dispatcher.has_room(held):
                ticket = self._ask(self._size_for_workers())
                self._dispatcher.send(held, ticket, ticket.batch.points)

    def _size_for_workers(self) -> int:
        return batch_size(self._dispatcher.seconds_per_point, self._settings.together)

    def _evaluate_own_batch(self) -> None:
        size = self._size_for_workers() if self._team.workers else self._settings.batch
        ticket = self._ask(size)
        self.in_hand = ticket  # a checkpoint may be taken, or the run stopped, in the middle of it
        began = time.monotonic()
        outcomes = self._evaluate(ticket.batch.points)
        self.in_hand = None
        done = len(outcomes.results)
        if done:
            self._own_longest = max(self._own_longest, time.monotonic() - began)
        if done < len(ticket.batch.points):  # it has broken off, to see to its other duties
            self.in_hand = Ticket(ticket.island, Batch(*(column[done:] for column in ticket.batch)))
            self._left += len(self.in_hand.batch.points)
        self._tell(ticket, outcomes)

    def _ask(self, most: int) -> Ticket:
        """The batch in hand, or else a new one from the island that has had the fewest evaluations."""
        if self.in_hand:
            number = self.in_hand.island
            batch = _cut_to(self.in_hand.batch, self._left)
            self.in_hand = None
        else:
            number = min(self.islands, key=lambda number: self.islands[number].evaluations)
            if self._settings.migrates and self._tell_controller:
                self._tell_controller(self.take_news(number))  # so that it breeds from the others' latest
            batch = self.islands[number].ask(min(most, self._left))
        self._left -= len(batch.points)
        return Ticket(number, batch)

    def _tell(self, ticket: Ticket, outcomes: Outcomes) -> None:
        done = len(outcomes.results)  # fewer than were asked for, if the run is stopping
        if not done:
            return
        self._tally.evaluations += done
        self._tally.failures += outcomes.failures
        island = self.islands[ticket.island]
        before = island.evaluations
        island.tell(_cut_to(ticket.batch, done), outcomes.results)
        if self._tell_controller is None:
            return
        settings = self._settings
        stalled = settings.islands > 1 and island.is_stalled
        if settings.migrates or stalled or _passed_a_report(before, before + done, settings):
            self._tell_controller(self.take_news(ticket.island))


def _cut_to(batch: Batch, count: int) -> Batch:
    return batch if count >= len(batch.points) else Batch(batch.points[:count], batch.operators[:count])


def _passed_a_report(before: int, after: int, settings: Settings) -> bool:
    """Whether a report fell due as an island's evaluations went from one count to the other.

    Reports fall on fixed counts, the first when the island's share of the first sample is in.
    """
    if settings.snapshot_interval:
        interval = max(1, settings.snapshot_interval // settings.islands)
        return before < settings.population <= after or before // interval < after // interval
    counts = _report_counts(settings.population)
    return bisect_right(counts, before) < bisect_right(counts, after)


@cache
def _report_counts(first: int) -> list[int]:
    counts = [first]
    while counts[-1] < _MOST_EVALUATIONS:
        counts.append(next_snapshot(counts[-1], interval=0))
    return counts
