"""The `[model]` table of a hydraulic capture problem."""

from collections.abc import Iterator
from math import log10, prod
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from forebay.core import BadKey, Count, File, Idle, Method, NonNegative, Over, OverKey, Positive, Seed
from forebay.formats import TableWithUnits
from forebay.models import ModelTable, SolverTable

_MOST_CELLS = 20_000_000
_MOST_DIGITS = 300  # of a power in the costs, so that a float can hold it
_Index = Annotated[int, Field(ge=0)]
_Range = tuple[_Index, _Index]  # first and last, from 0
_Limits = tuple[float, float]  # least and greatest
_Place = tuple[float, float]  # x and y
FormulationKind = Literal["threshold", "penalty", "switches"]


class FixedHead(TableWithUnits):
    """A block of cells whose head is held: at one value, or running between two along the block's longer side."""

    rows: _Range
    cols: _Range
    layers: _Range | None = None  # all, if not given
    head_m: float | tuple[float, float]


class Uncertainty(TableWithUnits):
    """How lognormal realisations of the conductivity are generated around the case's own."""

    realisations: Annotated[int, Field(ge=0, le=1000)] | None = None
    log_variance: Annotated[float, Field(gt=0, le=16)] = 0.25
    lengths_m: tuple[Positive, Positive] = (150.0, 10.0)  # of the correlation: horizontal, then vertical
    seed: Seed = 0


class AquiferTable(TableWithUnits):
    """The grid as [layer, row, col], from the top, the north and the west; with its rock and its boundaries."""

    shape: tuple[Count, Count, Count]
    size_m: tuple[Positive, Positive, Positive]
    top_m: float  # the ground
    active: File | None = None
    conductivity_m_s: Positive | File
    vertical_share: Positive = 1.0  # vertical over horizontal conductivity
    recharge_m_s: NonNegative | File = 0.0
    drying_layers: _Index | None = None  # how many, from the top, lose thickness as the head falls; by default all
    fixed_heads: Annotated[tuple[FixedHead, ...], Field(min_length=1)]
    north_west_m: _Place | None = None  # the grid's corner in the user's own coordinates
    map_cell_m: tuple[Positive, Positive] | None = None  # a cell's size in those, if it differs

    @model_validator(mode="before")
    @classmethod
    def _point_to_well_field(cls, given: Any) -> Any:
        if isinstance(given, dict) and "modflow" in given:
            raise BadKey("modflow", 'needs model.kind = "well-field", whose limits on head differences give capture')
        return given

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if prod(self.shape) > _MOST_CELLS:
            raise BadKey("shape", f"has {prod(self.shape):,} cells; the limit is {_MOST_CELLS:,}")
        for number, fixed in enumerate(self.fixed_heads):
            ranges = fixed.layers or (0, 0), fixed.rows, fixed.cols
            if not all(first <= last < count for (first, last), count in zip(ranges, self.shape, strict=True)):
                raise BadKey("fixed_heads", f"entry {number} is off the grid; write [first, last], from 0")
        return self


class WellsTable(TableWithUnits):
    """The candidate wells, each as x, y and rate, and the limits that they all keep to. Extraction is negative."""

    start: Annotated[tuple[tuple[float, float, float], ...], Field(min_length=1, max_length=100)]
    layer: _Index
    x_m: _Limits
    y_m: _Limits
    rate_m3s: _Limits
    head_m: _Limits
    total_extraction_m3s: Positive | None = None  # the most, less any injection
    radius_m: Positive | None = None  # without it, a well has the head of its cell
    threshold_m3s: Positive = 1e-6  # a well with a smaller rate is not built

    @property
    def bounds(self) -> tuple[_Limits, _Limits, _Limits]:
        """The limits of a well's x, y and rate."""
        return self.x_m, self.y_m, self.rate_m3s

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for key in ("x_m", "y_m", "rate_m3s", "head_m"):
            least, greatest = getattr(self, key)
            if least > greatest:
                raise BadKey(key, "must be [least, greatest]")
        extraction, injection = self.rate_m3s
        if not extraction <= 0 <= injection or extraction == injection:
            raise BadKey("rate_m3s", "must run from the most extraction, 0 or less, to the most injection, 0 or more")
        for number, well in enumerate(self.start):
            if not all(low <= value <= high for value, (low, high) in zip(well, self.bounds, strict=True)):
                raise BadKey("start", f"well {number} is outside x_m, y_m or rate_m3s; write [x, y, rate]")
        return self


class Costs(TableWithUnits):
    """What wells cost to build and to run. The defaults are those of the built-in case."""

    drilling: NonNegative = 5500.0  # times the depth to the power of its exponent
    drilling_exponent: NonNegative = 0.3
    pump: NonNegative = 5750.0  # times the capacity and the greatest lift, each to the power of its exponent
    pump_rate_exponent: Positive = 0.45
    pump_lift_exponent: NonNegative = 0.64
    pump_oversize: Positive = 1.5  # a pump's capacity over its well's rate
    pump_rate_m3s: Positive | None = None  # or one capacity for all pumps
    lifting: NonNegative = 2.9e-4  # for each m3 and m
    injecting: NonNegative = 1.45e-4  # for each m3
    days: Positive = 1825.0


class Pair(TableWithUnits):
    """Two places at the plume's edge. The head must fall from the outer to the inner."""

    outer: _Place
    inner: _Place
    layer: _Index | None = None


class Containment(TableWithUnits):
    """The pairs of places whose heads show that the plume is contained."""

    layer: _Index
    least_difference_m: float = 1e-4
    over: OverKey = "worst"  # of the realisations' margins, where that is an objective
    pairs: Annotated[tuple[Pair, ...], Field(min_length=1)]

    @property
    def pair_layers(self) -> list[int]:
        """Each pair's layer: its own, or else the one for all."""
        return [self.layer if pair.layer is None else pair.layer for pair in self.pairs]


class PlumeTable(TableWithUnits):
    """The source, and how its plume spreads before any well starts. It is for checking designs; no search uses it."""

    x_m: _Limits
    y_m: _Limits
    depth_m: Positive = 2.0  # of the source, below the water's top
    days: Positive
    edge: Annotated[float, Field(gt=0, lt=1)] = 5e-5  # as a share of the source's concentration
    porosity: Annotated[float, Field(gt=0, le=1)] = 0.3
    dispersivity_m: tuple[NonNegative, NonNegative, NonNegative] = (10.0, 1.0, 0.1)  # along, across, vertical


class CaptureTable(ModelTable):
    """An aquifer, the wells that may be built in it, and what they must contain."""

    kind: Literal["capture"]
    aquifer: AquiferTable
    wells: WellsTable
    containment: Containment
    costs: Costs = Costs()
    plume: PlumeTable | None = None
    uncertainty: Uncertainty | None = None
    over: OverKey = "mean"  # of the realisations' costs
    observations: tuple[_Place, ...] = ()  # where heads are reported, in the wells' layer
    formulation: FormulationKind | None = None  # by default, the one that suits the method
    penalty_m3s: Positive = 1e-6  # the rate at which a penalty search pays for half of a well
    head_tolerance_m: Annotated[float, Field(ge=1e-10, le=0.1)] = 1e-6
    pressure: SolverTable = SolverTable()
    note: str = ""

    usual_method = "implicit-filtering"
    scenario_key = "aquifer.conductivity_m_s"
    changeable_on_evaluation = ("plume", "uncertainty", "observations", "costs", "head_tolerance_m", "pressure")
    changeable_on_resume = ("pressure",)

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        layers = {
            "wells.layer": self.wells.layer,
            "containment.layer": self.containment.layer,
            "containment.pairs": max(pair.layer or 0 for pair in self.containment.pairs),
        }
        for key, layer in layers.items():
            if layer >= self.aquifer.shape[0]:
                raise BadKey(key, f"layers run from 0, the top, to {self.aquifer.shape[0] - 1}")
        if self.wells.head_m[0] >= self.aquifer.top_m:
            raise BadKey("wells.head_m", "its least must be below aquifer.top_m, to which pumps lift")
        cell_sides = [size / count for size, count in zip(self.aquifer.size_m[1:], self.aquifer.shape[1:], strict=True)]
        if self.wells.radius_m and 2 * self.wells.radius_m > min(cell_sides):
            raise BadKey("wells.radius_m", "makes a well wider than its cell")
        return self

    @model_validator(mode="after")
    def _check_exponents(self) -> Self:
        bases = {
            "drilling_exponent": self.aquifer.size_m[0],
            "pump_lift_exponent": self.aquifer.top_m - self.wells.head_m[0],
            "pump_rate_exponent": self.costs.pump_rate_m3s or 1.0,
        }
        for key, base in bases.items():
            if getattr(self.costs, key) * log10(base) > _MOST_DIGITS:
                raise BadKey(f"costs.{key}", "makes the cost too large to compute with")
        return self

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        if self.formulation != "penalty":
            yield Idle("model.penalty_m3s", 'model.formulation is not "penalty"')
        if not method.seeks_front:
            yield Idle("model.containment.over", "with one objective, every pair must hold in every realisation")
        if self.costs.pump_rate_m3s:
            yield Idle("model.costs.pump_oversize", "model.costs.pump_rate_m3s sizes the pumps")
        if self.uncertainty and self.uncertainty.realisations is None and not method.seeks_front:
            for key in ("log_variance", "lengths_m", "seed"):
                yield Idle(f"model.uncertainty.{key}", "model.uncertainty.realisations is not given")

    def statistics(self) -> dict[str, Over]:
        return {"cost": self.over, "margin_m": self.containment.over}

    def unit_of(self, objective: str) -> str:
        return {"cost": "$", "margin_m": "m"}[objective]

    def search_label(self, objective: str) -> str:
        return "penalised cost" if self.formulation == "penalty" and objective == "cost" else objective

    def history_marks(self) -> dict[str, int]:
        return {"penalised": 1} if self.formulation == "penalty" else {}
