"""Algorithm time per evaluation on three-objective DTLZ2, with the time in the function itself taken out."""

import random
import time
from collections.abc import Callable, Iterator

import reporting  # first, to limit BLAS to one thread

# isort: split
import numpy as np
import platypus
from peers import pymoo_problem
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from forebay.hpc._guard import Guard
from forebay.hpc._journal import Journal
from forebay.hpc._world import World
from forebay.moea._controller import IslandSearch
from forebay.moea._master import Settings
from forebay.moea._platypus_search import to_platypus
from forebay.moea._record import Record
from forebay.optimizers import Problem

EVALUATIONS, ROUNDS, EPSILONS = 10_000, 3, [0.05] * 3


def forebay_search(problem: Problem, seed: int) -> None:
    """As a run does it, with the controller and its snapshots."""
    settings, nothing = Settings(EPSILONS, 1, 100, 10, 0), np.empty((0, len(problem.lower)))
    guard = Guard(problem.evaluate, list(problem.objectives), pointwise=False)
    search = IslandSearch(
        problem, guard, World(), Journal({}, 1.0), settings, EVALUATIONS, seed, nothing, Record({}), {}
    )
    with search.running():
        while not search.finished:
            search.step()


def platypus_search(problem: Problem, seed: int) -> None:
    random.seed(seed)
    platypus.EpsMOEA(to_platypus(problem), EPSILONS).run(EVALUATIONS)


def pymoo_search(problem: Problem, seed: int) -> None:
    minimize(pymoo_problem(problem), NSGA2(100), ("n_eval", EVALUATIONS), seed=seed)


def microseconds(search: Callable[[Problem, int], None], variables: int, seed: int) -> float:
    function, evaluating = get_problem("dtlz2", n_var=variables, n_obj=3), 0.0

    def evaluate(points: np.ndarray) -> np.ndarray:
        nonlocal evaluating
        start, results = time.perf_counter(), {}
        function._evaluate(points, results)
        evaluating += time.perf_counter() - start
        return results["F"]

    start = time.perf_counter()
    search(Problem(function.xl, function.xu, dict.fromkeys("abc", "min"), evaluate), seed)
    return 1e6 * (time.perf_counter() - start - evaluating) / EVALUATIONS


def measure() -> Iterator[list[object]]:
    microseconds(forebay_search, 12, 0)  # compiles
    for variables in (12, 176):
        searches = (forebay_search, platypus_search, pymoo_search)
        ours, *theirs = np.median(
            [[microseconds(one, variables, seed) for one in searches] for seed in range(ROUNDS)], 0
        )
        yield [variables, f"{ours:.1f}", *(f"{peer:.0f} ({peer / ours:.1f} times)" for peer in theirs)]


if __name__ == "__main__":
    reporting.print_table(["variables", "Forebay, µs", "Platypus EpsMOEA, µs", "pymoo NSGA-II, µs"], measure())
