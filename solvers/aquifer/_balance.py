"""The water balance of a layered aquifer's cells over one time step, and its slopes by their heads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from forebay.solvers.aquifer._conductance import Connections
from forebay.solvers.aquifer._layers import CellValues, LayeredAquifer, Period
from forebay.solvers.aquifer._linearised import Slopes, outflow_slopes

_NUDGE = 1e-7  # of a head, as a share of the mean thickness, for the slopes of the fluxes


@dataclass(frozen=True, eq=False, kw_only=True)
class Balance:
    """The equations of a time step. A `dry` cell is out of use: nothing enters it or leaves."""

    aquifer: LayeredAquifer
    connections: Connections
    period: Period
    length: float  # of the step
    before: np.ndarray  # heads [cell] at its start
    added: CellValues  # rates into cells, beside the period's own
    dry: np.ndarray  # [cell]

    @cached_property
    def held(self) -> np.ndarray:
        """[cell]: whether its head is not sought."""
        held = self.dry | ~self.aquifer.grid.active
        held[self.period.fixed_heads.cells] = True
        return held

    def gain(self, heads: np.ndarray) -> np.ndarray:
        """[cell]: what enters it, less what leaves and what is stored, for a unit of time."""
        first, second = self.connections.ends.T
        flux = self.connections.flux(heads[first], heads[second]) * self._is_open
        gain = self._sources + self._summed(second, flux) - self._summed(first, flux)
        wells = self.period.wells
        gain += self._summed(wells.cells, wells.rates * _smooth_step(self._ramp_position(heads)))
        for leakage in self.period.leakage.values():
            gain += self._summed(leakage.cells, leakage.inflow(heads))
        if not self.period.steady:
            gain -= (self._stored(heads) - self._stored_before) / self.length
        return np.where(self.held, 0.0, gain)

    def slopes(self, heads: np.ndarray, exact: bool) -> Slopes:
        """Those at these heads. Only `exact` ones have a rest."""
        first, second = self.connections.ends.T
        conductance = self.connections.conductance(heads[first], heads[second]) * self._is_open
        anchor = self.capacity(heads)
        for leakage in self.period.leakage.values():
            anchor += self._summed(leakage.cells, leakage.anchor(heads))
        wells = self.period.wells
        position = self._ramp_position(heads)
        by_head = 6 * position * (1 - position) / np.where(self._ramp_height > 0, self._ramp_height, 1.0)
        anchor -= self._summed(wells.cells, wells.rates * by_head)
        has_rest = exact and not self.connections.are_linear
        return Slopes(conductance, anchor, self._rest(heads, conductance) if has_rest else None)

    def isolated(self, heads: np.ndarray) -> np.ndarray:
        """[cell]: whether its head is sought, though it has no neighbour in use and no leakage at these heads."""
        if not self._is_alone.any():
            return self._is_alone
        return self._is_alone & (self.slopes(heads, exact=False).anchor == 0)

    @cached_property
    def _is_alone(self) -> np.ndarray:
        ends = self.connections.ends
        is_alone = ~self.held
        is_alone[ends[self._is_open] if self.dry.any() else ends] = False
        return is_alone

    def capacity(self, heads: np.ndarray) -> np.ndarray:
        """[cell]: what it stores for a unit rise from these heads, over the step's length."""
        storage = self.aquifer.storage
        if self.period.steady or storage is None:
            return np.zeros(len(heads))
        is_full = ~storage.convertible | (heads > self.aquifer.grid.top)
        when_drained = storage.drainable * (heads >= storage.lowest)
        if storage.elastic_when_drained:
            when_drained = when_drained + storage.elastic * self._saturation(heads)
        return np.where(is_full, storage.elastic, when_drained) / self.length

    def _rest(self, heads: np.ndarray, conductance: np.ndarray) -> "scipy.sparse.csr_array":
        grid = self.aquifer.grid
        first, second = self.connections.ends.T
        nudge = _NUDGE * (np.mean(np.abs(grid.top - grid.bottom)[grid.active]) or 1.0)
        flux = self.connections.flux(heads[first], heads[second])
        by_first = (self.connections.flux(heads[first] + nudge, heads[second]) - flux) / nudge - conductance
        by_second = (self.connections.flux(heads[first], heads[second] + nudge) - flux) / nudge + conductance
        return outflow_slopes(self.connections.ends, by_first * self._is_open, by_second * self._is_open, self.held)

    @cached_property
    def _is_open(self) -> np.ndarray | np.bool_:
        return ~self.dry[self.connections.ends].any(axis=1) if self.dry.any() else np.True_

    @cached_property
    def _sources(self) -> np.ndarray:
        """[cell]: what enters whatever its head."""
        cells, rates = self.period.sinking_recharge
        if self.dry.any():
            grid = self.aquifer.grid
            below = grid.next_below(self.dry | ~grid.active)
            cells = np.where(self.dry[cells] & (below[cells] >= 0), below[cells], cells)
        return self._summed(cells, rates) + self._summed(*self.period.recharge) + self._summed(*self.added)

    @cached_property
    def _ramp_height(self) -> np.ndarray:
        """[well]: the saturated thickness below which its rate dwindles, or 0 if it never does."""
        wells = self.period.wells
        grid = self.aquifer.grid
        dwindles = self.aquifer.conduction.convertible[wells.cells] & (wells.rates < 0)
        return dwindles * wells.ramp * (grid.top[wells.cells] - grid.bottom[wells.cells])

    def _ramp_position(self, heads: np.ndarray) -> np.ndarray:
        cells = self.period.wells.cells
        height = self._ramp_height
        above_bottom = heads[cells] - self.aquifer.grid.bottom[cells]
        return np.clip(np.divide(above_bottom, height, out=np.ones(len(cells)), where=height > 0), 0.0, 1.0)

    @cached_property
    def _stored_before(self) -> np.ndarray:
        return self._stored(self.before)

    def _stored(self, heads: np.ndarray) -> np.ndarray:
        """[cell]: the volume that it holds, from an arbitrary level."""
        storage = self.aquifer.storage
        assert storage is not None
        grid = self.aquifer.grid
        pressed = np.maximum(heads - grid.top, 0.0)
        if storage.elastic_when_drained:
            pressed += (grid.top - grid.bottom) * self._saturation(heads) ** 2 / 2
        converted = storage.elastic * pressed + storage.drainable * np.clip(heads, storage.lowest, grid.top)
        return np.where(storage.convertible, converted, storage.elastic * heads)

    def _saturation(self, heads: np.ndarray) -> np.ndarray:
        grid = self.aquifer.grid
        thickness = grid.top - grid.bottom
        return np.clip((heads - grid.bottom) / np.where(thickness > 0, thickness, 1.0), 0.0, 1.0)

    def _summed(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values, len(self.dry)).astype(float, copy=False)


def _smooth_step(position: np.ndarray) -> np.ndarray:
    return position**2 * (3 - 2 * position)
