"""Numbers in a deck that no oilfield has, which mostly come from the wrong unit or column."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.pvt import DENSITY_KEYWORDS, OIL_KEYWORDS
from forebay.formats.eclipse._outline import Outline
from forebay.solvers import BAR, CENTIPOISE, YEAR, Blocks
from forebay.solvers.flood import OIL, WATER, Controls, Oilfield

HIGHEST_PRESSURE = 2000 * BAR
_SIZES = ("DZ", "DY", "DX")
_BEYOND_DOUBT = 1e3  # times the believable


class _Quantity(NamedTuple):
    """A number from the deck, and the range in which it is believable."""

    source: str  # the keyword or array to blame
    title: str
    value: float
    least: float
    most: float
    unit: str = ""


def check_plausible(deck: Contents, blocks: Blocks, field: Oilfield, outline: Outline) -> None:
    """Warns of each number that is hard to believe, and objects to one that is far beyond that."""
    cells = deck.cells
    findings = deck.findings
    for quantity in [*_of_rock(deck, blocks), *_of_fluids(deck, field), *_of_wells(field, outline)]:
        source, title, value, least, most, unit = quantity
        if least <= value <= most:
            continue
        amount = f"{value:.3g} {unit}".strip()
        cause = f"{title} is {amount}, which is hard to believe; is it in the right unit and place?"
        error = cells.error(source, cause) if source in cells else deck.last[source].error(cause)
        if least / _BEYOND_DOUBT <= value <= most * _BEYOND_DOUBT:
            findings.warn(error)
        else:
            findings.object(error)
    density = field.fluids.density
    if density[OIL] > 1.1 * density[WATER]:
        findings.warn(
            deck.required(*DENSITY_KEYWORDS).error(
                "the oil is much heavier than the water; are they in the right order?"
            )
        )


def _of_rock(deck: Contents, blocks: Blocks) -> list[_Quantity]:
    cells = deck.cells
    active = blocks.grid.active
    by_corners = "ZCORN" in deck

    def largest(array: str) -> float:
        return float(np.abs(cells.checked(array, np.zeros_like(active), 0)[active]).max())

    sizes = zip(("ZCORN", "COORD", "COORD") if by_corners else _SIZES, _SIZES, blocks.size.max(axis=1), strict=True)
    permeabilities = [array for array in ("PERMX", "PERMY", "PERMZ") if array in cells and largest(array) > 0]
    return [
        *(_Quantity(array, f"the largest {array}", largest(array), 1e-5, 1e7, "mD") for array in permeabilities),
        *(_Quantity(source, f"the largest {name}", size, 1e-3, 1e5, "m") for source, name, size in sizes),
        _Quantity("PORO", "the largest porosity", largest("PORO"), 0.005, 1),
        _Quantity("NTG", "the largest net-to-gross", largest("NTG"), 0, 1),
        _Quantity("ZCORN" if by_corners else "TOPS", "the greatest depth", np.abs(blocks.depth).max(), 0, 15_000, "m"),
    ]


def _of_fluids(deck: Contents, field: Oilfield) -> list[_Quantity]:
    fluids = field.fluids
    start = "EQUIL" if "EQUIL" in deck else "PRESSURE"
    found = [_Quantity(start, "the initial pressure", field.initial_pressure / BAR, 0, HIGHEST_PRESSURE / BAR, "bar")]
    oil_table = deck.required(*OIL_KEYWORDS).name
    for phase, name, table in ((WATER, "water", "PVTW"), (OIL, "oil", oil_table)):
        factor = fluids.volume_factor[phase]
        found.append(_Quantity(table, f"the {name}'s volume factor", factor, 0.8, 4))
        found.append(_Quantity(table, f"the {name}'s viscosity", fluids.viscosity[phase] / CENTIPOISE, 0.05, 1e6, "cP"))
        if fluids.density[phase]:
            at_surface = fluids.density[phase] * factor
            found.append(
                _Quantity(
                    deck.required(*DENSITY_KEYWORDS).name, f"the {name}'s density", at_surface, 400, 2000, "kg/m3"
                )
            )
    return found


def _of_wells(field: Oilfield, outline: Outline) -> list[_Quantity]:
    controls = {id(period.controls): period.controls for period in outline.periods}.values()  # each once
    producing = max(one.pressure_limit[~one.injecting].max(initial=0) for one in controls)
    index = max(one.well_index.max(initial=0) for one in controls) / outline.units.connection
    apart = max(_greatest_height(field, one) for one in controls)
    return [
        _Quantity("SCHEDULE", "a producer's pressure limit", producing / BAR, 0, HIGHEST_PRESSURE / BAR, "bar"),
        _Quantity("COMPDAT", "the largest connection factor", index, 0, 1e8),
        _Quantity("WELSPECS", "the height between a reference depth and a connection", apart, 0, 1000, "m"),
        _Quantity("SCHEDULE", "its length", outline.periods[-1].until / YEAR, 0, 500, "years"),
    ]


def _greatest_height(field: Oilfield, controls: Controls) -> float:
    """How far any open perforation is above or below its well's reference depth."""
    cell, well = field.perforations
    heights = field.mesh.depth[cell] - np.asarray(controls.reference_depth)[well]
    return np.abs(heights[controls.well_index > 0]).max(initial=0)
