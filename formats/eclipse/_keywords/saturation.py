"""PROPS and REGIONS: a deck's relative permeabilities and capillary pressures, and each cell's end points."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.tables import by_region, of_region, read_table
from forebay.formats.eclipse._records import Record
from forebay.solvers.flood import EndPoints, end_points_of

_OIL_COLUMNS = {"SOF2": 2, "SOF3": 3}
_ROUND_OFF = 1e-9
_LEAST = 1e-8


class SaturationFunctions(NamedTuple):
    """Tables of water saturation, the two relative permeabilities and capillary pressure, and how cells use them."""

    tables: list[np.ndarray]
    rock_type: np.ndarray  # [cell]
    unscaled: EndPoints  # of each cell's table
    own: EndPoints
    three_points: bool

    @property
    def is_scaled(self) -> bool:
        return not all(np.array_equal(own, unscaled) for own, unscaled in zip(self.own, self.unscaled, strict=True))


def read_saturation_functions(deck: Contents, active: np.ndarray, ignore_capillary: bool) -> SaturationFunctions:
    """The functions in SI units."""
    keyword = deck.required("SWOF", "SWFN")
    tables = []
    for region, record in enumerate(by_region(keyword)):
        table = read_table(record, 4) if keyword.name == "SWOF" else _joined(deck, record, region)
        table[:, 3] *= 0.0 if ignore_capillary else deck.units.pressure
        _check_table(record, table)
        tables.append(table)
    if ignore_capillary:
        cause = "its capillary pressure is ignored as asked, which could change the answer"
        deck.findings.warn(keyword.unsupported(cause))

    rock_type = deck.cells.numbers("SATNUM", active, len(tables))
    unscaled = end_points_of(tables, rock_type)
    three_points = "SCALECRS" in deck and deck.last["SCALECRS"].records[0].word(1, "NO").upper() in ("YES", "Y")
    functions = SaturationFunctions(tables, rock_type, unscaled, _own_end_points(deck, active, unscaled), three_points)
    if functions.is_scaled:
        _check_end_points(deck, active, functions)
    return functions


def _joined(deck: Contents, water_record: Record, region: int) -> np.ndarray:
    """SWFN's table and that of SOF2 or SOF3, as one of SWOF."""
    water = read_table(water_record, 3)
    oil_record = of_region(deck.required(*_OIL_COLUMNS), region)
    oil = read_table(oil_record, _OIL_COLUMNS[oil_record.keyword])[::-1]
    at_oil_rows = np.round(1 - oil[:, 0], 12)
    if at_oil_rows[0] > water[0, 0] + 0.01:
        raise oil_record.error("its last oil saturation must be 1 less the first water saturation of SWFN")
    # The oil's rows beyond the water's range are of no use, unless it still flows there.
    last = max(water[-1, 0], at_oil_rows[np.argmax(oil[:, 1] == 0)])
    saturation = np.union1d(water[:, 0], at_oil_rows.clip(water[0, 0], last))
    of_water, capillary = (np.interp(saturation, water[:, 0], column) for column in water.T[1:])
    return np.column_stack([saturation, of_water, np.interp(saturation, at_oil_rows, oil[:, 1]), capillary])


def _check_table(record: Record, table: np.ndarray) -> None:
    _, water, oil, capillary = table.T
    curves = table[:, :3]
    if curves.min() < 0 or curves.max() > 1 or np.any(np.diff(water) < 0) or np.any(np.diff(oil) > 0):
        raise record.error("values must lie from 0 to 1, with water's rising and oil's falling")
    if water[0] or oil[-1] or not np.all(water + oil > 0):
        raise record.error("water's curve must start at 0 and oil's end at 0, and in no row may both be 0")
    if np.any(np.diff(capillary) > 0) or np.abs(capillary).max() > 1e9:
        raise record.error("capillary pressure must not rise with water's saturation, and must be believable")


def _own_end_points(deck: Contents, active: np.ndarray, table: EndPoints) -> EndPoints:
    cells = deck.cells
    given = sorted(name for name in vocabulary.END_POINTS | {"SWATINIT"} if name in cells)
    if "ENDSCALE" in deck:
        record = deck.last["ENDSCALE"].records[0]
        record.choice(1, ("NODIR",), "NODIR")
    elif given:
        deck.findings.object(cells.error(given[0], f"{given[0]} needs ENDSCALE in RUNSPEC"))
    if not given:
        return table

    def own(name: str, usual: np.ndarray, most: float = 1.0) -> np.ndarray:
        return cells.or_else(name, active, usual, most)

    water_end = own("KRW", table.water_end)
    oil_end = own("KRO", table.oil_end)
    # A curve is scaled as a whole, unless an array gives its knot a value of its own.
    water_factor = 1.0 if "KRWR" in cells else water_end / table.water_end
    oil_factor = 1.0 if "KRORW" in cells else oil_end / table.oil_end
    pressure = deck.units.pressure
    return EndPoints(
        connate_water=own("SWL", table.connate_water),
        critical_water=own("SWCR", table.critical_water),
        most_water=own("SWU", table.most_water),
        critical_oil=own("SOWCR", table.critical_oil),
        water_end=water_end,
        water_at_critical_oil=own("KRWR", table.water_at_critical_oil * water_factor),
        oil_end=oil_end,
        oil_at_critical_water=own("KRORW", table.oil_at_critical_water * oil_factor),
        capillary_end=own("PCW", table.capillary_end / pressure, most=1e9 / pressure) * pressure,
    )


def _check_end_points(deck: Contents, active: np.ndarray, functions: SaturationFunctions) -> None:
    own = functions.own
    table = functions.unscaled
    swept = 1 - own.critical_oil

    def require(first: str, second: str, cause: str, *gaps: np.ndarray) -> None:
        """No gap [cell] may be below 0."""
        wrong = np.min(gaps, axis=0) < -_ROUND_OFF
        if wrong.any():
            layer, row, col = np.argwhere(active)[wrong.argmax()] + 1
            name = next(name for name in (first, second, *sorted(vocabulary.END_POINTS)) if name in deck.cells)
            raise deck.cells.last_record(name).unsupported(f"in cell {col} {row} {layer}, {first} and {second} {cause}")

    require("SWCR", "SOWCR", "leave nothing that can move", swept - own.critical_water - _LEAST)
    require("SWL", "SOWCR", "leave no oil that can move", swept - own.connate_water - _LEAST)
    require("SWU", "SWCR", "leave no water that can move", own.most_water - own.critical_water - _LEAST)
    require("SWU", "SWL", "are out of order", own.most_water - own.connate_water - _LEAST)
    if functions.three_points:
        require("SWCR", "SWL", "are out of order", own.critical_water - own.connate_water)
        require("SWU", "SOWCR", "add up to less than 1", own.most_water - swept)

    water_is_flat = (table.water_end == table.water_at_critical_oil) & (own.most_water > swept + _ROUND_OFF)
    oil_is_flat = (table.oil_end == table.oil_at_critical_water) & (own.critical_water > own.connate_water)
    for first, second, end, knot, is_flat in (
        ("KRW", "KRWR", own.water_end, own.water_at_critical_oil, water_is_flat),
        ("KRO", "KRORW", own.oil_end, own.oil_at_critical_water, oil_is_flat),
    ):
        require(first, second, "must be above 0, and the first no less than the second", knot - _LEAST, end - knot)
        require(first, second, "differ, where the table is flat between them", np.where(is_flat, knot - end, 0.0))
