"""The life of a pressure solver: factor, solve, keep what still serves as conductances drift, and close."""

import weakref
from collections import deque
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Self

import numpy as np

from forebay.solvers._assembly import PressureMatrix
from forebay.solvers._errors import ConvergenceError
from forebay.solvers._grid import Grid
from forebay.solvers._linear import PressureSettings, linear_solver
from forebay.solvers._mesh import connected_parts, first_of_each

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_LARGEST_DIRECT = 10_000  # nodes; beyond, multigrid from the last answer beats factoring afresh
# Factors that serve many sources pay on larger grids. They cost about the cube of the cells on a cut across the
# grid's longest axis.
_LARGEST_DIRECT_CUT = 600
_LARGEST_DIRECT_GRID = 400_000
_LARGEST_RESIDUAL = 1e-6
_CORRECTIONS_KEPT = 2
# A preconditioner is kept until it needs this many times the iterations per digit that it did when it was new.
_TOLERATED_SLOWING = 1.6
_SLOWEST_KEPT = 1.5


def suits_direct_solver(grid: Grid) -> bool:
    """Whether factoring beats multigrid on this grid, when each field is solved for many sources."""
    cut = prod(sorted(grid.shape)[:-1])
    return cut <= _LARGEST_DIRECT_CUT and grid.cell_count <= _LARGEST_DIRECT_GRID


class PressureSolver:
    """Solves the pressure equation on one set of nodes and connections, for any number of conductance fields.

    `ends` is [connection, 2]. Unless `direct` says otherwise, only a small problem is factored, and multigrid solves
    a large one. With a communicator, every rank makes the same calls, assembles its own rows, and gets the whole
    solution; `correction` and `approximate` are for one rank.
    """

    def __init__(
        self,
        node_count: int,
        ends: np.ndarray,
        settings: PressureSettings,
        direct: bool | None = None,
        comm: "Comm | None" = None,
    ) -> None:
        self.node_count = node_count
        self.ends = np.ascontiguousarray(ends, dtype=np.int32)
        self.is_direct = node_count <= _LARGEST_DIRECT if direct is None else direct
        self._comm = comm if settings.backend == "petsc" else None
        rank = self._comm.rank if self._comm else 0
        ranks = self._comm.size if self._comm else 1
        own = slice(rank * node_count // ranks, (rank + 1) * node_count // ranks)
        self._matrix = PressureMatrix(node_count, self.ends, own)
        self._linear = linear_solver(settings, self.is_direct, self._comm)
        self.close = weakref.finalize(self, self._linear.close)

        self._scale: float | None = None  # of the conductances in the matrix
        self._preconditioner_kept = False
        self._fresh_rate: float | None = None  # iterations per digit; None once the preconditioner is worn out
        self._corrections: deque[np.ndarray] = deque(maxlen=0 if self.is_direct else _CORRECTIONS_KEPT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def forget(self) -> None:
        """After this, answers do not depend on what was solved before."""
        self._scale = None
        self._fresh_rate = None
        self._corrections.clear()

    def factor(self, conductance: np.ndarray, held: np.ndarray | None = None, anchor: np.ndarray | None = None) -> None:
        """Prepares a new field of conductances [connection].

        Each connected part needs a level for its pressure: a node that is `held` at zero, or one that an `anchor`
        ties to zero by that conductance, as a well index or a boundary does. Both are [node]. If `held` is not given,
        a part with no anchor has a closed boundary, and its first node is its datum. Its sources must add up to zero.
        """
        self.forget()
        if held is not None:
            self.update(conductance, held, anchor)
            return
        diagonal = np.bincount(self.ends.ravel(), np.repeat(conductance, 2), self.node_count)
        self._scale = 1 / (diagonal.mean() or 1.0)
        if self._matrix.held.any():
            self._matrix.hold(np.zeros(self.node_count, dtype=bool))
        self._matrix.assemble(conductance, anchor)
        self._matrix.scale_and_tie(self._scale, self._datums(anchor))
        self._preconditioner_kept = False
        self._linear.factor(self._matrix.rows, self._preconditioner_kept)

    def update(
        self, conductance: np.ndarray, held: np.ndarray, anchor: np.ndarray | None = None, afresh: bool = False
    ) -> None:
        """Prepares conductances that have drifted from the last. Unless `afresh`, a good preconditioner is kept."""
        if self._scale is None:
            # Conductances in SI are near 1e-10, below the size at which solvers suspect a zero pivot.
            self._scale = 1 / conductance.mean() if conductance.any() else 1.0
        same_held = np.array_equal(held, self._matrix.held)
        if not same_held:
            self._matrix.hold(held)
            self._corrections.clear()
        self._matrix.assemble(conductance * self._scale, None if anchor is None else anchor * self._scale)
        worn_out = self._fresh_rate is None
        self._preconditioner_kept = same_held and not (self.is_direct or afresh or worn_out)
        self._linear.factor(self._matrix.rows, self._preconditioner_kept)

    def solve(self, sources: np.ndarray) -> np.ndarray:
        """Pressures [source, node] for sources [source, node], to full accuracy."""
        solutions = self._linear.solve(sources)
        for source, solution in zip(sources, solutions, strict=True):
            self._check_residual(source, solution)
        return self._as_pressure(solutions)

    def correction(self, imbalance: np.ndarray, goal: float) -> np.ndarray:
        """The change in pressure that should bring the norm of an imbalance [node] down to `goal`.

        It starts from the best blend of the last few, which drift slowly too. The caller checks the result.
        """
        correction = np.zeros(len(imbalance))
        if self._corrections:
            past = np.array(self._corrections)
            effects = np.array([self._matrix.rows @ one for one in past])
            weights = np.linalg.lstsq(past @ effects.T, past @ imbalance, rcond=1e-12)[0]
            correction = weights @ past
            imbalance = imbalance - weights @ effects
        size = np.sqrt(imbalance @ imbalance)
        if size > 0.8 * goal:
            reduction = min(max(0.8 * goal / size, 1e-10), 0.1)
            rest = self._linear.solve(imbalance[None], reduction)[0]
            correction += np.where(self._matrix.held, 0.0, rest)
            self._note_wear(self._linear.iterations / -np.log10(reduction))
        self._corrections.append(correction / (np.abs(correction).max() or 1.0))
        return self._as_pressure(correction)

    def approximate(self, imbalance: np.ndarray) -> np.ndarray:
        """The preconditioner's own estimate of the change in pressure that removes an imbalance [node]."""
        return self._as_pressure(self._linear.precondition(np.where(self._matrix.held, 0.0, imbalance)))

    @cached_property
    def _parts(self) -> np.ndarray:
        return connected_parts(self.node_count, self.ends)

    @cached_property
    def _first_of_parts(self) -> np.ndarray:
        return first_of_each(self._parts)

    def _datums(self, anchor: np.ndarray | None) -> np.ndarray:
        """The first node of each part that has no anchor."""
        if anchor is None:
            return self._first_of_parts
        return self._first_of_parts[np.bincount(self._parts, anchor) == 0]

    def _as_pressure(self, solution: np.ndarray) -> np.ndarray:
        """Turns a solution [..., node] of the scaled matrix into pressures, in place."""
        solution *= self._scale
        np.copyto(solution, 0.0, where=self._matrix.held)
        return solution

    def _check_residual(self, source: np.ndarray, solution: np.ndarray) -> None:
        """Options such as `-ksp_type preonly` make PETSc report success whatever the answer."""
        misfit = self._matrix.rows @ solution - source[self._matrix.own]
        squared = misfit @ misfit
        residual = np.sqrt(self._comm.allreduce(squared) if self._comm else squared)
        size = np.sqrt(source @ source)
        if not residual <= _LARGEST_RESIDUAL * size:
            raise ConvergenceError(
                f"the pressure solve did not converge: its relative residual is {residual / size:.1e}, "
                f"above {_LARGEST_RESIDUAL:.0e}"
            )

    def _note_wear(self, rate: float) -> None:
        if not self._preconditioner_kept:
            self._fresh_rate = rate
        elif self._fresh_rate is not None and rate > _TOLERATED_SLOWING * max(self._fresh_rate, _SLOWEST_KEPT):
            self._fresh_rate = None
