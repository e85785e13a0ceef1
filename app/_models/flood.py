"""A well-control case made ready to simulate: its reservoir, and its pressure solves over the ranks."""

import logging
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from forebay._case.schema import Case
from forebay._case.well_control import WellControlModel
from forebay._errors import InputError
from forebay._files.grids import read_active, read_porosity
from forebay.hpc._machine import physical_memory
from forebay.hpc._world import World
from forebay.solvers._coarsening import Coarsening
from forebay.solvers._grid import Grid
from forebay.solvers._pressure import PressureSettings, petsc_problem, suits_direct_solver
from forebay.solvers._solver_errors import SolverOptionError
from forebay.solvers._tracer import (
    NO_PROBES,
    Controller,
    Reservoir,
    TracerSimulator,
    Trajectories,
    WellResponses,
    solve_responses,
)
from forebay.solvers._units import DAY, MILLIDARCY

_log = logging.getLogger("forebay")
_BYTES_PER_GROUP = 128 * 2**20


class Flood:
    def __init__(self, case: Case, world: World, active: np.ndarray, porosity: np.ndarray) -> None:
        assert isinstance(case.model, WellControlModel)
        self.case, self.model, self.world = case, case.model, world
        self.active, self.porosity = active, porosity
        model = self.model
        grid = Grid(active, model.size_m, model.thickness_m)
        self.reservoir = Reservoir(
            grid=grid,
            porosity=porosity[active],
            injectors=grid.cells_at(np.array(model.injectors)),
            producers=grid.cells_at(np.array(model.producers)),
            total_rate=model.rate_m3_per_day / DAY,
            control_steps=model.control_steps,
            control_step_seconds=model.control_step_days * DAY,
            time_steps=model.time_steps,
            anisotropy=model.anisotropy or (1.0,) * len(model.shape),
        )
        self._check_wells()

    @classmethod
    def from_files(cls, case: Case, world: World) -> "Flood":
        model = case.model
        assert isinstance(model, WellControlModel)
        active = read_active(model.active, model.shape) if model.active else np.ones(model.shape, dtype=bool)
        if isinstance(model.porosity, str):
            return cls(case, world, active, read_porosity(model.porosity, active))
        return cls(case, world, active, np.full(model.shape, model.porosity))

    def error(self, key: str, cause: str) -> InputError:
        return self.case._error(key, cause)

    @cached_property
    def pressure(self) -> PressureSettings:
        wanted = self.model.pressure
        if wanted.backend == "scipy":
            return PressureSettings("scipy")
        if (problem := petsc_problem()) is None:
            return PressureSettings("petsc", wanted.petsc_options)
        if wanted.backend == "petsc":
            raise self.error("model.pressure.backend", f'{problem}; set it to "auto", or see `forebay doctor`')
        ignored = ", and petsc_options has no effect" if wanted.petsc_options else ""
        _log.warning("PETSc is not available (%s): SciPy's direct solver solves pressure%s.", problem, ignored)
        return PressureSettings("scipy")

    def response_bytes(self, fields: int, fidelities: Sequence[float]) -> int:
        per_cell = 8 * (len(self.reservoir.wells) + len(self.model.shape))
        cells = sum(Coarsening(self.reservoir.grid, fidelity).coarse.active.size for fidelity in fidelities)
        return fields * cells * per_cell

    def require_memory(self, fields: int, fidelities: Sequence[float]) -> None:
        needed, present = self.response_bytes(fields, fidelities), physical_memory()
        if needed > present:
            raise self.error(
                "model",
                f"the well responses of {fields} fields need {needed / 2**30:.1f} GB and this machine has "
                f"{present / 2**30:.1f} GB; use fewer fields, or give them as model.ensemble to choose a few",
            )

    def simulator(self, fields: np.ndarray, fidelity: float) -> TracerSimulator:
        """Solves the unit well responses of fields [field, ...] in mD."""
        self.require_memory(len(fields), [fidelity])
        permeability = fields[:, self.active] * MILLIDARCY
        solve = partial(solve_responses, self.reservoir, fidelity, self.pressure)
        try:
            if self._ranks_share_grid(fidelity):
                parts = [self.world.together(partial(solve, permeability))]
            else:
                parts = self.world.scatter(solve, np.array_split(permeability, min(self.world.size, len(fields))))
        except SolverOptionError as error:
            raise self.error("model.pressure.petsc_options", str(error)) from None
        return TracerSimulator(self.reservoir, fidelity, WellResponses.join(parts))

    def apply(
        self,
        controllers: Sequence[Controller],
        fields: np.ndarray,
        probes: np.ndarray = NO_PROBES,
        fidelity: float | None = None,
    ) -> list[Trajectories]:
        """Each controller's floods of all the fields. Fields go in groups, so that memory stays flat."""
        fidelity = fidelity or self.model.fidelity
        size = max(1, _BYTES_PER_GROUP // self.response_bytes(1, [fidelity]))
        groups = []
        for first in range(0, len(fields), size):
            simulator = self.simulator(fields[first : first + size], fidelity)
            numbers = np.arange(simulator.field_count)
            groups.append([simulator.run(numbers, controller, probes) for controller in controllers])
        return [Trajectories.join(parts) for parts in zip(*groups, strict=True)]

    def _ranks_share_grid(self, fidelity: float) -> bool:
        if self.pressure.backend != "petsc" or self.world.size == 1:
            return False
        if self.model.pressure.ranks_share != "auto":
            return self.model.pressure.ranks_share == "grid"
        return not suits_direct_solver(Coarsening(self.reservoir.grid, fidelity).coarse)

    def _check_wells(self) -> None:
        model, wells, grid = self.model, self.reservoir.wells, self.reservoir.grid
        for name, place, cell in zip(model.well_names, model.injectors + model.producers, wells, strict=True):
            key = f"model.{name.partition('_')[0]}s"
            if cell < 0:
                raise self.error(key, f"{name} at {list(place)} is in a cell that {model.active} makes inactive")
            if model.active and grid.regions[cell] != grid.regions[wells[0]]:
                raise self.error(
                    key, f"inactive cells in {model.active} cut {name} at {list(place)} off from injector_0"
                )
