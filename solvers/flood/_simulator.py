"""Well control with oil and water, whose mobilities change and so need a pressure solve at every time step."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from forebay.core import Response, StepBack
from forebay.solvers import Flooded, Perforations, PressureSettings, PressureSolver, Reservoir, WellSimulator
from forebay.solvers.flood._adjoint import Adjoint, Worth, slopes_along
from forebay.solvers.flood._controls import RESERVOIR_RATE, Controls
from forebay.solvers.flood._fluids import Fluids
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._solver_choice import pressure_solver
from forebay.solvers.flood._step_length import Stepping
from forebay.solvers.flood._time_stepping import TwoPhaseFlood
from forebay.solvers.flood._trail import MOST_TRAIL_BYTES, Trail

_LEAST_PORE_VOLUME = 1e-9  # of the largest cell's


class _End(NamedTuple):
    """One episode after a control step."""

    oil: float  # that the step produced
    time_steps: int
    saturation: np.ndarray
    well_pressures: np.ndarray


class TwoPhaseSimulator(WellSimulator):
    """A reservoir of oil under well openings. Wells have rates and no pressure limits, as in the tracer.

    `permeability` is [field, cell] on the fine grid.
    """

    pointwise = True
    has_gradient = True

    def __init__(
        self,
        reservoir: Reservoir,
        fidelity: float,
        permeability: np.ndarray,
        fluids: Fluids,
        settings: PressureSettings,
    ) -> None:
        super().__init__(reservoir, fidelity)
        self._permeability = np.array([self._coarsening.harmonic_mean(field) for field in permeability])
        self._fluids = fluids
        self._settings = settings
        self._active = self._coarsening.coarse.active.ravel()
        self._connate_water = fluids.tables[0][0, 0]
        self.scenario_count = len(permeability)
        self.held_bytes = self._permeability.nbytes

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    def initial_state(self, scenarios: np.ndarray) -> np.ndarray:
        return super().initial_state(scenarios) + self._connate_water

    @cached_property
    def _solver(self) -> PressureSolver:
        return pressure_solver(self._oilfield(0), self._settings)

    def _oilfield(self, number: int) -> Oilfield:
        rock = self.reservoir.rock(self._permeability[number])
        mesh = self._coarsening.coarse.mesh(rock).without_closed_connections()
        well_cells = self._coarsening.parent[self.reservoir.wells]
        return Oilfield(
            mesh=mesh,
            pore_volume=np.maximum(self.pore_volume[self._active], _LEAST_PORE_VOLUME * self.pore_volume.max()),
            rock_type=np.zeros(mesh.cell_count, np.uint32),
            fluids=self._fluids,
            perforations=Perforations(cell=well_cells, well=np.arange(len(well_cells))),
            reference_depth=mesh.depth[well_cells],
            initial_saturation=np.full(mesh.cell_count, self._connate_water),
            initial_pressure=0.0,
        )

    def reversible_step(
        self, fields: np.ndarray, openings: np.ndarray, saturation: np.ndarray
    ) -> tuple[Response, StepBack]:
        fields = np.array(fields, dtype=np.int64)
        self._check_batch(fields, openings, saturation)
        rates = self.reservoir.rates(openings)
        oilfields = self._oilfields(fields, saturation)
        trails = [Trail(field, MOST_TRAIL_BYTES // (self.step_count * len(fields))) for field in oilfields]
        ends = list(map(self._flood_one, oilfields, rates, trails))
        produced, well_pressures = self._keep(ends, saturation)

        def step_back(by_observations: np.ndarray, by_saturation: np.ndarray) -> np.ndarray:
            by_well_pressure = self._observe_back(well_pressures, by_observations, by_saturation)
            by_rate = list(map(self._back_one, oilfields, ends, trails, by_well_pressure, by_saturation))
            return self.reservoir.by_opening(openings, np.sign(rates) * by_rate)

        return Response(produced / self.pore_volume.sum(), self._observe(well_pressures, saturation)), step_back

    def _flood(self, fields: np.ndarray, rates: np.ndarray, saturation: np.ndarray) -> Flooded:
        return self._keep(list(map(self._flood_one, self._oilfields(fields, saturation), rates)), saturation)

    def _oilfields(self, fields: np.ndarray, saturation: np.ndarray) -> list[Oilfield]:
        """That of each episode, which starts from its saturation."""
        by_number = {number: self._oilfield(number) for number in set(fields.tolist())}
        starts = zip(fields.tolist(), saturation, strict=True)
        return [replace(by_number[number], initial_saturation=own[self._active]) for number, own in starts]

    def _flood_one(self, field: Oilfield, rates: np.ndarray, trail: Trail | None = None) -> _End:
        seconds = self.reservoir.control_step_seconds
        self._solver.forget()
        state = TwoPhaseFlood(field, self._solver, Stepping(longest=self._time_step, pore_volumes=np.inf), seconds)
        oil = [step.oil.sum() for step in state.advance(_at_rates(field, rates), seconds, trail)]
        return _End(sum(oil), len(oil), state.saturation, state.flow.pressure[field.perforations.cell])

    def _keep(self, ends: list[_End], saturation: np.ndarray) -> Flooded:
        """Puts the episodes' ends in the state."""
        saturation[:, self._active] = [end.saturation for end in ends]
        return Flooded(np.array([end.oil for end in ends]), np.array([end.well_pressures for end in ends]))

    def _back_one(
        self, field: Oilfield, end: _End, trail: Trail, by_well_pressure: np.ndarray, by_saturation: np.ndarray
    ) -> np.ndarray:
        """The slopes by the size of each well's rate. Those by the saturation are taken back in place."""
        adjoint = Adjoint(field, self._solver)
        by_pressure = np.bincount(field.perforations.cell, by_well_pressure, field.mesh.cell_count)
        adjoint.end_with(by_saturation[self._active], by_pressure)
        nothing = np.zeros(end.time_steps)
        recovery = Worth(oil=nothing + 1 / self.pore_volume.sum(), water=nothing, injected=nothing, pressure=nothing)
        with trail:
            (slopes,) = slopes_along(trail, field, [adjoint], [recovery])
        by_saturation[self._active] = adjoint.water_value * field.pore_volume
        return slopes.by_rate_limit[..., RESERVOIR_RATE].sum(axis=0)


def _at_rates(field: Oilfield, rates: np.ndarray) -> Controls:
    """Controls that give the wells these rates, whatever the pressure. So any well index of the usual size will do."""
    transmissibility = field.mesh.transmissibility
    rate_limits = np.full((len(rates), 4), np.inf)
    rate_limits[:, RESERVOIR_RATE] = np.abs(rates)
    return Controls(
        well_index=np.full(len(rates), transmissibility.mean() if len(transmissibility) else 1e-12),
        injecting=rates > 0,
        rate_limits=rate_limits,
        pressure_limit=np.inf * rates,
    )
