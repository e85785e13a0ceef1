"""From a deck's keywords to an oilfield and its schedule, for Forebay's own simulator."""

from collections.abc import Collection, Sequence

import numpy as np

from forebay.core import InputError
from forebay.formats.eclipse._findings import Findings
from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.grid import read_grid
from forebay.formats.eclipse._keywords.props import props_at_start
from forebay.formats.eclipse._keywords.pvt import read_pvt
from forebay.formats.eclipse._keywords.saturation import read_saturation_functions
from forebay.formats.eclipse._keywords.schedule import Schedule
from forebay.formats.eclipse._keywords.schedule_connections import Ground
from forebay.formats.eclipse._keywords.schedule_multipliers import with_later_multipliers
from forebay.formats.eclipse._keywords.schedule_wells import Wells
from forebay.formats.eclipse._keywords.solution import read_solution
from forebay.formats.eclipse._outline import Outline
from forebay.formats.eclipse._plausibility import check_plausible
from forebay.formats.eclipse._records import Keyword
from forebay.formats.eclipse._screening import heeded
from forebay.solvers import Perforations
from forebay.solvers.flood import Oilfield


class Deck:
    """A deck understood in full. What is `ignored` has no effect here, but stays in the `outline`."""

    @np.errstate(all="ignore")  # absurd numbers are found by what they result in
    def __init__(self, keywords: Sequence[Keyword], name: str, ignored: Collection[str] = ()) -> None:
        self.findings = Findings()
        simulated = heeded(keywords, ignored, self.findings)
        contents = Contents(simulated, name, self.findings)
        self.cells = contents.cells
        for keyword in ("OIL", "WATER", "SCHEDULE"):
            contents.required(keyword)

        grid = read_grid(contents)
        self.blocks = grid.blocks
        self.rock = grid.rock
        active = self.blocks.grid.active

        pvt = read_pvt(contents, active)
        functions = read_saturation_functions(contents, active, ignore_capillary="PCOW" in ignored)
        start = read_solution(contents, self.blocks, pvt, functions)
        props = props_at_start(pvt, start)

        wells = Wells(self.cells.shape, Ground(grid, functions.rock_type), contents.units, self.findings)
        schedule = Schedule(keywords, set(simulated), wells)
        periods = with_later_multipliers(contents, self.blocks.grid, grid.mesh, schedule.periods(), set(simulated))
        self.outline = Outline(keywords, contents.units, list(wells.by_name), periods, schedule.start)
        if not self.outline.periods or not schedule.perforations:
            raise InputError(f"{name}: its SCHEDULE needs a well in an active cell, and a TSTEP or DATES")

        self.field = Oilfield(
            mesh=grid.mesh,
            pore_volume=grid.pore_volume * props.swelling,
            rock_type=functions.rock_type,
            fluids=props.fluids,
            perforations=self._numbered_perforations(schedule),
            reference_depth=np.array([well.reference_depth or 0.0 for well in wells.by_name.values()]),
            initial_saturation=start.saturation,
            initial_pressure=start.level,
            elasticity=props.elasticity,
            scaling=props.scaling,
        )
        check_plausible(contents, self.blocks, self.field, self.outline)
        if props.elasticity is None and any(period.controls.groups for period in self.outline.periods):
            limit = contents.required("GCONINJE", "GCONPROD")
            raise limit.error("needs some compressibility, in ROCK or the fluids, to set the field's pressure")

    def _numbered_perforations(self, schedule: Schedule) -> Perforations:
        well_numbers = {well: number for number, well in enumerate(self.outline.wells)}
        return Perforations(
            cell=np.array([self.blocks.grid.numbers[place] for _, place in schedule.perforations], dtype=int),
            well=np.array([well_numbers[well] for well, _ in schedule.perforations]),
        )
