"""A waterflood's net present value under well rates in control cycles, as a model."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from math import isclose
from typing import Any, ClassVar

import numpy as np

from forebay.core import (
    Fold,
    OffersPerScenario,
    OffersSteps,
    OverScenarios,
    PerScenario,
    Problem,
    Solution,
    Stepper,
    Tree,
    recorded_warnings,
    rounded,
    warn,
)
from forebay.formats import ArraySource
from forebay.formats.eclipse import Deck, Outline
from forebay.hpc import World
from forebay.models import Model, ModelCase, gain_verdict, pressure_settings, require_program
from forebay.models.waterflood._decks import (
    AS_IT_IS,
    STORED_DECK,
    Decks,
    Realisation,
    read_decks,
    restore_keywords,
    store_keywords,
)
from forebay.models.waterflood._doubts import Doubts
from forebay.models.waterflood._floods import Floods, upscale
from forebay.models.waterflood._formulation import RateControl, start_seconds
from forebay.models.waterflood._gauges import Gauges
from forebay.models.waterflood._results import Appraisal
from forebay.models.waterflood._scenarios import Realisations
from forebay.models.waterflood._simulator import (
    Operation,
    Outcome,
    Simulation,
    Task,
    UnderFeedback,
    WithLinearConstraints,
)
from forebay.models.waterflood._stepper import DeckStepper
from forebay.models.waterflood._table import WaterfloodTable
from forebay.models.waterflood._valuation import Valuation
from forebay.policies import FeedbackFamily, Interface, NeuralPolicy
from forebay.solvers import DAY, PressureSettings, SolverOptionError
from forebay.solvers.flood import MOST_TRAIL_BYTES, footprint_bytes

# How a run's deck was read. At 1 it was checked, and simulated as incompressible; before that it was not checked.
_READING = 2


class Waterflood(Model[WaterfloodTable], OffersPerScenario, OffersSteps):
    """A deck's NPV over its realisations, under the rates of its controlled wells."""

    baseline = "usual_limits"
    shown_outputs: ClassVar[Mapping[str, str]] = {
        "base_npv": "base npv",
        "oil_m3": "oil, m3",
        "water_m3": "water, m3",
        "injected_m3": "injected, m3",
    }

    def __init__(self, case: ModelCase[WaterfloodTable], world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        self.table.policy.require_that_method_finds_it(case)
        self.reward = next(iter(self.table.sought))
        self.has_feedback = self.table.policy.has_feedback or case.method.needs is OffersSteps
        self._doubts = Doubts(refusing=not stored)
        self._reading = int(stored["deck"].get("checked", 0)) if stored else _READING
        if stored:
            self._decks = Decks(STORED_DECK, restore_keywords(stored["deck"]), self.table.ignore)
        else:
            self._decks, included = read_decks(case)
            self.files_read += map(str, included)
        self.realisations = Realisations(self.table, self._decks, self._doubts, stored, self.files_read)

    @cached_property
    def outline(self) -> Outline:
        """The deck's wells and report steps, whichever simulator runs it."""
        return self._decks.outlined(AS_IT_IS) if self.table.simulator else self._deck.outline

    @cached_property
    def start(self) -> float:
        """The seconds from the deck's START until the first cycle, from which the NPV counts."""
        return start_seconds(self.case, self.outline)

    @cached_property
    def control(self) -> RateControl:
        """The wells whose rates or pressures a point chooses."""
        control = RateControl(self.case, self.outline, self.start)
        warn(control.warnings)
        return control

    @cached_property
    def gauges(self) -> Gauges:
        """What a feedback policy observes."""
        if self.table.controls.switching == "variable":
            raise self.error("model.controls.switching", 'a feedback policy acts at fixed times; set it to "fixed"')
        return Gauges(self._deck, self.control, self.table.noise)

    def operations(self, solution: Solution, ids: np.ndarray) -> list[Operation]:
        """How each of these members runs the wells."""
        if not solution.has_variables:
            return [NeuralPolicy(solution.arrays)]
        return [self._operation(point) for point in solution.parameters[ids]]

    def outcomes(self, operations: Sequence[Operation], realisations: list[Realisation]) -> list[list[Outcome]]:
        """Each one's flood of each realisation, run over the ranks."""
        if not self.table.simulator:
            self._doubts.add(self._deck.findings)  # before the time is spent
        simulation = self._simulation(realisations, controlled=any(one is not None for one in operations))
        run_task = self.world.share(simulation.outcome)
        # A realisation at a time, so that it is read once however many there are.
        tasks = [Task(operation, number) for number in range(len(realisations)) for operation in operations]
        done = []
        for first in range(0, len(tasks), self.world.size):  # a round at a time, so that an objection ends it early
            with self._blaming_options():
                outcomes = self.world.scatter(run_task, tasks[first : first + self.world.size])
            for outcome in outcomes:
                self._doubts.add(outcome.findings)
            done += outcomes
        return [done[first :: len(operations)] for first in range(len(operations))]

    @cached_property
    def appraisal(self) -> Appraisal:
        """What turns those into results."""
        return Appraisal(self.outline.wells, self._valuation, lambda point: self.control.constraints(point))

    @cached_property
    def _deck(self) -> Deck:
        """The deck as Forebay's own simulator understands it."""
        return self._checked_deck(AS_IT_IS)

    @cached_property
    def _valuation(self) -> Valuation:
        return Valuation(self.table, self.start)

    @cached_property
    def _settings(self) -> PressureSettings:
        return (
            PressureSettings()
            if self.table.simulator and not self.has_feedback
            else pressure_settings(self.case, self.table.pressure)
        )

    def _checked_deck(self, realisation: Realisation) -> Deck:
        deck = self._decks.realised(realisation)
        self._doubts.add(deck.findings)
        return deck

    @cached_property
    def _search_valuation(self) -> Valuation:
        """A descent must see each cycle's highest rate, or it would lower one and raise the next."""
        if not self.case.method.uses_gradient or self.has_feedback:
            return self._valuation
        return replace(self._valuation, switches=tuple(self.control.usual_switches.tolist()))

    def _simulation(
        self, realisations: list[Realisation], controlled: bool, valuation: Valuation | None = None
    ) -> Simulation:
        """Unless it is `controlled`, the deck need have no well that the case could control."""
        if self.table.simulator:
            require_program(self.case, "model.simulator", self.table.simulator[0])
        floods = self._floods(realisations)
        control = self.control if controlled else None
        stepper = self._stepper(floods, fresh_noise=False) if controlled and self.has_feedback else None
        strict = self._reading == _READING  # older runs go on as they began, with warnings
        return Simulation(floods, valuation or self._valuation, control=control, stepper=stepper, strict=strict)

    def _floods(self, realisations: list[Realisation], fidelity: float = 1.0) -> Floods:
        return Floods(
            self.table, self._decks, realisations, start=self.start, settings=self._settings, fidelity=fidelity
        )

    def _stepper(self, floods: Floods, fresh_noise: bool) -> DeckStepper:
        return DeckStepper(floods, self.control, self._valuation, self.gauges, fresh_noise)

    def _require_own_simulator(self) -> None:
        if self.table.simulator:
            cause = "cannot be stepped, so it can only replay a feedback policy's controls, in `forebay evaluate`"
            raise self.error("model.simulator", cause)

    @contextmanager
    def _blaming_options(self) -> Iterator[None]:
        try:
            yield
        except SolverOptionError as error:
            raise self.error("model.pressure.petsc_options", str(error)) from None

    # ---- The problem

    @cached_property
    def _family(self) -> FeedbackFamily | None:
        """The feedback policies that the problem's points are. It is None if they are schedules."""
        policy = self.table.policy
        if not policy.has_feedback:
            return None
        bounds = self.control.limits.bounds
        middle = np.broadcast_to(np.mean(bounds, axis=0), (self.table.controls.cycles, len(bounds.low)))
        return FeedbackFamily(
            str(policy.kind), Interface(bounds, self.gauges.bounds, middle), policy.size(self.case.method)
        )

    def _operation(self, point: np.ndarray) -> Operation:
        return self._family.policy(point) if self._family else point

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        realisations = self.realisations.given_or_training(scenarios)
        simulation = self._simulation(realisations, controlled=True, valuation=self._search_valuation)
        senses = {name: objective.sense for name, objective in self.table.sought.items()}
        limits = self._search_valuation.limit_names
        folds = [Fold(name, over, senses[name]) for name, over in self.table.statistics().items()]
        folds += map(Fold, limits)
        if family := self._family:
            evaluate = OverScenarios(UnderFeedback(simulation, family), folds)
            return Problem(*family.bounds, senses, evaluate, limits, start=family.start)
        schedule = self.control.schedule
        return Problem(
            lower=schedule.lower,
            upper=schedule.upper,
            objectives=senses,
            evaluate=OverScenarios(simulation, folds, schedule.constraints),
            constraints=(*limits, *schedule.constraint_names),
            cheap_constraints=None if limits else schedule.constraints,
        )

    @property
    def variable_names(self) -> list[str]:
        return self._family.variable_names if self._family else self.control.schedule.names

    @property
    def pointwise(self) -> bool:
        return True

    @property
    def default_epsilons(self) -> tuple[float, ...] | None:
        epsilons = tuple(objective.epsilon or 0.0 for objective in self.table.sought.values())
        return epsilons if all(epsilons) else None

    def as_simulated(self, points: np.ndarray) -> np.ndarray:
        return points if self._family else np.array([self.control.schedule.on_bounds(point) for point in points])

    # ---- Steps

    @property
    def ranks_per_stepper(self) -> int:
        return 1

    def plan_training(self, levels: Sequence[float], fidelities: Sequence[float]) -> Tree:
        self.require_mean_for_training()
        method = self.case.method.kind
        if [objective.sense for objective in self.table.sought.values()] != ["max"]:
            raise self.error("model.objectives", f'{method} needs just one, of "npv" or "oil"; moea takes several')
        for limit in self._valuation.limit_names:
            cause = f"{method} cannot keep it; limit the wells' total or a group in the deck, or use gradient or moea"
            raise self.error(f"model.controls.{limit}_m3_per_day", cause)
        deck = self._checked_deck(self.realisations.training[0])
        fields = [upscale(deck, level, self._settings).field if level < 1 else deck.field for level in levels]
        return {"cells": [field.mesh.cell_count for field in fields]}

    def training_steppers(self, fidelities: Sequence[float]) -> Mapping[float, Stepper]:
        self._require_own_simulator()
        training = self.realisations.training
        return {fidelity: self._stepper(self._floods(training, fidelity), fresh_noise=True) for fidelity in fidelities}

    def stepper(self, scenarios: ArraySource | None) -> Stepper:
        self._require_own_simulator()
        realisations = self.realisations.given_or_training(scenarios)
        for realisation in realisations:
            self._checked_deck(realisation)
        return self._stepper(self._floods(realisations), fresh_noise=True)

    # ---- A schedule for each realisation

    @property
    def wants_per_scenario(self) -> bool:
        return self.table.policy.kind == "per-scenario"

    def optimised_scenario_count(self) -> int:
        return len(self.realisations.training)

    def per_scenario(self) -> PerScenario:
        simulation = self._simulation(self.realisations.training, controlled=True, valuation=self._search_valuation)
        simulator = WithLinearConstraints(simulation, self.control.schedule)
        return PerScenario(self.problem, simulator, pointwise=True, steps=None, baselines={})

    def schedule_rows(self, point: np.ndarray, scenarios: ArraySource | None) -> list[Tree]:
        return self.appraisal.rows([0], self.outcomes([point], self.realisations.given_or_evaluation(scenarios)))

    def inputs_for_foresight(self, scenarios: ArraySource | None) -> Tree:
        return self.inputs() | self.realisations.inputs_training_on(self.realisations.given_or_evaluation(scenarios))

    # ---- What a run says and keeps

    @property
    def labels(self) -> Tree:
        table = self.table
        notes = [table.note]
        if table.simulator:
            labels = {"simulator": table.simulator[0]}
            has_gas = any(keyword.name == "GAS" for keyword in self._decks.keywords)
            if has_gas and "gas_price" not in table.economics.model_fields_set:
                notes.append("Gas has no price in the NPV; see model.economics.gas_price.")
            if self.has_feedback:
                notes.append(f"{table.simulator[0]} replays the controls that the policy chose in Forebay's simulator.")
        else:
            labels = {"pressure_backend": self._settings.backend}
            if table.ignore:
                notes.append(f"Ignored as asked: {', '.join(table.ignore)}.")
        if "economics" not in table.model_fields_set and not self._stored:
            notes.append("NPV is at the default prices; see [model.economics].")
        note = " ".join(notes).strip()
        return labels | {"note": note} if note else labels

    def inputs(self) -> Tree:
        deck = store_keywords(self._decks.keywords)
        if self._reading:
            deck["checked"] = self._reading
        return {"deck": deck, **self.realisations.inputs()}

    def describe(self) -> Tree:
        if self.has_feedback:
            self._require_own_simulator()
        training = self.realisations.training
        evaluation = self.realisations.evaluation
        for realisation in () if self.table.simulator else (*training, *evaluation):
            self._checked_deck(realisation)
        deck = self._decks.realised_if_known(AS_IT_IS) if self.table.simulator else self._deck
        return {
            **(_reservoir_facts(deck) if deck else {}),
            "days": self.outline.periods[-1].until / DAY,
            "wells": self.outline.wells,
            "controlled_wells": self.control.names,
            "realisations": len(training),
            "evaluation_realisations": len(evaluation),
            **({"observations": self.gauges.names} if self.has_feedback else {}),
            **super().describe(),
            **(self._gradient_facts() if self.case.method.uses_gradient else {}),
        }

    def _gradient_facts(self) -> Tree:
        if self.has_feedback and self._valuation.limit_names:
            return {"gradient": "estimated by StoSAG, since a feedback policy must keep a limit on the field"}
        if self.table.simulator or self.control.has_group_limits:
            cause = "model.simulator runs the deck" if self.table.simulator else "the deck limits groups of wells"
            return {"gradient": f"estimated by StoSAG, since {cause}"}
        return {
            "gradient": "adjoint",
            "adjoint_megabytes_per_time_step": round(footprint_bytes(self._deck.field) / 2**20, 3),
            "adjoint_most_megabytes_in_memory": MOST_TRAIL_BYTES // 2**20,
        }

    def warnings_on_result(self, solution: Solution) -> list[str]:
        """Simulates the result of a run again if its earlier evaluations read the deck otherwise."""
        if self._reading == _READING or self.table.simulator or not np.isfinite(solution.objectives).all():
            return []
        with recorded_warnings() as warnings:
            training = self.realisations.training
            best = self.outcomes([solution.parameters[0]], training)
            self.outcomes([None], training[:1])  # for its warnings
        now = self.appraisal.net_present_value(best)
        before = float(solution.objectives[0, 0])
        if not isclose(now, before, rel_tol=0.005):
            warnings.append(f"The best NPV is {now:,.0f} and not {before:,.0f} as the deck is now read; run it afresh.")
        return warnings

    # ---- simulate and evaluate

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        operations = [None] if controls is None else list(map(self._operation, self.read_points(controls)))
        outcomes = self.outcomes(operations, self.realisations.given_or_training(scenarios))
        return {"results": self.appraisal.rows(range(len(operations)), outcomes)}

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        realisations = self.realisations.given_or_evaluation(scenarios)
        *optimised, base = self.outcomes([*self.operations(solution, ids), None], realisations)
        trained_on = {one.digest for one in self.realisations.training}
        answer = self.appraisal.evaluation(ids, optimised, base, [one.digest in trained_on for one in realisations])
        if len(self.table.sought) > 1:
            front = self._front_answer(solution, ids, self.appraisal.objectives(optimised))
            answer |= front | {"summary": answer["summary"] | front["summary"]}
        return answer

    def verdict(self, answer: dict[str, Any]) -> str:
        if self.table.objectives:  # which the table of baselines shows
            return ""
        summary = answer["summary"]
        several_realisations = any(row["scenario"] for row in answer["results"])
        objective = f"{summary['over']['npv'].capitalize()} NPV" if several_realisations else "NPV"
        comparison = f"{rounded(summary['npv'])} against {rounded(summary['base_npv'])} under the deck's schedule"
        return gain_verdict(answer, objective, comparison)


def _reservoir_facts(deck: Deck) -> Tree:
    field = deck.field
    return {
        "grid": " x ".join(map(str, deck.blocks.grid.shape)),
        "active_cells": len(field.pore_volume),
        "oil_in_place_m3": field.oil_in_place,
    }
