"""One schedule on one realisation, by Forebay's simulator or by another."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from forebay.core import InputError, Simulator
from forebay.formats.eclipse import Deck, Findings, Outline, Period, deck_text, read_summary
from forebay.hpc import EvaluationError
from forebay.models import evaluation_folder, run_command
from forebay.models.waterflood._chain_rule import ChainRule
from forebay.models.waterflood._decks import Decks, Realisation
from forebay.models.waterflood._formulation import RateControl, cut_at
from forebay.models.waterflood._result_warnings import absurdities, waiting_wells
from forebay.models.waterflood._valuation import Valuation
from forebay.policies import RateSchedule
from forebay.solvers import DAY, PressureSettings
from forebay.solvers.flood import Controls, Flooder, Production, Stepping

_DECK_NAME = "CASE.DATA"  # as another simulator is given it
_MOST_CELLS_KEPT = 200_000  # of realisations that stay ready to flood, which bounds an ensemble's memory


class Task(NamedTuple):
    """A simulation to run."""

    point: np.ndarray | None  # None for the deck's own schedule
    realisation: int


class Outcome(NamedTuple):
    """A simulation's result, with what is wrong or doubtful in it."""

    production: Production
    findings: Findings


class _Ready(NamedTuple):
    """A realisation that has been read, and flooded up to the start."""

    deck: Deck
    flooder: Flooder


class Simulation(Simulator):
    """Runs points on realisations. If `strict`, a search's point fails when its result cannot be trusted.

    Without a `control`, it runs only the deck's own schedule.
    """

    def __init__(
        self,
        decks: Decks,
        realisations: Sequence[Realisation],
        valuation: Valuation,
        *,
        control: RateControl | None,
        settings: PressureSettings,
        strict: bool,
    ) -> None:
        self._table = valuation.table
        self._decks = decks
        self._realisations = realisations
        self._valuation = valuation
        self._control = control
        self._settings = settings
        self._strict = strict
        self.scenario_count = len(realisations)
        self.outputs = ["npv", *valuation.limit_names]
        self.has_gradient = control is not None and not (self._table.simulator or control.has_group_limits)
        self._ready: dict[int, _Ready] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ready": {}}

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        tasks = map(Task, points, scenarios.tolist())
        return np.array([self._outputs(self.outcome(task)) for task in tasks])

    def run_tasks_with_gradient(self, tasks: np.ndarray) -> np.ndarray:
        return np.array([self._outputs_and_gradients(task[:-1], int(task[-1])) for task in tasks])

    def outcome(self, task: Task) -> Outcome:
        """Runs a task on the case's simulator."""
        if self._table.simulator:
            outline = self._decks.outlined(self._realisations[task.realisation])
            return self._run_outside(self._table.simulator, outline, task.point)
        deck, flooder = self._made_ready(task.realisation)
        production = flooder.flood(_schedule(self._periods_after_start(deck, task.point))).production
        return _judged(deck, production, chosen=task.point is not None)

    def _outputs(self, outcome: Outcome) -> list[float]:
        production, findings = outcome
        if self._strict and findings.objections:
            raise EvaluationError(findings.objections[0])
        return [self._valuation.net_present_value(production), *self._valuation.excesses(production).values()]

    def _outputs_and_gradients(self, point: np.ndarray, realisation: int) -> np.ndarray:
        assert self._control is not None
        deck, flooder = self._made_ready(realisation)
        periods = self._periods_after_start(deck, point)
        production, slopes = flooder.flood_with_slopes(_schedule(periods), self._valuation.worths)
        steps = production.seconds[-len(slopes[0].by_pressure_limit) :]
        chain_rule = ChainRule(self._control, deck.outline, point, periods, steps)
        outputs = self._outputs(_judged(deck, production, chosen=True))
        return np.concatenate([outputs, *map(chain_rule.gradient, slopes)])

    def _periods_after_start(self, deck: Deck, point: np.ndarray | None) -> list[Period]:
        return [period for period in self._periods(deck.outline, point) if period.until > self._valuation.start]

    def _made_ready(self, realisation: int) -> _Ready:
        """The first realisations stay ready, as far as there is room, and so does the latest."""
        if realisation in self._ready:
            return self._ready[realisation]
        if sum(ready.deck.field.mesh.cell_count for ready in self._ready.values()) > _MOST_CELLS_KEPT:
            _, latest = self._ready.popitem()
            latest.flooder.close()
        deck = self._decks.realised(self._realisations[realisation])
        start = self._valuation.start
        periods = cut_at(deck.outline.periods, np.array([start]))
        history = _schedule([period for period in periods if period.until <= start])
        longest_days = self._table.step_days or np.inf
        stepping = Stepping(longest=longest_days * DAY, pore_volumes=self._table.step_pore_volumes)
        flooder = Flooder(deck.field, stepping, self._settings, duration=periods[-1].until, history=history)
        self._ready[realisation] = _Ready(deck, flooder)
        return self._ready[realisation]

    def _periods(self, outline: Outline, point: np.ndarray | None) -> list[Period]:
        if point is None:
            return outline.periods
        assert self._control is not None
        return self._control.periods(outline, np.asarray(point))

    def _run_outside(self, command: tuple[str, ...], outline: Outline, point: np.ndarray | None) -> Outcome:
        text = deck_text(outline, self._periods(outline, point))
        with evaluation_folder(Path(self._table.folder), keep=False) as folder:
            (folder / _DECK_NAME).write_text(text, encoding="utf-8")
            run_command((*command, _DECK_NAME), folder, self._table.timeout_seconds)
            production = read_summary(folder / _DECK_NAME, outline)
        findings = Findings(warnings=absurdities(production, outline.wells, chosen=point is not None))
        first_day = production.seconds[0] / DAY
        if outline.declares("RESTART") and first_day > self._valuation.start / DAY:
            doubt = InputError(
                f"{self._decks.name}: it restarts, so its first step holds all the earlier production, and no rate "
                f"can be chosen before then; set model.controls.start to day {np.ceil(first_day):g} or later"
            )
            (findings.warn if point is None else findings.object)(doubt)
        return Outcome(production, findings)


class WithLinearConstraints(Simulator):
    """A simulation whose outputs are followed by its schedule's constraints, for a search on each realisation."""

    def __init__(self, simulation: Simulation, schedule: RateSchedule) -> None:
        self._simulation = simulation
        self._schedule = schedule
        self.scenario_count = simulation.scenario_count
        self.outputs = [*simulation.outputs, *schedule.constraint_names]
        self.has_gradient = simulation.has_gradient

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return np.hstack([self._simulation.run(points, scenarios), self._schedule.constraints(points)])

    def run_tasks_with_gradient(self, tasks: np.ndarray) -> np.ndarray:
        rows = self._simulation.run_tasks_with_gradient(tasks)
        outputs, gradients = np.hsplit(rows, [len(self._simulation.outputs)])
        weights = np.tile(self._schedule.constraint_weights.ravel(), (len(tasks), 1))
        return np.hstack([outputs, self._schedule.constraints(tasks[:, :-1]), gradients, weights])


def _schedule(periods: Sequence[Period]) -> list[tuple[float, Controls]]:
    return [(period.until, period.controls) for period in periods]


def _judged(deck: Deck, production: Production, chosen: bool) -> Outcome:
    """A flood under `chosen` controls, or else under the deck's own."""
    warnings = deck.findings.warnings + absurdities(production, deck.outline.wells, chosen)
    if not chosen:
        warnings += waiting_wells(deck, production)
    return Outcome(production, Findings(deck.findings.objections, warnings))
