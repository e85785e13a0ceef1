"""The `[model]` table of a river case."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from forebay.core import BadKey, Idle, Method, Name, OffersSteps, Over, suggest
from forebay.models import ModelTable
from forebay.models.river._flows_table import EnsembleTable, FlowsTable
from forebay.models.river._measure_tables import ConstraintTable, MeasureTable, ObjectiveTable
from forebay.models.river._network_tables import AnyGauge, AnyNode, OutletTable, RatedGaugeTable, ReservoirNode
from forebay.models.river._places import candidates, why_not_placed
from forebay.models.river._policy_table import PolicyTable, split_input
from forebay.models.river._rule_tables import OperationTable, check_operation
from forebay.models.river._training_table import TrainingTable
from forebay.models.river._values import SeriesGiven

if TYPE_CHECKING:
    from forebay.solvers.river import Flows


class RiverTable(ModelTable):
    """A river network with its flows and objectives. It checks that its parts name each other rightly."""

    kind: Literal["river"]
    note: str = ""
    step: Literal["daily", "weekly", "monthly"] = "daily"
    substeps: Annotated[int, Field(gt=0, le=10_000)] = 1
    flows: FlowsTable
    ensemble: EnsembleTable = EnsembleTable()
    policy: PolicyTable = PolicyTable()
    training: TrainingTable = TrainingTable()
    nodes: dict[Name, AnyNode]
    gauges: dict[Name, AnyGauge] = Field(default_factory=dict)
    objectives: Annotated[dict[Name, ObjectiveTable], Field(min_length=1)]
    constraints: dict[Name, ConstraintTable] = Field(default_factory=dict)
    series: dict[Name, SeriesGiven] = Field(default_factory=dict)
    baselines: dict[Name, dict[Name, OperationTable]] = Field(default_factory=dict)

    usual_presets: ClassVar[Mapping[str, str]] = {"ppo": "river"}
    scenario_key = "flows.file"
    changeable_on_evaluation = ("ensemble", "substeps")

    def flow_record(self) -> "tuple[list[str], Flows] | None":
        from forebay.models.river._flows import read_record

        return self.sites, read_record(self)

    def baseline_names(self) -> list[str]:
        return list(self.baselines)

    def statistics(self) -> dict[str, Over]:
        return {name: objective.over for name, objective in self.objectives.items()}

    def unit_of(self, objective: str) -> str:
        return self.objectives[objective].label

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        is_trained = method.needs is OffersSteps
        yield from self.policy.idle_keys(is_trained)
        if not is_trained:
            for key in TrainingTable.model_fields:
                yield Idle(f"model.training.{key}", f"{method.kind} runs the flows whole")

    @property
    def kind_of_points(self) -> str:
        return self.policy.searched_kind

    @property
    def measures(self) -> dict[str, MeasureTable]:
        """The objectives and then the constraints, by their keys within this table."""
        objectives = {f"objectives.{name}": table for name, table in self.objectives.items()}
        return objectives | {f"constraints.{name}": table for name, table in self.constraints.items()}

    @property
    def days_of_step(self) -> int:
        """How many of the flows' dates make a step."""
        return 7 if self.step == "weekly" else 1

    @property
    def steps_of_decision(self) -> int:
        """For how many steps a decision is held in training."""
        return self.training.decide_every or (7 if self.step == "daily" else 1)

    @property
    def sites(self) -> list[str]:
        """The sites of inflow, in the order in which the nodes first name them."""
        return list(dict.fromkeys(site for node in self.nodes.values() for site in node.inflows))

    @property
    def reservoirs(self) -> dict[str, ReservoirNode]:
        """The nodes that store water."""
        return {name: node for name, node in self.nodes.items() if isinstance(node, ReservoirNode)}

    @property
    def decision_scales(self) -> dict[str, float | None]:
        """Each release that a policy sets, with its `decision_scale_m3s`: every outlet, or a reservoir with none."""
        return {
            decision: node.decision_scale_m3s
            for name, node in self.reservoirs.items()
            for decision in (self.outlet_names(name) if node.outlets else [name])
        }

    def pumps_up(self, outlet: OutletTable) -> bool:
        """Whether an outlet pumps into a reservoir, which may then lie upstream."""
        return outlet.pump is not None and outlet.to in self.reservoirs

    def outlet_names(self, reservoir: str) -> list[str]:
        """A reservoir's outlets as places. A benefit is counted at an outlet, so one that earns always has one."""
        node = self.reservoirs[reservoir]
        if node.outlets:
            return [f"{reservoir}/{outlet}" for outlet in node.outlets]
        return [f"{reservoir}/release"] if node.benefit_per_million_m3 else []

    @model_validator(mode="before")
    @classmethod
    def _evaluate_on_real_years(cls, given: Any) -> Any:
        """Test years, a recorded baseline and a series that is observed all belong with the real flows."""
        if not isinstance(given, dict) or not isinstance(given.get("ensemble", {}), dict):
            return given
        if (
            _gives(given.get("flows"), "test_period")
            or _gives(given.get("baselines"), "recorded_")
            or given.get("series")
        ):
            return given | {"ensemble": {"evaluation_members": 0} | given.get("ensemble", {})}
        return given

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        for name, node in self.nodes.items():
            _require(f"nodes.{name}.to", "node", node.to, self.nodes)
        leads_to = {name: list(node.to) for name, node in self.nodes.items()}
        for name, reservoir in self.reservoirs.items():
            targets = [outlet.to for outlet in reservoir.outlets.values() if outlet.to]
            _require(f"nodes.{name}.outlets", "node", targets, self.nodes)
            leads_to[name] += [one.to for one in reservoir.outlets.values() if one.to and not self.pumps_up(one)]
            outlets = {f"{name}/{outlet}" for outlet in reservoir.outlets or ["release"]}
            if taken := outlets & {*self.nodes, *self.gauges}:
                raise BadKey(f"nodes.{name}", f"its outlet would have the name of {min(taken)}")
        try:
            TopologicalSorter(leads_to).prepare()
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise BadKey(f"nodes.{cycle[0]}.to", f"water would flow in a circle: {' > '.join(cycle)}") from None
        return self

    @model_validator(mode="after")
    def _check_pumps(self) -> Self:
        for name, reservoir in self.reservoirs.items():
            for outlet, table in reservoir.pumps.items():
                key = f"nodes.{name}.outlets.{outlet}"
                if table.to == name:
                    raise BadKey(f"{key}.to", "is the reservoir that it pumps from")
                target = self.reservoirs.get(table.to or "")
                has_levels = target and target.level_m is not None and reservoir.level_m is not None
                if table.pump and table.pump.lift_m is None and not has_levels:
                    raise BadKey(f"{key}.pump.lift_m", "is needed, unless both ends are reservoirs with a level_m")
        return self

    @model_validator(mode="after")
    def _check_inflows(self) -> Self:
        if not self.reservoirs or not self.sites:
            raise BadKey("nodes", "needs at least one reservoir, and one node with inflows")
        if self.step != "monthly" and (self.flows.distribution or self.ensemble.generator == "kumaraswamy"):
            raise BadKey("step", 'must be "monthly" for Kumaraswamy flows')
        sites = [site for node in self.nodes.values() for site in node.inflows]
        for name, node in self.nodes.items():
            if repeated := [site for site in node.inflows if sites.count(site) > 1]:
                raise BadKey(f"nodes.{name}.inflows", f"{repeated[0]} enters the river more than once")
            if not self.flows.file:
                _require(f"nodes.{name}.inflows", "site in [model.flows]", node.inflows, self.flows.given_sites)
        _require("flows.columns", "site that a node has among its inflows", self.flows.columns, sites)
        return self

    @model_validator(mode="after")
    def _check_gauges(self) -> Self:
        known = list(self.nodes)
        for name, gauge in self.gauges.items():
            if name in self.nodes:
                raise BadKey(f"gauges.{name}", "a node has this name too")
            known.append(name)
            if isinstance(gauge, RatedGaugeTable):
                _require(f"gauges.{name}.node", "node", [gauge.node], self.nodes)
            else:
                _require(f"gauges.{name}.inputs", "node or earlier gauge", gauge.inputs, known)
                if 0 in gauge.inputs.get(name, ()):
                    raise BadKey(f"gauges.{name}.inputs", "a gauge can read its own value only from earlier steps")
        return self

    @model_validator(mode="after")
    def _check_measures(self) -> Self:
        for name in self.constraints.keys() & self.objectives:
            raise BadKey(f"constraints.{name}", "an objective has this name too")
        for key, table in self.measures.items():
            if fault := why_not_placed(self, table):
                raise BadKey(f"{key}.{fault[0]}", fault[1])
            what = table.quantity or getattr(table, "kind", "")
            _require(f"{key}.at", f"place that has {what}", table.at, candidates(self, table))
        return self

    @model_validator(mode="after")
    def _check_policy(self) -> Self:
        in_time = ["inflow", *(f"inflow:{site}" for site in self.sites), *(f"series:{name}" for name in self.series)]
        known = ["season", "season-cycle", "storage", *(f"storage:{name}" for name in self.reservoirs), *in_time]
        observed = []
        for entry in self.policy.inputs:
            name, steps = split_input(entry)
            misplaced_count = steps is not None and name not in in_time
            _require("policy.inputs", "input", [entry if misplaced_count else name], known)
            observed.append(name)
        for name in self.series:
            if f"series:{name}" not in observed:
                raise BadKey(f"series.{name}", f'is used nowhere; add "series:{name}" to model.policy.inputs')
        return self

    @model_validator(mode="after")
    def _check_baselines(self) -> Self:
        outlets = [f"{name}/{outlet}" for name, node in self.reservoirs.items() for outlet in node.outlets]
        for baseline, by_place in self.baselines.items():
            key = f"baselines.{baseline}"
            _require(key, "reservoir or outlet", by_place, [*self.reservoirs, *outlets])
            for name, node in self.reservoirs.items():
                check_operation(key, name, [f"{name}/{outlet}" for outlet in node.outlets], by_place)
        return self


def _gives(tables: Any, prefix: str) -> bool:
    """Whether a key with this start has a value, at any depth of what has not been validated yet."""
    if not isinstance(tables, dict):
        return False
    return any(
        value is not None and (str(key).startswith(prefix) or _gives(value, prefix)) for key, value in tables.items()
    )


def _require(key: str, what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise BadKey(key, f"{name} is no {what}; {suggest(name, known)}")
