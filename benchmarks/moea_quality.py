"""Hypervolume on test problems beside Platypus's EpsMOEA and NSGA-III and pymoo's NSGA-III.

All get the same problem, evaluations and seeds, and their results pass the same epsilon filter.
"""

import argparse
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import reporting  # first, to limit BLAS to one thread

# isort: split
import moocore
import numpy as np
import platypus
from peers import case_problem, pymoo_problem

from forebay.moea import Island, from_platypus
from forebay.moea._archive import Archive
from forebay.moea._platypus_search import to_platypus
from forebay.moea._solutions import Layout
from forebay.optimizers import Problem


@dataclass(frozen=True)
class Trial:
    problem: Problem
    best: list[float]  # costs that scale to 0
    worst: list[float]  # and to 1; hypervolume is measured up to 1.1
    epsilons: list[float]
    evaluations: int


def standard(problem: platypus.Problem, worst: list[float], best: list[float] | None = None, evaluations: int = 10_000):
    best = best or [0.0] * len(worst)
    epsilons = np.subtract(worst, best) * (0.01 if len(worst) == 2 else 0.05)
    return Trial(from_platypus(problem), best, worst, epsilons.tolist(), evaluations)


TRIALS = {
    "DTLZ1": standard(platypus.DTLZ1(3), [0.5] * 3, evaluations=20_000),
    "DTLZ2": standard(platypus.DTLZ2(3), [1] * 3),
    "DTLZ3": standard(platypus.DTLZ3(3), [1] * 3, evaluations=40_000),
    "DTLZ4": standard(platypus.DTLZ4(3), [1] * 3),
    "DTLZ7": standard(platypus.DTLZ7(3), [0.86, 0.86, 6], [0, 0, 2.61]),
    "WFG2": standard(platypus.WFG2(3), [2, 4, 6]),
    "WFG4": standard(platypus.WFG4(3), [2, 4, 6]),
    "WFG9": standard(platypus.WFG9(3), [2, 4, 6]),
    "UF1": standard(platypus.UF1(), [1] * 2),
    "UF4": standard(platypus.UF4(), [1] * 2),
    "UF8": standard(platypus.UF8(), [1] * 3),
    "lake": Trial(
        case_problem("lake"), [-0.56, 0.1, -1, -1], [-0.17, 2.3, -0.95, -0.85], [0.01, 0.01, 1e-4, 1e-4], 10_000
    ),
}
DIVISIONS = {2: 99, 3: 12, 4: 7}  # NSGA-III's reference directions, for a population near 100


def forebay_front(trial: Trial, seed: int) -> np.ndarray:
    island = Island(trial.problem, trial.epsilons, seed=seed)
    while left := trial.evaluations - island.evaluations:
        batch = island.ask(min(left, 10))
        island.tell(batch, trial.problem.evaluate(batch.points))
    return island.front["variables"]


def platypus_front(make: Callable[[platypus.Problem, Trial], platypus.Algorithm]) -> Callable[[Trial, int], np.ndarray]:
    def front(trial: Trial, seed: int) -> np.ndarray:
        random.seed(seed)
        algorithm = make(to_platypus(trial.problem), trial)
        algorithm.run(trial.evaluations)
        return np.array([solution.variables[:] for solution in algorithm.result])

    return front


def pymoo_front(trial: Trial, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    objectives = len(trial.epsilons)
    algorithm = NSGA3(get_reference_directions("das-dennis", objectives, n_partitions=DIVISIONS[objectives]))
    return minimize(pymoo_problem(trial.problem), algorithm, ("n_eval", trial.evaluations), seed=seed).pop.get("X")


PEERS = {
    "Platypus EpsMOEA": platypus_front(lambda problem, trial: platypus.EpsMOEA(problem, trial.epsilons)),
    "Platypus NSGA-III": platypus_front(lambda problem, _: platypus.NSGAIII(problem, DIVISIONS[problem.nobjs])),
    "pymoo NSGA-III": pymoo_front,
}


def hypervolume(trial: Trial, points: np.ndarray) -> float:
    layout = Layout.of(trial.problem)
    points = np.ascontiguousarray(points)
    rows = Archive(
        layout, trial.epsilons, layout.rows(points, np.zeros(len(points), int), trial.problem.evaluate(points))
    ).rows
    scaled = (layout.costs(rows[rows[:, 0] == 0]) - trial.best) / np.subtract(trial.worst, trial.best)
    return moocore.hypervolume(scaled, ref=[1.1] * len(trial.best)) if len(scaled) else 0.0


def peer_points(name: str, peer: str, seed: int, cache: Path | None) -> np.ndarray:
    stored = cache / f"{name} {peer} {seed}.npy" if cache else None
    if stored and stored.exists():
        return np.load(stored)
    points = PEERS[peer](TRIALS[name], seed)
    if stored:
        stored.parent.mkdir(parents=True, exist_ok=True)
        np.save(stored, points)
    return points


def measure(names: list[str], seeds: range, cache: Path | None) -> Iterator[list[str]]:
    for name in names:
        trial = TRIALS[name]
        theirs = [
            np.mean([hypervolume(trial, peer_points(name, peer, seed, cache)) for seed in seeds]) for peer in PEERS
        ]
        ours = np.mean([hypervolume(trial, forebay_front(trial, seed)) for seed in seeds])
        yield [
            name,
            f"{trial.evaluations:,}",
            *(f"{value:.4f}" for value in (ours, *theirs)),
            f"{ours / max(theirs) - 1:+.2%}",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cache", type=Path, help="a folder for the peers' fronts, which take most of the time")
    options = parser.parse_args()
    header = ["problem", "evaluations", "Forebay", *PEERS, "against the best peer"]
    reporting.print_table(header, measure(options.problems, range(1, options.seeds + 1), options.cache))
