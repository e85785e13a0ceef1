"""The heads in the managed wells: their limits, the cost of lifting from them, and the loss within their cells."""

import numpy as np

from forebay.core import WellHeads
from forebay.formats.modflow import ModflowModel, cell_in_words
from forebay.models.well_field._site import Site
from forebay.models.well_field._wells import ManagedWells
from forebay.solvers import cell_radius
from forebay.solvers.aquifer import Screens

_LEAST_WET_SHARE = 0.02  # of a convertible cell's thickness, in a well that extracts


def screens_of(site: Site, model: ModflowModel, wells: ManagedWells) -> Screens:
    """Those of the openings, in one realisation."""
    grid = site.grid
    conduction = model.aquifer.conduction
    cells = wells.opening_cell
    radius = _by_opening(site, wells, "radius", np.nan)
    has_radius = np.isfinite(radius)
    if has_radius.any() and not model.knows_conductivity:
        raise site.case.error("model.wells", "a radius needs a model with NPF, BCF, LPF or UPW")
    _, rows, cols = np.unravel_index(cells, grid.shape)
    along_rows = conduction.along_rows[cells]
    along_cols = conduction.along_cols[cells]
    faults = {
        "is not above 0": radius <= 0,
        "makes the well wider than its cell": 2 * radius > np.minimum(grid.col_widths[cols], grid.row_widths[rows]),
        "is given for a cell that does not conduct": has_radius & (along_rows * along_cols == 0),
    }
    for fault, is_faulty in faults.items():
        for opening in np.flatnonzero(is_faulty)[:1]:
            key = f"model.wells[{wells.site_table[wells.opening_site[opening]]}].radius"
            raise site.case.error(key, f"{fault}, in {cell_in_words(grid, cells[opening])}")
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithm = np.log(cell_radius(grid.col_widths[cols], grid.row_widths[rows], along_cols / along_rows) / radius)
        resistance = np.where(has_radius, logarithm / (2 * np.pi * np.sqrt(along_rows * along_cols)), 0.0)
    return Screens(resistance, grid.bottom[cells], conduction.thickness[cells], conduction.convertible[cells])


def watched_heads(site: Site, wells: ManagedWells) -> tuple[np.ndarray, WellHeads]:
    """The openings whose heads have a limit or a cost, and those."""
    grid = site.grid
    conduction = site.model.aquifer.conduction
    cells = wells.opening_cell
    least = np.maximum(_by_opening(site, wells, "least_head", -np.inf), _driest_heads(site, wells))
    most = _by_opening(site, wells, "most_head", np.inf)
    ground = _by_opening(site, wells, "ground", np.nan)
    lift_cost = wells.by_site([table.lift_cost for table in wells.tables])[wells.opening_site]
    volume = np.abs(wells.opening_share) * site.period_lengths[wells.opening_period]  # for a unit rate
    lift_price = lift_cost * volume * site.case.table.sought.is_money
    transmissivity = conduction.along_rows[cells] * np.minimum(conduction.thickness, grid.top - grid.bottom)[cells]

    watched = np.flatnonzero(np.isfinite(least) | np.isfinite(most) | (lift_price > 0))
    names = []
    for number, cell, period in np.column_stack([wells.opening_site, cells, wells.opening_period])[watched].tolist():
        well = wells.sites[number]
        layer = f"_l{np.unravel_index(cell, grid.shape)[0] + 1}" * (len(well.cells) > 1)
        names.append(f"head_in_{well.name}{layer}" + f"_p{period + 1}" * (len(site.model.aquifer.periods) > 1))
    return watched, WellHeads(
        names=names,
        rate=wells.duty_rate[wells.opening_duty[watched]],
        least=least[watched],
        most=most[watched],
        lift_price=lift_price[watched],
        ground=np.where(np.isnan(ground), grid.top[cells % np.prod(grid.shape[1:])], ground)[watched],
        resistance=(wells.opening_share / np.where(transmissivity > 0, transmissivity, 1.0))[watched],
    )


def _driest_heads(site: Site, wells: ManagedWells) -> np.ndarray:
    """[opening]: the level below which a well would run dry, or MODFLOW would cut its rate."""
    aquifer = site.model.aquifer
    grid = aquifer.grid
    shares = np.full(len(grid.active), max(_LEAST_WET_SHARE, site.model.well_ramp))
    for period in aquifer.periods:
        np.maximum.at(shares, period.wells.cells, period.wells.ramp)
    levels = np.where(aquifer.conduction.convertible, grid.bottom + shares * np.abs(grid.top - grid.bottom), -np.inf)
    return np.where(wells.opening_share < 0, levels[wells.opening_cell], -np.inf)


def _by_opening(site: Site, wells: ManagedWells, key: str, usual: float) -> np.ndarray:
    """A length that each of `model.wells` may give."""
    given = [getattr(table, key) for table in wells.tables]
    lengths = [usual if one is None else site.length(f"model.wells[{n}].{key}", one) for n, one in enumerate(given)]
    return wells.by_site(lengths)[wells.opening_site]
