"""The tracer model: clean water displaces a native fluid that flows just as it does."""

import numpy as np

from forebay.core import Response, StepBack
from forebay.solvers import Flooded, Reservoir, WellSimulator
from forebay.solvers.tracer._responses import Flows, StepPressures, WellResponses


class TracerSimulator(WellSimulator):
    """A tracer flood under well openings. Pressure is superposed from `responses`, or solved at every step."""

    def __init__(self, reservoir: Reservoir, fidelity: float, responses: WellResponses | StepPressures) -> None:
        super().__init__(reservoir, fidelity)
        self._responses = responses
        if isinstance(responses, WellResponses):
            self.pointwise = False
            self.has_gradient = True
            self.scenario_count = len(responses.pressure)
            self.held_bytes = responses.transmissibility.nbytes + responses.pressure.nbytes
        else:
            self.pointwise = True
            self.scenario_count = len(responses.permeability)
            self.held_bytes = responses.permeability.nbytes
        self._shape = self._coarsening.coarse.shape
        # The floor keeps a stagnant cell with no pores from dividing zero by zero.
        self._storage = np.maximum(self.pore_volume / self._time_step, 1e-100)

    def reversible_step(
        self, fields: np.ndarray, openings: np.ndarray, saturation: np.ndarray
    ) -> tuple[Response, StepBack]:
        """What is recovered is what the water has replaced, so the reward depends on the saturation alone."""
        from forebay.solvers.tracer import _adjoint, _transport  # import Numba

        responses = self._responses
        assert isinstance(responses, WellResponses)
        fields = np.array(fields, dtype=np.int64)
        self._check_batch(fields, openings, saturation)
        box = _transport.Box(responses.transmissibility, responses.pressure, self._storage, self._well_cells)
        flood = _adjoint.ReversibleFlood(
            self._shape, box, fields, self.reservoir.rates(openings), self.reservoir.time_steps
        )
        before = saturation.copy()
        flood.there(saturation)
        pore_share = self.pore_volume / self.pore_volume.sum()
        recovery = ((saturation - before) * pore_share).sum(axis=1)

        def step_back(by_observations: np.ndarray, by_saturation: np.ndarray) -> np.ndarray:
            by_well_pressure = self._observe_back(flood.well_pressures, by_observations, by_saturation)
            adjoint = (by_saturation + pore_share) / self._storage
            by_rate = flood.back(adjoint, by_well_pressure)
            by_saturation[:] = adjoint * self._storage - pore_share
            return self.reservoir.by_opening(openings, by_rate)

        return Response(recovery, self._observe(flood.well_pressures, saturation)), step_back

    def _flood(self, fields: np.ndarray, rates: np.ndarray, saturation: np.ndarray) -> Flooded:
        if isinstance(self._responses, WellResponses):
            produced, pressures = self._advance(self._responses, fields, rates, rates, saturation)
        else:
            produced, pressures = self._solve_and_advance(self._responses, fields, rates, saturation)
        return Flooded(produced.sum(axis=1) * self._time_step, pressures)

    def _advance(
        self,
        responses: WellResponses,
        fields: np.ndarray,
        weights: np.ndarray,
        rates: np.ndarray,
        saturation: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        from forebay.solvers.tracer import _transport  # imports Numba

        box = _transport.Box(responses.transmissibility, responses.pressure, self._storage, self._well_cells)
        batch = _transport.Batch(fields, weights, rates, saturation)
        return _transport.advance(self._shape, box, batch, self.reservoir.time_steps)

    def _solve_and_advance(
        self, pressures: StepPressures, fields: np.ndarray, rates: np.ndarray, saturation: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each episode's own pressure stands in as the one response of a single field, with a weight of 1."""
        produced = np.empty(rates.shape)
        well_pressures = np.empty(rates.shape)
        only_field = np.zeros(1, np.int64)
        unit_weight = np.ones((1, 1))
        for episode in np.argsort(fields):  # so that a field is factored once
            field = int(fields[episode])
            one = slice(episode, episode + 1)
            solved = pressures.solve(Flows(field, pressures.permeability[field], rates[one]))
            produced[one], well_pressures[one] = self._advance(
                solved, only_field, unit_weight, rates[one], saturation[one]
            )
        return produced, well_pressures
