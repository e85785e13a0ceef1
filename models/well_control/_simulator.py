"""A well-control case made ready to simulate: its reservoir, and its pressure solves over the ranks."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from forebay.core import InputError, Policy, warn
from forebay.formats import read_active, read_porosity
from forebay.hpc import Hosted, World, usable_memory
from forebay.models import ModelCase, pressure_settings
from forebay.models.well_control._input_warnings import reservoir_warnings
from forebay.models.well_control._table import WellControlTable
from forebay.policies import Schedule
from forebay.solvers import (
    CENTIPOISE,
    DAY,
    MILLIDARCY,
    NO_PROBES,
    Coarsening,
    Grid,
    PressureSettings,
    Reservoir,
    SolverOptionError,
    Trajectories,
    WellSimulator,
    petsc_problem,
    suits_direct_solver,
)
from forebay.solvers.flood import Fluids, TwoPhaseSimulator
from forebay.solvers.tracer import (
    FieldSolver,
    Flows,
    StepPressures,
    TracerSimulator,
    WellResponses,
    group_solver,
    solve_responses,
)

_BYTES_PER_GROUP = 128 * 2**20
_BYTES_PER_BATCH = 8 * 2**20  # of saturations
_COPIES_OF_RESPONSES = 3  # while they are gathered from the ranks, and then in Ray's shared memory


class Flood:
    """A case's reservoir, from which simulators are made for any permeability fields.

    `active` and `porosity` cover the whole box, as the run file holds them.
    """

    def __init__(
        self, case: ModelCase[WellControlTable], world: World, active: np.ndarray, porosity: np.ndarray
    ) -> None:
        self.case = case
        self.model = model = case.table
        self.world = world
        self.active = active
        self.porosity = porosity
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
        warn(reservoir_warnings(model, self.reservoir))

    @classmethod
    def from_files(cls, case: ModelCase[WellControlTable], world: World) -> "Flood":
        """Reads the active cells and the porosity, where the case names files for them."""
        model = case.table
        active = read_active(model.active, model.shape) if model.active else np.ones(model.shape, dtype=bool)
        if isinstance(model.porosity, str):
            return cls(case, world, active, read_porosity(model.porosity, active))
        return cls(case, world, active, np.full(model.shape, model.porosity))

    def error(self, key: str, cause: str) -> InputError:
        """The error for a fault in one of the case's keys."""
        return self.case.error(key, cause)

    @cached_property
    def pressure(self) -> PressureSettings:
        """The pressure solver that the case asks for, once it is known to be there."""
        problem = petsc_problem() if self.model.pressure.ranks_per_solve > 1 else None
        if problem:
            raise self.error("model.pressure.ranks_per_solve", f"needs PETSc, but {problem}; see `forebay doctor`")
        return pressure_settings(self.case, self.model.pressure)

    def response_bytes(self, fields: int, fidelities: Sequence[float]) -> int:
        """The memory that the responses of this many fields take, at all these fidelities."""
        per_cell = 8 * (len(self.reservoir.wells) + len(self.model.shape))
        cells = sum(Coarsening(self.reservoir.grid, fidelity).coarse.active.size for fidelity in fidelities)
        return fields * cells * per_cell

    def fidelities_in_budget(self, fields: int, fidelities: Sequence[float]) -> list[float]:
        """The fidelities whose responses are kept, coarsest first. At the others, pressure is solved at every step."""
        if self.model.two_phase:
            return []
        given = self.model.pressure.memory_gb
        budget = usable_memory() / _COPIES_OF_RESPONSES if given is None else given * 2**30
        rising = sorted(fidelities)
        return [fidelity for n, fidelity in enumerate(rising) if self.response_bytes(fields, rising[: n + 1]) <= budget]

    def simulator(self, fields: np.ndarray, fidelity: float) -> WellSimulator:
        """The simulator at one fidelity."""
        return self.simulators(fields, [fidelity])[fidelity]

    def simulators(self, fields: np.ndarray, fidelities: Sequence[float]) -> dict[float, WellSimulator]:
        """A simulator at each fidelity, for fields [field, ...] in mD."""
        permeability = fields[:, self.active] * MILLIDARCY
        superposed = self.fidelities_in_budget(len(fields), fidelities)
        simulators: dict[float, WellSimulator] = {}
        try:
            for fidelity in fidelities:
                if self.model.two_phase:
                    simulators[fidelity] = self._two_phase(permeability, fidelity)
                elif fidelity in superposed:
                    responses = self._responses(permeability, fidelity)
                    simulators[fidelity] = TracerSimulator(self.reservoir, fidelity, responses)
                else:
                    pressures = self._step_pressures(permeability, fidelity)
                    simulators[fidelity] = TracerSimulator(self.reservoir, fidelity, pressures)
        except SolverOptionError as error:
            raise self.error("model.pressure.petsc_options", str(error)) from None
        return simulators

    def apply(
        self,
        controllers: Sequence[Policy],
        fields: np.ndarray,
        probes: np.ndarray = NO_PROBES,
        fidelity: float | None = None,
    ) -> list[Trajectories]:
        """Each controller's floods of all the fields."""
        groups = []
        for simulator in self._simulators_in_turn(fields, fidelity or self.model.fidelity):
            numbers = np.arange(simulator.scenario_count)
            groups.append([simulator.run(numbers, controller, probes) for controller in controllers])
        return [Trajectories.join(parts) for parts in zip(*groups, strict=True)]

    def follow(self, schedules: np.ndarray, fields: np.ndarray) -> list[Trajectories]:
        """What `apply` gives for openings [schedule, step, well], but sooner: a field's episodes run as a batch."""
        floods = []
        for simulator in self._simulators_in_turn(fields, self.model.fidelity):
            size = max(1, _BYTES_PER_BATCH // simulator.pore_volume.nbytes)
            for field in range(simulator.scenario_count):
                for first in range(0, len(schedules), size):
                    batch = schedules[first : first + size]
                    floods.append(simulator.run(np.full(len(batch), field), Schedule(batch)))
        by_field = Trajectories.join(floods)
        return [by_field.of(slice(number, None, len(schedules))) for number in range(len(schedules))]

    def _simulators_in_turn(self, fields: np.ndarray, fidelity: float) -> Iterator[WellSimulator]:
        """One for each group of the fields, so that memory stays flat."""
        size = max(1, _BYTES_PER_GROUP // self.response_bytes(1, [fidelity]))
        for first in range(0, len(fields), size):
            yield self.simulator(fields[first : first + size], fidelity)

    def _two_phase(self, permeability: np.ndarray, fidelity: float) -> TwoPhaseSimulator:
        given = self.model.two_phase
        assert given is not None
        water, oil = given.viscosity_cp
        fluids = Fluids(
            viscosity=(water * CENTIPOISE, oil * CENTIPOISE),
            density=given.density_kg_m3,
            volume_factor=(1.0, 1.0),
            tables=[given.curves],
        )
        return TwoPhaseSimulator(self.reservoir, fidelity, permeability, fluids, self.pressure)

    def _responses(self, permeability: np.ndarray, fidelity: float) -> WellResponses:
        """The ranks solve every field together, or else each solves its own share of the fields."""
        solve = partial(solve_responses, self.reservoir, fidelity, self.pressure)
        if self._ranks_share_grid(fidelity):
            return self.world.together(partial(solve, permeability))
        shares = np.array_split(permeability, min(self.world.size, len(permeability)))
        return WellResponses.join(self.world.scatter(solve, shares))

    def _step_pressures(self, permeability: np.ndarray, fidelity: float) -> StepPressures:
        """Whichever process steps an episode solves its pressure, alone or on a group of ranks that it starts."""
        reservoir = self.reservoir
        ranks = self.model.pressure.ranks_per_solve
        solve: Callable[[Flows], WellResponses]
        if ranks > 1:
            solve = Hosted(partial(group_solver, reservoir, fidelity, self.pressure), ranks, interruptible=False)
        else:
            solve = FieldSolver(reservoir, fidelity, self.pressure)
        equal_rates = reservoir.rates(reservoir.equal_openings()[:1])
        solve(Flows(0, permeability[0], equal_rates))  # so that bad PETSc options are found now
        return StepPressures(permeability, solve)

    def _ranks_share_grid(self, fidelity: float) -> bool:
        if self.pressure.backend != "petsc" or self.world.size == 1:
            return False
        if self.model.pressure.ranks_share != "auto":
            return self.model.pressure.ranks_share == "grid"
        return not suits_direct_solver(Coarsening(self.reservoir.grid, fidelity).coarse)

    def _check_wells(self) -> None:
        model = self.model
        wells = self.reservoir.wells
        regions = self.reservoir.grid.regions
        for name, place, cell in zip(model.well_names, model.injectors + model.producers, wells, strict=True):
            key = f"model.{name.partition('_')[0]}s"
            well = f"{name} at {list(place)}"
            if cell < 0:
                raise self.error(key, f"{well} is in a cell that {model.active} makes inactive")
            if regions[cell] != regions[wells[0]]:
                raise self.error(key, f"inactive cells in {model.active} cut {well} off from injector_0")
