"""A river network as a model: what the commands and the methods ask of it."""

import logging
from collections.abc import Mapping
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
    OverScenarios,
    Problem,
    Solution,
    Tree,
    baseline_summary,
    fold,
    rounded,
)
from forebay.formats import ArraySource
from forebay.formats.series import Period
from forebay.hpc import World, evaluate_once
from forebay.models import Applied, Model, ModelCase
from forebay.models.river._appraisal import appraise, foresight_bounds, mean_benefit
from forebay.models.river._baselines import Baselines
from forebay.models.river._checks import check_river
from forebay.models.river._network_tables import NetworkGaugeTable
from forebay.models.river._operator import Operator
from forebay.models.river._planning import monthly_balance_of, obstacle_to_planning
from forebay.models.river._record_checks import check_records
from forebay.models.river._scenarios import RiverOnFlows, RiverScenarios
from forebay.models.river._searched_operator import OperatedRiver, SearchedOperator, as_outputs
from forebay.models.river._table import RiverTable
from forebay.models.river._table_operator import TableOperator
from forebay.models.river._wiring import traces_as_asked
from forebay.policies import TablePolicy
from forebay.policies.planning import MonthlyBalance, OffersMonthlyBalance
from forebay.solvers.river import PASS_INFLOW, water_balance

_log = logging.getLogger("forebay")
_POOR_FIT = 0.7


class RiverBasin(Model[RiverTable], OffersMonthlyBalance):
    """A river's reservoirs, operated by a searched policy or by an operator's tables."""

    shown_outputs: ClassVar[Mapping[str, str]] = {"bound": "bound"}

    def __init__(self, case: ModelCase[RiverTable], world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        kind = self.table.policy.kind
        if kind and (kind == "tables") != (case.method.needs is OffersMonthlyBalance):
            raise self.error("model.policy.kind", f"{case.method.kind} does not make a policy of the kind {kind}")
        self.scenarios = RiverScenarios(case, stored)
        check_river(case, self.scenarios.recorded.network, self.scenarios.record, from_run_file=bool(stored))
        self.baselines = Baselines(self.scenarios)
        if not stored:
            check_records(self.scenarios, self.baselines)

    def operator_of(self, solution: Solution) -> Operator:
        """What runs a solution's kind of policy on this river."""
        return self.searched if solution.has_variables else TableOperator(self.scenarios)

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

    # ---- What a run says and keeps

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
        return {
            "reservoirs": list(self.table.reservoirs),
            "sites": self.table.sites,
            "steps": f"{len(flows.dates)} {self.table.step}, {flows.dates[0]} to {flows.dates[-1]}",
            "members": flows.members,
            "policy_inputs": [one.input.name for one in self.searched.observations],
            **super().describe(),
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
        if solution.has_variables and not is_cascade:
            applied = self._applied(solution, ids, river)
            answer = self._answer(solution, ids, applied)
        else:
            answer = self._appraisal(solution, river)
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
        controls = solution.parameters[0].tolist() if solution.has_variables else "the operator's tables"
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
            by_member = np.array(
                [[trace.results for trace in self.operator_of(solution).traces_of(solution, 0, river)]]
            )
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
