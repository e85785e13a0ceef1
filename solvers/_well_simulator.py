"""What the well-control simulators share: batches of episodes, stepped under chosen well openings."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.core import Policy, Response, Stepper
from forebay.solvers._coarsening import Coarsening
from forebay.solvers._reservoir import Reservoir

NO_PROBES = np.empty(0, dtype=int)


@dataclass(frozen=True)
class Trajectories:
    """What happened in a batch of episodes. Each array is [episode, control step, ...]."""

    openings: np.ndarray
    recovery: np.ndarray
    observations: np.ndarray
    saturation: np.ndarray  # at the probes

    @classmethod
    def join(cls, parts: Sequence["Trajectories"]) -> "Trajectories":
        """The episodes of several batches, as one."""
        return cls(
            openings=np.concatenate([part.openings for part in parts]),
            recovery=np.concatenate([part.recovery for part in parts]),
            observations=np.concatenate([part.observations for part in parts]),
            saturation=np.concatenate([part.saturation for part in parts]),
        )

    def of(self, episodes: slice) -> "Trajectories":
        """Those episodes alone."""
        return Trajectories(
            openings=self.openings[episodes],
            recovery=self.recovery[episodes],
            observations=self.observations[episodes],
            saturation=self.saturation[episodes],
        )

    @property
    def total_recovery(self) -> np.ndarray:
        """[episode], as a share of pore volume."""
        return self.recovery.sum(axis=1)


class Flooded(NamedTuple):
    """What one control step does in each episode."""

    produced: np.ndarray  # [episode]: the volume of native fluid
    well_pressures: np.ndarray  # [episode, well], in the wells' cells


def _scaled(well_pressures: np.ndarray) -> np.ndarray:
    """The pressures scaled to [-1, 1] over the grid, whose extremes are at wells unless gravity acts."""
    above_lowest = well_pressures - well_pressures.min(axis=1, keepdims=True)
    span = above_lowest.max(axis=1, keepdims=True)
    return 2 * np.divide(above_lowest, span, out=np.full_like(above_lowest, 0.5), where=span > 0) - 1


def _scaled_back(well_pressures: np.ndarray, by_scaled: np.ndarray) -> np.ndarray:
    """Slopes by the pressures, given those by `_scaled` of them. The lowest and the highest move all the others."""
    span = np.ptp(well_pressures, axis=1, keepdims=True)
    direct = np.divide(2 * by_scaled, span, out=np.zeros(by_scaled.shape), where=span > 0)
    height = (_scaled(well_pressures) + 1) / 2
    episodes = np.arange(len(well_pressures))
    slopes = direct.copy()
    slopes[episodes, well_pressures.argmin(axis=1)] -= (direct * (1 - height)).sum(axis=1)
    slopes[episodes, well_pressures.argmax(axis=1)] -= (direct * height).sum(axis=1)
    return slopes


class WellSimulator(Stepper):
    """A reservoir under well openings, at one fidelity. Its scenarios are permeability fields.

    Openings and observations are in fine-grid terms. The state is the saturation of the flattened box.
    """

    is_scaled = True

    def __init__(self, reservoir: Reservoir, fidelity: float) -> None:
        self.reservoir = reservoir
        self.fidelity = fidelity
        self.step_count = reservoir.control_steps
        self.usual_controls = reservoir.equal_openings()
        self.control_bounds = reservoir.opening_bounds()
        self.observation_bounds = reservoir.observation_bounds()

        self._coarsening = Coarsening(reservoir.grid, fidelity)
        grid = self._coarsening.coarse
        places = np.flatnonzero(grid.active)
        self._place_of_fine_cell = self._coarsening.prolong(places)
        self._well_cells = self._place_of_fine_cell[reservoir.wells]
        self._producer_cells = self._place_of_fine_cell[reservoir.producers]
        self.pore_volume = np.zeros(grid.active.size)
        self.pore_volume[places] = self._coarsening.mean(reservoir.porosity) * grid.cell_volume
        self._time_step = reservoir.control_step_seconds / reservoir.time_steps

    def initial_state(self, scenarios: np.ndarray) -> np.ndarray:
        return np.zeros((len(scenarios), len(self.pore_volume)))

    def step(self, fields: np.ndarray, openings: np.ndarray, saturation: np.ndarray) -> Response:
        """Advances saturation [episode, cell] in place by a control step.

        The reward is the step's recovery, as a share of pore volume. The observation is the producers' saturations,
        then scaled pressures at injectors and producers.
        """
        fields = np.array(fields, dtype=np.int64)
        self._check_batch(fields, openings, saturation)
        produced, well_pressures = self._flood(fields, self.reservoir.rates(openings), saturation)
        return Response(produced / self.pore_volume.sum(), self._observe(well_pressures, saturation))

    def run(self, fields: np.ndarray, policy: Policy, probes: np.ndarray = NO_PROBES) -> Trajectories:
        """Floods each of the fields to the end, recording saturation in the fine-grid cells `probes`."""
        places = self._place_of_fine_cell[probes]
        steps = [step._replace(state=step.state[:, places]) for step in self.steps(fields, policy)]
        return Trajectories(
            openings=np.stack([step.controls for step in steps], axis=1),
            recovery=np.stack([step.rewards for step in steps], axis=1),
            observations=np.stack([step.observations for step in steps], axis=1),
            saturation=np.stack([step.state for step in steps], axis=1),
        )

    def _observe(self, well_pressures: np.ndarray, saturation: np.ndarray) -> np.ndarray:
        # Round-off in the fluxes can carry a saturation a hair past 1.
        return np.hstack([np.minimum(saturation[:, self._producer_cells], 1.0), _scaled(well_pressures)])

    def _observe_back(
        self, well_pressures: np.ndarray, by_observations: np.ndarray, by_saturation: np.ndarray
    ) -> np.ndarray:
        """Slopes by the wells' pressures, given those by the observations. It adds to those by the saturation."""
        by_producer, by_scaled = np.hsplit(by_observations, [len(self._producer_cells)])
        np.add.at(by_saturation.T, self._producer_cells, by_producer.T)  # wells may share a cell
        return _scaled_back(well_pressures, by_scaled)

    def _check_batch(self, fields: np.ndarray, openings: np.ndarray, saturation: np.ndarray) -> None:
        """The compiled kernels check no bounds."""
        if np.shape(openings) != (len(fields), len(self._well_cells)):
            raise ValueError(
                f"openings have shape {np.shape(openings)}, not {len(fields)} episodes by {len(self._well_cells)} wells"
            )
        if saturation.shape != (len(fields), len(self.pore_volume)):
            raise ValueError(f"saturation has shape {saturation.shape}, which is not this batch's and grid's")
        if np.any((fields < 0) | (fields >= self.scenario_count)):
            raise ValueError(f"a field number is outside 0 to {self.scenario_count - 1}")

    @abstractmethod
    def _flood(self, fields: np.ndarray, rates: np.ndarray, saturation: np.ndarray) -> Flooded:
        """Advances saturation in place by a control step, under rates [episode, well]."""
