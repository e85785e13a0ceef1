"""One schedule or policy on one realisation, by Forebay's simulator or by another."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from forebay.core import InputError, Policy, Simulator
from forebay.formats.eclipse import Deck, Findings, Outline, Period, deck_text, read_summary
from forebay.hpc import EvaluationError
from forebay.models import evaluation_folder, run_command
from forebay.models.waterflood._chain_rule import by_chosen, by_point
from forebay.models.waterflood._floods import Floods, schedule_of
from forebay.models.waterflood._formulation import RateControl
from forebay.models.waterflood._result_warnings import absurdities, waiting_wells
from forebay.models.waterflood._stepper import DeckStepper
from forebay.models.waterflood._valuation import Valuation
from forebay.policies import FeedbackFamily, RateSchedule
from forebay.solvers import DAY
from forebay.solvers.flood import Production

_DECK_NAME = "CASE.DATA"  # as another simulator is given it

# How the wells are run: by a schedule's variables, by a feedback policy, or if None by the deck's own schedule.
Operation = np.ndarray | Policy | None


class Task(NamedTuple):
    """A simulation to run."""

    operation: Operation
    realisation: int


class Outcome(NamedTuple):
    """A simulation's result, with what is wrong or doubtful in it."""

    production: Production
    findings: Findings
    point: np.ndarray | None  # the variables of the schedule that was followed, unless it was the deck's


class Simulation(Simulator):
    """Runs schedules on realisations. If `strict`, a search's point fails when its result cannot be trusted.

    Without a `control`, it runs only the deck's own schedule. With a `stepper` it runs feedback policies too; another
    simulator then replays the controls that the policy chose in Forebay's.
    """

    def __init__(
        self,
        floods: Floods,
        valuation: Valuation,
        *,
        control: RateControl | None,
        stepper: DeckStepper | None,
        strict: bool,
    ) -> None:
        self._table = valuation.table
        self._floods = floods
        self._valuation = valuation
        self._control = control
        self.stepper = stepper
        self._strict = strict
        self.scenario_count = len(floods.realisations)
        self.outputs = [*self._table.sought, *valuation.limit_names]
        self.has_gradient = control is not None and not (self._table.simulator or control.has_group_limits)

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return np.array([self.outputs_of(task) for task in map(Task, points, scenarios.tolist())])

    def run_tasks_with_gradient(self, tasks: np.ndarray) -> np.ndarray:
        return np.array([self._outputs_and_gradients(task[:-1], int(task[-1])) for task in tasks])

    def outputs_of(self, task: Task) -> list[float]:
        """Its objectives, and then its excesses over the field's limits."""
        return self._outputs(self.outcome(task))

    def outcome(self, task: Task) -> Outcome:
        """Runs a task on the case's simulator."""
        if callable(task.operation):
            assert self.stepper is not None
            episode = self.stepper.episode_under(task.operation, task.realisation)
            if self._table.simulator:
                return self.outcome(task._replace(operation=episode.point))
            return _judged(self._floods.ready(task.realisation).deck, episode.production, episode.point)
        point = task.operation
        if self._table.simulator:
            outline = self._floods.decks.outlined(self._floods.realisations[task.realisation])
            return self._run_outside(self._table.simulator, outline, point)
        deck, flooder, _ = self._floods.ready(task.realisation)
        return _judged(deck, flooder.flood(schedule_of(self._periods_after_start(deck, point))).production, point)

    def _outputs(self, outcome: Outcome) -> list[float]:
        if self._strict and outcome.findings.objections:
            raise EvaluationError(outcome.findings.objections[0])
        production = outcome.production
        return [*self._valuation.objectives(production).values(), *self._valuation.excesses(production).values()]

    def _outputs_and_gradients(self, point: np.ndarray, realisation: int) -> np.ndarray:
        assert self._control is not None
        deck, flooder, _ = self._floods.ready(realisation)
        periods = self._periods_after_start(deck, point)
        production, of_outputs = flooder.flood_with_slopes(schedule_of(periods), self._valuation.worths)
        row = self._outputs(_judged(deck, production, point))
        for slopes in of_outputs:
            by_step = by_chosen(self._control, deck.outline, periods, production.seconds, slopes)
            row += by_point(self._control, point, by_step, production.seconds, slopes).tolist()
        return np.array(row)

    def _periods_after_start(self, deck: Deck, point: np.ndarray | None) -> list[Period]:
        return [period for period in self._periods(deck.outline, point) if period.until > self._valuation.start]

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
                f"{self._floods.decks.name}: it restarts, so its first step holds all the earlier production, and no "
                f"rate can be chosen before then; set model.controls.start to day {np.ceil(first_day):g} or later"
            )
            (findings.warn if point is None else findings.object)(doubt)
        return Outcome(production, findings, point)


class UnderFeedback(Simulator):
    """A simulation whose points are the parameters of a family of policies."""

    has_feedback = True

    def __init__(self, simulation: Simulation, family: FeedbackFamily) -> None:
        assert simulation.stepper is not None
        self._simulation = simulation
        self._family = family
        self.scenario_count = simulation.scenario_count
        self.outputs = simulation.outputs
        self._closed_loop = family.closed_loop(simulation.stepper, self.outputs[0])
        self.has_gradient = simulation.has_gradient and len(self.outputs) == 1  # a stepper has one reward

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        tasks = map(Task, map(self._family.policy, points), scenarios.tolist())
        return np.array([self._simulation.outputs_of(task) for task in tasks])

    def run_tasks_with_gradient(self, tasks: np.ndarray) -> np.ndarray:
        """One at a time, which bounds the memory."""
        return np.vstack([self._closed_loop.run_tasks_with_gradient(task[None]) for task in tasks])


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


def _judged(deck: Deck, production: Production, point: np.ndarray | None) -> Outcome:
    warnings = deck.findings.warnings + absurdities(production, deck.outline.wells, chosen=point is not None)
    if point is None:
        warnings += waiting_wells(deck, production)
    return Outcome(production, Findings(deck.findings.objections, warnings), point)
