"""The tables of a river's objectives and constraints. Both are measures, written in one grammar.

A measure is a quantity at some places, perhaps beyond a threshold and through a function; then a statistic over time;
then a fold over the members. An objective may instead name a `kind`, which stands for a common measure.
"""

from typing import Any, Literal, NamedTuple, Self

from pydantic import model_validator

from forebay.core import BadKey, InputError, NonNegative, Over, OverKey, Positive, Sense
from forebay.formats import TableWithUnits, Unit, in_si, require_unit, split_quantity
from forebay.formats.series import NUMBER
from forebay.models.river._values import CurveGiven, DayOfYear, Names, SeriesGiven
from forebay.solvers import DAY


class Quantity(NamedTuple):
    """What a measure can be of."""

    dimension: str
    unit: str  # unless the measure gives another
    sense: Sense | None  # where it is plain whether more is better


_FLOW = ("flow", "m3/s")
QUANTITIES = {
    "outflow": Quantity(*_FLOW, None),
    "release": Quantity(*_FLOW, None),
    "spill": Quantity(*_FLOW, "min"),
    "evaporation": Quantity(*_FLOW, "min"),
    "supply": Quantity(*_FLOW, "max"),
    "deficit": Quantity(*_FLOW, "min"),
    "storage": Quantity("volume", "m3", None),
    "level": Quantity("length", "m", None),
    "power": Quantity("power", "MW", "max"),
    "pumping": Quantity("power", "MW", "min"),
    "net-power": Quantity("power", "MW", "max"),
    "value": Quantity("number", "", None),
}


class Kind(NamedTuple):
    """A name for a common objective."""

    unit: str
    sense: Sense


KINDS = {
    "energy": Kind("GWh/day", "max"),
    "squared-deficit": Kind("(m³/s)²", "min"),
    "flood-damage": Kind("damage index", "min"),
    "reliability": Kind("share of time", "max"),
    "benefit": Kind("per year", "max"),
}
TOTALS = ("total", "yearly-total")
# These are of the spells in which the value is above 0. Vulnerability is too, but has the value's unit.
_SPELL_UNITS = {
    "count": "steps",
    "events": "events",
    "longest": "steps",
    "reliability": "share of time",
    "resilience": "",
}
OF_SPELLS = (*_SPELL_UNITS, "vulnerability")
_HOUR = 3600.0


class MeasureTable(TableWithUnits):
    """What objectives and constraints have in common."""

    quantity: Literal[tuple(QUANTITIES)] | None = None  # type: ignore[valid-type]
    at: Names = ()
    unit: str | None = None
    exceeding: SeriesGiven | None = None
    short_of: SeriesGiven | None = None
    relative: bool = False
    function: Literal["square"] | None = None
    curve: CurveGiven | None = None
    price: SeriesGiven | None = None
    season: tuple[DayOfYear, DayOfYear] | None = None
    statistic: Literal[("mean", *TOTALS, "max", "min", "end", *OF_SPELLS)] = "mean"  # type: ignore[valid-type]
    over: OverKey = "worst"

    @property
    def quantity_unit(self) -> Unit:
        """The unit of its quantity, and so of its threshold."""
        return _unit_of(self.quantity, self.unit)

    @property
    def has_threshold(self) -> bool:
        """Whether only what lies beyond some level counts."""
        return self.exceeding is not None or self.short_of is not None

    @property
    def keeps_unit(self) -> bool:
        """Whether the value at each step is still in the quantity's unit."""
        return not (self.relative or self.function or self.curve or self.price is not None)

    @property
    def seconds_of_total(self) -> float:
        """The time over which a total counts a value of 1 as 1: so flows add up to volumes, and MW to MWh."""
        unit = self.quantity_unit
        if self.price is not None:
            return 1.0
        if self.keeps_unit and unit.dimension in ("flow", "power"):
            return unit.divisor if unit.dimension == "flow" else _HOUR
        return DAY

    @property
    def label(self) -> str:
        """Its result's unit, in words."""
        if self.statistic in _SPELL_UNITS:
            return _SPELL_UNITS[self.statistic]
        unit = "" if self.relative or self.curve else self.quantity_unit.spelling
        if self.function and unit:
            unit = f"({unit})²"
        if self.statistic not in TOTALS:
            return unit
        times = {1.0: "s", _HOUR: "h", DAY: "days"}.get(self.seconds_of_total, f"{self.seconds_of_total:g} s")
        total = "money" if self.price is not None else f"{unit} \N{MULTIPLICATION SIGN} {times}" if unit else times
        return f"{total} a year" if self.statistic == "yearly-total" else total

    @model_validator(mode="before")
    @classmethod
    def _levels_in_own_unit(cls, given: Any) -> Any:
        """A threshold, a limit or a price may come with a unit of its own, as in "130000 cfs"."""
        if not isinstance(given, dict) or str(given.get("quantity")) not in QUANTITIES:
            return given
        converted = dict(given)
        if price := split_quantity(given.get("price")):
            converted["price"] = {"values": [price[0]], "unit": price[1]}
        for key in given.keys() & {"exceeding", "short_of", "at_most", "at_least"}:
            unit = _unit_of(given["quantity"], given.get("unit"))
            items = given[key] if isinstance(given[key], list | tuple) else [given[key]]
            if key.startswith("at_") and split_quantity(given[key]) and not _result_is_quantity(given):
                raise BadKey(key, "must be a plain number here, since the result is not in the quantity's unit")
            numbers = [_in_unit(key, item, unit) for item in items]
            converted[key] = numbers if items is given[key] else numbers[0]
        return converted

    @model_validator(mode="after")
    def _check_grammar(self) -> Self:
        if self.quantity is None:
            return self
        dimension = self.quantity_unit.dimension
        if self.exceeding is not None and self.short_of is not None:
            raise BadKey("short_of", "give this or exceeding, not both")
        if self.function and self.curve:
            raise BadKey("curve", "give this or function, not both")
        if self.relative and not self.has_threshold and self.quantity not in ("supply", "deficit"):
            raise BadKey("relative", "needs something to be a share of: exceeding, short_of, or a demand")
        if self.statistic in OF_SPELLS and not self.has_threshold and QUANTITIES[self.quantity].sense != "min":
            raise BadKey("statistic", f"{self.statistic} needs exceeding or short_of, to say when a step fails")
        if self.price is not None:
            if dimension not in ("flow", "power"):
                raise BadKey("price", f"is for a flow or for power, and not for {self.quantity}")
            if self.statistic not in TOTALS or self.relative or self.function or self.curve:
                raise BadKey("price", 'needs statistic = "total" or "yearly-total", and no function, curve or relative')
        return self


def _unit_of(quantity: str | None, spelling: Any) -> Unit:
    dimension, usual, _ = QUANTITIES[quantity or "value"]
    if dimension == "number":
        if spelling is not None:
            raise BadKey("unit", 'is not for a gauge\'s value; for its stage, use quantity = "level"')
        return NUMBER
    try:
        unit = require_unit("", str(spelling or usual), dimension)
    except InputError as error:
        raise BadKey("unit", str(error)) from None
    if unit.monthly:
        raise BadKey("unit", "months differ in length; use a unit per second, day or year")
    return unit


def _in_unit(key: str, value: Any, unit: Unit) -> Any:
    if not split_quantity(value):
        return value
    if unit == NUMBER:
        raise BadKey(key, "must be a plain number for a gauge's value")
    try:
        return in_si(value, unit.dimension) / unit.size
    except InputError as error:
        raise BadKey(key, str(error)) from None


def _result_is_quantity(given: dict[str, Any]) -> bool:
    changed = any(given.get(key) for key in ("relative", "function", "curve", "price"))
    return not changed and given.get("statistic", "mean") in ("mean", "max", "min", "end", "vulnerability")


class ObjectiveTable(MeasureTable):
    """One of `[model.objectives]`."""

    sense: Sense | None = None
    epsilon: Positive | None = None
    weight: NonNegative = 1.0  # in the one reward of a method that learns from steps
    scale: Positive | None = None  # how much of it that weight is for; by default, its value when inflows are passed on
    kind: Literal[tuple(KINDS)] | None = None  # type: ignore[valid-type]
    damage: CurveGiven | None = None
    above: float | None = None
    below: float | None = None

    @property
    def label(self) -> str:
        return KINDS[self.kind].unit if self.kind else super().label

    @property
    def direction(self) -> Sense:
        """Whether less or more of it is better."""
        sense = self.sense or self._plain_sense()
        assert sense is not None
        return sense

    def _plain_sense(self) -> Sense | None:
        if self.kind:
            return KINDS[self.kind].sense
        if self.statistic in OF_SPELLS:
            return "max" if self.statistic in ("reliability", "resilience") else "min"
        if self.curve:
            return None
        return "min" if self.has_threshold else QUANTITIES[self.quantity or "value"].sense

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.kind is None) == (self.quantity is None):
            raise BadKey("kind", f"give either a quantity, or one of the kinds {', '.join(KINDS)}")
        if self.kind:
            for key, field in MeasureTable.model_fields.items():
                if key not in ("at", "over") and getattr(self, key) != field.default:
                    raise BadKey(key, "goes with a quantity, and not with a kind")
            if self.sense not in (None, KINDS[self.kind].sense):
                raise BadKey("sense", f"is {KINDS[self.kind].sense} for {self.kind}")
        if (self.damage is None) == (self.kind == "flood-damage"):
            raise BadKey("damage", "is needed by flood-damage, and by no other kind")
        has_bound = self.above is not None or self.below is not None
        if has_bound and (self.kind != "reliability" or None not in (self.above, self.below)):
            advice = "" if self.kind else "; with a quantity, use exceeding or short_of"
            key = "above" if self.below is None else "below"
            raise BadKey(key, f"only reliability takes above or below, and only one{advice}")
        if (self.damage is not None or has_bound) and len(self.at) != 1:
            raise BadKey("at", "must name one node or gauge")
        if not (self.sense or self._plain_sense()):
            raise BadKey("sense", 'is missing: say whether "min" or "max" is wanted')
        return self


class ConstraintTable(MeasureTable):
    """One of `[model.constraints]`: a measure, and the limit that it must keep to."""

    at_most: float | None = None
    at_least: float | None = None

    @property
    def limit(self) -> float:
        """Whichever of the two is given."""
        limit = self.at_least if self.at_most is None else self.at_most
        assert limit is not None
        return limit

    @property
    def side(self) -> float:
        """The sign of the measure in its violation."""
        return -1.0 if self.at_most is None else 1.0

    @property
    def over_violations(self) -> Over:
        """`over` for violations, which under `at_least` run the other way from the values."""
        return 100 - self.over if isinstance(self.over, float) and self.side < 0 else self.over

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.quantity is None:
            raise BadKey("quantity", "is missing")
        if (self.at_most is None) == (self.at_least is None):
            raise BadKey("at_most", "give either this or at_least; for both, write two constraints")
        return self
