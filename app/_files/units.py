"""Units that a column's title or a case's value may declare."""

import re

from forebay._errors import InputError
from forebay.solvers._units import DAY, FLOW_UNITS

_FOOT = 0.3048
_ACRE = 43_560 * _FOOT**2
_FLOWS = {"m3/s": 1.0, "cms": 1.0, "cumecs": 1.0, "l/s": 1e-3, "m3/day": 1 / DAY, "ML/day": 1e3 / DAY}
# By dimension, in SI; permeability is in mD.
_UNITS = {
    "length": {"m": 1.0, "masl": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": _FOOT, "feet": _FOOT},
    "area": {"m2": 1.0, "km2": 1e6, "ha": 1e4, "ft2": _FOOT**2, "acres": _ACRE},
    "volume": {"m3": 1.0, "hm3": 1e6, "MCM": 1e6, "Mm3": 1e6, "km3": 1e9, "BCM": 1e9, "ft3": _FOOT**3}
    | {"acre-ft": _ACRE * _FOOT, "af": _ACRE * _FOOT, "ML": 1e3, "GL": 1e6, "Mcft": 1e6 * _FOOT**3}
    | {"MG": FLOW_UNITS["MGD"] * DAY},
    "flow": FLOW_UNITS | _FLOWS | {"ft3/s": _FOOT**3, "gpm": FLOW_UNITS["MGD"] * 1440e-6},
    "speed": {"m/s": 1.0, "cm/s": 0.01, "m/day": 1 / DAY, "ft/s": _FOOT, "ft/day": _FOOT / DAY},
    "permeability": {"mD": 1.0, "D": 1e3, "darcy": 1e3, "m2": 1.01325e15},
}
_UNITS["length or flow"] = _UNITS["length"] | _UNITS["flow"]
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_AS_ENDING = re.compile(r"(.+?)[ _,]+(cfs|mgd|cms|m3/?s|m³/s|ft|feet|m|m2|km2|m3|mcm|md|acre[-_ ]ft)", re.IGNORECASE)


def _plain(unit: str) -> str:
    plain = unit.lower().translate(str.maketrans("²³_", "23-", " ^*"))
    return {"m3s": "m3/s", "m3s-1": "m3/s", "m3/sec": "m3/s", "m3/d": "m3/day", "acreft": "acre-ft"}.get(plain, plain)


def unit_size(unit: str, dimension: str | None = None) -> float | None:
    """In the given dimension, or in the first that has it."""
    tables = [_UNITS[dimension]] if dimension else _UNITS.values()
    return next((size for table in tables for name, size in table.items() if name.lower() == _plain(unit)), None)


def require_unit(place: str, unit: str, dimension: str) -> float:
    if (size := unit_size(unit, dimension)) is None:
        raise InputError(f"{place}{unit!r} is no unit of {dimension}; use {', '.join(_UNITS[dimension])}")
    return size


def split_unit(title: str) -> tuple[str, str]:
    """A column's name and its unit, as in `level (ft)` or `upper_cfs`. The unit may be empty."""
    match = _IN_BRACKETS.fullmatch(title) or _AS_ENDING.fullmatch(title)
    return (match[1], match[2]) if match else (title, "")
