"""Pressure and total flux in an oilfield at one saturation, with each well on whichever of its limits binds."""

from typing import NamedTuple

import numpy as np

from forebay.solvers import GRAVITY, ConvergenceError, PressureSolver, connected_parts, first_of_each
from forebay.solvers.flood._balance import Sources, balance
from forebay.solvers.flood._conduits import FieldConduits
from forebay.solvers.flood._controls import RESERVOIR_RATE, Controls, Yields, yields_of
from forebay.solvers.flood._fluids import CAPILLARY, OIL
from forebay.solvers.flood._groups import Trial, share_out, spare_rate
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._precision import IMBALANCE, precision_of
from forebay.solvers.flood._stores import Stores, has_drifted, liquids_at
from forebay.solvers.flood._well_modes import WellModes

_RATE_NOISE = 20  # times the imbalance that is allowed
_TRICKLE = 1e-13  # pore volumes a second, which is one in 300,000 years
_SWITCHES_AT_ONCE = 8
_MOST_SWITCHES = 200
_LIMIT_MISSED_BY = 0.002
_MOST_REPEATS = 12  # of a solve that changes the liquids


class Flow(NamedTuple):
    """Both phases together, in volume a second."""

    flux: np.ndarray  # the mesh's connections, then perforations from cell to well
    well_inflow: np.ndarray  # positive for injection
    cell_outflow: np.ndarray  # what each cell gives up from its store
    at_pressure: np.ndarray  # [well]: whether it is at its pressure limit


class Goal(NamedTuple):
    """The end of a time step, as it is expected, at which the flow is wanted."""

    stores: Stores  # at the start
    seconds: float
    saturation: np.ndarray
    phases: np.ndarray  # at that saturation
    fluidity: np.ndarray  # of the liquids, in those phases
    water_share: np.ndarray | None = None  # [well], for which limits are met; by default, what its cells would give


class RunningWells(NamedTuple):
    """How the wells ran in one flow."""

    controls: Controls
    inflow: np.ndarray  # [well], as are the next two
    at_pressure: np.ndarray
    at_rate: np.ndarray  # whether one rate limit holds it back, though that limit be 0
    shrinkage: np.ndarray  # [well, phase], where reservoir rates count
    conductance: np.ndarray  # [perforation]
    held_nodes: np.ndarray  # the numbers of those whose pressure was given


class _Parts(NamedTuple):
    """The parts that no connection or open perforation joins. If rigid, each needs its own balance and level."""

    open_perforations: np.ndarray
    perforated: np.ndarray  # [well]: whether it has an open one
    of_well: np.ndarray
    first_nodes: np.ndarray  # [part]


class FieldFlow:
    """Solves one field's flow again and again. Phases are upwinded by the last pressure, where a solve also starts."""

    def __init__(self, field: Oilfield, solver: PressureSolver) -> None:
        mesh = field.mesh
        self._field = field
        self._solver = solver
        self._cells = slice(None, mesh.cell_count)  # among the nodes
        self._wells = slice(mesh.cell_count, None)
        self._modes = WellModes(field.well_count)
        self._trickle = _TRICKLE * field.pore_volume.sum()
        self._trial = Trial(rate=np.zeros(field.well_count), capped=np.zeros(field.well_count, dtype=bool))
        self._shrinkage = np.ones((field.well_count, 2))
        self._solved = False
        self.is_settled = True

        below_middle = np.concatenate([mesh.depth, field.reference_depth]) - mesh.depth.mean()
        self.pressure = field.initial_pressure + GRAVITY * field.fluids.density[OIL] * below_middle  # [node]
        if field.elasticity is not None:
            self.pressure[self._cells] = field.elasticity.initial_pressure
        self.liquids = liquids_at(field, self.cell_pressure)
        self.connections = FieldConduits(field)

    @property
    def cell_pressure(self) -> np.ndarray:
        return self.pressure[self._cells]

    @property
    def bottom_hole_pressure(self) -> np.ndarray:
        """[well]; 0 for one that is shut."""
        return np.where(self._parts.perforated, self.pressure[self._wells], 0.0)

    def solve(self, controls: Controls, goal: Goal) -> Flow:
        """The flow at the goal. If the liquids would not settle, `is_settled` is then false."""
        self._set_controls(controls)
        if self._field.elasticity is None:
            if not self._solved and np.ptp(goal.saturation):  # upwinding needs a first pressure
                self._solve_once(goal, goal.phases)
            self._solve_once(goal, goal.phases)
            return self._flow

        for _ in range(_MOST_REPEATS):
            assumed = self.liquids
            phases = goal.phases
            if assumed.fluidity is not goal.fluidity:
                phases = phases.copy()
                phases[self._cells, :CAPILLARY] *= assumed.fluidity / goal.fluidity
            self._solve_once(goal, phases)
            self.liquids = liquids_at(self._field, self.cell_pressure)
            self.is_settled = not has_drifted(assumed, self.liquids)
            if self.is_settled:
                break
        return self._flow

    def assume(self, flow: Flow, pressure: np.ndarray) -> bool:
        """Takes on a flow that was not solved for, unless it would move a well to another limit. It tells which."""
        controls = self._controls
        rate = controls.direction * flow.well_inflow
        room = controls.direction * (controls.pressure_limit - pressure[self._wells])
        if not self._modes.would_stay(rate, room):
            return False
        self.pressure[:] = pressure
        self.liquids = liquids_at(self._field, self.cell_pressure)
        self._trial = self._trial._replace(rate=np.abs(rate))
        return True

    def misses_a_limit(self, water_share: np.ndarray, negligible: float) -> bool:
        """Whether the last flow is off a rate limit, now that the wells' water shares are known."""
        yields = self._yields(water_share)
        rate, capped = self._trial
        noise = negligible * rate.sum() + 1e-2 * self._trickle
        too_low = self._modes.at_rate & ~capped & (rate + noise < (1 - _LIMIT_MISSED_BY) * yields.most)
        too_high = rate - noise > (1 + _LIMIT_MISSED_BY) * yields.most
        for group in self._controls.groups:
            wells = list(group.wells)
            spare = spare_rate(group, rate, yields.by_limit)
            miss = abs(spare) if capped[wells].any() else -spare
            too_high[wells] |= miss > _LIMIT_MISSED_BY * rate[wells].sum() + noise
        return bool(np.any(too_low | too_high))

    def running_wells(self, flow: Flow) -> RunningWells:
        """The wells in the last flow."""
        controls = self._controls
        room = controls.direction * (controls.pressure_limit - self.pressure[self._wells])
        is_closed = ~controls.rate_limits.any(axis=1) | ~self._parts.perforated
        could_start = ~controls.rate_limits.all(axis=1) & (room > 0) & ~is_closed
        return RunningWells(
            controls=controls,
            inflow=flow.well_inflow,
            at_pressure=flow.at_pressure,
            at_rate=self._modes.at_rate | could_start,
            shrinkage=self._shrinkage.copy(),
            conductance=self.connections.conduits.conductance[len(self._field.mesh.ends) :].copy(),
            held_nodes=np.flatnonzero(self._held),
        )

    def _set_controls(self, controls: Controls) -> None:
        self._controls = controls
        open_perforations = controls.well_index > 0
        if not (self._solved and np.array_equal(open_perforations, self._parts.open_perforations)):
            self._parts: _Parts = self._find_parts(open_perforations)

    def _find_parts(self, open_perforations: np.ndarray) -> _Parts:
        parts = np.zeros(self._solver.node_count, dtype=int)  # which is as good as any for an elastic field
        if self._field.elasticity is None:
            is_open = np.concatenate([np.ones(len(self._field.mesh.ends), dtype=bool), open_perforations])
            parts = connected_parts(self._solver.node_count, self._solver.ends[is_open])
        return _Parts(
            open_perforations=open_perforations,
            perforated=self.connections.sum_by_well(open_perforations) > 0,
            of_well=parts[self._wells],
            first_nodes=first_of_each(parts),
        )

    def _yields(self, water_share: np.ndarray) -> Yields:
        return yields_of(self._controls, water_share, self._field.fluids.volume_factor, self._shrinkage)

    def _solve_once(self, goal: Goal, phases: np.ndarray) -> None:
        """Solves with the liquids and the upwinding of the last pressure."""
        controls = self._controls
        self.connections.upwind(phases, self.liquids, self.pressure)
        share_in_cells = self.connections.perforate(controls, phases, self.liquids)
        self._find_reservoir_conditions(goal.saturation)
        yields = self._yields(share_in_cells if goal.water_share is None else goal.water_share)
        sources = self._cell_sources(goal)

        def flow_under(caps: np.ndarray) -> Trial:
            self._flow = self._settle_wells(sources, np.minimum(yields.most, caps))
            is_capped = (caps < yields.most) & (self._modes.at_rate | (caps == 0)) & self._parts.perforated
            return Trial(np.abs(self._flow.well_inflow), is_capped)

        if controls.groups:
            potential = self.connections.potential(controls, self.cell_pressure)
            potential = np.maximum(potential, 1e-6 * potential.max() + self._trickle)
            self._trial = share_out(controls.groups, potential, yields.by_limit, self._trial.rate, flow_under)
        else:
            self._trial = flow_under(np.full(len(yields.most), np.inf))
        self._solved = True

    def _find_reservoir_conditions(self, saturation: np.ndarray) -> None:
        """Reservoir rates count at the field's mean pressure, weighted by its oil."""
        elasticity = self._field.elasticity
        is_needed = self._controls.groups or np.isfinite(self._controls.rate_limits[:, RESERVOIR_RATE]).any()
        if elasticity is None or not is_needed:
            return
        oil = self._field.pore_volume * (1 + 1e-12 - saturation)
        cell, well = self._field.perforations
        by_region = elasticity.shrinkage(oil @ self.cell_pressure / oil.sum())
        self._shrinkage[well[::-1]] = by_region[elasticity.region[cell[::-1]]]  # that of each well's first cell

    def _cell_sources(self, goal: Goal) -> Sources:
        """What the cells give up from their stores, as a straight line in their pressure."""
        sources = Sources(np.zeros(len(self.pressure)), np.zeros(len(self.pressure)), self.pressure.copy())
        if self._field.elasticity is not None:
            goal.stores.release(self.liquids, goal.saturation, goal.seconds, sources.given, sources.anchor)
        return sources

    def _settle_wells(self, sources: Sources, most: np.ndarray) -> Flow:
        """Solves for pressure, and moves wells between their limits, until each is within all of its own."""
        modes = self._modes
        controls = self._controls
        direction = controls.direction
        well_pressure = self.pressure[self._wells]
        may_be_rough = self._field.elasticity is not None and not controls.groups
        tolerance = precision_of(self._solver).elastic_imbalance if may_be_rough else IMBALANCE

        def inflow_of(outflow: np.ndarray) -> np.ndarray:
            return np.where(held[self._wells], outflow[self._wells], sources.given[self._wells])

        def moved(outflow: np.ndarray) -> float:
            return max(np.abs(inflow_of(outflow)).sum() / 2, self._trickle)

        def allowed(outflow: np.ndarray) -> float:
            return tolerance * moved(outflow)

        def close_wells_balances() -> None:
            """A well has no store in which to keep an imbalance."""
            if tolerance > IMBALANCE:
                exact = self.connections.well_pressure(self.cell_pressure, sources.given[self._wells])
                np.copyto(well_pressure, exact, where=~held[self._wells])

        modes.set_limits(direction, most, self._parts.perforated)
        for attempt in range(_MOST_SWITCHES):
            singly = attempt >= _SWITCHES_AT_ONCE
            held = self._held = self._held_nodes(singly)
            at_pressure = modes.at_pressure
            well_pressure[at_pressure] = controls.pressure_limit[at_pressure]
            sources.given[self._wells] = modes.given_inflow()

            conduits = self.connections.conduits
            flux, outflow = balance(self._solver, conduits, sources, held, self.pressure, allowed, close_wells_balances)
            inflow = inflow_of(outflow)
            rate = direction * inflow
            room = direction * (controls.pressure_limit - well_pressure)
            tolerance = IMBALANCE  # if the modes are in doubt
            if modes.switch(rate, room, _RATE_NOISE * IMBALANCE * moved(outflow), singly):
                continue
            if not self.connections.block_backflow(controls, self.cell_pressure, well_pressure):
                return Flow(flux, inflow, outflow[self._cells], at_pressure)
        raise ConvergenceError("the wells did not settle between their rate and pressure limits")

    def _held_nodes(self, singly: bool) -> np.ndarray:
        """[node]: the wells at their pressure limits, and one node in each part that has no other level."""
        parts = self._parts
        held = np.zeros(len(self.pressure), dtype=bool)
        if self._field.elasticity is None:
            floating = self._modes.give_way(parts.of_well, len(parts.first_nodes), singly)
            held[parts.first_nodes[floating]] = True
        held[self._wells] |= self._modes.at_pressure | ~parts.perforated
        return held
