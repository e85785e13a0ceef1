"""The controller of one seed's islands: it starts and ends the masters' work, hears their news and records progress."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from forebay.core import Batch, Problem, Tree
from forebay.hpc import Evaluator, Guard, Journal, Outcomes, Post, World, request_stop, stop_requested
from forebay.moea._archive import Archive
from forebay.moea._exchange import Exchange
from forebay.moea._guided_island import GuidedIsland
from forebay.moea._island import Island
from forebay.moea._master import Assignment, Master, Settings, Ticket
from forebay.moea._messages import CLOSE, ORDER, REPORT, News, Report, Signalled, State
from forebay.moea._operators import OPERATOR_NAMES
from forebay.moea._roles import play
from forebay.moea._seed_search import SECONDS_PER_STEP, SeedTask
from forebay.moea._solutions import Layout
from forebay.moea._teams import form_teams
from forebay.moea._traffic import most_rows
from forebay.optimizers import latin_hypercube

_SECONDS_BETWEEN_LOOKS = 0.005  # for reports, when it has nothing else to do


class IslandSearch:
    """A `SeedSearch` on islands, run from rank 0. That rank may also be the master of some of them.

    The points of `warm_start` are evaluated first.
    """

    def __init__(
        self,
        task: SeedTask,
        settings: Settings,
        warm_start: np.ndarray,
        *,
        world: World,
        guard: Guard,
        journal: Journal,
    ) -> None:
        self.record = task.record
        self._problem = task.problem
        self._budget = task.budget
        self._settings = settings
        self._world = world
        self._guard = guard
        self._journal = journal
        self._teams = form_teams(world.size, settings.islands)

        # One process must repeat to the bit, and a lone island exchanges nothing, so neither has limits.
        layout = Layout.of(task.problem)
        self._most_rows = most_rows(settings.islands, layout.width) if len(self._teams) > 1 else None
        saved = task.saved
        self._exchange = Exchange(layout, settings, saved, self._most_rows)
        # As last reported. The controller's own islands may be further on.
        self._states = list(saved["islands"].values()) if saved else _first_states(task, settings, warm_start)
        self._exchange.owe_archive(number for number, state in enumerate(self._states) if "thinned" in state)
        self._in_hand: Ticket | None = None
        if saved.get("in_hand"):
            held = saved["in_hand"]
            self._in_hand = Ticket(held["island"], Batch(held["points"], held["operators"]))

        # While it is running.
        self._master: Master | None = None  # on this rank
        self._awaited: set[int] = set()  # the masters on other ranks that have not sent their last report
        self._heard_at: dict[int, float] = {}  # from each of those
        self._waits: dict[int, Mapping[int, float]] = {}  # as each last reported them
        self._closing = False

    @property
    def evaluations(self) -> int:
        own = self._own_islands()
        return sum(
            own[number].evaluations if number in own else int(state["evaluations"])
            for number, state in enumerate(self._states)
        )

    @property
    def finished(self) -> bool:
        return self.evaluations >= self._budget

    @contextmanager
    def running(self) -> Iterator[None]:
        if self._world.size > 1:
            _compile_kernels()
        assignments = self._assignments()
        self._in_hand = None  # it has gone into an assignment
        self._awaited = assignments.keys() - {0}
        self._closing = False
        role = partial(play, self._problem, self._guard, self._settings, len(assignments))
        parts = [assignments.get(rank) for rank in range(1, self._world.size)]
        with self._world.roles(role, parts, self._dismiss, self._journal.watch) as self._post:
            if 0 in assignments:
                self._master = self._own_master(assignments[0])
                self._guide_own_islands()
            yield
        if self._most_rows is not None:
            self._exchange.archive = self._merged()  # since thinned states may lack what was not reported
        self._states = self._current_states()
        self._in_hand = self._current_in_hand()
        self._master = None
        if self.finished and self.record.evaluations < self.evaluations:
            self._take_snapshot()

    def step(self) -> None:
        deadline = time.monotonic() + SECONDS_PER_STEP
        while not self.finished and not stop_requested():
            seconds_left = deadline - time.monotonic()
            if seconds_left <= 0:
                break
            if self._master and not self._master.finished:
                self._master.advance(min(seconds_left, _SECONDS_BETWEEN_LOOKS) if self._awaited else seconds_left)
            elif not self._post.has(REPORT):
                time.sleep(_SECONDS_BETWEEN_LOOKS)
            self._read_reports()
            self._journal.check()
        self._review_waits()

    def rows(self) -> np.ndarray:
        """The global archive with every island's latest. It is a copy, so that looking changes nothing."""
        return self._merged().rows

    def checkpoint(self) -> Tree:
        checkpoint: Tree = {}
        held = self._current_in_hand()
        if held:
            checkpoint["in_hand"] = {"island": held.island, **held.batch._asdict()}
        if self._most_rows is None:
            checkpoint |= self._exchange.state()
        else:
            checkpoint |= {"archive": self.rows(), **self._exchange.counts()}
        islands = {f"island_{number}": state for number, state in enumerate(self._current_states())}
        return checkpoint | {"islands": islands}

    # ---- The islands as they stand

    def _own_islands(self) -> dict[int, GuidedIsland]:
        return self._master.islands if self._master else {}

    def _current_states(self) -> list[State]:
        states = list(self._states)
        for number, island in self._own_islands().items():
            states[number] = island.state() if self._most_rows is None else island.state_within(self._most_rows)
        return states

    def _current_in_hand(self) -> Ticket | None:
        return self._master.in_hand if self._master else self._in_hand

    def _merged(self) -> Archive:
        archive = self._exchange.archive.copy()
        own = self._own_islands()
        for number, state in enumerate(self._states):
            if number in own:
                archive.add(own[number].unreported())
            elif "thinned" not in state:
                archive.add(state["archive"][state.get("unreported", slice(None))])
        return archive

    def _take_snapshot(self) -> None:
        own = self._own_islands()
        counters = [own[number].counters if number in own else state for number, state in enumerate(self._states)]
        archive = self._merged()
        figures = {
            **dict(zip(OPERATOR_NAMES, archive.operator_probabilities().tolist(), strict=True)),
            "improvements": sum(int(one["improvements"]) for one in counters),
            "restarts": sum(int(one["restarts"]) for one in counters),
            "population_size": sum(int(one["population_limit"]) for one in counters),
            "mutation_index": max(int(one["mutation_index"]) for one in counters),
            "helps": self._exchange.helps,
        }
        self.record.add(self.evaluations, archive.rows, figures)

    # ---- Starting and ending the masters' work

    def _assignments(self) -> dict[int, Assignment]:
        """Each master's assignment, by its rank. What is left of the budget is shared so that teams finish together."""
        left = max(0, self._budget - self.evaluations)
        strengths = np.cumsum([0, *(team.strength for team in self._teams)]).tolist()
        shares = np.diff([left * strength // strengths[-1] for strength in strengths]).tolist()
        assignments = {}
        for team, share in zip(self._teams, shares, strict=True):
            states = {number: self._states[number] for number in team.islands}
            in_hand = self._in_hand if self._in_hand and self._in_hand.island in team.islands else None
            assignments[team.master] = Assignment(team, states, share, in_hand)
        return assignments

    def _own_master(self, assignment: Assignment) -> Master:
        if self._world.size > 1:
            evaluate = partial(self._journal.watch.evaluate, self._guard, seconds=SECONDS_PER_STEP)
        else:
            evaluate = partial(_evaluate_alone, Evaluator(self._world, self._guard, self._journal))
        return Master(
            self._problem, self._settings, assignment, post=self._post, evaluate=evaluate, tell=self._take_own_news
        )

    def _dismiss(self, post: Post) -> Callable[[], bool]:
        """Tells the masters to close. Returns a function that takes in their last work, and says if that is all."""
        self._closing = True
        for master in self._awaited:
            post.send(master, CLOSE, None)
            post.send(master, ORDER, None)

        def all_done() -> bool:
            own_work_is_in = self._master is None or self._master.wind_down()
            self._read_reports()
            self._review_waits()
            done = own_work_is_in and not self._awaited
            if done and self._master:
                self._master.dismiss_workers()
            return done

        return all_done

    # ---- News, and answers to it

    def _take_own_news(self, news: News) -> None:
        assert self._master is not None
        if self._closing:
            self._exchange.take(news)
            return
        guidance = self._exchange.answer(news)
        if guidance:
            self._master.follow(guidance)
        self._guide_own_islands()
        if self.record.due(self.evaluations):
            self._take_snapshot()

    def _guide_own_islands(self) -> None:
        """Gives those that are owed the archive what they can take of it now."""
        for number in self._exchange.owed:
            if self._master and number in self._master.islands:
                guidance = self._exchange.guidance(number)
                if guidance:
                    self._master.follow(guidance)

    def _read_reports(self) -> None:
        """Reads what has come from other ranks, for no longer than a step."""
        if self._world.size == 1:
            return
        if self._master and self._master.has_news:
            tally = self._master.take_tally()
            self._journal.note(tally.evaluations, tally.failures)
        deadline = time.monotonic() + SECONDS_PER_STEP
        while self._post.has(REPORT) and time.monotonic() < deadline:
            master, message = self._post.receive(REPORT)
            if isinstance(message, Report):
                self._take_report(master, message)
            elif isinstance(message, Signalled):
                request_stop()
            elif not self._closing:
                raise message  # a master's error

    def _take_report(self, master: int, report: Report) -> None:
        self._heard_at[master] = time.monotonic()
        self._waits[master] = report.waits
        self._journal.watch.note(report.longest)
        if report.tally.evaluations:
            self._journal.note(report.tally.evaluations, report.tally.failures)
        for news in report.news:
            state = report.states.get(news.island, self._states[news.island])
            self._states[news.island] = state | {name: np.array(value) for name, value in news.counters.items()}
        if report.is_last:
            self._awaited.remove(master)
            del self._heard_at[master], self._waits[master]
        if self._closing:
            for news in report.news:
                self._exchange.take(news)
            return
        answers = [self._exchange.answer(news) for news in report.news]
        self._post.send(master, ORDER, [guidance for guidance in answers if guidance])
        if self.record.due(self.evaluations):
            self._take_snapshot()

    def _review_waits(self) -> None:
        """Tells the watch of the slowest ranks. A master that evaluates is silent for as long as that takes."""
        if self._world.size == 1:
            return
        now = time.monotonic()
        waits = {rank: seconds for reported in self._waits.values() for rank, seconds in reported.items()}
        for team in self._teams:
            if team.master_evaluates and team.master in self._heard_at:
                waits[team.master] = now - self._heard_at[team.master]
        if self._master:
            waits |= self._master.waits()
            self._journal.watch.note(self._master.longest)
        self._journal.watch.review(waits)


def _evaluate_alone(evaluator: Evaluator, points: np.ndarray) -> Outcomes:
    """It can be saved or set aside in the middle of a batch, and enters its own failures in the journal."""
    return Outcomes(evaluator(points), [])


def _first_states(task: SeedTask, settings: Settings, warm_start: np.ndarray) -> list[State]:
    """New islands. One Latin hypercube is dealt out among them, after any points from an earlier run."""
    problem = task.problem
    random = np.random.default_rng(task.seed)
    sample = latin_hypercube(random, settings.islands * settings.population, problem.lower, problem.upper)
    points = np.concatenate([warm_start, sample])
    states = []
    for number in range(settings.islands):
        island = Island(
            problem,
            settings.epsilons,
            population=settings.population,
            seed=[task.seed, 1 + number],
            first_points=points[number :: settings.islands],
        )
        states.append(island.state())
    return states


def _compile_kernels() -> None:
    """Fills Numba's cache, so that the masters need not each compile the same kernels."""
    problem = Problem(np.zeros(1), np.ones(1), {"cost": "min"}, np.copy)
    island = Island(problem, [1.0], population=1)
    island.tell(island.ask(), np.zeros(1))
    island.ask()
