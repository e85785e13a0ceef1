"""A river network as a model: what the commands and the methods ask of it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from math import gcd
from typing import Any, ClassVar

import numpy as np

from forebay.core import (
    LANES,
    Comparison,
    Fold,
    Names,
    OffersSteps,
    OverScenarios,
    Policy,
    Problem,
    Solution,
    Stepper,
    Tree,
    baseline_summary,
    fold,
    over_in_words,
    rounded,
    warn,
)
from forebay.formats import ArraySource
from forebay.formats.series import Period
from forebay.hpc import World, evaluate_once
from forebay.models import Applied, Model, ModelCase
from forebay.models.river._appraisal import appraise, foresight_bounds, mean_benefit
from forebay.models.river._baselines import Baselines
from forebay.models.river._checks import check_river
from forebay.models.river._network_tables import NetworkGaugeTable
from forebay.models.river._observing_operator import ObservingOperator
from forebay.models.river._operator import Operator
from forebay.models.river._planning import monthly_balance_of, obstacle_to_planning
from forebay.models.river._record_checks import check_records
from forebay.models.river._rewards import PlainRun, plain_run, reward_factors, reward_warnings
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._searched_operator import OperatedRiver, SearchedOperator, as_outputs
from forebay.models.river._stepper import RiverStepper, TrainingStepper, Windows
from forebay.models.river._table import RiverTable
from forebay.models.river._table_operator import TableOperator
from forebay.models.river._trained_operator import TrainedOperator
from forebay.models.river._wiring import traces_as_asked
from forebay.policies import TablePolicy
from forebay.policies.planning import MonthlyBalance, OffersMonthlyBalance
from forebay.solvers.river import PASS_INFLOW, water_balance

_log = logging.getLogger("forebay")
_POOR_FIT = 0.7
_SEARCHED_KINDS = ["rbf", "neural", "rule-curve"]


class RiverBasin(Model[RiverTable], OffersMonthlyBalance, OffersSteps):
    """A river's reservoirs, operated by a searched policy, a trained network or an operator's tables."""

    shown_outputs: ClassVar[Mapping[str, str]] = {"bound": "bound"}
    reward = "reward"
    baseline = "steady"

    def __init__(self, case: ModelCase[RiverTable], world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        kind = self.table.policy.kind
        made = {OffersMonthlyBalance: ["tables"], OffersSteps: ["neural"]}.get(case.method.needs, _SEARCHED_KINDS)
        if kind and kind not in made:
            raise self.error("model.policy.kind", f"{case.method.kind} does not make a policy of the kind {kind}")
        self.scenarios = RiverScenarios(case, stored)
        check_river(case, self.scenarios.recorded.network, self.scenarios.record, from_run_file=bool(stored))
        self.baselines = Baselines(self.scenarios)
        if not stored:
            check_records(self.scenarios, self.baselines)

    def operator_of(self, solution: Solution) -> Operator:
        """What runs a solution's kind of policy on this river."""
        return TableOperator(self.scenarios) if solution.kind == "tables" else self.observing_operator_of(solution)

    def observing_operator_of(self, solution: Solution) -> ObservingOperator:
        """The same, for any kind but an operator's tables."""
        return self.searched if solution.has_variables else self._trained

    # ---- The problem

    @cached_property
    def searched(self) -> SearchedOperator:
        """The operator of the policy that a search looks for."""
        return SearchedOperator(self.scenarios)

    @property
    def variable_names(self) -> list[str]:
        return self.searched.family.variable_names

    @property
    def default_epsilons(self) -> tuple[float, ...] | None:
        epsilons = tuple(objective.epsilon or 0.0 for objective in self.table.objectives.values())
        return epsilons if all(epsilons) else None

    @property
    def together(self) -> int:
        return LANES // gcd(LANES, self.scenarios.training.flows.members)

    def compile(self) -> None:
        self.problem.evaluate(np.empty((0, len(self.problem.lower))))

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        river = self.scenarios.given_or_training(scenarios)
        lower, upper = self.searched.family.bounds
        senses = {name: objective.direction for name, objective in self.table.objectives.items()}
        return Problem(lower, upper, senses, self._over_members(river), tuple(self.table.constraints))

    def _over_members(self, river: RiverOnFlows) -> OverScenarios:
        folds = [Fold(name, table.over, table.direction) for name, table in self.table.objectives.items()]
        folds += [Fold(name, table.over_violations) for name, table in self.table.constraints.items()]
        return OverScenarios(OperatedRiver(self.searched, river, self.table), folds)

    # ---- Planning

    @cached_property
    def monthly_balance(self) -> MonthlyBalance:
        return monthly_balance_of(self.case, self.scenarios.training)

    def benefit_of(self, policy: TablePolicy) -> float:
        river = self.scenarios.training
        traces = TableOperator(self.scenarios).traces(policy, river)
        benefits = np.array([mean_benefit(trace, river.network) for trace in traces])
        (objective,) = self.table.objectives.values()
        return float(fold(benefits, objective.over, objective.direction))

    # ---- Steps

    @property
    def ranks_per_stepper(self) -> int:
        return 1

    def stepper(self, scenarios: ArraySource | None) -> Stepper:
        river = self.scenarios.given_or_training(scenarios)
        return RiverStepper(self._trained, river, self._reward_factors, self._plain.releases)

    def plan_training(self, levels: Sequence[float], fidelities: Sequence[float]) -> Tree:
        if list(fidelities) != [1.0]:
            raise self.error("method.fidelities", "must be [1], since a river has no coarser copy")
        if getattr(self.case.method, "observe_step", False):
            cause = "must be false, since a river's policy must suit flows of any dates; see model.policy.inputs"
            raise self.error("method.observe_step", cause)
        river = self.scenarios.training
        windows = Windows.of(self.table, len(river.steps))
        count = len(windows.starts) * river.flows.members
        return {
            "training_windows": f"{count:,}, of {windows.decisions} decisions held for {windows.held_steps} step(s)",
            "reward_per_unit": dict(zip(self.table.objectives, self._reward_factors.tolist(), strict=True)),
        }

    def training_steppers(self, fidelities: Sequence[float]) -> Mapping[float, Stepper]:
        river = self.scenarios.training
        return {1.0: TrainingStepper(self._trained, river, self.table, self._reward_factors, self._middle_share)}

    def trained_solution(self, policy: Policy, returns: np.ndarray) -> Solution:
        """The returns are only a stand-in, so the network is run on the whole flows, deciding at every step."""
        network = super().trained_solution(policy, returns)
        network = replace(network, arrays=network.arrays | {"middle_share": self._middle_share}, by_scenario=None)
        results = self._applied(network, np.zeros(1, dtype=int), self.scenarios.training).overall
        objectives, constraints = np.hsplit(results, [len(self.table.objectives)])
        return replace(
            network,
            names=self._names._replace(variables=()),
            objectives=objectives,
            constraints=constraints,
            feasible=np.all(constraints <= 0, axis=1),
        )

    @cached_property
    def _trained(self) -> TrainedOperator:
        return TrainedOperator(self.scenarios)

    @cached_property
    def _plain(self) -> PlainRun:
        return plain_run(self.table, self.scenarios.training)

    @cached_property
    def _reward_factors(self) -> np.ndarray:
        warn(reward_warnings(self.table, self.scenarios.training.flows.members))
        return reward_factors(self.case, self._plain)

    @property
    def _middle_share(self) -> np.ndarray:
        return self._trained.middle_share(self._plain.releases)

    # ---- What a run says and keeps

    def warnings_before_search(self, quickly: bool) -> list[str]:
        """Keys of the objectives that this method cannot act on."""
        method = self.case.method
        warnings = []
        for name, objective in self.table.objectives.items():
            key = f"model.objectives.{name}"
            if method.needs is not OffersSteps and (objective.weight != 1 or objective.scale):
                warnings.append(f"{key}: weight and scale have no effect, since {method.kind} learns from no reward.")
            has_members = self.scenarios.training.flows.members > 1
            if method.needs is OffersMonthlyBalance and has_members and objective.over != "mean":
                reported = f"The result that is reported is still the {over_in_words(objective.over)}."
                warnings.append(f"{key}.over: {method.kind} plans for the mean over the members. {reported}")
        return warnings

    @property
    def labels(self) -> Tree:
        flows = self.table.flows
        generated = "" if flows.file or flows.files else "The flows are generated stand-ins, not a measured record."
        note = f"{generated} {self.table.note}".strip()
        return {"note": note} if note else {}

    def inputs(self) -> Tree:
        return self.scenarios.to_store()

    def describe(self) -> Tree:
        flows = self.scenarios.training.flows
        fits = self._gauge_fits()
        is_trained = self.case.method.needs is OffersSteps
        return {
            "reservoirs": list(self.table.reservoirs),
            "sites": self.table.sites,
            "steps": f"{len(flows.dates)} {self.table.step}, {flows.dates[0]} to {flows.dates[-1]}",
            "members": flows.members,
            "policy_inputs": [one.input.name for one in self.searched.observations],
            **{key: value for key, value in super().describe().items() if key != "variables" or not is_trained},
            **({"test_years": str(Period.of(tested.steps.days))} if (tested := self.scenarios.tested) else {}),
            **({"baselines": list(self.table.baselines)} if self.table.baselines else {}),
            **({"gauge_r_squared_held_out": fits} if fits else {}),
        }

    def _gauge_fits(self) -> dict[str, float]:
        """Each network gauge's R squared, with a warning of any that is poor."""
        fits = {}
        for name, gauge in self.table.gauges.items():
            if isinstance(gauge, NetworkGaugeTable):
                fits[name] = self.scenarios.builder.fit(name, gauge).held_out_r_squared
                if fits[name] < _POOR_FIT:
                    message = "Gauge %s fits its series poorly: R squared is %.2f on the part held out."
                    _log.warning(message, name, fits[name])
        return fits

    # ---- simulate and evaluate

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        """Each row also has its water balance. Without controls, every reservoir passes its inflow on."""
        river = self.scenarios.given_or_training(scenarios)
        if controls is None:
            points = np.empty((1, 0))
            runs = [traces_as_asked(river, np.full((len(river.steps), len(river.targets)), PASS_INFLOW))]
        else:
            points = self.read_points(controls)
            runs = [self.searched.traces(point, river) for point in points]
        results = []
        balances = []
        for trace in chain.from_iterable(runs):
            results.append(as_outputs(self.table, trace.results))
            balances.append(water_balance(river.network, trace.flows, trace.series))
        rows = self.rows(np.reshape(results, (len(points), river.flows.members, -1)), points)
        answer = {"results": [row | {"outputs": balance} for row, balance in zip(rows, balances, strict=True)]}
        baselines = self._baseline_results(river)
        return answer | ({"summary": baseline_summary(self._names, baselines)} if baselines else {})

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        """Policies are set beside the baselines, and those of a cascade beside the bound of perfect foresight."""
        river = self.scenarios.given_or_unseen(scenarios)
        is_cascade = self.table.substeps == 1 and not obstacle_to_planning(self.table, self.scenarios.recorded.network)
        applied = None  # an appraisal makes its own runs, so it needs these only beside baselines
        if solution.kind != "tables" and not is_cascade:
            applied = self._applied(solution, ids, river)
            answer = self._answer(solution, ids, applied)
        else:
            answer = self._appraisal(solution, river)
        if not solution.has_variables:
            for row in answer["results"]:
                row["controls"] = "the operator's tables" if solution.kind == "tables" else "the trained network"
        if not self.table.baselines:
            return answer

        applied = applied or self._applied(solution, ids, river)
        comparison = self._comparison(river, ids, applied.overall)
        answer["summary"] |= comparison.summary()
        if absent := [name for name in self.table.baselines if name not in comparison.baselines]:
            _log.info("The baseline %s does not cover %s, and is left out there.", ", ".join(absent), comparison.title)
        if river is not self._seen_river():
            answer["summary"]["in_sample"] = self._compared_on(self._seen_river(), solution, ids).summary()
        return answer

    def _appraisal(self, solution: Solution, river: RiverOnFlows) -> dict[str, Any]:
        traces = self.operator_of(solution).traces_of(solution, 0, river)  # with one objective, the only member
        appraisal = appraise(traces, river.network, foresight_bounds(self.case, river, self.world))
        controls = solution.parameters[0].tolist()
        rows = self.rows(appraisal.benefits[None, :, None], solution.parameters[:1])
        results = [
            row | {"outputs": outputs, "controls": controls}
            for row, outputs in zip(rows, appraisal.outputs, strict=True)
        ]
        # The benefit is set beside its bound as a mean, whatever the search did.
        over = dict.fromkeys(self.table.objectives, "mean")
        return {"summary": {**appraisal.summary, "over": over}, "results": results}

    def verdict(self, answer: dict[str, Any]) -> str:
        summary = answer["summary"]
        if "bound" not in summary:
            return ""
        return f"Mean benefit {rounded(summary['benefit'])}, {summary['gap']:.1%} below the bound of perfect foresight"

    def _applied(self, solution: Solution, ids: np.ndarray, river: RiverOnFlows) -> Applied:
        over_members = self._over_members(river)
        points = solution.parameters[ids]
        if solution.has_variables:
            by_member = evaluate_once(self.world, over_members.simulator.run_on_all, points)
        else:
            traces = self.operator_of(solution).traces_of(solution, 0, river)
            by_member = as_outputs(self.table, np.array([[trace.results for trace in traces]]))
        return Applied(by_member, over_members.combine(points, by_member))

    # ---- Baselines

    def comparisons(self, solution: Solution) -> list[Comparison]:
        """All of a solution's members beside the baselines: on flows that the search saw, and on any test years."""
        rivers = [river for river in (self._seen_river(), self.scenarios.tested) if river and self.table.baselines]
        return [self._compared_on(river, solution, np.arange(len(solution))) for river in rivers]

    def _seen_river(self) -> RiverOnFlows:
        """The flows that were optimised on; or the record that they were made from, if a baseline needs that."""
        needs_record = any(map(self.baselines.is_recorded, self.table.baselines))
        return self.scenarios.recorded if needs_record else self.scenarios.training

    def _compared_on(self, river: RiverOnFlows, solution: Solution, ids: np.ndarray) -> Comparison:
        return self._comparison(river, ids, self._applied(solution, ids, river).overall)

    def _comparison(self, river: RiverOnFlows, ids: np.ndarray, results: np.ndarray) -> Comparison:
        as_optimised = river is self.scenarios.training
        return Comparison(self._title(river), self._names, ids, results, self._baseline_results(river), as_optimised)

    def _baseline_results(self, river: RiverOnFlows) -> dict[str, np.ndarray]:
        """Each one's objectives and constraints, folded over the members as a policy's are."""
        results = {}
        for name, baseline in self.baselines.on(river).items():
            by_member = as_outputs(self.table, np.array([[trace.results for trace in baseline.traces()]]))
            (results[name],) = self._over_members(river).combine(np.empty((1, 0)), by_member)
        return results

    @property
    def _names(self) -> Names:
        return Names(self.variable_names, self.problem.objectives, self.problem.constraints)

    def _title(self, river: RiverOnFlows) -> str:
        period = Period.of(river.steps.days)
        if river is self.scenarios.tested:
            return f"the test years, {period}"
        return f"the record, {period}" if river is self.scenarios.recorded else f"{river.flows.members} series of flows"
