"""A layered aquifer's heads through its stress periods, and their responses to sources."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from forebay.solvers import ConvergenceError, PressureSettings
from forebay.solvers.aquifer._balance import Balance
from forebay.solvers.aquifer._conductance import Connections
from forebay.solvers.aquifer._layers import CellValues, LayeredAquifer
from forebay.solvers.aquifer._linearised import MULTIGRID_FOR_LAYERS, LinearisedFlow

_MOST_ITERATIONS = 400
_UNDAMPED_ITERATIONS = 25
_LINEAR_REDUCTION = 1e-8
_NONLINEAR_REDUCTION = 1e-4
_RESPONSE_REDUCTION = 1e-6
_LARGE_GRID = 100_000  # cells
_RESPONSE_REDUCTION_IF_LARGE = 1e-4  # a design is confirmed by simulation in any case
_KEPT_ABOVE_FLOOR = 0.1  # of its height, by a head that a step of Newton's would take below the aquifer
_LARGEST_IMBALANCE = 1e-4  # of the cells' gains together, as a share of the flows

Sparse = Sequence["scipy.sparse.csr_array"]  # a matrix for each period


class TimeStep(NamedTuple):
    """A time step that has been solved."""

    period: int
    ends_period: bool
    balance: Balance
    heads: np.ndarray  # [cell]; of no meaning in one that is dry or inactive

    def heads_in_use(self) -> np.ndarray:
        """[cell], with NaN in one that is dry or inactive."""
        return np.where(self.balance.aquifer.grid.active & ~self.balance.dry, self.heads, np.nan)


class LayeredFlow:
    """Solves as MODFLOW does, until no head would change by more than `tolerance`.

    Under the standard formulation that is Picard's method from the starting heads, and a cell whose head falls to its
    bottom in any iteration stays dry. Under an upstream one it is Newton's method.
    """

    def __init__(self, aquifer: LayeredAquifer, settings: PressureSettings, tolerance: float) -> None:
        self.aquifer = aquifer
        self._settings = replace(settings, multigrid=MULTIGRID_FOR_LAYERS)
        self._tolerance = tolerance

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("aquifer", "_settings", "_tolerance")}

    def steps(self, added: Sequence[CellValues]) -> Iterator[TimeStep]:
        """Each time step in turn, with these further rates into cells in each period."""
        aquifer = self.aquifer
        heads = np.where(aquifer.grid.active, aquifer.start, 0.0)
        dry = np.zeros(len(heads), dtype=bool)
        for number, period in enumerate(aquifer.periods):
            fixed = period.fixed_heads
            if dry[fixed.cells].any():  # the versions of MODFLOW differ on what then happens
                raise ConvergenceError(f"period {number + 1} fixes the head of a cell that has gone dry")
            shares = np.cumsum(period.steps) / period.length if period.length else np.ones(len(period.steps))
            for step, (length, share) in enumerate(zip(period.steps.tolist(), shares, strict=True), 1):
                balance = Balance(
                    aquifer=aquifer,
                    connections=self._connections,
                    period=period,
                    length=length,
                    before=heads,
                    added=added[number],
                    dry=dry,
                )
                heads = heads.copy()
                heads[fixed.cells] = fixed.first + share * (fixed.last - fixed.first)
                try:
                    balance, heads = self._converge(balance, heads)
                except ConvergenceError as error:
                    raise ConvergenceError(f"{error}, in step {step} of period {number + 1}") from None
                dry = balance.dry
                yield TimeStep(number, step == len(period.steps), balance, heads)

    def responses(self, steps: Sequence[TimeStep], sources: Sparse, gauges: Sparse) -> np.ndarray:
        """How much each gauge rises for a unit of each source, as [gauge, source], about the heads of these steps.

        In each period, a source is a row of rates [cell], and a gauge is a row of weights on the last heads [cell].
        It takes a solve for each source, or by reciprocity one for each gauge, whichever are fewer.
        """
        if sources[0].shape[0] <= gauges[0].shape[0]:
            return self._forward(steps, sources, gauges)
        return self._backward(steps, sources, gauges)

    def _forward(self, steps: Sequence[TimeStep], sources: Sparse, gauges: Sparse) -> np.ndarray:
        responses = np.zeros((gauges[0].shape[0], sources[0].shape[0]))
        rises = np.zeros(sources[0].shape)
        for step in steps:
            carried = step.balance.capacity(step.balance.before)
            self._solve_in_place(step, rises, carried, sources[step.period], transposed=False)
            if step.ends_period:
                responses += np.column_stack([gauges[step.period] @ rise for rise in rises])
        return responses

    def _backward(self, steps: Sequence[TimeStep], sources: Sparse, gauges: Sparse) -> np.ndarray:
        responses = np.zeros((gauges[0].shape[0], sources[0].shape[0]))
        influences = np.zeros(gauges[0].shape)  # of a source in each cell, in one step
        carried = np.zeros(influences.shape[1])
        for step in reversed(steps):
            self._solve_in_place(step, influences, carried, gauges[step.period] * step.ends_period, transposed=True)
            responses += [sources[step.period] @ influence for influence in influences]
            carried = step.balance.capacity(step.balance.before)
        return responses

    def _solve_in_place(
        self, step: TimeStep, fields: np.ndarray, carried: np.ndarray, added: "scipy.sparse.csr_array", transposed: bool
    ) -> None:
        """Replaces each field [cell] by the response to what storage has `carried` of it, and to its row of `added`."""
        self._linear.prepare(step.balance.slopes(step.heads, exact=True), step.balance.held)
        reduction = _RESPONSE_REDUCTION if len(step.heads) < _LARGE_GRID else _RESPONSE_REDUCTION_IF_LARGE
        for number, field in enumerate(fields):
            source = carried * field + added[[number]].toarray()[0]
            field[:] = self._linear.solve(source, reduction, transposed)

    @cached_property
    def _connections(self) -> Connections:
        return Connections(self.aquifer)

    @cached_property
    def _linear(self) -> LinearisedFlow:
        return LinearisedFlow(len(self.aquifer.start), self._connections.ends, self._settings)

    def _converge(self, balance: Balance, heads: np.ndarray) -> tuple[Balance, np.ndarray]:
        is_linear = self._connections.are_linear
        by_newton = self.aquifer.scheme.upstream is not None and not is_linear
        floor = self._floor(balance) if by_newton else None
        damping = _Damping(len(heads))
        for iteration in range(_MOST_ITERATIONS):
            if not by_newton:
                balance = self._with_dry_cells(balance, heads)
            gain = balance.gain(heads)
            if is_linear and iteration and np.abs(self._linear.estimate(gain)).max() <= self._tolerance / 2:
                return balance, heads
            self._linear.prepare(balance.slopes(heads, exact=by_newton), balance.held)
            change = self._linear.solve(gain, _LINEAR_REDUCTION if is_linear else _NONLINEAR_REDUCTION)
            if floor is not None:
                change = np.clip(change, -(1 - _KEPT_ABOVE_FLOOR) * np.maximum(heads - floor, 0.0), self._height)
            if not np.isfinite(change).all():
                break
            if np.abs(change).max() <= self._tolerance:
                if by_newton:
                    self._require_balance(balance, heads + change)
                return balance, heads + change
            is_damped = by_newton or iteration >= _UNDAMPED_ITERATIONS
            heads = heads + (damping.applied_to(change) if is_damped else change)
        raise ConvergenceError("the heads did not converge")

    def _with_dry_cells(self, balance: Balance, heads: np.ndarray) -> Balance:
        drying = self.aquifer.conduction.convertible & (heads <= self.aquifer.grid.bottom) & ~balance.held
        if drying.any():
            balance = replace(balance, dry=balance.dry | drying)
        if self.aquifer.scheme.drops_isolated and balance.period.steady:
            isolated = balance.isolated(heads)
            if isolated.any():
                balance = replace(balance, dry=balance.dry | isolated)
        return balance

    @cached_property
    def _height(self) -> float:
        grid = self.aquifer.grid
        return float(grid.top[grid.active].max() - grid.bottom[grid.active].min())

    def _floor(self, balance: Balance) -> np.ndarray:
        """[cell]: the level below which its column has no water to give, and nothing draws its head."""
        grid = self.aquifer.grid
        lowest = np.where(self.aquifer.conduction.convertible, grid.bottom, -np.inf)
        lowest[~grid.active] = np.inf
        for leakage in balance.period.leakage.values():
            np.minimum.at(lowest, leakage.cells, leakage.stage)
        np.minimum.at(lowest, balance.period.fixed_heads.cells, balance.period.fixed_heads.last)
        np.minimum.at(lowest, balance.period.fixed_heads.cells, balance.period.fixed_heads.first)
        layers = grid.shape[0]
        return np.tile(lowest.reshape(layers, -1).min(axis=0), layers)

    def _require_balance(self, balance: Balance, heads: np.ndarray) -> None:
        """Heads also stop changing where a well draws more than can reach it. An added well's own head shows that."""
        columns = np.prod(self.aquifer.grid.shape[1:])
        pumped = np.isin(np.arange(len(heads)) % columns, balance.added.cells[balance.added.values < 0] % columns)
        first, second = self._connections.ends.T
        flows = np.abs(self._connections.flux(heads[first], heads[second])).sum()
        if np.abs(balance.gain(heads)[~pumped]).sum() > _LARGEST_IMBALANCE * flows + 1e-12:
            raise ConvergenceError("more water is drawn from some cells than can reach them")


class _Damping:
    """Shortens the steps of each head that swings back and forth, and lengthens them again when it does not."""

    def __init__(self, count: int) -> None:
        self._shares = np.ones(count)
        self._last = np.zeros(count)

    def applied_to(self, change: np.ndarray) -> np.ndarray:
        swings = (change * self._last < 0) & (np.abs(change) > np.abs(self._last) / 2)
        self._shares = np.where(swings, 0.6 * self._shares, np.minimum(1.0, 1.15 * self._shares + 0.01))
        self._last = change
        return self._shares * change
