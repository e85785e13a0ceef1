"""How long a flood's time steps may be."""

from dataclasses import dataclass

import numpy as np

from forebay.solvers import GRAVITY
from forebay.solvers.flood._flow import FieldFlow, Flow
from forebay.solvers.flood._fluids import CAPILLARY, OIL, WATER
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._routing import Links, Route
from forebay.solvers.flood._stores import Liquids, mixed

_FIRST_STEP_SHARE = 0.05  # of a full step
_GREATEST_GROWTH = 4.0
_EVENLY_FLUSHED = 0.2  # ordinary patterns of wells flush more of their pore volume than this
_FLUSHED_MARGIN = 1.5
_SHARE_OF_DURATION = 0.4  # times `pore_volumes`; by default that is a hundredth
_ELASTIC_ERROR = 0.004  # of a step, as a share of `pore_volumes` times all that the wells will move
_TOLERATED_EXCESS = 3.0  # over that error, before a step is taken again


@dataclass(frozen=True)
class Stepping:
    """The limits on a time step."""

    longest: float = np.inf  # seconds
    pore_volumes: float = 0.025  # that may be injected, or change from oil to water, in one step


class StepLength:
    """Plans each step from the one before: by the water that moves, and by how fast the field fills or drains.

    `phases` and `liquids` are the cells' at the start.
    """

    def __init__(
        self, field: Oilfield, stepping: Stepping, duration: float, phases: np.ndarray, liquids: Liquids
    ) -> None:
        self._field = field
        self._stepping = stepping
        self._longest = stepping.longest
        if field.elasticity is not None:  # whose wells may move too few pore volumes for those to limit a step
            self._longest = min(stepping.longest, _SHARE_OF_DURATION * stepping.pore_volumes * duration)
        self._volume = field.pore_volume.sum()
        self._flooded_volume = self._volume
        self._step_share = _FIRST_STEP_SHARE
        self._changing = _fastest_exchange(field, phases)  # volume a second, from oil to water or back
        self._last_inflow = np.zeros(field.well_count)
        self._storage = mixed(liquids.room_slope, field.initial_saturation)  # volume for each unit of pressure
        self._moved = 0.0  # by the wells, so far
        self._elastic_seconds = np.inf

    def planned(self, well_inflow: np.ndarray) -> float:
        """The next step's length, if the wells go on at these rates."""
        injecting = np.abs(well_inflow).sum() / 2 / self._flooded_volume
        turnover = max(injecting, self._changing / self._volume, 1e-300)  # pore volumes a second
        by_water = self._step_share * self._stepping.pore_volumes / turnover
        return min(by_water, self._elastic_seconds, self._longest)

    def follow(self, links: Links, route: Route) -> None:
        """Finds the pore volume that limits a step: all, unless the flow passes most of it by, as with an aquifer."""
        pore_volume = self._field.pore_volume
        nodes = len(links.starts) - 1
        owner = np.repeat(np.arange(nodes), np.diff(links.starts))
        passing = np.bincount(owner, np.abs(route.outward), nodes)[: len(pore_volume)]
        if not passing.any():
            self._flooded_volume = self._volume
            return
        passing = passing / passing.max()
        # This is the whole volume when every cell is flushed equally fast.
        share = passing.sum() ** 2 / (passing**2 / pore_volume).sum() / self._volume
        # Small shares count as they are, and the limit rises smoothly to the whole volume as flushing gets even.
        self._flooded_volume = self._volume * min(1.0, _FLUSHED_MARGIN * share + (share / _EVENLY_FLUSHED) ** 4)

    def elastic_error(self, state: FieldFlow, flow: Flow, seconds: float, seconds_left: float) -> float:
        """A step's error from taking its last rates for all of it, as a multiple of what is allowed.

        Only wells at their pressure limits err, and by no more than the volume that the cells store or give up.
        """
        if self._field.elasticity is None or not flow.at_pressure.any():
            return 0.0
        change = np.abs(flow.well_inflow - self._last_inflow)[flow.at_pressure].sum()
        error = 0.5 * seconds * min(change, np.abs(flow.cell_outflow).sum())

        rates = np.abs(flow.well_inflow).sum()
        unbalanced = abs(flow.well_inflow.sum())
        mean_pressure = self._storage @ state.cell_pressure / self._storage.sum()
        drainable = self._storage.sum() * np.abs(state.bottom_hole_pressure[flow.at_pressure] - mean_pressure).max()
        to_come = (rates - unbalanced) * seconds_left + min(unbalanced * seconds_left, drainable)
        in_all = self._moved + rates * seconds + to_come + 1e-7 * self._volume
        return error / (_ELASTIC_ERROR * self._stepping.pore_volumes * in_all)

    @staticmethod
    def share_to_keep(elastic_error: float) -> float:
        """How much of a step with this error is to be kept."""
        return 1 / max(elastic_error / _TOLERATED_EXCESS, 1.0)

    def add_step(self, seconds: float, planned: float, trend: np.ndarray, flow: Flow, elastic_error: float) -> None:
        """Takes in a finished step, in which saturation changed by `trend` a second."""
        self._changing = np.abs(trend) @ self._field.pore_volume
        self._step_share = min(1.0, self._step_share * _GREATEST_GROWTH ** (seconds / planned))
        self._moved += seconds * np.abs(flow.well_inflow).sum()
        self._last_inflow = flow.well_inflow
        growth = 1 / max(elastic_error, 1e-100)
        # The error goes as the square of the length. A step that a date cut short says little about a whole one.
        self._elastic_seconds = max(seconds * growth**0.5, min(planned, seconds * growth))


def _fastest_exchange(field: Oilfield, phases: np.ndarray) -> float:
    """The most that gravity and capillarity could exchange the phases, which stands in for a first step's change."""
    fluids = field.fluids
    mesh = field.mesh
    suction = np.diff(phases[mesh.ends, CAPILLARY], axis=1)[:, 0]
    pull = mesh.transmissibility * ((fluids.density[WATER] - fluids.density[OIL]) * GRAVITY * mesh.fall + suction)
    mobility = fluids.functions[:, :, :CAPILLARY] / fluids.viscosity
    counterflow_mobility = mobility.prod(axis=2) / mobility.sum(axis=2)
    return np.abs(pull).sum() * counterflow_mobility.max()
