"""SOLUTION: the pressure and saturation with which a deck's cells start, from EQUIL or given cell by cell."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.equilibrium import Equilibrium, of_cells
from forebay.formats.eclipse._keywords.pvt import Pvt
from forebay.formats.eclipse._keywords.saturation import SaturationFunctions
from forebay.formats.eclipse._keywords.tables import by_region
from forebay.formats.eclipse._records import Record
from forebay.solvers import Blocks

_NO_GAS = "only oil and water are simulated"
_LEAST_CAPILLARY_PRESSURE = 1.0  # Pa; less cannot be scaled


class InitialState(NamedTuple):
    """Each cell's oil pressure and water saturation, with the functions under which they are at rest."""

    pressure: np.ndarray
    saturation: np.ndarray
    functions: SaturationFunctions
    level: float  # one pressure for the whole field


def read_solution(deck: Contents, blocks: Blocks, pvt: Pvt, functions: SaturationFunctions) -> InitialState:
    """How the deck starts, which must be without gas."""
    cells = deck.cells
    active = blocks.grid.active
    _check_gas_tables(deck)
    given = [array for array in ("PRESSURE", "SWAT", "SGAS") if array in cells]
    if "EQUIL" not in deck and "PRESSURE" in given:
        if "SGAS" in given and cells.of_active("SGAS", active, 0, 1).any():
            raise cells.last_record("SGAS").unsupported(f"some cells start with gas, and {_NO_GAS}")
        if "SWATINIT" in cells:
            deck.findings.warn(cells.error("SWATINIT", "SWATINIT has no effect without EQUIL"))
        pressure = cells.of_active("PRESSURE", active, 0) * deck.units.pressure
        return InitialState(pressure, cells.of_active("SWAT", active, 0, 1), functions, float(pressure.mean()))
    keyword = deck.required("EQUIL", "PRESSURE")
    if given:
        deck.findings.warn(keyword.error(f"sets the initial state, so {given[0]} has no effect"))
    return _at_rest(deck, by_region(keyword), blocks, pvt, functions)


def _at_rest(
    deck: Contents, records: list[Record], blocks: Blocks, pvt: Pvt, functions: SaturationFunctions
) -> InitialState:
    regions = deck.cells.numbers("EQLNUM", blocks.grid.active, len(records))
    pressure = np.empty(len(regions))
    saturation = np.empty(len(regions))
    capillary_end = functions.own.capillary_end.copy()
    levels = []
    for region in np.unique(regions):
        cells = np.flatnonzero(regions == region)
        depth = blocks.depth[cells]
        thickness = blocks.size[0, cells]
        span = (depth - thickness / 2).min(), (depth + thickness / 2).max()
        _check_no_gas_cap(deck, records[region], top=span[0])
        rest = Equilibrium(records[region], deck.units, pvt.regions[pvt.region[cells[0]]], span)

        own = of_cells(functions, cells)
        slices = rest.slice_depths(depth, thickness)
        if "SWATINIT" in deck.cells:
            wanted = deck.cells.of_active("SWATINIT", blocks.grid.active, 0, 1)[cells]
            states = []
            for one in slices:  # downwards, so the lowest that needs capillary pressure sets it
                *state, capillary_end[cells] = _held_at(deck, wanted, rest, one, own)
                own = own._replace(own=own.own._replace(capillary_end=capillary_end[cells]))
                states.append(tuple(state))
        else:
            states = [rest.state_at(one, own) for one in (slices[0], slices[-1])]
            if not np.array_equal(states[0][1], states[1][1]):  # or else no slice between them differs either
                states = [rest.state_at(one, own) for one in slices]
        pressure[cells], saturation[cells] = np.mean(states, axis=0)
        nearest = np.clip(rest.datum, *span)
        levels.append((rest.oil if nearest < rest.contact else rest.water).at(nearest))
    if not np.all(pressure > 0):
        deck.findings.object(deck.last["EQUIL"].error("gives some cells a pressure below 0"))
    functions = functions._replace(own=functions.own._replace(capillary_end=capillary_end))
    return InitialState(pressure, saturation, functions, float(levels[0]))


def _held_at(
    deck: Contents, wanted: np.ndarray, rest: Equilibrium, depth: np.ndarray, functions: SaturationFunctions
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pressure, saturation and greatest capillary pressure with which cells rest at SWATINIT's saturation."""
    own = functions.own
    needed = rest.capillary_pressure(depth)
    saturation = np.where(needed < 0, own.most_water, np.clip(wanted, own.connate_water, own.most_water))
    wetness = (saturation - own.connate_water) / (own.most_water - own.connate_water)
    unscaled = np.empty_like(depth)  # the table's capillary pressure at that saturation
    for rock_type, table in enumerate(functions.tables):
        cells = functions.rock_type == rock_type
        if cells.any() and not (np.ptp(table[:, 3]) and table[0, 3] > 0):
            raise deck.cells.last_record("SWATINIT").unsupported("SWATINIT needs a capillary pressure to scale")
        unscaled[cells] = np.interp(table[0, 0] + wetness[cells] * np.ptp(table[:, 0]), table[:, 0], table[:, 3])

    if np.any((needed > 0) & (unscaled < -_LEAST_CAPILLARY_PRESSURE) & (wetness < 1)):
        raise deck.cells.error(
            "SWATINIT", "above the contact, it asks for a saturation whose capillary pressure is below 0"
        )
    scalable = (needed > 0) & (unscaled > _LEAST_CAPILLARY_PRESSURE)
    height = np.divide(needed, unscaled, out=own.capillary_end / functions.unscaled.capillary_end, where=scalable)
    pressure = np.where(wetness == 1, rest.water.at(depth) + height * unscaled, rest.oil.at(depth))
    return pressure, saturation, height * functions.unscaled.capillary_end


def _check_gas_tables(deck: Contents) -> None:
    for record in (*deck.records("SGOF"), *deck.records("SGFN")):
        if "GAS" in deck and record.number(1, 0.0):
            raise record.unsupported(f"its first gas saturation is above 0, and {_NO_GAS}")


def _check_no_gas_cap(deck: Contents, record: Record, top: float) -> None:
    if "GAS" not in deck:
        return
    record.refuse(6, "capillary pressure at the gas contact")
    contact = record.number(5, 0.0) * deck.units.length
    if contact > min(top, record.number(1, 0.0) * deck.units.length) + 1e-6:
        raise record.unsupported(f"the gas contact is below the top of the grid or the datum, and {_NO_GAS}")
