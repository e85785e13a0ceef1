"""The rows of an answer of `simulate` or `evaluate`, and the warnings that they draw."""

from typing import Any

import numpy as np

from forebay.formats.modflow import cell_in_words
from forebay.models.well_field._limits import Limits
from forebay.models.well_field._realisation import Realisation
from forebay.models.well_field._simulator import Assessment, FieldSimulator
from forebay.models.well_field._site import Site
from forebay.models.well_field._wells import ManagedWells
from forebay.solvers import ConvergenceError, SolverOptionError


class Examiner:
    """Simulates points one by one, and gathers `warnings`."""

    def __init__(self, site: Site, wells: ManagedWells, limits: Limits, simulator: FieldSimulator) -> None:
        self.warnings: list[str] = []
        self._site = site
        self._wells = wells
        self._limits = limits
        self._simulator = simulator

    def row(self, point: np.ndarray | None, scenario: int, with_heads: bool = False) -> dict[str, Any]:
        """The results of a point. None stands for the model as it is."""
        simulator = self._simulator
        realisation = simulator.realisations[scenario]
        duties = self._own_duties(realisation) if point is None else simulator.duties_of(point)
        found = self._assessed(duties, scenario, as_it_is=point is None)
        self._note_dry_cells(realisation, found)
        objective, *names = simulator.outputs
        constraints = dict(zip(names, found.outputs[1:].tolist(), strict=True))
        outputs = self._of_wells(duties, found) if self._wells.sites else {}
        heads = found.simulated.last_heads * self._site.metres
        if np.isfinite(heads).any():
            outputs |= {"least_head_m": float(np.nanmin(heads)), "greatest_head_m": float(np.nanmax(heads))}
        if with_heads:
            outputs["heads_m"] = (
                np.where(np.isnan(heads), np.array(None), heads).reshape(self._site.grid.shape).tolist()
            )
        return {
            "objectives": {objective: float(found.outputs[0])} if self._wells.sites else {},
            "constraints": constraints,
            "feasible": all(value <= 0 for value in constraints.values()),
            "outputs": outputs,
        }

    def _assessed(self, duties: np.ndarray, scenario: int, as_it_is: bool) -> Assessment:
        try:
            return self._simulator.assess(duties, scenario, as_it_is)
        except SolverOptionError as error:
            raise self._site.case.error("model.pressure.petsc_options", str(error)) from None
        except ConvergenceError as error:
            origin = self._simulator.realisations[scenario].model.files.origin
            raise ConvergenceError(f"{origin}: {error}; MODFLOW may do better, as model.simulator") from None

    def _own_duties(self, realisation: Realisation) -> np.ndarray:
        """The rates that the model's own wells give the duties. A cell's go to the first of its direction there."""
        wells = self._wells
        duties = np.zeros(len(wells.duty_rate))
        for period, replaced in enumerate(realisation.replaced):
            is_now = wells.opening_period == period
            for cell, rate in zip(*replaced, strict=True):
                alike = np.flatnonzero(is_now & (wells.opening_cell == cell) & (wells.opening_share * rate > 0))
                duties[wells.opening_duty[alike[:1]]] += abs(rate)
        return duties

    def _of_wells(self, duties: np.ndarray, found: Assessment) -> dict[str, Any]:
        """Of those that pump, by name and in the model's own units: the rate and the head in each period."""
        wells = self._wells
        shape = len(wells.sites), len(self._site.period_lengths)
        rates = np.zeros(shape)
        rates[wells.duty_site, wells.duty_period] = duties
        weighted = np.abs(wells.opening_share) * found.well_heads
        heads = np.full(shape, None)
        in_duties = np.bincount(wells.opening_duty, weighted, len(duties))
        heads[wells.duty_site, wells.duty_period] = in_duties.tolist()
        pumping = np.flatnonzero(rates.any(axis=1))
        in_aquifer = [number for number in pumping if len(wells.sites[number].cells)]
        return {
            "wells_built": len(in_aquifer),
            "rates": {wells.sites[number].name: rates[number].tolist() for number in pumping},
            "well_heads": {wells.sites[number].name: heads[number].tolist() for number in in_aquifer},
            "quantities": dict(zip(self._limits.names, found.simulated.quantities.tolist(), strict=True)),
        }

    def _note_dry_cells(self, realisation: Realisation, found: Assessment) -> None:
        grid = self._site.grid
        dry = np.flatnonzero(np.isnan(found.simulated.last_heads) & grid.active)
        if len(dry) and not self._site.case.table.simulator:
            self.warnings.append(
                f"{len(dry):,} cells of {realisation.model.files.origin} went dry, the first in "
                f"{cell_in_words(grid, dry[0])}. Which cells do so can depend on the solver's path, so confirm the "
                "heads with MODFLOW, as model.simulator."
            )
        for number in np.flatnonzero(found.simulated.dry_limits)[:1]:
            name = self._limits.limits[number].name
            self.warnings.append(f"The limit {name} is on a dry cell, whose head is taken to be its bottom.")
