"""The one parser of units, for case values and for the titles of columns.

Pint would not do: it has no TAF or MCM, and by its prefixes `cfs` is a centifemtosecond and `ml/d` millilitres a day,
where the field writes in any case and means megalitres. Its month also has one length, whereas a volume a month must be
spread over that month's own days.
"""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from forebay.core import InputError
from forebay.solvers import BAR, CENTIPOISE, DAY, YEAR

MEAN_MONTH = YEAR / 12


class Unit(NamedTuple):
    """An amount in SI units, over a divisor: a rate's seconds, or a price's m3 or J. Permeability is in mD."""

    dimension: str
    amount: float
    divisor: float = 1.0
    spelling: str = ""

    @property
    def size(self) -> float:
        """One of this unit, in SI units."""
        return self.amount / self.divisor

    @property
    def monthly(self) -> bool:
        """Whether it is an amount a month. Where the month is known, its own length serves in place of the mean."""
        return self.divisor == MEAN_MONTH

    def equals(self, other: "Unit") -> bool:
        """Whether the two have the same size, however they are spelt."""
        return math.isclose(self.size, other.size, rel_tol=1e-6)

    def per(self, seconds: float) -> "Unit":
        """The rate that this volume or depth makes."""
        return Unit(RATE_OF[self.dimension], self.amount, seconds, self.spelling)


def _spelt(sizes: dict[str, float]) -> dict[str, float]:
    """The size under each of its spellings, which the keys give with spaces between."""
    return {name: size for names, size in sizes.items() for name in names.split()}


_FOOT = 0.3048
_ACRE = 43_560 * _FOOT**2
_ACRE_FOOT = _ACRE * _FOOT
_GALLON = 231 * 0.0254**3  # the United States'
_BARREL = 42 * _GALLON

# Names are written without spaces or hyphens, which the parser drops.
_LENGTHS = _spelt(
    {
        "m metre metres meter meters": 1.0,
        "cm centimetres centimeters": 0.01,
        "mm millimetres millimeters": 1e-3,
        "km kilometres kilometers": 1e3,
        "ft foot feet": _FOOT,
        "in inch inches": 0.0254,
        "mi mile miles": 5280 * _FOOT,
    }
)
_AREAS = {
    spelling.format(name): size**2 for name, size in _LENGTHS.items() for spelling in ("{}2", "sq{}", "square{}")
} | _spelt({"ha hectare hectares": 1e4, "ac acre acres": _ACRE})
_VOLUMES = {spelling.format(name): size**3 for name, size in _LENGTHS.items() for spelling in ("{}3", "cubic{}")}
_VOLUMES |= _spelt(
    {
        "l litre litres liter liters": 1e-3,
        "kl kilolitres kiloliters sm3": 1.0,
        "ml megalitre megalitres megaliter megaliters dam3 tcm": 1e3,
        "gl gigalitre gigalitres gigaliter gigaliters hm3 mm3 mcm": 1e6,
        "bcm bm3": 1e9,
        "cf cft cuft": _FOOT**3,
        "mcft": 1e6 * _FOOT**3,
        "tmc tmcft": 1e9 * _FOOT**3,
        "af acft acreft acrefoot acrefeet": _ACRE_FOOT,
        "taf kaf": 1e3 * _ACRE_FOOT,
        "maf": 1e6 * _ACRE_FOOT,
        "gal gallon gallons usgal": _GALLON,
        "mg mgal": 1e6 * _GALLON,
        "bbl stb barrels": _BARREL,
        "cfsday cfsdays sfd dsf": _FOOT**3 * DAY,
    }
)
_TIMES = _spelt(
    {
        "s sec second seconds seg": 1.0,
        "min minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "d day days dia día j jour tag": DAY,
        "wk week weeks": 7 * DAY,
        "mo mon mth month months mes mois monat": MEAN_MONTH,
        "a y yr annum year years an ano año jahr": YEAR,
    }
)
_AMOUNTS = {
    "length": _LENGTHS | _spelt({"masl mamsl mahd maod": 1.0}),
    "area": _AREAS,
    "volume": _VOLUMES,
    "time": _TIMES,
    "permeability": _spelt({"md millidarcy millidarcies": 1.0, "d darcy darcies": 1e3, "m2": 1.01325e15}),
    "pressure": _spelt({"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "bar bara barsa": BAR, "psi psia": 6894.757293168361}),
    "power": _spelt({"w": 1.0, "kw": 1e3, "mw": 1e6, "gw": 1e9}),
    "energy": _spelt({"kwh": 3.6e6, "mwh": 3.6e9, "gwh": 3.6e12}),
    "viscosity": _spelt({"cp mpas": CENTIPOISE, "pas": 1.0}),
}
_SHORT_FOR = {
    **dict.fromkeys(("cms", "cumec", "cumecs"), "m3/s"),
    **dict.fromkeys(("cfs", "cusec", "cusecs"), "ft3/s"),
    "kcfs": "1000 ft3/s",
    "cfd": "ft3/d",
    "cmd": "m3/d",
    "lps": "l/s",
    "gpm": "gal/min",
    "gpd": "gal/d",
    "afy": "af/yr",
    "bpd": "bbl/d",
}
RATE_OF = {"length": "speed", "volume": "flow"}  # the dimension that each has over a time
_PRICE_OF = {"volume": "price", "energy": "energy price"}
_EXAMPLES = {
    "length": "m, mm, ft or in",
    "area": "m2, km2, ha or acres",
    "volume": "m3, MCM, ML, acre-ft or TAF",
    "flow": "m3/s, m3/day, ML/day, cfs, MGD or TAF/month",
    "speed": "m/s, m/day, mm/yr or in/month",
    "time": "s, h, days or years",
    "permeability": "mD, darcy or m2",
    "pressure": "bar, kPa or psi",
    "power": "kW, MW or GW",
    "viscosity": "cP or Pa s",
    "price": "$/m3, $/ML or USD/acre-ft",
    "energy": "kWh, MWh or GWh",
    "energy price": "$/MWh or EUR/kWh",
}

_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_MULTIPLES = {
    1e3: r"1[, ]?000|10\^3|1e\+?0?3|thousands?",
    1e6: r"1[, ]?000[, ]?000|10\^6|1e\+?0?6|millions?|mio",
    1e9: r"10\^9|1e\+?0?9|billions?",
}
_MULTIPLE = {size: re.compile(rf"[x\xd7]? ?(?:{names})(?![\d,])(?: of)?") for size, names in _MULTIPLES.items()}
_TO_THE_MINUS_ONE = re.compile(rf"({'|'.join(sorted(_TIMES, key=len, reverse=True))})\^?-1$")
_CURRENCY = re.compile(r"(us|au|a|ca|c|nz|r)?\$|[€£¥₹]|usd|eur|gbp|aud|cad|nzd|chf|inr|cny|rs|dollars|euros")
_TIMES_WITHOUT_A_SLASH = ("s", "sec", "h", "hr", "d", "day", "mo", "mon", "month", "yr", "year")


def parse_unit(text: str, dimension: str | None = None) -> Unit | None:
    """The unit that the text spells, in the given dimension or in the first that it can have."""
    return next((unit for unit in _readings(text) if dimension in (None, unit.dimension)), None)


def require_unit(place: str, text: str, dimension: str) -> Unit:
    """The unit that the text spells in this dimension, or a refusal that starts with `place`."""
    unit = parse_unit(text, dimension)
    if unit is None:
        raise no_such_unit(place, text, dimension)
    return unit


def no_such_unit(place: str, text: str, dimension: str) -> InputError:
    """The refusal of a unit, which starts with `place` and gives examples of some that are known."""
    return InputError(f"{place}{text!r} is no unit of {dimension} that Forebay knows, such as {_EXAMPLES[dimension]}")


def is_currency(text: str) -> bool:
    """Whether the text is a currency's sign, code or name."""
    return bool(_CURRENCY.fullmatch(text.lower()))


@lru_cache(maxsize=4096)
def _readings(text: str) -> tuple[Unit, ...]:
    """All that the text can mean: `md` is millidarcies, and metres a day."""
    above, slash, below = _normalised(text).partition("/")
    if slash and is_currency(above.strip()):
        sold = {price: parse_unit(below, dimension) for dimension, price in _PRICE_OF.items()}
        return tuple(Unit(price, 1.0, unit.amount, text) for price, unit in sold.items() if unit)
    multiple, above = _take_multiple(above)
    above = _bare(above)
    if slash:
        readings = _rates(above, _bare(below))
    elif above in _SHORT_FOR:
        readings = list(_readings(_SHORT_FOR[above]))
    else:
        readings = _one_word(above)
    return tuple(unit._replace(amount=multiple * unit.amount, spelling=text) for unit in readings)


def _one_word(word: str) -> list[Unit]:
    """An amount, or a rate that is written without its slash, as `m3s` and `MLd` are."""
    readings = [Unit(dimension, sizes[word]) for dimension, sizes in _AMOUNTS.items() if word in sizes]
    if not any(unit.dimension in RATE_OF for unit in readings):
        for time in filter(word.endswith, _TIMES_WITHOUT_A_SLASH):
            readings += _rates(word.removesuffix(time), time)
    return readings


def _normalised(text: str) -> str:
    """In lower case, with `^` before an exponent and `/` for any way of dividing."""
    text = text.replace("Â", "")  # left by UTF-8 read as Windows-1252
    text = _SUPERSCRIPTS.sub(r"^\g<0>", text)
    text = unicodedata.normalize("NFKC", text).lower().strip()
    text = text.replace("\N{MINUS SIGN}", "-").replace("**", "^").replace("_", " ")
    text = re.sub(r"[ .-]per[ .-]", "/", text)
    return _TO_THE_MINUS_ONE.sub(r"/\1", text)


def _take_multiple(text: str) -> tuple[float, str]:
    """The factor that the text starts with, as `1000 cfs` does, and the rest of it."""
    for size, pattern in _MULTIPLE.items():
        if match := pattern.match(text):
            return size, text[match.end() :]
    return 1.0, text


def _bare(text: str) -> str:
    return re.sub(r"[\s.*^·⋅-]", "", text)


def _rates(amount: str, time: str) -> list[Unit]:
    """The flow or the speed that this amount over this time can be."""
    if time not in _TIMES:
        return []
    return [
        Unit(rate, _AMOUNTS[dimension][amount], _TIMES[time])
        for dimension, rate in RATE_OF.items()
        if amount in _AMOUNTS[dimension]
    ]
