"""The optimisers as users' programs call them: `points = ask()`, and then `tell(results)`.

These signatures are promised, so they stay as they are while the optimisers behind them follow `core.Optimiser`.
A new method needs no class here.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from forebay.core import Batch, OneObjectiveOptimiser, Problem
from forebay.optimizers._own_gradient import check_gradient, joined_with_gradient
from forebay.optimizers._quasi_newton import QuasiNewton
from forebay.optimizers.de import DeOptimiser
from forebay.optimizers.implicit_filtering import ImplicitFilteringOptimiser
from forebay.optimizers.kriging_swarm import KrigingSwarmOptimiser
from forebay.optimizers.surrogate_bb import SurrogateBbOptimiser
from forebay.optimizers.swarm import SwarmOptimiser
from forebay.optimizers.trust_region import TrustRegionOptimiser

_NO_LIMIT = sys.maxsize


class _InTurn:
    """Holds the batch that was last asked for, so that `tell` needs only its results."""

    def __init__(self, optimiser: OneObjectiveOptimiser) -> None:
        self._optimiser = optimiser
        self._asked = Batch(np.empty((0, 0)))

    @property
    def evaluations(self) -> int:
        """How many results it has been told."""
        return self._optimiser.evaluations

    @property
    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The best point so far, and its objective and constraints."""
        point, results = self._optimiser.best
        return point, results

    def tell(self, results: np.ndarray) -> None:
        """Takes the results of the points last asked for, in their order."""
        self._optimiser.tell(self._asked, results)

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs, as named arrays."""
        return self._optimiser.state()

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Takes up the state of an optimiser that was made with the same arguments."""
        self._optimiser.restore(state)

    def _ask(self, most: int) -> np.ndarray:
        self._asked = self._optimiser.ask(most)
        return self._asked.points


class _WithBudget(_InTurn):
    """One that chooses the size of each batch itself, and says when it has finished."""

    @property
    def finished(self) -> bool:
        """Whether its evaluations are spent, or it has converged."""
        return self._optimiser.finished

    def figures(self) -> dict[str, float]:
        """Its own measures of progress; NaN where one is not known yet."""
        return self._optimiser.figures()

    def ask(self) -> np.ndarray:
        """The points [point, variable] to evaluate next, which may be none."""
        return self._ask(_NO_LIMIT)


class DifferentialEvolution(_InTurn):
    """Differential evolution. Any feasible point beats any infeasible one, and a NaN result loses to both."""

    def __init__(
        self,
        problem: Problem,
        *,
        population: int = 40,
        crossover: float = 0.9,
        mutation: tuple[float, float] = (0.5, 1.0),
        seed: int | Sequence[int] = 0,
    ) -> None:
        optimiser = DeOptimiser(
            problem, _NO_LIMIT, population=population, crossover=crossover, mutation=mutation, seed=seed
        )
        super().__init__(optimiser)

    def ask(self, most: int | None = None) -> np.ndarray:
        """The generation's points that have no result yet, or the first `most` of them."""
        return self._ask(_NO_LIMIT if most is None else most)


class GradientDescent(_WithBudget):
    """L-BFGS-B, or SQP where there are constraints, on the problem's `gradient`, from one start after another.

    It first checks that gradient against the problem's `evaluate`, and calls it for each point that it is told of.
    """

    def __init__(self, problem: Problem, evaluations: int, *, evaluations_per_start: int = 100, seed: int = 0) -> None:
        if problem.gradient is None:
            raise ValueError("the problem has no gradient")
        super().__init__(QuasiNewton(problem, evaluations, seed, evaluations_per_start))
        check_gradient(problem, seed)
        self._problem = problem

    def tell(self, results: np.ndarray) -> None:
        """Takes the results of the point last asked for."""
        super().tell(joined_with_gradient(self._problem, self._asked.points, results))


class Swarm(_WithBudget):
    """A constrained particle swarm. Its schedules run over `evaluations`, and it may finish sooner."""

    def __init__(
        self, problem: Problem, evaluations: int, *, particles: int = 50, seed: int | Sequence[int] = 0
    ) -> None:
        super().__init__(SwarmOptimiser(problem, evaluations, particles=particles, seed=seed))


class KrigingSwarm(_WithBudget):
    """A search on a Kriging surrogate. `design` points come first; then one more if `static`, or else batches."""

    def __init__(
        self,
        problem: Problem,
        evaluations: int,
        *,
        design: int | None = None,
        batch: int = 4,
        static: bool = False,
        searcher: Literal["swarm", "sqp"] = "swarm",
        seed: int | Sequence[int] = 0,
    ) -> None:
        optimiser = KrigingSwarmOptimiser(
            problem, evaluations, design=design, batch=batch, static=static, searcher=searcher, seed=seed
        )
        super().__init__(optimiser)


class TrustRegion(_WithBudget):
    """A surrogate in a box round the best point so far. `radius` is its half-width as a share of the bounds."""

    def __init__(
        self, problem: Problem, evaluations: int, *, radius: float = 0.25, seed: int | Sequence[int] = 0
    ) -> None:
        super().__init__(TrustRegionOptimiser(problem, evaluations, radius=radius, seed=seed))


class ImplicitFiltering(_WithBudget):
    """Quasi-Newton steps from the problem's `start`, on stencils that halve `scales` times."""

    def __init__(
        self, problem: Problem, evaluations: int, *, scales: int = 14, update: Literal["bfgs", "sr1"] = "bfgs"
    ) -> None:
        super().__init__(ImplicitFilteringOptimiser(problem, evaluations, scales=scales, update=update))


class SurrogateBranchAndBound(_WithBudget):
    """Branch and bound over the problem's switches, on a surrogate that is refined `batch` points at a time."""

    def __init__(self, problem: Problem, evaluations: int, *, batch: int = 1, seed: int | Sequence[int] = 0) -> None:
        super().__init__(SurrogateBbOptimiser(problem, evaluations, batch=batch, seed=seed))
