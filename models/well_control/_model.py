"""Well control as a model."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from forebay.core import (
    Bounds,
    ClosedLoop,
    Fold,
    OffersPerScenario,
    OffersScenarioSets,
    OffersSteps,
    Over,
    OverScenarios,
    PerScenario,
    Policy,
    Problem,
    Solution,
    Stepper,
    Tree,
)
from forebay.formats import ArraySource
from forebay.hpc import World
from forebay.models import Model, ModelCase, gain_verdict
from forebay.models.well_control._controls import read_controls
from forebay.models.well_control._input_warnings import pore_volumes_injected
from forebay.models.well_control._results import evaluation_answer, simulation_answer
from forebay.models.well_control._scenarios import Fields
from forebay.models.well_control._simulator import Flood
from forebay.models.well_control._table import WellControlTable
from forebay.policies import FEEDBACK_KINDS, FeedbackFamily, Interface, NeuralPolicy, Schedule
from forebay.solvers import Coarsening

_log = logging.getLogger("forebay")
# Equal openings of any size give the same flood. From this one, a well's share can rise as well as fall.
_STARTING_OPENING = 0.05


class WellControl(Model[WellControlTable], OffersSteps, OffersPerScenario, OffersScenarioSets):
    """Recovery from a set of permeability fields, under well openings that change at each control step."""

    reward = "recovery"
    baseline = "equal_openings"
    shown_outputs: ClassVar[Mapping[str, str]] = {"equal_openings_recovery": "equal openings"}

    def __init__(self, case: ModelCase[WellControlTable], world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        self.table.policy.require_that_method_finds_it(case)
        if stored:
            self.flood = Flood(case, world, stored["active"], stored["porosity"])
        else:
            self.flood = Flood.from_files(case, world)
        self.fields = Fields(self.flood, stored)

    @property
    def optimised_fields(self) -> np.ndarray:
        """The fields that the case's method optimises on, which may be the evaluation ones."""
        on_evaluation = self.case.method.scenario_set == "evaluation"
        return self.fields.evaluation if on_evaluation else self.fields.training

    @property
    def equal_openings(self) -> Schedule:
        """The baseline: every well fully open throughout."""
        return Schedule(self.flood.reservoir.equal_openings())

    @cached_property
    def _family(self) -> FeedbackFamily | None:
        """The feedback policies that the problem's points are. It is None if they are schedules."""
        policy = self.table.policy
        if policy.kind not in FEEDBACK_KINDS:
            return None
        reservoir = self.flood.reservoir
        usual = _STARTING_OPENING * reservoir.equal_openings()
        interface = Interface(reservoir.opening_bounds(), reservoir.observation_bounds(), usual)
        return FeedbackFamily(policy.kind, interface, policy.size(self.case.method))

    def policies(self, solution: Solution) -> list[Policy]:
        """A policy for each member of a solution."""
        if solution.kind == "neural" and not solution.has_variables:
            return [NeuralPolicy(solution.arrays)]
        if self._family:
            return [self._family.policy(point) for point in solution.parameters]
        return [Schedule(openings) for openings in self.schedules(solution)]

    def schedules(self, solution: Solution) -> np.ndarray:
        """The openings [member, step, well] of a solution whose members are schedules."""
        return solution.parameters.reshape(len(solution), self.table.control_steps, -1)

    # ---- The problem: one schedule or feedback policy for all the fields

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        fields = self.optimised_fields if scenarios is None else self.fields.given_or_training(scenarios)
        stepper = self.flood.simulator(fields, self.table.fidelity)
        family = self._family
        if family is None:
            return _schedule_problem(_under_schedules(stepper), self.table.over)
        return _recovery_problem(family.closed_loop(stepper, "recovery"), self.table.over, family.bounds, family.start)

    @property
    def pointwise(self) -> bool:
        return self.table.two_phase is not None

    @property
    def variable_names(self) -> list[str]:
        if self._family:
            return self._family.variable_names
        return [f"{well}_step_{step}" for step in range(self.table.control_steps) for well in self.table.well_names]

    @property
    def objective_count(self) -> int:
        return 1

    # ---- A schedule for each field

    @property
    def wants_per_scenario(self) -> bool | None:
        kind = self.table.policy.kind
        return None if kind is None else kind == "per-scenario"

    def optimised_scenario_count(self) -> int:
        if self.case.method.scenario_set == "training":
            return self.fields.training_count
        if not self.fields.evaluation_count:
            raise self.error("method.fields", "the case has no evaluation fields; give model.evaluation_fields")
        return self.fields.evaluation_count

    def per_scenario(self) -> PerScenario:
        stepper = self.flood.simulator(self.optimised_fields, self.table.fidelity)
        simulator = _under_schedules(stepper)
        problem = _schedule_problem(simulator, "mean")
        all_open = problem.upper[None]
        return PerScenario(
            problem=problem,
            simulator=simulator,
            pointwise=stepper.pointwise,
            steps=stepper.step_count,
            baselines={"equal_openings_recovery": float(problem.evaluate(all_open)[0, 0])},
        )

    def schedule_rows(self, point: np.ndarray, scenarios: ArraySource | None) -> list[Tree]:
        schedule = Schedule(point.reshape(self.table.control_steps, -1))
        return simulation_answer(self.flood.apply([schedule], self.fields.given_or_evaluation(scenarios)))["results"]

    def inputs_for_foresight(self, scenarios: ArraySource | None) -> Tree:
        fields = self.fields.given_or_evaluation(scenarios)
        return self.inputs() | {"training_fields": fields, "evaluation_fields": fields[:0]}

    # ---- Steps

    @property
    def ranks_per_stepper(self) -> int:
        return self.table.pressure.ranks_per_solve

    def plan_training(self, levels: Sequence[float], fidelities: Sequence[float]) -> Tree:
        if self.table.fidelity != 1:
            raise self.error("model.fidelity", "PPO does not use it; set method.fidelities instead")
        self.require_mean_for_training()
        flood = self.flood
        field_count = self.fields.training_count
        superposed = flood.fidelities_in_budget(field_count, fidelities)
        shapes = [Coarsening(flood.reservoir.grid, fidelity).coarse.shape for fidelity in levels]
        return {
            "grids": [" x ".join(map(str, shape)) for shape in shapes],
            "response_megabytes": round(flood.response_bytes(field_count, superposed) / 2**20, 1),
            "solved_per_step": [fidelity for fidelity in fidelities if fidelity not in superposed],
        }

    def training_steppers(self, fidelities: Sequence[float]) -> Mapping[float, Stepper]:
        return self.flood.simulators(self.fields.training, fidelities)

    def stepper(self, scenarios: ArraySource | None) -> Stepper:
        return self.flood.simulator(self.fields.given_or_training(scenarios), self.table.fidelity)

    # ---- What a run says and keeps

    @property
    def labels(self) -> Tree:
        return {"pressure_backend": self.flood.pressure.backend}

    def inputs(self) -> Tree:
        return {"active": self.flood.active, "porosity": self.flood.porosity, **self.fields.inputs()}

    def describe(self) -> Tree:
        table = self.table
        reservoir = self.flood.reservoir
        return {
            "grid": " x ".join(map(str, table.shape)),
            "active_cells": reservoir.grid.cell_count,
            "injectors": len(table.injectors),
            "producers": len(table.producers),
            "control_steps": table.control_steps,
            "time_steps_per_control_step": table.time_steps,
            "pore_volumes_injected": pore_volumes_injected(table, reservoir),
            "fields_from": table.fields or table.ensemble or "the generator (synthetic)",
            "training_fields": self.fields.training_count,
            "evaluation_fields": self.fields.evaluation_count,
        }

    # ---- simulate and evaluate

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        if controls is None:
            schedules = self.equal_openings.controls[None]
        else:
            schedules = read_controls(controls, self.table.control_steps, self.table.well_names)
        return simulation_answer(self.flood.follow(schedules, self.fields.given_or_training(scenarios)))

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        fields = self.fields.given_or_evaluation(scenarios)
        policies = self.policies(solution)
        chosen = [policies[number] for number in ids]
        *floods, equal = self.flood.apply([*chosen, self.equal_openings], fields)
        seen = self.fields.are_among(fields, self.optimised_fields)
        if any(seen):
            _log.warning("Of these %d fields, the run optimised on %d.", len(seen), sum(seen))
        return evaluation_answer(
            dict(zip(ids.tolist(), floods, strict=True)), equal, seen, self.table.statistics()["recovery"]
        )

    def verdict(self, answer: dict[str, Any]) -> str:
        summary = answer["summary"]
        comparison = f"{summary['recovery']:.4f} against {summary['equal_openings_recovery']:.4f} with equal openings"
        return gain_verdict(answer, f"{summary['over']['recovery'].capitalize()} recovery", comparison)


def _under_schedules(stepper: Stepper) -> ClosedLoop:
    """A stepper as a simulator whose points are schedules [step, well], laid out flat."""
    return ClosedLoop(stepper, partial(Schedule.from_points, stepper.step_count), "recovery")


def _schedule_problem(simulator: ClosedLoop, over: Over) -> Problem:
    stepper = simulator.stepper
    return _recovery_problem(simulator, over, Bounds(*np.tile(stepper.control_bounds, stepper.step_count)))


def _recovery_problem(simulator: ClosedLoop, over: Over, bounds: Bounds, start: np.ndarray | None = None) -> Problem:
    """The most recovery, by this statistic over the simulator's fields."""
    evaluate = OverScenarios(simulator, [Fold("recovery", over, "max")])
    return Problem(bounds.low, bounds.high, {"recovery": "max"}, evaluate, start=start)
