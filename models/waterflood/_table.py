"""The `[model]` table of a waterflood."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forebay.core import (
    BadKey,
    Command,
    File,
    Files,
    Idle,
    Method,
    Name,
    NonNegative,
    OffersSteps,
    Over,
    OverKey,
    Overriding,
    Positive,
    Sense,
)
from forebay.formats import TableWithUnits
from forebay.models import ModelTable, PolicyTable, SolverTable
from forebay.models.waterflood._reservoir_table import Days, Described


def _upper_case(words: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(word.upper() for word in words)


def _as_text(given: Any) -> Any:
    return given.isoformat() if isinstance(given, date) else given


def _checked_start(given: float | str) -> float | str:
    try:
        is_sound = not (isinstance(given, str) and datetime.fromisoformat(given).tzinfo)
    except ValueError:
        is_sound = False
    if not is_sound:
        raise ValueError("must be a date such as 2031-01-01, with no time zone, or a number of days")
    return given


_Start = Annotated[NonNegative | str, BeforeValidator(_as_text), AfterValidator(_checked_start)]
_Wells = Annotated[tuple[Name, ...], Field(min_length=1)]  # names, which may have wildcards
_Keywords = Annotated[tuple[Name, ...], AfterValidator(_upper_case)]


class Economics(TableWithUnits):
    """The prices in the net present value, in money for each surface m3, and its yearly discount rate."""

    oil_price: NonNegative = 25.0
    water_cost: NonNegative = 5.0
    injection_cost: NonNegative = 2.0
    gas_price: NonNegative = 0.0
    gas_injection_cost: NonNegative = 0.0
    discount_rate: Annotated[float, Field(ge=0, le=1)] = 0.09


class WellGroup(TableWithUnits):
    """The wells whose rates are chosen, and the limits of those rates. A limit may be a table, by well."""

    wells: _Wells = ("*",)
    least_m3_per_day: NonNegative | dict[Name, NonNegative] = 0.0
    most_m3_per_day: Positive | dict[Name, Positive] | None = None  # by default the total, or else the deck's rate
    most_change_m3_per_day: NonNegative | dict[Name, NonNegative] | None = None
    total_m3_per_day: Positive | None = None


class Producers(WellGroup):
    """Producers whose rates are chosen."""

    rate: Literal["liquid", "oil"] | None = None  # by default liquid, unless only the deck's oil rates bound them


class Injectors(WellGroup):
    """Injectors whose rates are chosen."""

    rate: Literal["water", "gas"] | None = None  # by default water, unless the deck injects only gas


class Pressures(TableWithUnits):
    """The wells whose bottom-hole pressures are chosen, and the limits of those. A limit may be a table, by well."""

    wells: _Wells = ("*",)
    least_bar: Positive | dict[Name, Positive] | None = None  # by default, a producer's limit in the deck
    most_bar: Positive | dict[Name, Positive] | None = None  # by default, an injector's
    most_change_bar: NonNegative | dict[Name, NonNegative] | None = None


class ControlsTable(TableWithUnits):
    """What an optimiser chooses: wells' rates or pressures in cycles, and perhaps the cycles' lengths."""

    capacity: Literal["full", "non-full"] = "non-full"  # whether each group always flows at its total
    switching: Literal["fixed", "variable"] = "fixed"
    cycles: Annotated[int, Field(gt=0, le=1000)] = 3
    start: _Start = 0.0  # of the first cycle and of the NPV: a date, or days from the deck's START
    switch_days: tuple[Positive, ...] | None = None  # by default, cycles are of equal length
    over_injection: Annotated[float, Field(ge=1)] = 1.1  # the most injection, over production
    producers: Producers | None = None
    injectors: Injectors | None = None
    pressures: Pressures | None = None
    field_water_m3_per_day: Positive | None = None  # this and the next two are the most at any time
    field_liquid_m3_per_day: Positive | None = None
    field_injection_m3_per_day: Positive | None = None

    @model_validator(mode="after")
    def _check_switches(self) -> Self:
        days = self.switch_days
        if days is None:
            return self
        if len(days) != self.cycles - 1 or np.any(np.diff(days) <= 0):
            raise BadKey("switch_days", f"needs {self.cycles - 1} rising times, between the {self.cycles} cycles")
        if self.switching == "variable":
            raise BadKey("switch_days", 'has no effect with switching = "variable"')
        return self


class ObjectiveTable(TableWithUnits):
    """A sum over the flood. NPV and oil are made greatest, and the water that is produced or injected least."""

    measure: Literal["npv", "oil", "water", "injected"] = "npv"
    discount_rate: Annotated[float, Field(ge=0, le=1)] | None = None  # by default the economics' for NPV, or else 0
    days: Days | None = None  # from the start, after which nothing counts
    over: OverKey | None = None  # by default the model's
    epsilon: Positive | None = None

    @property
    def sense(self) -> Sense:
        return "max" if self.measure in ("npv", "oil") else "min"


class Noise(TableWithUnits):
    """The standard deviations of what a feedback policy measures."""

    rate: Annotated[float, Field(ge=0, le=1)] = 0.0  # a share of it
    water_cut: Annotated[float, Field(ge=0, le=1)] = 0.0
    pressure_bar: Annotated[float, Field(ge=0, le=1000)] = 0.0


class WaterfloodTable(ModelTable):
    """A deck or a described reservoir, its realisations, the wells to control, and the simulator that runs it."""

    kind: Literal["waterflood"]
    deck: File | None = None
    reservoir: Described | None = None
    ignore: _Keywords = ()  # for Forebay's simulator to leave out
    realisations: Files = ()
    evaluation_realisations: Files = ()
    over: OverKey = "mean"
    objectives: Annotated[dict[Name, ObjectiveTable], Field(min_length=1)] | None = None  # by default, the NPV
    economics: Economics = Economics()
    controls: ControlsTable = ControlsTable()
    policy: PolicyTable = PolicyTable()
    noise: Noise = Noise()
    step_days: Days | None = None  # this and the next limit a time step
    step_pore_volumes: Annotated[float, Field(ge=1e-5, le=1)] = 0.025
    pressure: SolverTable = SolverTable()
    simulator: Command | None = None  # an external one, such as OPM Flow
    timeout_seconds: Positive | None = None
    folder: File = Field("evaluations", validate_default=True)  # holds a folder for each of its runs
    note: str = ""

    usual_method = "kriging-swarm"
    usual_presets = {"ppo": "field"}  # noqa: RUF012
    scenario_key = "realisations"
    changeable_on_resume = ("pressure", "simulator", "timeout_seconds", "folder")
    changeable_on_evaluation = ("economics", "noise", "step_days", "step_pore_volumes", *changeable_on_resume)

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.deck is None) == (self.reservoir is None):
            raise BadKey("deck", "give either this or a [model.reservoir] table")
        if clash := next((name for name in self.objectives or () if name.startswith("field_")), None):
            raise BadKey("objectives", f"{clash} is named as the field's limits are; choose another name")
        return self

    @classmethod
    def keys_for_file(cls, name: str) -> dict[str, Any] | None:
        is_deck = Path(name).suffix.upper() == ".DATA"
        return {"kind": "waterflood", "deck": Overriding(name)} if is_deck else None

    @property
    def kind_of_points(self) -> str:
        return self.policy.kind or "schedule"

    @property
    def sought(self) -> dict[str, ObjectiveTable]:
        """The objectives, by name."""
        return self.objectives or {"npv": ObjectiveTable()}

    def given_keys(self) -> dict[str, Any]:
        return super().given_keys() | {"folder": self.folder}  # its default depends on where the case file was

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        if self.simulator:
            for key in ("step_days", "step_pore_volumes"):
                yield Idle(f"model.{key}", "model.simulator chooses the steps")
        else:
            for key in ("gas_price", "gas_injection_cost"):
                yield Idle(f"model.economics.{key}", "only model.simulator has gas")
        yield from self.policy.idle_keys(method)
        if self.policy.kind == "per-scenario":
            yield Idle("model.over", "each realisation has a schedule of its own")
        if not (self.policy.has_feedback or method.needs is OffersSteps):
            for key in Noise.model_fields:
                yield Idle(f"model.noise.{key}", "only a feedback policy measures anything")
        if self.reservoir and self.realisations:
            yield Idle("model.reservoir.channels.training", "model.realisations gives the realisations")
        controls = self.controls
        if controls.capacity == "full" or not (controls.producers and controls.injectors):
            yield Idle("model.controls.over_injection", "it links producers and injectors at non-full capacity")
        if self.reservoir:
            yield from self.reservoir.fluids.idle_keys("model.reservoir.fluids")

    def statistics(self) -> dict[str, Over]:
        if self.policy.kind == "per-scenario":
            return dict.fromkeys(self.sought, "mean")
        return {name: self.over if one.over is None else one.over for name, one in self.sought.items()}

    def unit_of(self, objective: str) -> str:
        return "$" if self.sought.get(objective, ObjectiveTable()).measure == "npv" else "m³"
