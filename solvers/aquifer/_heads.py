"""An aquifer's steady heads, under any wells."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from forebay.solvers import ConvergenceError, PressureSettings, PressureSolver, well_sources
from forebay.solvers.aquifer._aquifer import Aquifer
from forebay.solvers.aquifer._linearised import MULTIGRID_FOR_LAYERS, LinearisedFlow

_HISTORY = 8  # iterations that Anderson's acceleration remembers
_ITERATIONS_PER_PRECONDITIONER = 30
_MOST_PRECONDITIONERS = 12
_RESPONSE_REDUCTION = 1e-6
# Anderson's acceleration needs no symmetry, so smoothing on the way up is enough.
_MULTIGRID = f"{MULTIGRID_FOR_LAYERS} -pc_mg_type kaskade"


class _AtRest(NamedTuple):
    """The heads without wells, and the flow equation linearised at them."""

    heads: np.ndarray
    solver: PressureSolver


class HeadSolver:
    """Finds an aquifer's heads for one set of wells after another.

    Each solve starts from the heads without wells and their preconditioner, so that none affects another. Heads are
    corrected by that preconditioner, with Anderson's acceleration, until no correction exceeds `tolerance`.
    """

    def __init__(self, aquifer: Aquifer, settings: PressureSettings, tolerance: float = 1e-6) -> None:
        self.aquifer = aquifer
        self._tolerance = tolerance
        self._settings = replace(settings, multigrid=_MULTIGRID)
        self._held = np.isfinite(aquifer.fixed_head)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_at_rest", "_linear")}

    @property
    def heads_at_rest(self) -> np.ndarray:
        """The heads without wells."""
        return self._at_rest.heads

    def solve(self, cells: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Heads with wells in these cells; a rate is negative for extraction.

        Where a well draws far more than can reach it, the heads may show no more than that its cell is dry.
        """
        heads, solver = self._at_rest
        if not np.any(rates):
            return heads
        return self._converge(heads, self.source(cells, rates), solver, pumped=cells[rates < 0])

    def influences(self, heads: np.ndarray, gauges: "scipy.sparse.csr_array") -> np.ndarray:
        """How much each gauge rises for a unit rate into each cell, about these heads, as [gauge, cell].

        A gauge is a row of weights on the heads. By reciprocity, each takes one solve.
        """
        self._linear.prepare(self.aquifer.slopes(heads), self._held)
        return np.array([self._linear.solve(row, _RESPONSE_REDUCTION, transposed=True) for row in gauges.toarray()])

    @cached_property
    def _linear(self) -> LinearisedFlow:
        return LinearisedFlow(self.aquifer.grid.cell_count, self.aquifer.mesh.ends, self._settings)

    def source(self, cells: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """[cell]: what recharge and these wells add."""
        return self.aquifer.recharge + well_sources(self.aquifer.grid.cell_count, cells, rates)

    @cached_property
    def _at_rest(self) -> _AtRest:
        fixed = self.aquifer.fixed_head
        start = np.where(self._held, fixed, np.nanmax(fixed))
        heads = self._converge(start, self.aquifer.recharge, solver=None, pumped=np.empty(0, int))
        return _AtRest(heads, self._linearised(heads))

    def _linearised(self, heads: np.ndarray) -> PressureSolver:
        mesh = self.aquifer.mesh
        solver = PressureSolver(mesh.cell_count, mesh.ends, self._settings)
        solver.factor(self.aquifer.conductance(heads), self._held)
        return solver

    def _converge(
        self, heads: np.ndarray, source: np.ndarray, solver: PressureSolver | None, pumped: np.ndarray
    ) -> np.ndarray:
        for _ in range(_MOST_PRECONDITIONERS):
            heads, converged = self._iterate(heads, source, solver or self._linearised(heads))
            if converged:
                return heads
            solver = None  # the water table has moved too far for it
        if np.isfinite(heads).all() and np.any(heads[pumped] < self.aquifer.bottom[pumped]):
            return heads
        raise ConvergenceError("the heads did not converge")

    def _iterate(self, heads: np.ndarray, source: np.ndarray, solver: PressureSolver) -> tuple[np.ndarray, bool]:
        """The heads after as many corrections as one preconditioner is given, and whether they have converged."""
        anderson = _Anderson(len(heads))
        for _ in range(_ITERATIONS_PER_PRECONDITIONER):
            correction = solver.approximate(self.aquifer.flow(heads, source).gain)
            corrected = heads + correction
            if np.abs(correction).max() <= self._tolerance * max(1.0, np.ptp(corrected) / 100):
                return corrected, True
            heads = anderson.blend(corrected, correction)
        return heads, False


class _Anderson:
    """Anderson's acceleration of a fixed-point iteration: the blend of its last results that needs least correction."""

    def __init__(self, size: int) -> None:
        # From each iteration to the next, in a ring: how the result moved, and how the correction changed.
        self._moves, self._changes = np.empty((2, _HISTORY, size))
        self._products = np.zeros((_HISTORY, _HISTORY))  # of the changes with each other
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._count = 0

    def blend(self, result: np.ndarray, correction: np.ndarray) -> np.ndarray:
        """Where to iterate from next, given the latest result and the correction that led to it."""
        last = self._last
        self._last = result, correction
        if last is None:
            return result
        last_result, last_correction = last
        slot = self._count % _HISTORY
        self._count += 1
        kept = min(self._count, _HISTORY)
        self._moves[slot] = result - last_result
        self._changes[slot] = correction - last_correction
        changes = self._changes[:kept]
        products = self._products[:kept, :kept]
        products[slot] = products[:, slot] = changes @ changes[slot]

        # Least squares by the normal equations, scaled to a unit diagonal and slightly regularised.
        sizes = np.sqrt(products.diagonal()) + 1e-300
        scaled = products / np.outer(sizes, sizes) + 1e-10 * np.eye(kept)
        weights = np.linalg.solve(scaled, changes @ correction / sizes) / sizes
        return result - weights @ self._moves[:kept]
