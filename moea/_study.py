"""A search for a Pareto front, by the island MOEA or by Platypus. Seeds run in turn and merge into one front."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import numpy as np

from forebay.core import OffersProblem, Progress, Snapshot, Tree
from forebay.hpc import Evaluator, ParallelRun
from forebay.moea._archive import Archive
from forebay.moea._controller import IslandSearch
from forebay.moea._master import Settings
from forebay.moea._record import Record
from forebay.moea._seed_search import SeedSearch, SeedTask
from forebay.moea._solutions import Layout
from forebay.moea._teams import form_teams
from forebay.moea._warm_start import first_points

if TYPE_CHECKING:
    from forebay.moea._methods import FrontMethod, MoeaMethod, PlatypusMethod

_log = logging.getLogger("forebay")


class _FrontStudy(ABC):
    """A study with a search for each seed. The checkpoint keeps `warm_start` for those that have yet to begin."""

    def __init__(self, model: OffersProblem, method: "FrontMethod", run: ParallelRun, warm_start: np.ndarray) -> None:
        self._model = model
        self._run = run
        self._budget = method.evaluations
        self._epsilons = method.epsilons_for(model)
        self._warm_start = warm_start
        self._layout = Layout.of(model.problem)
        self._guard = run.guard(model.evaluation)

        checkpoint = run.saved.get("checkpoint", {})
        archives = run.saved.get("archives", {})
        self._searches: dict[int, SeedSearch] = {}
        for seed in range(run.seed, run.seed + method.seeds):
            task = SeedTask(
                problem=model.problem,
                seed=seed,
                budget=method.evaluations,
                record=Record(archives.get(f"seed_{seed}", {}), method.snapshot_interval),
                saved=checkpoint.get(f"seed_{seed}", {}),
            )
            self._searches[seed] = self._new_search(task)
        dropped = archives.keys() - {f"seed_{seed}" for seed in self._searches}
        if dropped:
            raise model.error("method.seeds", f"may grow but not shrink, which would lose {min(dropped)}")
        self._seed: int | None = None  # that is being searched
        self._held_by_search = ExitStack()

    @abstractmethod
    def _new_search(self, task: SeedTask) -> SeedSearch:
        """One seed's search, by this study's algorithm."""

    @property
    def finished(self) -> bool:
        return all(search.finished for search in self._searches.values())

    @contextmanager
    def running(self) -> Iterator[None]:
        if self._run.world.size > 1:
            self._model.compile()
        with self._held_by_search:
            yield

    def step(self) -> None:
        if self._seed is None or self._searches[self._seed].finished:
            self._held_by_search.close()
            self._seed = next(seed for seed, search in self._searches.items() if not search.finished)
            self._searches[self._seed].record.start_clock()
            self._held_by_search.enter_context(self._searches[self._seed].running())
        self._searches[self._seed].step()

    def progress(self) -> Progress:
        evaluations = self._evaluations()
        text = f"{evaluations:,} evaluations"
        if len(self._searches) > 1:
            text += f", seed {self._seed}"
        sizes = None if self._seed is None else self._searches[self._seed].record.figures.get("archive_size")
        if sizes:
            text += f", {sizes[-1]} in the archive"
        return Progress(min(evaluations / (self._budget * len(self._searches)), 1.0), text)

    def snapshot(self) -> Snapshot:
        by_seed = {seed: search.rows() for seed, search in self._searches.items()}
        rows = self._merged(by_seed)
        finders = {row.tobytes(): seed for seed, found in by_seed.items() for row in found}
        seeds = np.array([finders[row.tobytes()] for row in rows], dtype=int)
        front = self._layout.front(rows)
        results = np.hstack([front["objectives"], front["constraints"]])

        archives: Tree = {}
        checkpoint: Tree = {"warm_start": self._warm_start}
        for seed, search in self._searches.items():
            archives[f"seed_{seed}"] = search.record.arrays(self._layout.width) | {"latest": by_seed[seed]}
            checkpoint[f"seed_{seed}"] = search.checkpoint()
        return Snapshot(
            evaluations=self._evaluations(),
            solution=self._model.solution(front["variables"], results, seeds),
            summary={"seeds": len(by_seed), "front_size": len(rows), "feasible": bool(front["feasible"].any())},
            history=self._history(),
            checkpoint=checkpoint,
            groups={"archives": archives},
        )

    def _merged(self, by_seed: dict[int, np.ndarray]) -> np.ndarray:
        """One archive of all the seeds' rows, in the order of their costs."""
        rows = Archive(self._layout, self._epsilons, np.concatenate(list(by_seed.values()))).rows
        return rows[np.lexsort(self._layout.costs(rows).T[::-1])]

    def _evaluations(self) -> int:
        return sum(search.evaluations for search in self._searches.values())

    def _history(self) -> dict[str, np.ndarray]:
        columns: dict[str, list[float]] = {"seed": []}
        for seed, search in self._searches.items():
            columns["seed"] += [seed] * len(search.record.figures.get("evaluations", ()))
            for name, values in search.record.figures.items():
                columns.setdefault(name, []).extend(values)
        return {name: np.array(values) for name, values in columns.items()}


class IslandStudy(_FrontStudy):
    """Forebay's own MOEA, whose ranks take lasting roles as a controller, masters and workers."""

    def __init__(self, model: OffersProblem, method: "MoeaMethod", run: ParallelRun) -> None:
        self._method = method
        warm_start = run.saved.get("checkpoint", {}).get("warm_start")
        if warm_start is None:
            warm_start = first_points(model, run.warm_start)
        super().__init__(model, method, run, warm_start)

    @contextmanager
    def running(self) -> Iterator[None]:
        ranks = self._run.world.size
        if ranks > 1:
            teams = form_teams(ranks, self._method.islands)
            workers = " or ".join(map(str, sorted({len(team.workers) for team in teams})))
            controller = "a controller and " if teams[0].master else ""
            _log.info("%d ranks: %s%d master(s), each with %s worker(s)", ranks, controller, len(teams), workers)
        with super().running():
            yield

    def _new_search(self, task: SeedTask) -> SeedSearch:
        settings = Settings(
            epsilons=self._epsilons,
            islands=self._method.islands,
            population=self._method.population,
            batch=self._method.batch_for(self._model),
            together=self._model.together,
            snapshot_interval=self._method.snapshot_interval,
            migrates=self._method.islands > 1 and self._method.migration == "continuous",
        )
        run = self._run
        return IslandSearch(task, settings, self._warm_start, world=run.world, guard=self._guard, journal=run.journal)


class PlatypusStudy(_FrontStudy):
    """One of Platypus's algorithms, whose batches are shared over the ranks."""

    def __init__(self, model: OffersProblem, method: "PlatypusMethod", run: ParallelRun) -> None:
        self._method = method
        super().__init__(model, method, run, warm_start=np.empty(0))

    def _new_search(self, task: SeedTask) -> SeedSearch:
        from forebay.moea._platypus_algorithm import PlatypusAlgorithm
        from forebay.moea._platypus_search import PlatypusSearch

        algorithm = PlatypusAlgorithm(self._method.algorithm, self._method.options, self._epsilons)
        return PlatypusSearch(task, algorithm, Evaluator(self._run.world, self._guard, self._run.journal))
