"""One realisation of the aquifer under the managed wells: simulated by Forebay, or by MODFLOW itself."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from forebay.formats.modflow import ModflowModel, ModflowRun, PeriodEnd
from forebay.models import LOG, evaluation_folder, run_command
from forebay.models.well_field._limits import Limits
from forebay.models.well_field._table import WellFieldTable
from forebay.models.well_field._wells import ManagedWells
from forebay.solvers import PressureSettings
from forebay.solvers.aquifer import CellValues, LayeredFlow, Screens, TimeStep

_MOST_HEADS_KEPT = 30_000_000  # of a simulation's time steps, in case its responses are wanted next


class Simulated(NamedTuple):
    """What a simulation gives."""

    quantities: np.ndarray  # [limit]
    cell_heads: np.ndarray  # [opening], at the end of its period; NaN in a dry cell
    last_heads: np.ndarray  # [cell]
    dry_limits: np.ndarray  # [limit]: whether it is on a dry cell


class Realisation:
    """A managed well takes the place of any of the model's own in its cells, during its periods.

    Each method takes the rates of the duties.
    """

    def __init__(self, model: ModflowModel, wells: ManagedWells, limits: Limits, screens: Screens) -> None:
        self.model = model
        self.screens = screens  # [opening]
        self._wells = wells
        self._limits = limits
        self._last_run: tuple[bytes | None, Simulated] | None = None  # its duties, and what they gave

    def added(self, duties: np.ndarray | None) -> list[CellValues]:
        """The rates into cells, beside the model's own, in each period. With None, it is run as it is."""
        if duties is None:
            return [CellValues()] * len(self.model.aquifer.periods)
        wells = self._wells
        rates = duties[wells.opening_duty] * wells.opening_share
        periods = wells.opening_period
        added = []
        for number, replaced in enumerate(self.replaced):
            runs = (periods == number) & (rates != 0)
            cells = np.concatenate([wells.opening_cell[runs], replaced.cells])
            added.append(CellValues(cells, np.concatenate([rates[runs], -replaced.values])))
        return added

    @cached_property
    def replaced(self) -> list[CellValues]:
        """The model's own wells that managed ones take the place of, in each period."""
        periods = self._wells.opening_period
        replaced = []
        for number, period in enumerate(self.model.aquifer.periods):
            own = period.wells
            chosen = np.isin(own.cells, self._wells.opening_cell[periods == number]) & (own.rates != 0)
            replaced.append(CellValues(own.cells[chosen], own.rates[chosen]))
        return replaced

    def simulate(self, duties: np.ndarray | None) -> Simulated:
        """The limits' quantities are as their limits mean them."""
        design = None if duties is None else duties.tobytes()
        if self._last_run is None or self._last_run[0] != design:
            self._last_run = design, self._run(duties)
        simulated = self._last_run[1]
        if not self._limits.relative.any():
            return simulated
        if duties is not None and not duties.any():
            self._quantities_at_rest = simulated.quantities
        return simulated._replace(quantities=simulated.quantities - self._limits.relative * self._quantities_at_rest)

    @cached_property
    def _quantities_at_rest(self) -> np.ndarray:
        return self._run(np.zeros(len(self._wells.duty_rate))).quantities

    def _run(self, duties: np.ndarray | None) -> Simulated:
        aquifer = self.model.aquifer
        periods = self._wells.opening_period
        quantities = np.zeros(len(self._limits.limits))
        dry_limits = np.zeros(len(quantities), dtype=bool)
        cell_heads = np.empty(len(periods))
        for number, end in enumerate(self._period_ends(duties)):
            quantities += self._limits.measure(aquifer, number, end)
            dry_limits |= self._limits.dry(number, end)
            cell_heads[periods == number] = end.heads[self._wells.opening_cell[periods == number]]
        return Simulated(quantities, cell_heads, end.heads, dry_limits)

    def _period_ends(self, duties: np.ndarray | None) -> Iterator[PeriodEnd]:
        raise NotImplementedError


class ByModflow(Realisation):
    """Each simulation is a run of the case's `simulator`, in a folder of its own."""

    def __init__(
        self, model: ModflowModel, wells: ManagedWells, limits: Limits, screens: Screens, table: WellFieldTable
    ) -> None:
        super().__init__(model, wells, limits, screens)
        self._table = table
        self._input = ModflowRun(model, limits.reaches)

    def _period_ends(self, duties: np.ndarray | None) -> Iterator[PeriodEnd]:
        table = self._table
        assert table.simulator is not None
        with evaluation_folder(Path(table.folder), keep=False) as folder:
            self._input.write(folder, self.added(duties))
            run_command((*table.simulator, *self._input.arguments), folder, table.timeout_seconds)
            yield from self._input.read(folder, (folder / LOG).read_text(errors="replace"))


class ByForebay(Realisation):
    """Its responses come from the linearised equations, and take no further simulation."""

    def __init__(
        self,
        model: ModflowModel,
        wells: ManagedWells,
        limits: Limits,
        screens: Screens,
        settings: PressureSettings,
        tolerance: float,
    ) -> None:
        super().__init__(model, wells, limits, screens)
        self._flow = LayeredFlow(model.aquifer, settings, tolerance)
        self._latest: tuple[bytes, list[TimeStep]] | None = None  # the duties, and their steps

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def slopes(self, duties: np.ndarray, openings: np.ndarray, of: np.ndarray, by: np.ndarray) -> np.ndarray:
        """The slopes `of` some readings `by` some rates. The readings are the quantities, then the heads in the cells
        of the `openings`."""
        wells = self._wells
        aquifer = self.model.aquifer
        steps = self.steps(duties)
        cell_count = len(aquifer.start)
        periods = wells.opening_period
        sources = []
        gauges = []
        for step in (step for step in steps if step.ends_period):
            is_now = periods == step.period
            places = wells.duty_rate[wells.opening_duty], wells.opening_cell
            shape = len(wells.rate_site), cell_count
            sources.append(scipy.sparse.csr_array((wells.opening_share * is_now, places), shape=shape)[by])
            places = np.arange(len(openings)), wells.opening_cell[openings]
            in_cells = scipy.sparse.csr_array((1.0 * is_now[openings], places), shape=(len(openings), cell_count))
            on_limits = self._limits.slopes(aquifer, step.period, step.heads)
            gauges.append(scipy.sparse.vstack([on_limits, in_cells], format="csr")[of])
        return self._flow.responses(steps, sources, gauges)

    def steps(self, duties: np.ndarray) -> list[TimeStep]:
        """All those of a simulation. The latest are kept."""
        if self._latest is None or self._latest[0] != duties.tobytes():
            self._latest = duties.tobytes(), list(self._flow.steps(self.added(duties)))
        return self._latest[1]

    def _period_ends(self, duties: np.ndarray | None) -> Iterator[PeriodEnd]:
        aquifer = self.model.aquifer
        is_small = sum(len(period.steps) for period in aquifer.periods) * len(aquifer.start) <= _MOST_HEADS_KEPT
        steps = self.steps(duties) if is_small and duties is not None else self._flow.steps(self.added(duties))
        return (PeriodEnd(step.heads_in_use(), np.empty(0)) for step in steps if step.ends_period)
