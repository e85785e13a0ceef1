"""The `[model]` table of a well field. Layers, rows, columns and periods count from 1, as MODFLOW's do."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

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
    Over,
    OverKey,
    Overriding,
    Positive,
    Sense,
    Table,
)
from forebay.formats import split_quantity
from forebay.models import ModelTable, SolverTable


def _as_range(given: Any) -> Any:
    return (given, given) if isinstance(given, int) else given


def _rising(ends: tuple[int, int]) -> tuple[int, int]:
    if ends[0] > ends[1]:
        raise ValueError("must be [first, last]")
    return ends


def _with_unit(given: float | str) -> float | str:
    if isinstance(given, str) and split_quantity(given) is None:
        raise ValueError(f'must be a number in the model\'s units, or text such as "50 ft", not {given!r:.40}')
    return given


_Number = Annotated[int, Field(ge=1, le=10**9)]
_Range = Annotated[tuple[_Number, _Number], BeforeValidator(_as_range), AfterValidator(_rising)]
_Numbers = Annotated[tuple[_Number, ...], Field(min_length=1)]
Quantity = Annotated[float | str, AfterValidator(_with_unit)]


class Objective(NamedTuple):
    """What a value of `model.objective` seeks."""

    name: str
    sense: Sense
    is_money: bool  # if not, it is a mean rate over the periods


OBJECTIVES = {
    "least-pumping": Objective("pumping", "min", is_money=False),
    "most-supply": Objective("supply", "max", is_money=False),
    "least-cost": Objective("cost", "min", is_money=True),
    "most-benefit": Objective("benefit", "max", is_money=True),
}


class Zone(Table):
    """A block of rows and columns."""

    rows: _Range
    cols: _Range


class Places(Table):
    """Some columns of the grid, in one of three forms, and their layers."""

    cells: Annotated[tuple[tuple[_Number, _Number], ...], Field(min_length=1)] | None = None  # rows and columns
    xy: Annotated[tuple[tuple[float, float], ...], Field(min_length=1)] | None = None  # in the model's coordinates
    zone: Zone | None = None
    layer: _Range | None = None  # it need not be given if there is only one

    @property
    def is_given(self) -> bool:
        """Whether it names any columns."""
        return bool(self.cells or self.xy or self.zone)

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        forms = [key for key in ("cells", "xy", "zone") if getattr(self, key)]
        if len(forms) > 1:
            raise BadKey(forms[1], f"cannot be given beside {forms[0]}")
        return self

    def _refuse_given(self, keys: tuple[str, ...], cause: str) -> None:
        for key in keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise BadKey(key, cause)


class WellsTable(Places):
    """Wells whose rates are chosen: one at each place, all with these settings. An import is water from elsewhere."""

    name: Name
    kind: Literal["extraction", "injection", "import"] = "extraction"
    rate: tuple[Quantity, Quantity]  # the least and the most; neither is negative
    # Each entry is a period, or a list of those that share a rate. By default one rate serves them all.
    periods: Literal["each"] | Annotated[tuple[_Number | _Numbers, ...], Field(min_length=1)] | None = None
    optional: bool | None = None  # by default, if it has a zone or a build_cost, or the case has most_wells
    radius: Quantity | None = None  # without it, a well has the head of its cell
    least_head: Quantity | None = None
    most_head: Quantity | None = None
    build_cost: NonNegative = 0.0
    cost: NonNegative = 0.0  # this and the next are for a unit of volume
    value: NonNegative = 0.0
    lift_cost: NonNegative = 0.0  # for a unit of volume and of height
    ground: Quantity | None = None  # to which it lifts; by default the top of the model

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind == "import":
            keys = ("cells", "xy", "zone", "layer", "radius", "least_head", "most_head", "lift_cost", "ground")
            self._refuse_given(keys, "has no meaning for an import, which is outside the aquifer")
        elif not self.is_given:
            raise BadKey("cells", "a well needs this, or xy, or zone")
        if self.kind == "injection":
            self._refuse_given(("lift_cost", "ground"), "has no meaning for an injection")
        return self


class LimitTable(Places):
    """A limit at the end of each of some periods."""

    of: Literal["head", "drawdown", "head-difference", "total", "depletion"]
    name: Name | None = None
    at_least: Quantity | None = None
    at_most: Quantity | None = None
    periods: _Numbers | None = None  # by default all
    minus: Places | None = None  # for a difference, the places whose heads are taken away
    wells: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None  # for a total; by default all
    package: Literal["river", "drain", "general-head"] | None = None  # for a depletion; or else a reach of SFR's
    segment: _Number | None = None
    reach: _Number | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise BadKey("at_most", "a limit needs this, or at_least")
        if self.periods and len(set(self.periods)) < len(self.periods):
            raise BadKey("periods", "has one twice")
        own_keys = {"head-difference": ("minus",), "total": ("wells",), "depletion": ("package", "segment", "reach")}
        for kind, keys in own_keys.items():
            if self.of != kind:
                self._refuse_given(keys, f'is only for of = "{kind}"')
        if self.of == "depletion" and (self.package is None) == (self.reach is None):
            raise BadKey("package", "a depletion needs either this or a reach")
        if self.package:
            self._refuse_given(("segment",), "is only for a reach")
        elif self.of == "total" or self.reach:
            self._refuse_given(("cells", "xy", "zone", "layer"), "has no meaning for a total or a reach")
        elif not self.is_given:
            raise BadKey("cells", f"a limit of {self.of} needs this, or xy, or zone")
        if self.of == "head-difference" and not (self.minus and self.minus.is_given):
            raise BadKey("minus", "a head difference needs it, as in minus = { cells = [[3, 4]] }")
        return self


class AquiferTable(Table):
    """The MODFLOW model. The units are needed only if it does not state them."""

    modflow: File
    length_unit: Literal["m", "ft", "cm"] | None = None
    time_unit: Literal["s", "min", "h", "day", "year"] | None = None


class WellFieldTable(ModelTable):
    """A MODFLOW model, the wells to manage in it, and the limits that they must keep to."""

    kind: Literal["well-field"]
    aquifer: AquiferTable
    objective: Literal["least-pumping", "most-supply", "least-cost", "most-benefit"] = "least-pumping"
    wells: tuple[WellsTable, ...] = ()
    limits: tuple[LimitTable, ...] = ()
    most_wells: Annotated[int, Field(ge=1)] | None = None  # of the optional ones
    realisations: Files = ()  # name files, perhaps with wildcards
    over: OverKey = "mean"
    head_tolerance: Annotated[float, Field(ge=1e-10, le=0.1)] = 1e-6
    pressure: SolverTable = SolverTable()
    simulator: Command | None = None  # MODFLOW itself
    timeout_seconds: Positive | None = None
    folder: File = Field("evaluations", validate_default=True)  # holds a folder for each of its runs
    note: str = ""

    usual_method = "response-matrix"
    scenario_key = "realisations"
    changeable_on_resume = ("pressure", "timeout_seconds", "folder")
    changeable_on_evaluation = ("simulator", "head_tolerance", *changeable_on_resume)

    @model_validator(mode="after")
    def _check_wells(self) -> Self:
        names = [wells.name for wells in self.wells]
        for name in names:
            if names.count(name) > 1:
                raise BadKey("wells", f"two are named {name}")
        if self.sought.is_money and self.wells and not self.has_prices:
            raise BadKey("objective", "is about money, but no well has a build_cost, cost, value or lift_cost")
        return self

    @classmethod
    def keys_for_file(cls, name: str) -> dict[str, Any] | None:
        is_name_file = Path(name).suffix.lower() in (".nam", ".mfn")
        return {"kind": "well-field", "aquifer": {"modflow": Overriding(name)}} if is_name_file else None

    @property
    def sought(self) -> Objective:
        """The objective."""
        return OBJECTIVES[self.objective]

    @property
    def has_prices(self) -> bool:
        """Whether any well has a cost or a value."""
        return any(wells.build_cost or wells.cost or wells.value or wells.lift_cost for wells in self.wells)

    def given_keys(self) -> dict[str, Any]:
        return super().given_keys() | {"folder": self.folder}  # its default depends on where the case file was

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        for key in ("head_tolerance", "pressure") if self.simulator else ("timeout_seconds",):
            yield Idle(f"model.{key}", f"model.simulator is {'given' if self.simulator else 'not given'}")

    def statistics(self) -> dict[str, Over]:
        return {self.sought.name: self.over}
