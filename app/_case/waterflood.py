"""The `[model]` table of a waterflood."""

from math import prod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forebay._case.fluids import TwoPhases
from forebay._case.pressure import LinearSolver
from forebay._case.table import BadKey, Command, Count, File, Name, NonNegative, Positive, Table

_MOST_CELLS = 20_000_000
_Index = Annotated[int, Field(ge=0)]
_Range = tuple[_Index, _Index]
_Files = Annotated[tuple[File, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
_Days = Annotated[float, Field(ge=1e-5, le=1e15)]  # from about a second


class Zone(Table):
    rows: _Range
    cols: _Range
    permeability_md: Positive


class DescribedWell(Table):
    kind: Literal["injector", "producer"]
    at: _Range
    layers: _Range | None = None
    pressure_bar: Positive
    rate_m3_per_day: NonNegative | None = None
    diameter_m: Positive = 0.2
    skin: float = 0.0


class Described(Table):
    shape: tuple[Count, Count, Count]
    size_m: tuple[Positive, Positive, Positive]
    top_m: float = 2000.0
    active: File | None = None
    porosity: Annotated[float, Field(gt=0, le=1)] | File = 0.2
    permeability_md: Positive | File
    zones: tuple[Zone, ...] = ()
    vertical_share: NonNegative = 0.1
    initial_pressure_bar: Positive = 200.0
    fluids: TwoPhases = TwoPhases()
    wells: Annotated[dict[Annotated[str, Field(pattern=r"^\w[\w-]{0,7}$")], DescribedWell], Field(min_length=1)]
    days: _Days
    report_days: _Days = 30.0

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        layers, rows, cols = self.shape
        if prod(self.shape) > _MOST_CELLS:
            raise BadKey("shape", f"has {prod(self.shape):,} cells; the limit is {_MOST_CELLS:,}")
        for name, well in self.wells.items():
            top, bottom = well.layers or (0, 0)
            if not (well.at[0] < rows and well.at[1] < cols and top <= bottom < layers):
                raise BadKey("wells", f"{name} is off the grid, whose indices start at 0")
        for number, zone in enumerate(self.zones):
            if not (zone.rows[0] <= zone.rows[1] < rows and zone.cols[0] <= zone.cols[1] < cols):
                raise BadKey("zones", f"zone {number} is off the grid; write [first, last], from 0")
        return self


class Economics(Table):
    """In money for each surface m3."""

    oil_price: NonNegative = 25.0
    water_cost: NonNegative = 5.0
    injection_cost: NonNegative = 2.0
    discount_rate: Annotated[float, Field(ge=0, le=1)] = 0.09


class WellGroup(Table):
    wells: Annotated[tuple[Name, ...], Field(min_length=1)] = ("*",)
    least_m3_per_day: NonNegative = 0.0
    most_m3_per_day: Positive | None = None
    total_m3_per_day: Positive | None = None


class ControlsTable(Table):
    capacity: Literal["full", "non-full"] = "non-full"
    switching: Literal["fixed", "variable"] = "fixed"
    cycles: Annotated[int, Field(gt=0, le=1000)] = 3
    switch_days: tuple[Positive, ...] | None = None
    over_injection: Annotated[float, Field(ge=1)] = 1.1
    producers: WellGroup | None = None
    injectors: WellGroup | None = None

    @model_validator(mode="after")
    def _check_switches(self) -> Self:
        days = self.switch_days
        if days is not None and (len(days) != self.cycles - 1 or np.any(np.diff(days) <= 0)):
            raise BadKey("switch_days", f"needs {self.cycles - 1} rising times, between the {self.cycles} cycles")
        if days is not None and self.switching == "variable":
            raise BadKey("switch_days", 'has no effect with switching = "variable"')
        return self


def _upper_case(words: Any) -> Any:
    return tuple(word.upper() for word in words)


class WaterfloodModel(Table):
    kind: Literal["waterflood"]
    deck: File | None = None
    reservoir: Described | None = None
    ignore: Annotated[tuple[Name, ...], AfterValidator(_upper_case)] = ()
    realisations: _Files = ()
    evaluation_realisations: _Files = ()
    over: Literal["mean", "worst"] = "mean"
    economics: Economics = Economics()
    controls: ControlsTable = ControlsTable()
    step_days: _Days | None = None
    step_pore_volumes: Annotated[float, Field(ge=1e-5, le=1)] = 0.025
    pressure: LinearSolver = LinearSolver()
    simulator: Command | None = None
    timeout_seconds: Positive | None = None
    folder: File = Field("evaluations", validate_default=True)
    note: str = ""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.deck is None) == (self.reservoir is None):
            raise BadKey("deck", "give either this or a [model.reservoir] table")
        return self
