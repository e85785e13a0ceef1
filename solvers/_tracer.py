"""The well-control model: clean water, a tracer, displaces the native fluid under chosen well openings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from forebay.solvers._coarsening import Coarsening
from forebay.solvers._grid import Grid
from forebay.solvers._pressure import PressureSettings, PressureSolver
from forebay.solvers._transport import advance

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

LEAST_OPENING = 0.001
# Pressure is seen only after scaling to [-1, 1], and flow is set by rates, so viscosity cancels.
_VISCOSITY = 3e-4
NO_PROBES = np.empty(0, dtype=int)

# From observations [episode, value] and the control step, to openings [episode, well].
Controller = Callable[[np.ndarray, int], np.ndarray]


@dataclass(frozen=True, eq=False)
class Reservoir:
    """Everything about a flood but its permeability. Wells are cell numbers; porosity is a cell vector."""

    grid: Grid
    porosity: np.ndarray
    injectors: np.ndarray
    producers: np.ndarray
    total_rate: float
    control_steps: int
    control_step_seconds: float
    time_steps: int  # in each control step
    anisotropy: tuple[float, ...]  # multiplies permeability along each axis

    @property
    def wells(self) -> np.ndarray:
        return np.concatenate([self.injectors, self.producers])

    @property
    def observation_size(self) -> int:
        return len(self.producers) + len(self.wells)

    def equal_openings(self) -> np.ndarray:
        return np.ones((self.control_steps, len(self.wells)))

    def rates(self, openings: np.ndarray) -> np.ndarray:
        """Openings [..., well] share the total rate among the injectors, and again among the producers."""
        openings = np.clip(np.asarray(openings, dtype=float), LEAST_OPENING, 1.0, order="C")
        if np.isnan(openings).any():
            raise ValueError("a well opening is NaN")
        injecting, producing = np.split(openings, [len(self.injectors)], axis=-1)
        shares = [injecting / injecting.sum(-1, keepdims=True), -producing / producing.sum(-1, keepdims=True)]
        return self.total_rate * np.concatenate(shares, axis=-1)


@dataclass(frozen=True)
class WellResponses:
    """What fields contribute at one fidelity, over the flattened box with zeros in inactive cells.

    Transmissibility [field, axis, cell] is towards the next cell. Pressure [field, well, cell] is that when
    the well injects at unit rate and the first well produces it.
    """

    transmissibility: np.ndarray
    pressure: np.ndarray

    @classmethod
    def join(cls, parts: list["WellResponses"]) -> "WellResponses":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.transmissibility for part in parts]), np.concatenate([part.pressure for part in parts])
        )


@dataclass(frozen=True)
class Trajectories:
    """Each array is [episode, control step, ...]."""

    openings: np.ndarray
    recovery: np.ndarray
    observations: np.ndarray
    saturation: np.ndarray  # at the probes

    @classmethod
    def join(cls, parts: Sequence["Trajectories"]) -> "Trajectories":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def total_recovery(self) -> np.ndarray:
        return self.recovery.sum(axis=1)


def solve_responses(
    reservoir: Reservoir,
    fidelity: float,
    settings: PressureSettings,
    permeability: np.ndarray,
    comm: "Comm | None" = None,
) -> WellResponses:
    """Solves the pressure equation for each well in each of the fine-grid fields [field, cell]."""
    coarsening = Coarsening(reservoir.grid, fidelity)
    grid, wells = coarsening.coarse, coarsening.parent[reservoir.wells]
    cells, cell_of_well = np.unique(wells, return_inverse=True)
    sources = np.zeros((len(cells), grid.cell_count))
    sources[np.arange(len(cells)), cells] += 1.0
    sources[:, wells[0]] -= 1.0

    active = grid.active.ravel()
    transmissibility = np.zeros((len(permeability), len(grid.shape), active.size))
    pressure = np.zeros((len(permeability), len(wells), active.size))
    with PressureSolver(grid, settings, comm) as solver:
        for index, field in enumerate(permeability):
            conductivity = np.outer(reservoir.anisotropy, coarsening.harmonic_mean(field)) / _VISCOSITY
            faces = grid.transmissibility(conductivity)
            solver.factor(faces)
            transmissibility[index][:, active] = faces[:, 1::2].T
            pressure[index][:, active] = solver.solve(sources)[cell_of_well]
    return WellResponses(transmissibility, pressure)


def _scaled(well_pressures: np.ndarray) -> np.ndarray:
    """To [-1, 1] over the grid, whose highest and lowest pressures are at wells by the maximum principle."""
    above_lowest = well_pressures - well_pressures.min(axis=1, keepdims=True)
    span = above_lowest.max(axis=1, keepdims=True)
    return 2 * np.divide(above_lowest, span, out=np.full_like(above_lowest, 0.5), where=span > 0) - 1


class TracerSimulator:
    """Steps batches of episodes at one fidelity. Openings and observations are in fine-grid terms."""

    def __init__(self, reservoir: Reservoir, fidelity: float, responses: WellResponses) -> None:
        self.reservoir = reservoir
        self.fidelity = fidelity
        self.field_count = len(responses.pressure)
        self.response_bytes = responses.pressure.nbytes + responses.transmissibility.nbytes
        self._responses = responses
        coarsening = Coarsening(reservoir.grid, fidelity)
        grid, places = coarsening.coarse, np.flatnonzero(coarsening.coarse.active)
        self._shape = grid.shape
        self._place_of_fine_cell = coarsening.prolong(places)
        self._well_cells = self._place_of_fine_cell[reservoir.wells]
        self.pore_volume = np.zeros(grid.active.size)
        self.pore_volume[places] = coarsening.mean(reservoir.porosity) * grid.cell_volume
        self._time_step = reservoir.control_step_seconds / reservoir.time_steps
        # The floor keeps a stagnant cell with no pores from dividing zero by zero.
        self._storage = np.maximum(self.pore_volume / self._time_step, 1e-100)

    def initial_saturation(self, episodes: int) -> np.ndarray:
        return np.zeros((episodes, len(self.pore_volume)))

    def step(self, fields: np.ndarray, openings: np.ndarray, saturation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Advances saturation [episode, cell] in place by a control step.

        Returns the step's recovery [episode], as a share of pore volume, and the observation: producer
        saturations, then scaled pressures at injectors and producers.
        """
        fields = np.array(fields, dtype=np.int64)
        if np.shape(openings) != (len(fields), len(self._well_cells)):
            raise ValueError(
                f"openings have shape {np.shape(openings)}, not {len(fields)} episodes by {len(self._well_cells)} wells"
            )
        if saturation.shape != (len(fields), len(self.pore_volume)):
            raise ValueError(f"saturation has shape {saturation.shape}, which is not this batch's and grid's")
        if np.any((fields < 0) | (fields >= self.field_count)):
            raise ValueError(f"a field number is outside 0 to {self.field_count - 1}")
        produced, well_pressures = advance(
            self._shape,
            self._responses.transmissibility,
            self._responses.pressure,
            self._storage,
            self._well_cells,
            self.reservoir.time_steps,
            fields,
            self.reservoir.rates(openings),
            saturation,
        )
        at_producers = saturation[:, self._well_cells[len(self.reservoir.injectors) :]]
        # Round-off in the fluxes can carry a saturation a hair past 1.
        observation = np.hstack([np.minimum(at_producers, 1.0), _scaled(well_pressures)])
        return produced.sum(axis=1) * (self._time_step / self.pore_volume.sum()), observation

    def run(self, fields: np.ndarray, control: Controller, probes: np.ndarray = NO_PROBES) -> Trajectories:
        """Floods each of the fields to the end, recording saturation in the fine-grid cells `probes`."""
        saturation = self.initial_saturation(len(fields))
        observations = np.zeros((len(fields), self.reservoir.observation_size))
        steps = []
        for step in range(self.reservoir.control_steps):
            openings = control(observations, step)
            recovery, observations = self.step(fields, openings, saturation)
            steps.append((openings, recovery, observations, saturation[:, self._place_of_fine_cell[probes]]))
        return Trajectories(*(np.stack(series, axis=1) for series in zip(*steps, strict=True)))


def following(schedules: np.ndarray) -> Controller:
    """Applies fixed openings, [step, well] or [episode, step, well], whatever is observed."""

    def control(observations: np.ndarray, step: int) -> np.ndarray:
        return np.broadcast_to(schedules[..., step, :], (len(observations), schedules.shape[-1]))

    return control
