"""Values in a case file that come with their unit, such as "40 ft"."""

import re
from typing import Any

from pydantic import model_validator

from forebay.core import BadKey, InputError, Table
from forebay.formats._units import parse_unit, require_unit
from forebay.solvers import BAR, CENTIPOISE, DAY

# By the ending of a key's name: its dimension, and the size of its unit.
_KEY_UNITS = {
    "m": ("length", 1.0),
    "m2": ("area", 1.0),
    "m3": ("volume", 1.0),
    "m3_per_month": ("volume", 1.0),
    "m3s": ("flow", 1.0),
    "m3_per_day": ("flow", 1 / DAY),
    "m_s": ("speed", 1.0),
    "seconds": ("time", 1.0),
    "days": ("time", DAY),
    "md": ("permeability", 1.0),
    "bar": ("pressure", BAR),
    "mw": ("power", 1e6),
    "cp": ("viscosity", CENTIPOISE),
}
_UNIT_IN_KEY = re.compile(rf"(?<!million)(?<!per)(?<!kg)_({'|'.join(_KEY_UNITS)})$")
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(\s*)([^\d\s.].*|1.* .*)")


class TableWithUnits(Table):
    """A table whose keys may be given in other units than their names say."""

    @model_validator(mode="before")
    @classmethod
    def _convert_units(cls, given: Any) -> Any:
        """A key whose name ends in a unit takes text such as "40 ft" too, alone or in a list or table."""
        if not isinstance(given, dict):
            return given
        converted = dict(given)
        for key, value in given.items():
            if key in cls.model_fields and (ending := _UNIT_IN_KEY.search(key)):
                try:
                    converted[key] = _in_unit_of_key(value, ending[1])
                except InputError as error:
                    raise BadKey(key, str(error)) from None
        return converted


def split_quantity(value: Any) -> tuple[float, str] | None:
    """The number and the unit in text such as "40 ft". A file's name that starts with a number is no quantity."""
    match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    if not match:
        return None
    number, space, text = match.groups()
    if parse_unit(text) or (space and "." not in text):
        return float(number), text.strip()
    return None


def in_si(value: Any, dimension: str) -> Any:
    """Text such as "40 ft" as a number. Any other value is left as it is."""
    quantity = split_quantity(value)
    if quantity is None:
        return value
    number, text = quantity
    unit = require_unit("", text, dimension)
    if unit.monthly and dimension == "flow":
        raise InputError(f"months differ in length, so {text} is no one flow; use a unit per second, day or year")
    return number * unit.size


def _in_unit_of_key(value: Any, ending: str) -> Any:
    dimension, size = _KEY_UNITS[ending]

    def converted(item: Any) -> Any:
        quantity = split_quantity(item)
        if quantity is None:
            return item
        number, text = quantity
        rate = parse_unit(text, "flow")
        if ending == "m3_per_month" and rate and rate.monthly:
            return number * rate.amount
        return in_si(item, dimension) / size

    if isinstance(value, dict):
        return {name: converted(item) for name, item in value.items()}
    return [converted(item) for item in value] if isinstance(value, list | tuple) else converted(value)
