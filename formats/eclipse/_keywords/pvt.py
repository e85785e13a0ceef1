"""PROPS and REGIONS: a deck's water, oil and rock at each pressure, in each of PVTNUM's regions."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.tables import by_region, of_region, read_table
from forebay.formats.eclipse._records import Record
from forebay.formats.eclipse._units import ATMOSPHERE, Units
from forebay.solvers import BAR, CENTIPOISE
from forebay.solvers.flood import PRESSURES, Liquid

OIL_KEYWORDS = ("PVCDO", "PVDO")
DENSITY_KEYWORDS = ("DENSITY", "GRAVITY")
_USUAL_WATER_COMPRESSIBILITY = 4e-5 / BAR
_USUAL_WATER_VISCOSITY = 0.5
_USUAL_API_GRAVITY = 45.5
_GREATEST_COMPRESSIBILITY = 0.01 / BAR
_FLOOR = 1e-3  # of a table's least value, where it is extended


class PvtRegion(NamedTuple):
    """One region, at each of the flood's `PRESSURES`."""

    water: Liquid
    oil: Liquid


class Pvt(NamedTuple):
    """All the regions up to the last that has an active cell."""

    regions: list[PvtRegion]
    region: np.ndarray  # [cell]
    pores: np.ndarray  # the factor on the deck's pore volume, at each pressure


def read_pvt(deck: Contents, active: np.ndarray) -> Pvt:
    """The liquids and the rock."""
    region = deck.cells.numbers("PVTNUM", active, len(by_region(deck.required("PVTW"))))
    regions = [_read_region(deck, number) for number in range(region.max() + 1)]
    return Pvt(regions, region, _read_pores(deck, len(regions)))


def _read_region(deck: Contents, number: int) -> PvtRegion:
    water_density, oil_density = _surface_densities(of_region(deck.required(*DENSITY_KEYWORDS), number), deck.units)
    if "NOGRAV" in deck:
        water_density = oil_density = 0.0
    oil = of_region(deck.required(*OIL_KEYWORDS), number)
    read_oil = _tabulated if oil.keyword == "PVDO" else _constant_compressibility
    return PvtRegion(
        water=_constant_compressibility(of_region(deck.required("PVTW"), number), deck.units, water_density),
        oil=read_oil(oil, deck.units, oil_density),
    )


def _surface_densities(record: Record, units: Units) -> tuple[float, float]:
    """Water's and oil's."""
    if record.keyword == "GRAVITY":
        return 1000 * record.number(2, 1.0, least=0), 141_500 / (131.5 + record.number(1, _USUAL_API_GRAVITY, least=0))
    return record.number(2, least=0) * units.density, record.number(1, least=0) * units.density


def _tabulated(record: Record, units: Units, density: float) -> Liquid:
    """PVDO, in which 1/B and 1/(B x viscosity) are linear between the rows and beyond them."""
    given, factor, viscosity = read_table(record, 3).T
    if min(factor.min(), viscosity.min()) <= 0:
        raise record.error("the volume factor and the viscosity must be above 0")
    if np.any(np.diff(factor) > 0):
        raise record.error("the volume factor rises with pressure, as only that of oil with gas in it can")
    given = given * units.pressure

    def extended(column: np.ndarray) -> np.ndarray:
        slopes = np.diff(column) / np.diff(given) if len(given) > 1 else np.zeros(1)
        row = np.clip(np.searchsorted(given, PRESSURES) - 1, 0, len(slopes) - 1)
        return np.maximum(column[row] + slopes[row] * (PRESSURES - given[row]), _FLOOR * column.min())

    return Liquid(extended(1 / factor), extended(1 / (factor * viscosity * CENTIPOISE)), density)


def _constant_compressibility(record: Record, units: Units, density: float) -> Liquid:
    """PVTW or PVCDO."""
    if record.keyword == "PVTW":
        compressibility = _compressibility(record, 3, _USUAL_WATER_COMPRESSIBILITY, units)
        viscosity = record.number(4, _USUAL_WATER_VISCOSITY) * CENTIPOISE
    else:
        compressibility = _compressibility(record, 3, 0.0, units)
        viscosity = record.number(4) * CENTIPOISE
    factor = record.number(2, 1.0)
    if min(factor, viscosity) <= 0:
        raise record.error("the volume factor and the viscosity must be above 0")
    viscosibility = record.number(5, 0.0) / units.pressure
    if abs(viscosibility) > _GREATEST_COMPRESSIBILITY:
        raise record.error("item 5 would change the viscosity beyond belief; is it in the deck's units?")
    above_reference = PRESSURES - record.number(1) * units.pressure
    shrinkage = _growth(compressibility * above_reference) / factor
    fluidity = _growth((compressibility - viscosibility) * above_reference) / factor / viscosity
    return Liquid(shrinkage, fluidity, density)


def _read_pores(deck: Contents, region_count: int) -> np.ndarray:
    if "ROCK" not in deck:
        return np.ones(len(PRESSURES))
    if "ROCKOPTS" in deck:
        options = deck.last["ROCKOPTS"].records[0]
        options.refuse(2, "the initial pressure as the reference", ("NOSTORE",))
        options.refuse(3, "ROCK by other regions", ("PVTNUM",))
    first, *others = (_pores(record, deck.units) for record in by_region(deck.last["ROCK"])[:region_count])
    if not all(np.array_equal(first, other) for other in others):
        cause = "its first record holds in every region, as in OPM Flow 2022.10; others go by PVTNUM"
        deck.findings.warn(deck.last["ROCK"].error(cause))
    return first


def _pores(record: Record, units: Units) -> np.ndarray:
    reference = record.number(1, ATMOSPHERE / units.pressure) * units.pressure
    return _growth(_compressibility(record, 2, 0.0, units) * (PRESSURES - reference))


def _compressibility(record: Record, item: int, usual: float, units: Units) -> float:
    compressibility = record.number(item, usual * units.pressure, least=0) / units.pressure
    if compressibility > _GREATEST_COMPRESSIBILITY:
        raise record.error(f"item {item} is a compressibility beyond belief; is it in the deck's units?")
    return compressibility


def _growth(strain: np.ndarray) -> np.ndarray:
    """The exponential as simulators take it, to its second power. It is held where that would turn back."""
    strain = np.clip(strain, -1.0, 1e3)
    return 1 + strain + strain**2 / 2
