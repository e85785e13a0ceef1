"""A river network under radial basis policies, as a model."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from forebay._case.river import NetworkGaugeTable, ObjectiveTable, RiverModel, split_input
from forebay._case.schema import Case
from forebay._files.arrays import ArraySource
from forebay._models import river_flows
from forebay._models.model import Model
from forebay._models.river_network import RiverBuilder
from forebay.hpc._evaluator import evaluate_once
from forebay.hpc._runfile import Tree
from forebay.hpc._world import World
from forebay.optimizers import Problem
from forebay.policies._river_policy import ALL_SITES, INFLOW, SEASON, STORAGE, PolicyInput, RiverOperation
from forebay.solvers._flows import Ensemble, day_of_year
from forebay.solvers._river_balance import water_balance

_log = logging.getLogger("forebay")
_POOR_FIT = 0.7


def _over_members(objectives: list[ObjectiveTable], results: np.ndarray) -> np.ndarray:
    """From [policy, member, objective]; each objective by its own statistic."""
    if results.shape[1] == 1:
        return results[:, 0]
    columns = []
    for objective, values in zip(objectives, np.moveaxis(results, 2, 0), strict=True):
        if objective.over == "worst":
            columns.append(values.max(axis=1) if objective.sense == "min" else values.min(axis=1))
        else:
            columns.append(
                values.mean(axis=1) if objective.over == "mean" else np.percentile(values, objective.over, axis=1)
            )
    return np.column_stack(columns)


@dataclass(frozen=True)
class _Evaluation:
    operation: RiverOperation
    flows: Ensemble
    objectives: list[ObjectiveTable]

    def __call__(self, policies: np.ndarray) -> np.ndarray:
        return _over_members(self.objectives, self.operation.objectives(policies, self.flows))


class RiverBasin(Model):
    changeable_on_evaluation = ("model.ensemble", "model.substeps")

    def __init__(self, case: Case, world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        assert isinstance(case.model, RiverModel)
        self.table = case.model
        self.record = river_flows.restore_record(stored["record"]) if stored else river_flows.read_record(self.table)
        self._builder = RiverBuilder(case, stored["tables"] if stored else {})
        self._policy_inputs = [item for entry in self.table.policy.inputs for item in self._expand(entry)]
        self._bases = self.table.policy.bases or len(self._policy_inputs) + len(self.table.reservoirs) + 1

    @cached_property
    def training_flows(self) -> Ensemble:
        if self._stored:
            stored = self._stored.get("ensemble")
            return river_flows.restore_ensemble(stored, self.record) if stored else self.record
        return river_flows.case_ensemble(self.case, self.record, river_flows.TRAINING)

    @property
    def variable_names(self) -> list[str]:
        bases = range(self._bases)
        shapes = [
            f"{part}_{n}_{item.name}" for n in bases for item in self._policy_inputs for part in ("centre", "radius")
        ]
        return shapes + [f"weight_{n}_{name}" for n in bases for name in self.table.reservoirs]

    @property
    def default_epsilons(self) -> tuple[float, ...] | None:
        epsilons = tuple(objective.epsilon or 0.0 for objective in self.table.objectives.values())
        return epsilons if all(epsilons) else None

    @property
    def labels(self) -> Tree:
        flows = self.table.flows
        generated = "" if flows.file or flows.files else "The flows are generated stand-ins, not a measured record."
        return {"note": note} if (note := f"{generated} {self.table.note}".strip()) else {}

    def inputs(self) -> Tree:
        self.operation(self.training_flows)  # reads every table
        ensemble = {} if self.training_flows is self.record else {"ensemble": river_flows.store(self.training_flows)}
        return {"record": river_flows.store(self.record), **ensemble, "tables": self._builder.kept}

    def describe(self) -> Tree:
        table, flows = self.table, self.training_flows
        networks = {name: gauge for name, gauge in table.gauges.items() if isinstance(gauge, NetworkGaugeTable)}
        fits = {name: self._builder.fit(name, gauge)["held_out_r_squared"] for name, gauge in networks.items()}
        for name, r_squared in fits.items():
            if r_squared < _POOR_FIT:
                _log.warning(
                    "Gauge %s fits its series poorly: R squared is %.2f on the part held out.", name, r_squared
                )
        return {
            "reservoirs": list(table.reservoirs),
            "sites": table.sites,
            "steps": f"{len(flows.dates)} {table.step}, {flows.dates[0]} to {flows.dates[-1]}",
            "members": flows.members,
            "policy_inputs": [item.name for item in self._policy_inputs],
            **super().describe(),
            **({"gauge_r_squared_held_out": fits} if fits else {}),
        }

    def operation(self, flows: Ensemble) -> RiverOperation:
        year = day_of_year(flows.dates) / 365
        seasons = np.column_stack([year, np.sin(2 * np.pi * year), np.cos(2 * np.pi * year)])
        scales = np.array([node.decision_scale_m3s for node in self.table.reservoirs.values()])
        return RiverOperation(self._builder.build(flows.dates), self._policy_inputs, seasons, scales, self._bases)

    def given_or_training_flows(self, source: ArraySource | None) -> Ensemble:
        return self.training_flows if source is None else river_flows.read_scenarios(self.table, source)

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        flows = self.given_or_training_flows(scenarios)
        operation = self.operation(flows)
        policies = np.empty((1, 0)) if controls is None else self.read_points(controls)
        rows = list(self.rows(self._by_member(policies, flows), policies))
        for row in rows:
            member = flows.take(slice(row["scenario"], row["scenario"] + 1))[0]
            row["outputs"] = water_balance(operation.river, member, operation.series(policies[row["schedule"]], member))
        return {"results": rows}

    def compile(self) -> None:
        self.problem.evaluate(np.empty((0, len(self.problem.lower))))

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        flows, objectives = self.given_or_training_flows(scenarios), self.table.objectives
        operation = self.operation(flows)
        senses = {name: objective.sense for name, objective in objectives.items()}
        evaluation = _Evaluation(operation, flows, list(objectives.values()))
        return Problem(operation.policy.lower, operation.policy.upper, senses, evaluation)

    def _apply(self, points: np.ndarray, scenarios: ArraySource | None) -> tuple[np.ndarray, np.ndarray]:
        if scenarios is None:
            flows = river_flows.case_ensemble(self.case, self.record, river_flows.EVALUATION)
        else:
            flows = river_flows.read_scenarios(self.table, scenarios)
        results = self._by_member(points, flows)
        return results, _over_members(list(self.table.objectives.values()), results)

    def _by_member(self, policies: np.ndarray, flows: Ensemble) -> np.ndarray:
        return evaluate_once(self.world, partial(self.operation(flows).objectives, flows=flows), policies)

    def _expand(self, entry: str) -> Iterator[PolicyInput]:
        """Inflows scale by the record's greatest, so that a policy means the same on any other flows."""
        name, steps = split_input(entry)
        kind, _, place = name.partition(":")
        if kind == "season":
            yield PolicyInput(kind, SEASON, 0)
        elif kind == "season-cycle":
            yield from (PolicyInput("season_sine", SEASON, 1), PolicyInput("season_cosine", SEASON, 2))
        elif kind == "storage":
            for number, (reservoir, node) in enumerate(self.table.reservoirs.items()):
                if place in ("", reservoir):
                    low, high = node.storage_scale_m3 or (node.dead_storage_m3, node.capacity_m3)
                    yield PolicyInput(f"storage:{reservoir}", STORAGE, number, low, high)
        else:
            site = self.table.sites.index(place) if place else ALL_SITES
            flows = self.record.values[..., site] if place else self.record.values.sum(axis=2)
            yield PolicyInput(entry, INFLOW, site, 0.0, float(flows.max()) or 1.0, steps or 1)
