"""Well control with oil and water, whose mobilities change and so need a pressure solve at every time step."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from forebay.solvers import Flooded, Perforations, PressureSettings, PressureSolver, Reservoir, WellSimulator
from forebay.solvers.flood._controls import RESERVOIR_RATE, Controls
from forebay.solvers.flood._fluids import Fluids
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._solver_choice import pressure_solver
from forebay.solvers.flood._step_length import Stepping
from forebay.solvers.flood._time_stepping import TwoPhaseFlood

_LEAST_PORE_VOLUME = 1e-9  # of the largest cell's


class TwoPhaseSimulator(WellSimulator):
    """A reservoir of oil under well openings. Wells have rates and no pressure limits, as in the tracer.

    `permeability` is [field, cell] on the fine grid.
    """

    pointwise = True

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

    def _flood(self, fields: np.ndarray, rates: np.ndarray, saturation: np.ndarray) -> Flooded:
        produced = np.empty(len(fields))
        well_pressures = np.empty(rates.shape)
        oilfields = {number: self._oilfield(number) for number in set(fields.tolist())}
        stepping = Stepping(longest=self._time_step, pore_volumes=np.inf)
        seconds = self.reservoir.control_step_seconds
        for episode, number in enumerate(fields.tolist()):
            field = replace(oilfields[number], initial_saturation=saturation[episode, self._active])
            self._solver.forget()
            state = TwoPhaseFlood(field, self._solver, stepping, seconds)
            steps = state.advance(_at_rates(field, rates[episode]), seconds)
            produced[episode] = sum(step.oil.sum() for step in steps)
            saturation[episode, self._active] = state.saturation
            well_pressures[episode] = state.flow.pressure[field.perforations.cell]
        return Flooded(produced, well_pressures)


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
