"""What `forebay export` writes of a well field: its rates, a WEL package of them, and the heads that they give."""

import logging

import numpy as np

from forebay.core import Export, Rows, Selection, always, rows_of
from forebay.formats.modflow import wel_package
from forebay.models.well_field._model import WellField
from forebay.models.well_field._realisation import Simulated

_log = logging.getLogger("forebay")


def duties_in(selection: Selection) -> np.ndarray:
    """Those of the chosen design."""
    model: WellField = selection.run.model
    return selection.run.solution.parameters[selection.only_id("designs"), model.wells.duty_rate]


def simulated_design(selection: Selection) -> Simulated:
    """The chosen design, in the first of the selection's realisations."""
    model: WellField = selection.run.model
    realisations = model.simulator_on(selection.scenarios).realisations
    if len(realisations) > 1:
        _log.info("The heads are those of the first of %d realisations.", len(realisations))
    return realisations[0].simulate(duties_in(selection))


def _wells(selection: Selection) -> Rows:
    """A row for each cell of each well, in each period in which it pumps. An import has no cell."""
    model: WellField = selection.run.model
    wells = model.wells
    duties = duties_in(selection)
    rows = []
    for duty in np.flatnonzero(duties):
        well = wells.sites[wells.duty_site[duty]]
        lead = [well.name, wells.tables[well.table].kind, int(wells.duty_period[duty]) + 1]
        if not len(well.cells):
            rows.append([*lead, float(duties[duty]), *[""] * 5])
        for opening in np.flatnonzero(wells.opening_duty == duty):
            cells = wells.opening_cell[[opening]]
            place = np.add(np.unravel_index(cells[0], model.site.grid.shape), 1).tolist()
            rate = float(duties[duty] * abs(wells.opening_share[opening]))
            rows.append([*lead, rate, *place, *model.site.centres(cells)[0].tolist()])
    return Rows(["well", "kind", "period", "rate", "layer", "row", "col", "x", "y"], rows)


def _package(selection: Selection) -> str:
    model: WellField = selection.run.model
    return wel_package(model.site.model, model.own_realisation.added(duties_in(selection)))


def _heads(selection: Selection) -> Rows:
    """A row for each cell that is active and not dry, at the end."""
    model: WellField = selection.run.model
    heads = simulated_design(selection).last_heads
    cells = np.flatnonzero(np.isfinite(heads))
    places = np.column_stack(np.unravel_index(cells, model.site.grid.shape)) + 1
    return Rows(["layer", "row", "col", "x", "y", "head"], rows_of(places, model.site.centres(cells), heads[cells]))


EXPORTS = {
    "wells": Export(text=_wells, by_member=True),
    "wel": Export(text=_package, ending=".wel", by_member=True),
    "heads": Export(text=_heads, by_member=True, simulated=always),
}
