"""One island: a steady-state MOEA with an epsilon-box archive, adaptive operators and restarts.

Written from Hadka and Reed's published descriptions, with one addition. While progress is brisk, breeding
favours the archive's newcomers and mates them with their neighbours, which follows up a discovery before the
rest of a large archive drowns it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from forebay.core import Batch, Problem
from forebay.moea._archive import Archive
from forebay.moea._breeding import bounds_for_breeding, breed
from forebay.moea._population import Population
from forebay.moea._solutions import NO_OPERATOR, Layout
from forebay.optimizers import latin_hypercube, pack_generator, unpack_generator

_POPULATION_PER_ARCHIVE_MEMBER = 2
_POPULATION_SLACK = 0.25
_LARGEST_POPULATION = 10_000
_TOURNAMENT_SHARE = 0.02
_EVALUATIONS_PER_REVIEW = 100
_EVALUATIONS_TO_STALL = 200
_MOST_MUTATION_INDEX = 10
_NEWCOMERS = 40
# Momentum is full while this share of children makes epsilon-progress, averaged over so many evaluations.
_BRISK_PROGRESS = 0.08
_PROGRESS_MEMORY = 1000


@dataclass
class _Counters:
    """The whole numbers in an island's state, which has them by these names."""

    evaluations: int = 0
    improvements: int = 0  # children that made epsilon-progress
    restarts: int = 0
    mutation_index: int = 0  # a restart's mutants have about one more than this of their variables redrawn
    fruitless_restarts: int = 0  # in a row
    mutants_owed: int = 0  # to refill the population after the last restart
    population_limit: int = 0
    next_review: int = 0  # an evaluation count
    last_activity: int = 0  # the evaluation count at the last epsilon-progress, or when the last refill ends
    improvements_at_restart: int = -1


class Island:
    """A search for a Pareto front, asked for batches of points and told their results. Several may be out at once.

    `first_points` are evaluated before any other; they default to a Latin hypercube.
    """

    def __init__(
        self,
        problem: Problem,
        epsilons: Sequence[float],
        *,
        population: int = 100,
        seed: int | Sequence[int] = 0,
        first_points: np.ndarray | None = None,
    ) -> None:
        if population < 1:
            raise ValueError("the population must be at least 1")
        self._layout = Layout.of(problem)
        self._lower = problem.lower
        self._upper = problem.upper
        self._bounds = bounds_for_breeding(problem)
        self._least_population = population

        self._random = np.random.default_rng(seed)
        if first_points is None:
            first_points = latin_hypercube(self._random, population, problem.lower, problem.upper)
        self._queue = np.clip(np.array(first_points, dtype=float, order="C"), problem.lower, problem.upper)
        queued = len(self._queue)
        self._counters = _Counters(population_limit=max(population, queued), next_review=queued, last_activity=queued)

        no_rows = np.empty((0, self._layout.width))
        self._archive = Archive(self._layout, epsilons)
        self._population = Population(self._layout, self._counters.population_limit, no_rows)
        self._newcomers = no_rows
        self._probabilities = self._archive.operator_probabilities()
        self._cost_scales = 1 / self._archive.epsilons
        self._progress_rate = 0.0  # the share of recent children that made epsilon-progress

    @property
    def evaluations(self) -> int:
        """How many results it has been told."""
        return self._counters.evaluations

    @property
    def front(self) -> dict[str, np.ndarray]:
        """The archive's `variables`, `objectives`, `constraints` and `feasible`."""
        return self._layout.front(self._archive.rows)

    def ask(self, most: int = 10) -> Batch:
        """A batch of from one to `most` points, as its `.points`."""
        if len(self._queue):
            points = self._queue[:most].copy()
            self._queue = self._queue[most:]
        elif len(self._archive):
            return self._children(most)
        else:  # no result has come back yet, or every one has failed
            points = self._random.uniform(self._lower, self._upper, (most, self._layout.variable_count))
        return Batch(points, np.full(len(points), NO_OPERATOR))

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        """Takes a batch's results [point, objectives then constraints]. A point with a NaN is dropped."""
        counters = self._counters
        points, operators = batch
        rows = self._layout.rows(points, operators, results)
        counters.evaluations += len(rows)
        self._population.admit(self._random, rows)
        newcomers = rows[self._archive.add(rows)]

        expected = self._progress_rate * len(rows)
        self._progress_rate += (len(newcomers) - expected) / max(_PROGRESS_MEMORY, len(rows))
        counters.improvements += len(newcomers)
        self._welcome(newcomers)
        if counters.evaluations >= counters.next_review and len(self._archive):
            self._review()

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs, as named arrays. Batches that are still out are no part of it."""
        return {name: rows.copy() for name, rows in self._tables().items()} | self._state_without_tables()

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Takes up the state of an island that was made with the same problem, epsilons and population."""
        self._counters = _Counters(**{name: int(state[name]) for name in asdict(self._counters)})
        self._archive = Archive(self._layout, self._archive.epsilons.tolist(), state["archive"])
        self._population = Population(self._layout, self._counters.population_limit, state["population"])
        self._queue = state["queue"].copy()
        self._probabilities = state["probabilities"].copy()
        self._newcomers = state["newcomers"].copy()
        self._progress_rate = float(state["progress_rate"])
        self._cost_scales = state["scales"].copy()
        self._random = unpack_generator(state["random"])

    def _tables(self) -> dict[str, np.ndarray]:
        """The parts of its state that are rows of solutions, as views."""
        return {"archive": self._archive.rows, "population": self._population.rows, "newcomers": self._newcomers}

    def _state_without_tables(self) -> dict[str, np.ndarray]:
        return {
            "queue": self._queue.copy(),
            "probabilities": self._probabilities.copy(),
            "progress_rate": np.array(self._progress_rate),
            "scales": self._cost_scales.copy(),
            "random": pack_generator(self._random),
            **{name: np.array(value) for name, value in asdict(self._counters).items()},
        }

    def _welcome(self, newcomers: np.ndarray) -> None:
        """Notes rows that have made epsilon-progress."""
        if len(newcomers):
            self._newcomers = np.concatenate([self._newcomers, newcomers])[-_NEWCOMERS:]
            self._counters.last_activity = max(self._counters.last_activity, self._counters.evaluations)

    def _children(self, count: int) -> Batch:
        counters = self._counters
        variables = self._layout.variable_count
        mutants = min(count, counters.mutants_owed)
        counters.mutants_owed -= mutants
        mutation_rate = (1 + counters.mutation_index) / variables
        momentum = min(self._progress_rate / _BRISK_PROGRESS, 1.0)
        tournament_size = max(2, int(_TOURNAMENT_SHARE * counters.population_limit))
        points = np.empty((count, variables))
        operators = np.empty(count, dtype=np.int64)
        breed(  # by position, since keywords slow a call into compiled code
            self._random,
            self._archive.rows,
            self._newcomers,
            self._population.rows,
            self._population.keys,
            self._cost_scales,
            self._bounds,
            self._probabilities,
            momentum,
            tournament_size,
            mutants,
            mutation_rate,
            points,
            operators,
        )
        return Batch(points, operators)

    def _review(self) -> None:
        """Adapts the breeding to the archive. Restarts a search that has stalled, or else may resize its population."""
        counters = self._counters
        counters.next_review = counters.evaluations + _EVALUATIONS_PER_REVIEW
        self._probabilities = self._archive.operator_probabilities()
        extent = np.ptp(self._layout.costs(self._archive.rows), axis=0)
        self._cost_scales = 1 / (extent + self._archive.epsilons)
        if counters.evaluations - counters.last_activity >= _EVALUATIONS_TO_STALL:
            self._judge_last_restart()
            self._restart()
        elif abs(counters.population_limit / self._fitting_population() - 1) > _POPULATION_SLACK:
            self._resize(np.concatenate([self._archive.rows, self._population.rows]))

    def _judge_last_restart(self) -> None:
        """Mutation grows after a restart that brought no progress, and otherwise eases."""
        counters = self._counters
        if counters.improvements == counters.improvements_at_restart:
            counters.fruitless_restarts += 1
            counters.mutation_index = min(counters.mutation_index + 1, _MOST_MUTATION_INDEX)
        else:
            counters.fruitless_restarts = 0
            counters.mutation_index = max(counters.mutation_index - 1, 0)

    def _restart(self) -> None:
        """The population starts again from the archive, and mutated archive members fill the rest."""
        counters = self._counters
        self._resize(self._archive.rows)
        counters.restarts += 1
        counters.improvements_at_restart = counters.improvements
        counters.mutants_owed = counters.population_limit - self._population.size
        counters.last_activity = counters.evaluations + counters.mutants_owed

    def _resize(self, members: np.ndarray) -> None:
        self._counters.population_limit = self._fitting_population()
        self._population = Population(self._layout, self._counters.population_limit, members)

    def _fitting_population(self) -> int:
        wanted = min(_POPULATION_PER_ARCHIVE_MEMBER * len(self._archive), _LARGEST_POPULATION)
        return max(wanted, self._least_population)
