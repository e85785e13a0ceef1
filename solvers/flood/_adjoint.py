"""The adjoint of a flood: what its result would gain from a change in any well's limits, at any time step.

It goes back through the steps with two values for each node: that of one more unit of liquid there, and that of a unit
of water in place of oil. They obey the flood's own equations, transposed. Water's value is carried up the flow, and
the liquid's is a pressure, which the flood's own solver finds.

A step predicts its saturation in the earlier step's flux, solves for pressure, and moves the water. Here those three
are undone in turn. The gradient is approximate, since it holds fixed the fluids' weights, the steps' lengths, and the
times at which economic limits close wells.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forebay.solvers import PressureSolver
from forebay.solvers.flood._balance import Conduits, Sources, balance
from forebay.solvers.flood._compilation import kernel
from forebay.solvers.flood._conduits import FieldConduits
from forebay.solvers.flood._fluids import OIL, WATER
from forebay.solvers.flood._linear_step import LinearStep, LinkSlopes, linear_step
from forebay.solvers.flood._newton import transposed_solution
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._precision import precision_of
from forebay.solvers.flood._routing import Links
from forebay.solvers.flood._stores import mixed
from forebay.solvers.flood._trail import Trail


class Worth(NamedTuple):
    """What a result gains from a unit of each of a flood's surface volumes, and of its bottom-hole pressures.

    Each is [step] if it is the same for all wells, or else [step, well]; or it is one step's part of that.
    """

    oil: np.ndarray
    water: np.ndarray
    injected: np.ndarray
    pressure: np.ndarray


class Slopes(NamedTuple):
    """A result's derivatives by the wells' limits in each step, or in one."""

    by_rate_limit: np.ndarray  # [step, well, 4]
    by_pressure_limit: np.ndarray  # [step, well]
    by_delay: np.ndarray  # [step]: for each second by which the change in the wells at its end comes later


class _Margins(NamedTuple):
    """The wells in one step, and what a second of each one's inflow or pressure is worth. One of the two is 0."""

    inflow: np.ndarray
    pressure: np.ndarray
    by_inflow: np.ndarray
    by_pressure: np.ndarray

    def gain_over(self, other: "_Margins") -> float:
        """What a second of running the wells this way gains over the other way, by the mean of the two's worths."""
        by_inflow = (self.by_inflow + other.by_inflow) @ (self.inflow - other.inflow)
        by_pressure = (self.by_pressure + other.by_pressure) @ (self.pressure - other.pressure)
        return (by_inflow + by_pressure) / 2


class _Gains(NamedTuple):
    """What the result gains from a unit of each of a step's unknowns, or from a second of that."""

    saturation: np.ndarray  # [node]; a well's is its water share
    pressure: np.ndarray  # [node]
    flux: np.ndarray  # [connection]
    inflow: np.ndarray  # [well]

    def times(self, factor: float) -> "_Gains":
        return _Gains(*(factor * one for one in self))


def slopes_along(trail: Trail, field: Oilfield, adjoints: Sequence["Adjoint"], worths: Sequence[Worth]) -> list[Slopes]:
    """The slopes of each of several results of the flood that left this trail. Each has an adjoint of its own."""
    conduits = FieldConduits(field)
    found: list[list[Slopes]] = [[] for _ in worths]
    for before_end, footprint in enumerate(trail.backwards(), start=1):
        step = linear_step(field, conduits, footprint)
        for adjoint, worth, slopes in zip(adjoints, worths, found, strict=True):
            slopes.append(adjoint.step_back(step, Worth(*(one[-before_end] for one in worth))))
    return [Slopes(*map(np.array, zip(*reversed(slopes), strict=True))) for slopes in found]


class Adjoint:
    """The values of one result, on their way back from the end of a flood."""

    def __init__(self, field: Oilfield, solver: PressureSolver) -> None:
        self._field = field
        self._solver = solver
        self._cells = slice(field.mesh.cell_count)  # among the nodes
        self._wells = slice(field.mesh.cell_count, None)
        self._tolerance = precision_of(solver).adjoint_imbalance
        self._water_value = np.zeros(solver.node_count)
        self._liquid_value = np.zeros(solver.node_count)
        self._from_later = self._no_gains()
        self._later_margins: _Margins | None = None
        solver.forget()

    def end_with(self, by_saturation: np.ndarray, by_pressure: np.ndarray) -> None:
        """Says that the result also depends on the flood's last state, by these slopes [cell]."""
        self._from_later.saturation[self._cells] = by_saturation
        self._from_later.pressure[self._cells] = by_pressure

    @property
    def water_value(self) -> np.ndarray:
        """[cell]: that of a unit of water in place of oil, before the step that was last undone."""
        return self._water_value[self._cells]

    def step_back(self, step: LinearStep, worth: Worth) -> Slopes:
        """Takes the values back over a step whose volumes have this worth."""
        seconds = step.footprint.seconds
        gains = self._from_later.times(1 / seconds)
        self._add_earnings(step, worth, gains)

        later_water = self._water_value
        gains.saturation[self._cells] += step.transport.storage * later_water[self._cells]
        self._water_value = self._undo_transport(step, gains, guess=later_water)
        water_by_pressure = step.footprint.saturation * step.liquids.room_slope[:, WATER] / seconds
        gains.pressure[self._cells] += (later_water - self._water_value)[self._cells] * water_by_pressure

        margins, earlier = self._undo_pressure(step, gains)

        # Mobilities were those of the prediction, which took the earlier step's flux.
        by_prediction = self._undo_transport(step, earlier, guess=np.zeros(len(later_water)))
        self._water_value += by_prediction
        earlier.saturation[:] = 0.0
        earlier.pressure[self._cells] -= by_prediction[self._cells] * water_by_pressure
        self._from_later = earlier.times(seconds)

        by_delay = margins.gain_over(self._later_margins or margins)
        self._later_margins = margins
        by_rate_limit = seconds * margins.by_inflow[:, None] * step.wells.inflow_by_limit
        return Slopes(by_rate_limit, seconds * margins.by_pressure, np.array(by_delay))

    def _no_gains(self) -> _Gains:
        saturation, pressure = np.zeros((2, self._solver.node_count))
        return _Gains(saturation, pressure, np.zeros(len(self._solver.ends)), np.zeros(self._field.well_count))

    def _add_earnings(self, step: LinearStep, worth: Worth, gains: _Gains) -> None:
        """Adds what the wells earn at the surface."""
        factor = self._field.fluids.volume_factor
        inflow = step.wells.inflow
        oil = worth.oil / factor[OIL]
        water_for_oil = worth.water / factor[WATER] - oil
        earned = np.where(inflow > 0, worth.injected / factor[WATER], -oil - step.wells.water_share * water_for_oil)
        gains.inflow[:] += earned
        gains.pressure[self._wells] += worth.pressure / step.footprint.seconds
        gains.saturation[self._wells] += np.maximum(-inflow, 0.0) * water_for_oil

    def _undo_transport(self, step: LinearStep, gains: _Gains, guess: np.ndarray) -> np.ndarray:
        """The water's value [node] for these gains by saturation. It adds to those by flux and by inflow."""
        value = transposed_solution(step.transport, step.water_balance, gains.saturation, guess)
        first, second = self._solver.ends.T
        gains.flux[:] += step.slopes.water_fraction * (value[second] - value[first])
        gains.inflow[:] += value[self._wells] * np.where(step.wells.inflow > 0, 1.0, step.wells.water_share)
        return value

    def _undo_pressure(self, step: LinearStep, gains: _Gains) -> tuple[_Margins, _Gains]:
        """Finds the liquid's value. It returns the wells' margins, and the gains by what the mobilities were for."""
        cells = self._cells
        wells = self._wells
        footprint = step.footprint
        at_pressure = footprint.wells.at_pressure
        value = self._liquid_value
        later = value.copy()
        anchor = np.zeros(len(value))
        anchor[cells] = mixed(step.liquids.room_slope, footprint.saturation) / footprint.seconds
        held = np.zeros(len(value), dtype=bool)
        held[footprint.wells.held_nodes] = True
        np.copyto(value[wells], -gains.inflow, where=at_pressure)  # whose inflow is free, and so gains nothing

        by_wells = np.linalg.norm(footprint.wells.conductance) * np.ptp(gains.inflow)
        drive = np.linalg.norm(step.conductance * gains.flux) + np.linalg.norm(gains.pressure) + by_wells
        conduits = Conduits(step.conductance, lift=-gains.flux)
        sources = Sources(gains.pressure, anchor, level=later)
        flux, outflow = balance(self._solver, conduits, sources, held, value, lambda _: self._tolerance * drive)
        margins = _Margins(
            inflow=footprint.wells.inflow,
            pressure=footprint.pressure[wells],
            by_inflow=gains.inflow + value[wells],
            by_pressure=np.where(at_pressure, gains.pressure[wells] - outflow[wells], 0.0),
        )

        earlier = self._no_gains()
        swelling = step.liquids.room[:, WATER] - step.liquids.room[:, OIL]
        earlier.saturation[cells] = (later - value)[cells] * swelling / footprint.seconds
        earlier.saturation[wells] = margins.by_inflow * step.wells.inflow_by_share
        flux_cost = np.divide(flux, step.conductance, out=np.zeros_like(flux), where=step.conductance > 0)
        _charge_for_flow(step.transport.links, step.slopes, flux_cost, self._water_value, earlier)
        return margins, earlier


@kernel
def _charge_for_flow(
    links: Links, slopes: LinkSlopes, flux_cost: np.ndarray, water_value: np.ndarray, gains: _Gains
) -> None:
    """Takes from each node's gains the cost of what more saturation or pressure would send out along its links."""
    for node in range(np.uint32(len(water_value))):
        for link in range(links.starts[node], links.starts[node + 1]):
            cost = links.sign[link] * flux_cost[links.connection[link]]
            water_cost = water_value[node] - water_value[links.other[link]]
            gains.saturation[node] -= slopes.flux_by_saturation[link] * cost
            gains.pressure[node] -= slopes.flux_by_pressure[link] * cost + slopes.water_by_pressure[link] * water_cost
