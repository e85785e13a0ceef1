"""The tables of a river case's nodes and gauges."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from forebay.core import BadKey, File, Name, NonNegative, Positive, Seed, Share, suggest
from forebay.formats import TableWithUnits, parse_unit, split_quantity
from forebay.models.river._rule_tables import RulesTable
from forebay.models.river._values import CurveGiven, Names, Priority, SeriesGiven, Steps, points_in_si, unit_of


class Node(TableWithUnits):
    """What every node has: the sites whose flows enter at it, and the shares in which its outflow goes on."""

    inflows: Names = ()
    to: dict[str, Share] = Field(default_factory=dict)

    @field_validator("to", mode="before")
    @classmethod
    def _one_target(cls, value: Any) -> Any:
        return {value: 1.0} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.to and abs(sum(self.to.values()) - 1) > 1e-9:
            raise BadKey("to", f"the shares add up to {sum(self.to.values()):g}, not 1")
        return self


class JunctionNode(Node):
    """A place where flows meet or divide."""

    kind: Literal["junction"]


class LagNode(Node):
    """A reach that water takes some steps to pass."""

    kind: Literal["lag"]
    steps: Steps = 1
    initial_m3s: NonNegative = 0.0


class DemandNode(Node):
    """A withdrawal, of which a share does not return."""

    kind: Literal["demand"]
    demand_m3s: SeriesGiven
    consumed: Share = 1.0
    priority: Priority | None = None


class PlantTable(TableWithUnits):
    """A reservoir's hydropower plant."""

    capacity_mw: Positive
    turbine_m3s: Positive
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.9
    tailwater_m: Annotated[float | CurveGiven, points_in_si("flow", "length")]
    least_m3s: NonNegative = 0.0
    outlet: str | None = None

    @model_validator(mode="after")
    def _check_flows(self) -> Self:
        if self.least_m3s > self.turbine_m3s:
            raise BadKey("least_m3s", "is above turbine_m3s, so the plant could never run")
        return self


class PumpTable(TableWithUnits):
    """What lifts an outlet's water."""

    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.9
    lift_m: Positive | None = None


class OutletTable(TableWithUnits):
    """One of a reservoir's outlets, each of which has a decision of its own."""

    to: str | None = None
    most_m3s: SeriesGiven | None = None
    most_m3_per_month: SeriesGiven | None = None
    least_m3s: SeriesGiven | None = None
    target_m3s: SeriesGiven | None = None
    priority: Priority | None = None
    loss: Share = 0.0
    benefit_per_million_m3: SeriesGiven | None = None
    pump: PumpTable | None = None

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if (self.most_m3s is None) == (self.most_m3_per_month is None):
            raise BadKey("most_m3s", "give either this or most_m3_per_month")
        return self


class ReservoirNode(Node):
    """A lake whose release a policy decides. Its curves are by storage."""

    kind: Literal["reservoir"]
    capacity_m3: Positive
    dead_storage_m3: NonNegative = 0.0
    initial_m3: NonNegative
    level_m: Annotated[CurveGiven | None, points_in_si("volume", "length")] = None
    area_m2: Annotated[CurveGiven | None, points_in_si("volume", "area")] = None
    release_limits_m3s: Annotated[CurveGiven | None, points_in_si("volume", "flow", "flow")] = None
    evaporation: SeriesGiven = 0.0
    evaporation_unit: Annotated[str, unit_of("speed")] = "mm/day"
    decision_scale_m3s: Positive | None = None
    target_m3s: SeriesGiven | None = None
    outlets: dict[Name, OutletTable] = Field(default_factory=dict)
    benefit_per_million_m3: SeriesGiven | None = None
    storage_scale_m3: tuple[float, float] | None = None
    plant: PlantTable | None = None
    plants: dict[Name, PlantTable] = Field(default_factory=dict)
    rules: RulesTable = RulesTable()

    @property
    def all_plants(self) -> dict[str, PlantTable]:
        """Its plants, by their keys within this table."""
        return {"plant": self.plant} if self.plant else {f"plants.{name}": one for name, one in self.plants.items()}

    @property
    def pumps(self) -> dict[str, OutletTable]:
        """The outlets that lift their water."""
        return {name: outlet for name, outlet in self.outlets.items() if outlet.pump}

    @model_validator(mode="before")
    @classmethod
    def _take_evaporation_unit(cls, given: Any) -> Any:
        """The value may have its unit with it, as in "4 mm/day"."""
        quantity = split_quantity(given.get("evaporation")) if isinstance(given, dict) else None
        if quantity is None or not parse_unit(quantity[1], "speed"):
            return given
        return given | {"evaporation": quantity[0], "evaporation_unit": quantity[1]}

    @model_validator(mode="after")
    def _check_reservoir(self) -> Self:
        if self.target_m3s is not None and (self.decision_scale_m3s or self.outlets):
            raise BadKey("target_m3s", "takes the place of decision_scale_m3s; with outlets, each has its own")
        if self.decision_scale_m3s is None and self.target_m3s is None and not self.outlets:
            raise BadKey("decision_scale_m3s", "is missing")
        if self.initial_m3 > self.capacity_m3:
            raise BadKey("initial_m3", "is above capacity_m3")
        if self.dead_storage_m3 >= self.capacity_m3:
            raise BadKey("dead_storage_m3", "must be below capacity_m3")
        if self.all_plants and self.level_m is None:
            raise BadKey("level_m", "is missing, and the plant needs it for its head")
        if self.evaporation != 0 and self.area_m2 is None:
            raise BadKey("area_m2", "is missing, and evaporation needs it")
        if self.storage_scale_m3 and self.storage_scale_m3[0] >= self.storage_scale_m3[1]:
            raise BadKey("storage_scale_m3", "must be [low, high]")
        return self

    @model_validator(mode="after")
    def _check_plants(self) -> Self:
        if self.plant and self.plants:
            raise BadKey("plants", "give this or plant, not both")
        each_names_one = self.pumps or any(plant.outlet for plant in self.all_plants.values())
        for key, plant in self.all_plants.items():
            if plant.outlet is None and each_names_one:
                raise BadKey(f"{key}.outlet", "is missing; it is needed beside a pump, or a plant that names its own")
            turbinable = [name for name in self.outlets if name not in self.pumps]
            if plant.outlet is not None and plant.outlet not in turbinable:
                raise BadKey(
                    f"{key}.outlet", f"{plant.outlet} is no outlet without a pump; {suggest(plant.outlet, turbinable)}"
                )
        return self


class RatedGaugeTable(TableWithUnits):
    """A stage that is read from a node's outflow by a rating curve."""

    kind: Literal["table"]
    node: str
    rating: Annotated[CurveGiven, points_in_si("flow", "length")]


class NetworkGaugeTable(TableWithUnits):
    """A value that a small neural network gives, once it is fitted to the user's series."""

    kind: Literal["network"]
    series: File
    inputs: Annotated[dict[str, Annotated[tuple[Steps, ...], Field(min_length=1)]], Field(min_length=1)]
    units: Annotated[int, Field(gt=0, le=200)] = 6
    seed: Seed = 0


AnyNode = Annotated[JunctionNode | LagNode | DemandNode | ReservoirNode, Field(discriminator="kind")]
AnyGauge = Annotated[RatedGaugeTable | NetworkGaugeTable, Field(discriminator="kind")]
