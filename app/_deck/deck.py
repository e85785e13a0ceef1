"""From a deck's keywords to an oilfield and its schedule."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from forebay._deck import vocabulary
from forebay._deck.cells import Cells
from forebay._deck.fluids import read_fluids
from forebay._deck.keywords import Keyword
from forebay._deck.schedule import Schedule
from forebay._deck.units import FIELD, METRIC
from forebay._errors import InputError
from forebay.solvers._grid import Grid
from forebay.solvers._oilfield import Blocks, Fluids, Oilfield
from forebay.solvers._units import MILLIDARCY

_ABOVE_ZERO, _USUAL_LEAST_PORE_VOLUME = 1e-30, 1e-6


class Deck:
    def __init__(self, keywords: Sequence[Keyword], name: str, ignored: Collection[str] = ()) -> None:
        self.keywords, self._name = keywords, name
        heeded = [keyword for keyword in keywords if keyword.name not in ignored]
        self._last, self._cells = {keyword.name: keyword for keyword in heeded}, Cells(heeded, name)
        for keyword in ("OIL", "WATER", "SCHEDULE"):
            self._required(keyword)
        self.units = FIELD if "FIELD" in self._last else METRIC
        self.blocks, pore_volume = self._read_rock()
        active, pressure = self.blocks.grid.active, self._initial_pressure()
        fluids = read_fluids(self._required, self.units, pressure, "PCOW" in ignored)
        if "NOGRAV" in self._last:
            fluids = replace(fluids, density=(0.0, 0.0))
        rock_type = self._cells.checked("SATNUM", active, 1, len(fluids.tables))[active].astype(np.uint32) - 1
        schedule = Schedule(heeded, self.blocks, self.units)
        self.wells, self.periods = schedule.names, schedule.periods()
        if not self.periods or not len(schedule.perforations):
            raise InputError(f"{name}: its SCHEDULE needs a well in an active cell, and a TSTEP or DATES")
        if "ROCK" in self._last:
            rock = self._last["ROCK"].only_record()
            pore_volume *= np.exp(np.clip(rock.number(2, 0.0) * (pressure - rock.number(1, pressure)), -1, 1))
        self.field = Oilfield(
            *self.blocks.faces(),
            pore_volume,
            self.blocks.depth,
            rock_type,
            fluids,
            schedule.perforations,
            schedule.reference_depths,
            self._initial_saturation(fluids, rock_type),
            pressure * self.units.pressure,
        )

    @property
    def compressible(self) -> list[str]:
        """The keywords whose compressibility is neglected."""
        items = {"PVTW": 3, "PVCDO": 3, "ROCK": 2}
        named = [
            name
            for name, item in items.items()
            if name in self._last and self._last[name].only_record().number(item, 0)
        ]
        return named + ["PVDO"] * ("PVDO" in self._last)

    def _required(self, *names: str) -> Keyword:
        if not (found := [self._last[name] for name in names if name in self._last]):
            raise InputError(f"{self._name}: has no {' or '.join(names)}")
        return found[0]

    def _read_rock(self) -> tuple[Blocks, np.ndarray]:
        cells, length = self._cells, self.units.length
        active = cells.checked("ACTNUM", np.ones(cells.shape, dtype=bool), 0, 1) > 0
        size = np.array([cells.checked(name, active, 0) for name in ("DZ", "DY", "DX")])
        pore_volume = size.prod(axis=0) * length**3 * cells.checked("PORO", active, 0, 1)
        pore_volume *= cells.checked("NTG", active, 0) * cells.checked("MULTPV", active, 0)
        limit = self._last.get("MINPV", self._last.get("MINPORV"))
        least = limit.only_record().number(1, 0.0) * self.units.volume if limit else _USUAL_LEAST_PORE_VOLUME
        active &= pore_volume >= max(least, _ABOVE_ZERO)
        if not active.any():
            raise InputError(f"{self._name}: no cell is active and has pores")

        def by_axis(prefix: str) -> np.ndarray:
            return np.array([cells.checked(prefix + axis, active, 0)[active] for axis in "ZYX"])

        # With one layer, nothing flows vertically.
        flat = len(active) == 1 and "PERMZ" not in cells
        names = ("PERMX" if flat else "PERMZ", "PERMY", "PERMX")
        blocks = Blocks(
            grid=Grid(active, tuple(np.array([axis[active].mean() for axis in size]) * length * cells.shape)),
            size=size[:, active] * length,
            depth=(cells.tops(size[0], active) + size[0] / 2)[active] * length,
            permeability=np.array([cells.checked(name, active, 0)[active] for name in names]) * MILLIDARCY,
            net_to_gross=cells.checked("NTG", active, 0)[active],
            multiplier=by_axis("MULT"),
        )
        return blocks, pore_volume[active]

    def _initial_pressure(self) -> float:
        if "PRESSURE" in self._cells and "EQUIL" not in self._last:
            return float(self._cells.checked("PRESSURE", self.blocks.grid.active, 0)[self.blocks.grid.active].mean())
        return self._required("EQUIL", "PRESSURE").only_record().number(2, least=0)

    def _initial_saturation(self, fluids: Fluids, rock_type: np.ndarray) -> np.ndarray:
        blocks = self.blocks
        if "EQUIL" not in self._last:
            return self._cells.checked("SWAT", blocks.grid.active, 0, 1)[blocks.grid.active]
        record = self._last["EQUIL"].only_record()
        record.refuse(4, "capillary pressure at the contact")
        below = blocks.depth - record.number(3, 0.0) * self.units.length
        wet = np.clip(0.5 + below / blocks.size[0], 0, 1) if record.number(9, 0) else below > 0
        least, most = np.array([table[[0, -1], 0] for table in fluids.tables])[rock_type].T
        return least + wet * (most - least)


def with_realisation(deck: Sequence[Keyword], realisation: Sequence[Keyword]) -> list[Keyword]:
    """Its arrays take the place of the deck's, so that later operations apply to them.

    One that the deck makes by operations alone, such as PERMZ from PERMX, comes after the last of those.
    A realisation with operations of its own takes the place of the whole include that holds its first array.
    """
    allowed = vocabulary.ARRAYS | vocabulary.OPERATIONS | {"BOX", "ENDBOX", "ECHO", "NOECHO", "SPECGRID"}
    if stray := [keyword for keyword in realisation if keyword.name not in allowed]:
        raise stray[0].error("a realisation may hold only cell arrays and operations on them")
    arrays: dict[str, Any] = {keyword.name: keyword for keyword in realisation if keyword.name in vocabulary.ARRAYS}
    places = {keyword.name: place for place, keyword in reversed(list(enumerate(deck)))}
    derived = {
        record.word(2 if keyword.name == "COPY" else 1).upper(): place
        for place, keyword in enumerate(deck)
        for record in (keyword.records if keyword.name in vocabulary.OPERATIONS else ())
    }
    if missing := [name for name in arrays if name not in places and name not in derived]:
        raise arrays[missing[0]].error(f"the deck has no {missing[0]} keyword for this to take the place of")
    if not any(keyword.name in {*vocabulary.OPERATIONS, "BOX"} for keyword in realisation):
        merged = [[keyword] for keyword in deck]
        for name, keyword in arrays.items():
            if name in places:
                merged[places[name]] = [keyword]
            else:
                merged[derived[name]].append(keyword)
        return [keyword for group in merged for keyword in group]
    first = deck[next((places[name] for name in arrays if name in places), 0)]
    if first.file == deck[0].file:
        raise realisation[0].error("a realisation with operations must stand for one of the deck's includes")
    included = [place for place, keyword in enumerate(deck) if keyword.file == first.file]
    return [*deck[: included[0]], *realisation, *deck[included[-1] + 1 :]]
