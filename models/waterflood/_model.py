"""A waterflood's net present value under well rates in control cycles, as a model."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import isclose
from typing import Any, ClassVar

import numpy as np

from forebay.core import (
    Fold,
    OffersPerScenario,
    OverScenarios,
    PerScenario,
    Problem,
    Solution,
    Tree,
    fold,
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
from forebay.models.waterflood._formulation import RateControl, start_seconds
from forebay.models.waterflood._results import result_row
from forebay.models.waterflood._scenarios import Realisations
from forebay.models.waterflood._simulator import Simulation, Task, WithLinearConstraints
from forebay.models.waterflood._table import WaterfloodTable
from forebay.models.waterflood._valuation import Valuation
from forebay.solvers import DAY, PressureSettings, SolverOptionError
from forebay.solvers.flood import MOST_TRAIL_BYTES, Production, footprint_bytes

# How a run's deck was read. At 1 it was checked, and simulated as incompressible; before that it was not checked.
_READING = 2


class Waterflood(Model[WaterfloodTable], OffersPerScenario):
    """A deck's NPV over its realisations, under the rates of its controlled wells."""

    shown_outputs: ClassVar[Mapping[str, str]] = {
        "base_npv": "base npv",
        "oil_m3": "oil, m3",
        "water_m3": "water, m3",
        "injected_m3": "injected, m3",
    }

    def __init__(self, case: ModelCase[WaterfloodTable], world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        kinds = case.method.policy_kinds
        if self.table.policy.kind not in kinds:
            raise self.error("model.policy.kind", f"{case.method.kind} finds only {' or '.join(kinds)} policies")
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

    def productions(
        self, points: Sequence[np.ndarray | None], realisations: list[Realisation]
    ) -> list[list[Production]]:
        """Each point's flood of each realisation, run over the ranks. None stands for the deck's own schedule."""
        if not self.table.simulator:
            self._doubts.add(self._deck.findings)  # before the time is spent
        simulation = self._simulation(realisations, controlled=any(point is not None for point in points))
        run_task = self.world.share(simulation.outcome)
        count = len(realisations)
        tasks = [Task(point, number) for point in points for number in range(count)]
        done = []
        for first in range(0, len(tasks), self.world.size):  # a round at a time, so that an objection ends it early
            with self._blaming_options():
                outcomes = self.world.scatter(run_task, tasks[first : first + self.world.size])
            for outcome in outcomes:
                self._doubts.add(outcome.findings)
                done.append(outcome.production)
        return [done[first : first + count] for first in range(0, len(done), count)]

    @cached_property
    def _deck(self) -> Deck:
        """The deck as Forebay's own simulator understands it."""
        return self._checked_deck(AS_IT_IS)

    @cached_property
    def _valuation(self) -> Valuation:
        return Valuation(self.table, self.start)

    @cached_property
    def _settings(self) -> PressureSettings:
        return PressureSettings() if self.table.simulator else pressure_settings(self.case, self.table.pressure)

    def _checked_deck(self, realisation: Realisation) -> Deck:
        deck = self._decks.realised(realisation)
        self._doubts.add(deck.findings)
        return deck

    def _simulation(self, realisations: list[Realisation], controlled: bool) -> Simulation:
        """Unless it is `controlled`, the deck need have no well that the case could control."""
        if self.table.simulator:
            require_program(self.case, "model.simulator", self.table.simulator[0])
        control = self.control if controlled else None
        strict = self._reading == _READING  # older runs go on as they began, with warnings
        return Simulation(
            self._decks, realisations, self._valuation, control=control, settings=self._settings, strict=strict
        )

    @contextmanager
    def _blaming_options(self) -> Iterator[None]:
        try:
            yield
        except SolverOptionError as error:
            raise self.error("model.pressure.petsc_options", str(error)) from None

    # ---- The problem

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        schedule = self.control.schedule
        simulation = self._simulation(self.realisations.given_or_training(scenarios), controlled=True)
        limits = self._valuation.limit_names
        folds = [Fold("npv", self.table.over, "max"), *map(Fold, limits)]
        return Problem(
            lower=schedule.lower,
            upper=schedule.upper,
            objectives={"npv": "max"},
            evaluate=OverScenarios(simulation, folds, schedule.constraints),
            constraints=(*limits, *schedule.constraint_names),
            cheap_constraints=None if limits else schedule.constraints,
        )

    @property
    def variable_names(self) -> list[str]:
        return self.control.schedule.names

    @property
    def pointwise(self) -> bool:
        return True

    def as_simulated(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.control.schedule.on_bounds(point) for point in points])

    # ---- A schedule for each realisation

    @property
    def wants_per_scenario(self) -> bool:
        return self.table.policy.kind == "per-scenario"

    def optimised_scenario_count(self) -> int:
        return len(self.realisations.training)

    def per_scenario(self) -> PerScenario:
        simulation = self._simulation(self.realisations.training, controlled=True)
        simulator = WithLinearConstraints(simulation, self.control.schedule)
        return PerScenario(self.problem, simulator, pointwise=True, steps=None, baselines={})

    def schedule_rows(self, point: np.ndarray, scenarios: ArraySource | None) -> list[Tree]:
        productions = self.productions([point], self.realisations.given_or_evaluation(scenarios))
        return list(self._rows([0], [point], productions))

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
            **super().describe(),
            **(self._gradient_facts() if self.case.method.uses_gradient else {}),
        }

    def _gradient_facts(self) -> Tree:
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
            best = self.productions([solution.parameters[0]], training)
            self.productions([None], training[:1])  # for its warnings
        now = self._folded(self._values(best))
        before = float(solution.objectives[0, 0])
        if not isclose(now, before, rel_tol=0.005):
            warnings.append(f"The best NPV is {now:,.0f} and not {before:,.0f} as the deck is now read; run it afresh.")
        return warnings

    # ---- simulate and evaluate

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        points = [None] if controls is None else list(self.read_points(controls))
        productions = self.productions(points, self.realisations.given_or_training(scenarios))
        return {"results": list(self._rows(range(len(points)), points, productions))}

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        realisations = self.realisations.given_or_evaluation(scenarios)
        points = list(solution.parameters[ids])
        *optimised, base = self.productions([*points, None], realisations)
        base_values = self._values([base])

        trained_on = {one.digest for one in self.realisations.training}
        rows = list(self._rows(ids.tolist(), points, optimised))
        for row in rows:
            row["controls"] = solution.parameters[row["schedule"]].tolist()
            row["outputs"]["base_npv"] = float(base_values[0, row["scenario"]])
            row["outputs"]["seen_in_training"] = realisations[row["scenario"]].digest in trained_on

        value = self._folded(self._values(optimised))
        base_value = self._folded(base_values)
        gain = (value - base_value) / abs(base_value) if base_value else None
        current = [
            {"baseline": "current", **{key: row[key] for key in ("scenario", "objectives", "constraints", "feasible")}}
            for row in self._rows([0], [None], [base])
        ]
        summary = {"npv": value, "base_npv": base_value, "gain": gain}
        return {"summary": summary, "results": rows, "baseline_results": current}

    def verdict(self, answer: dict[str, Any]) -> str:
        summary = answer["summary"]
        several_realisations = any(row["scenario"] for row in answer["results"])
        objective = f"{summary['over']['npv'].capitalize()} NPV" if several_realisations else "NPV"
        comparison = f"{rounded(summary['npv'])} against {rounded(summary['base_npv'])} under the deck's schedule"
        return gain_verdict(answer, objective, comparison)

    def _values(self, productions: list[list[Production]]) -> np.ndarray:
        """NPVs [schedule, realisation]."""
        return np.array([[self._valuation.net_present_value(one) for one in own] for own in productions])

    def _folded(self, values: np.ndarray) -> float:
        """The case's statistic of NPVs over the realisations, as a mean over the schedules."""
        return float(fold(values, self.table.statistics()["npv"], "max").mean())

    def _rows(
        self, ids: Sequence[int], points: Sequence[np.ndarray | None], productions: list[list[Production]]
    ) -> Iterator[dict[str, Any]]:
        for number, point, by_realisation in zip(ids, points, productions, strict=True):
            constraints = {} if point is None else self.control.constraints(point)
            for scenario, production in enumerate(by_realisation):
                row = result_row(production, self.outline.wells, self._valuation, constraints)
                yield {"schedule": number, "scenario": scenario, **row}


def _reservoir_facts(deck: Deck) -> Tree:
    field = deck.field
    return {
        "grid": " x ".join(map(str, deck.blocks.grid.shape)),
        "active_cells": len(field.pore_volume),
        "oil_in_place_m3": field.oil_in_place,
    }
