"""The well-control model: clean water, a tracer, displaces the native fluid under chosen well openings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from forebay.solvers._coarsening import Coarsening
from forebay.solvers._reservoir import Reservoir
from forebay.solvers._responses import Flows, StepPressures, WellResponses
from forebay.solvers._transport import advance

NO_PROBES = np.empty(0, dtype=int)

# From observations [episode, value] and the control step, to openings [episode, well].
Controller = Callable[[np.ndarray, int], np.ndarray]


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


def _scaled(well_pressures: np.ndarray) -> np.ndarray:
    """To [-1, 1] over the grid, whose highest and lowest pressures are at wells by the maximum principle."""
    above_lowest = well_pressures - well_pressures.min(axis=1, keepdims=True)
    span = above_lowest.max(axis=1, keepdims=True)
    return 2 * np.divide(above_lowest, span, out=np.full_like(above_lowest, 0.5), where=span > 0) - 1


class TracerSimulator:
    """Steps batches of episodes at one fidelity. Openings and observations are in fine-grid terms."""

    def __init__(self, reservoir: Reservoir, fidelity: float, responses: WellResponses | StepPressures) -> None:
        self.reservoir = reservoir
        self.fidelity = fidelity
        self.solves_per_step = isinstance(responses, StepPressures)
        held = [array for array in vars(responses).values() if isinstance(array, np.ndarray)]
        self.field_count, self.held_bytes = len(held[0]), sum(array.nbytes for array in held)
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
        rates = self.reservoir.rates(openings)
        if isinstance(self._responses, WellResponses):
            produced, well_pressures = self._advance(self._responses, fields, rates, rates, saturation)
        else:
            produced, well_pressures = self._solve_and_advance(self._responses, fields, rates, saturation)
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

    def _advance(
        self,
        responses: WellResponses,
        fields: np.ndarray,
        weights: np.ndarray,
        rates: np.ndarray,
        saturation: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        model = responses.transmissibility, responses.pressure, self._storage, self._well_cells
        return advance(self._shape, *model, self.reservoir.time_steps, fields, weights, rates, saturation)

    def _solve_and_advance(
        self, pressures: StepPressures, fields: np.ndarray, rates: np.ndarray, saturation: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        produced, well_pressures = np.empty(rates.shape), np.empty(rates.shape)
        only_field, whole = np.zeros(1, np.int64), np.ones((1, 1))
        for episode in np.argsort(fields):
            one, field = slice(episode, episode + 1), int(fields[episode])
            solved = pressures.solve(Flows(field, pressures.permeability[field], rates[one]))
            produced[one], well_pressures[one] = self._advance(solved, only_field, whole, rates[one], saturation[one])
        return produced, well_pressures


def following(schedules: np.ndarray) -> Controller:
    """Applies fixed openings, [step, well] or [episode, step, well], whatever is observed."""

    def control(observations: np.ndarray, step: int) -> np.ndarray:
        return np.broadcast_to(schedules[..., step, :], (len(observations), schedules.shape[-1]))

    return control
