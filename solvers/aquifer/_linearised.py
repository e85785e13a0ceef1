"""Solves an aquifer's linearised equations, whose matrix is symmetric but for a rest."""

from typing import NamedTuple

import numpy as np
import scipy

from forebay.solvers import ConvergenceError, PressureSettings, PressureSolver

# In thin layers the first level only joins up columns, so the second must coarsen fast too. ICC is factored only once.
MULTIGRID_FOR_LAYERS = "-mg_levels_pc_type icc -pc_gamg_aggressive_coarsening 2"
_LEAST_ANCHOR = 1e-12  # as a share of the mean conductance, so that a part which nothing holds can be solved
_KRYLOV_VECTORS = 60
_MOST_RESTARTS = 5
_LARGEST_FACTORED_WHOLE = 300_000  # cells


class Slopes(NamedTuple):
    """How much less the cells gain as their heads rise. Without the `rest`, this is the matrix of Picard's method."""

    conductance: np.ndarray  # [connection]
    anchor: np.ndarray  # [cell]
    rest: "scipy.sparse.csr_array | None"  # [cell, cell], since conductances change with the heads


def outflow_slopes(
    ends: np.ndarray, by_first: np.ndarray, by_second: np.ndarray, held: np.ndarray
) -> "scipy.sparse.csr_array":
    """The slopes [cell, cell] of what leaves the free cells, from those of each flux by the heads at its ends."""
    first, second = ends.T
    rows = np.concatenate([first, first, second, second])
    cols = np.concatenate([first, second, first, second])
    entries = np.concatenate([by_first, by_second, -by_first, -by_second])
    entries[held[rows] | held[cols]] = 0.0
    return scipy.sparse.csr_array((entries, (rows, cols)), shape=(len(held), len(held)))


class LinearisedFlow:
    """The pressure solver takes the symmetric part, and preconditions GMRES where there is a rest."""

    def __init__(self, cell_count: int, ends: np.ndarray, settings: PressureSettings) -> None:
        self._ends = ends
        self._solver = PressureSolver(cell_count, ends, settings)
        self._factored: tuple[np.ndarray, ...] = ()
        self._whole: scipy.sparse.csr_array | None = None  # the matrix, if it has a rest

    def prepare(self, slopes: Slopes, held: np.ndarray) -> None:
        """Takes up a matrix. That costs little if it is the last one again."""
        conductance, anchor, rest = slopes
        anchor = anchor + _LEAST_ANCHOR * (conductance.mean() if conductance.any() else 1.0)
        self._whole = None
        if rest is not None:
            diagonal = scipy.sparse.diags_array(np.where(held, 1.0, anchor))
            self._whole = outflow_slopes(self._ends, conductance, -conductance, held) + diagonal + rest
            anchor = anchor + np.maximum(rest.diagonal(), 0.0)  # in a nearly dry cell, this is the greater part
        wanted = (conductance, anchor, held)
        if not (self._factored and all(map(np.array_equal, wanted, self._factored))):
            self._solver.update(conductance, held, anchor)
            self._factored = wanted

    def solve(self, source: np.ndarray, reduction: float, transposed: bool = False) -> np.ndarray:
        """The rise in heads [cell] under a source [cell], to this relative residual."""
        source = np.where(self._factored[-1], 0.0, source)
        size = np.linalg.norm(source)
        if not size:
            return source
        if self._whole is None:
            return self._solver.correction(source, reduction * float(size))
        matrix = self._whole.T if transposed else self._whole
        inverse = scipy.sparse.linalg.LinearOperator(matrix.shape, self._solver.approximate, dtype=float)
        rise, failed = scipy.sparse.linalg.gmres(
            matrix, source, rtol=reduction, restart=_KRYLOV_VECTORS, maxiter=_MOST_RESTARTS, M=inverse
        )
        if not failed:
            return rise
        if len(source) > _LARGEST_FACTORED_WHOLE:
            raise ConvergenceError("the linearised equations of flow did not converge")
        return scipy.sparse.linalg.spsolve(matrix.tocsc(), source)

    def estimate(self, source: np.ndarray) -> np.ndarray:
        """A quick guess at what `solve` would give."""
        return self._solver.approximate(source)
