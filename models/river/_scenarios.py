"""A case's river on each of its sets of flows. A scenario is one member of a set."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forebay.core import LANES, Tree
from forebay.formats import ArraySource
from forebay.formats.series import NUMBER
from forebay.models import ModelCase
from forebay.models.river._contradictions import contradictions
from forebay.models.river._flows import (
    case_ensemble,
    read_record,
    read_scenarios,
    read_test_years,
    restore_ensemble,
    restore_record,
    stored_form,
)
from forebay.models.river._inputs import InputsOn, RiverInputs, SeriesKind
from forebay.models.river._network import RiverBuilder
from forebay.models.river._records import starting_as_recorded
from forebay.models.river._reservoirs import targets_of
from forebay.models.river._table import RiverTable
from forebay.solvers.river import (
    EVALUATION,
    TRAINING,
    Ensemble,
    PackedRiver,
    River,
    Steps,
    WeeklyMeans,
    day_of_year,
    month_of,
    pack,
    results_of,
)

_log = logging.getLogger("forebay")
_STEPS_AT_ONCE = 30_000


@dataclass(frozen=True, eq=False)
class RiverOnFlows:
    """A river network that was built for the steps of these flows, with what else a policy may see of those steps."""

    network: River
    flows: Ensemble  # by the step
    steps: Steps
    series: dict[str, np.ndarray]  # the user's own, by name
    targets: list[np.ndarray | None]  # for each decision
    is_real: bool  # whether the flows are the case's own record, and so those on which its recorded operation happened

    @cached_property
    def packed(self) -> PackedRiver:
        """The network as compiled code takes it."""
        return pack(self.network)

    @cached_property
    def months(self) -> np.ndarray:
        """Each step's calendar month."""
        return month_of(self.flows.dates)

    @cached_property
    def seasons(self) -> np.ndarray:
        """[step, (the share of the year that has passed, and the sine and cosine of that turn)]."""
        year = day_of_year(self.flows.dates) / 365
        return np.column_stack([year, np.sin(2 * np.pi * year), np.cos(2 * np.pi * year)])

    def take(self, first: int, count: int) -> np.ndarray:
        """Some members' flows [member, step, site], for compiled code, which checks no index."""
        flows = np.require(self.flows.take(slice(first, first + count)), float, ["C", "W"])
        if flows.shape[1] != len(self.packed.step_seconds) or np.any(self.packed.sites >= flows.shape[2]):
            raise ValueError(f"flows of shape {flows.shape} do not fit the river's steps and sites")
        return flows

    def groups(self) -> Iterator[np.ndarray]:
        """All the members' flows, a few at a time, so that memory does not grow with their number."""
        size = LANES * max(1, _STEPS_AT_ONCE // (LANES * len(self.steps)))
        return (self.take(first, size) for first in range(0, self.flows.members, size))

    def results(self, tallies: np.ndarray) -> np.ndarray:
        """The measures [..., measure], from a state's tallies [..., row] after a whole run."""
        return results_of(self.network.measures, tallies, self.counted_seconds)

    @cached_property
    def counted_seconds(self) -> list[float]:
        """For each measure; added in the order in which the tallies are."""
        return [np.cumsum(measure.weights(self.network.step_seconds))[-1] for measure in self.network.measures]


class RiverScenarios:
    """Reads a case's record, or takes it from what a run file `stored`, and builds the river once for each set."""

    def __init__(self, case: ModelCase[RiverTable], stored: Tree | None) -> None:
        self.case = case
        if stored:
            self.record = restore_record(stored["record"])
            self._test_years = restore_record(stored["test_years"]) if "test_years" in stored else None
        else:
            self.record = read_record(case.table)
            self._test_years = read_test_years(case.table)
        self._stored = stored
        self.inputs = RiverInputs(case, self.record.dates, stored["tables"] if stored else None)
        self.builder = RiverBuilder(case, self.inputs)
        self.recorded = self._built_for(self.record)
        self.tested = None if self._test_years is None else self._built_for(self._test_years)

    @cached_property
    def training(self) -> RiverOnFlows:
        """The river on the flows that the case optimises on."""
        if not self._stored:
            return self._on(case_ensemble(self.case, self.record, TRAINING))
        ensemble = self._stored.get("ensemble")
        return self._on(restore_ensemble(ensemble, self.record)) if ensemble else self.recorded

    def given_or_training(self, source: ArraySource | None) -> RiverOnFlows:
        """The river on a user's flows, if there are any."""
        return self.training if source is None else self._on(read_scenarios(self.case.table, source))

    def given_or_unseen(self, source: ArraySource | None) -> RiverOnFlows:
        """The river on a user's flows, or else on those that the case keeps for evaluation."""
        if source is not None:
            return self._on(read_scenarios(self.case.table, source))
        if self.tested and not self.case.table.ensemble.evaluation_members:
            return self.tested
        return self._on(case_ensemble(self.case, self.record, EVALUATION))

    def to_store(self) -> Tree:
        """All that a run file must keep so that it needs no other file."""
        flows = self.training.flows
        flows = flows.days if isinstance(flows, WeeklyMeans) else flows
        ensemble = {} if flows is self.record else {"ensemble": stored_form(flows)}
        test_years = {} if self._test_years is None else {"test_years": stored_form(self._test_years)}
        return {"record": stored_form(self.record), **ensemble, **test_years, "tables": self.inputs.kept}

    def _on(self, flows: Ensemble) -> RiverOnFlows:
        return self.recorded if flows is self.record else self._built_for(flows)

    def _built_for(self, flows: Ensemble) -> RiverOnFlows:
        table = self.case.table
        inputs = InputsOn(self.inputs, self._steps_of(flows))
        network = self.builder.build(inputs.steps)
        for key, cause in contradictions(network, inputs.steps.starts):
            raise inputs.error(key, cause)
        is_test = flows is self._test_years
        is_real = flows.members == 1 and (flows is self.record or is_test)
        any_number = SeriesKind(NUMBER.dimension, "")
        series = {name: inputs.series(f"series.{name}", given, any_number) for name, given in table.series.items()}
        for name in series:
            if self.inputs.is_dated(f"series.{name}") and not is_real:
                message = "The policy sees model.series.%s as it is dated, though these flows are not the record's."
                _log.warning(message, name)
        return RiverOnFlows(
            network=starting_as_recorded(network, table, inputs) if is_test else network,
            flows=WeeklyMeans(flows) if table.step == "weekly" else flows,
            steps=inputs.steps,
            series=series,
            targets=targets_of(table, inputs),
            is_real=is_real,
        )

    def _steps_of(self, flows: Ensemble) -> Steps:
        steps = Steps(flows.dates, self.case.table.days_of_step)
        if not len(steps):
            raise self.case.error("model.step", f"is weekly, but the flows have only {len(flows.dates)} days")
        if (left_over := len(flows.dates) % steps.length) and not self._stored:
            _log.info("The last %d day(s) up to %s are left out, since they make no week.", left_over, flows.dates[-1])
        return steps
