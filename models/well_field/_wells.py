"""The managed wells: their sites, the rates that are chosen, and where and when each rate acts.

A duty is one rate in one period. An opening is one duty in one cell, since a well may span layers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.core import warn
from forebay.formats.modflow import cell_in_words
from forebay.models.well_field._site import Site
from forebay.models.well_field._table import WellsTable

_INTO_AQUIFER = {"extraction": -1.0, "injection": 1.0, "import": 0.0}
_MOST_OPENINGS = 2_000_000


class WellSite(NamedTuple):
    """A well, or an import."""

    name: str
    table: int  # its number among `model.wells`
    cells: np.ndarray  # none, for an import


@dataclass(frozen=True, eq=False)
class ManagedWells:
    """Each array is by site, rate, duty or opening, as its name begins."""

    tables: tuple[WellsTable, ...]
    sites: list[WellSite]
    site_optional: np.ndarray
    rate_names: list[str]
    rate_site: np.ndarray
    rate_least: np.ndarray
    rate_most: np.ndarray
    duty_rate: np.ndarray
    duty_period: np.ndarray
    opening_duty: np.ndarray
    opening_cell: np.ndarray
    opening_share: np.ndarray  # of its duty's rate that enters the cell, and so negative for an extraction

    @property
    def duty_site(self) -> np.ndarray:
        """[duty]."""
        return self.rate_site[self.duty_rate]

    @property
    def opening_period(self) -> np.ndarray:
        """[opening]."""
        return self.duty_period[self.opening_duty]

    @property
    def opening_site(self) -> np.ndarray:
        """[opening]."""
        return self.duty_site[self.opening_duty]

    @property
    def site_table(self) -> np.ndarray:
        """[site]."""
        return np.array([site.table for site in self.sites], dtype=int)

    def by_site(self, by_table: list[float] | list[bool]) -> np.ndarray:
        """[site], from a value for each of `model.wells`."""
        return np.array(by_table, dtype=None if by_table else float)[self.site_table]

    def of_kind(self, kind: str) -> np.ndarray:
        """[site]: whether it is of this kind."""
        return self.by_site([table.kind == kind for table in self.tables]).astype(bool)

    def built(self, duties: np.ndarray) -> np.ndarray:
        """[site], when the duties have these rates."""
        return ~self.site_optional | (np.bincount(self.duty_site, duties != 0, len(self.sites)) > 0)

    def within_bounds(self, rates: np.ndarray) -> np.ndarray:
        """The rates, with each at a site that is built raised to its least."""
        return np.maximum(rates, self.rate_least * self.built(rates[self.duty_rate])[self.rate_site])


def manage_wells(site: Site) -> ManagedWells:
    """Those of the case."""
    case = site.case
    tables = case.table.wells
    sites = list(_sites(site))
    groups = [_period_groups(site, f"model.wells[{number}].periods", table) for number, table in enumerate(tables)]
    bounds = [_bounds(site, f"model.wells[{number}].rate", table) for number, table in enumerate(tables)]
    if sum(len(one.cells) * sum(map(len, groups[one.table])) for one in sites) > _MOST_OPENINGS:
        raise case.error("model.wells", f"have more than {_MOST_OPENINGS:,} cells and periods; make the zones smaller")

    names: list[str] = []
    rate_site = []
    duties: list[tuple[int, int]] = []  # a rate and a period
    openings = []
    for number, well in enumerate(sites):
        shares = _INTO_AQUIFER[tables[well.table].kind] * _shares(site, well.cells)
        for group in groups[well.table]:
            for period in group:
                openings += [(len(duties), *open_to) for open_to in zip(well.cells, shares, strict=True) if open_to[1]]
                duties.append((len(names), period))
            names.append(well.name + f"_p{group[0] + 1}" * (len(groups[well.table]) > 1))
            rate_site.append(number)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise case.error("model.wells", f"two rates would be named {twice}; give each cell once, and other names")

    is_optional = [_is_optional(table, case.table.most_wells) for table in tables]
    least, most = np.reshape([bounds[sites[number].table] for number in rate_site], (-1, 2)).T
    duty_rate, duty_period = np.reshape(duties, (-1, 2)).astype(int).T
    opening_duty, opening_cell, opening_share = np.reshape(openings, (-1, 3)).T
    return ManagedWells(
        tables=tables,
        sites=sites,
        site_optional=np.array([is_optional[well.table] for well in sites], dtype=bool),
        rate_names=names,
        rate_site=np.array(rate_site, dtype=int),
        rate_least=least,
        rate_most=most,
        duty_rate=duty_rate,
        duty_period=duty_period,
        opening_duty=opening_duty.astype(int),
        opening_cell=opening_cell.astype(int),
        opening_share=opening_share,
    )


def _is_optional(table: WellsTable, most_wells: int | None) -> bool:
    if table.optional is not None:
        return table.optional
    return bool(table.zone or table.build_cost or (most_wells and table.kind != "import"))


def _sites(site: Site) -> Iterator[WellSite]:
    """A zone passes over the columns that cannot take a well, and over those that have one of the model's."""
    aquifer = site.model.aquifer
    is_free = aquifer.grid.active.copy()
    has_well = np.zeros(len(is_free), dtype=bool)
    for period in aquifer.periods:
        is_free[period.fixed_heads.cells] = False
        has_well[period.wells.cells] = True
    for number, table in enumerate(site.case.table.wells):
        key = f"model.wells[{number}]"
        if table.kind == "import":
            yield WellSite(table.name, number, np.empty(0, int))
            continue
        columns = site.cells(key, table)
        if table.zone:
            columns = columns[is_free[columns].any(axis=1) & ~has_well[columns].any(axis=1)]
            if not len(columns):
                raise site.case.error(f"{key}.zone", "has no cell that is active, not fixed, and without a well")
        for cells in columns:
            name = f"{table.name}_{site.label(cells[0], False)}" if table.zone or len(columns) > 1 else table.name
            unusable = cells[~is_free[cells]]
            if len(unusable) == len(cells):
                raise site.case.error(key, f"{cell_in_words(site.grid, cells[0])} is inactive, or has a fixed head")
            if len(unusable) and not table.zone:
                warn([f"{name} is not open to {cell_in_words(site.grid, unusable[0])}: it is inactive or fixed."])
            yield WellSite(name, number, cells[is_free[cells]])


def _period_groups(site: Site, key: str, table: WellsTable) -> list[list[int]]:
    """The periods, from 0, of each of a well's rates."""
    if table.periods is None:
        return [site.periods(key, None)]
    if table.periods == "each":
        return [[period] for period in site.periods(key, None)]
    groups = [site.periods(key, entry if isinstance(entry, tuple) else (entry,)) for entry in table.periods]
    listed = [period for group in groups for period in group]
    if len(set(listed)) < len(listed):
        raise site.case.error(key, "has a period twice")
    return groups


def _bounds(site: Site, key: str, table: WellsTable) -> tuple[float, float]:
    least, most = (site.flow(key, rate) for rate in table.rate)
    if not 0 <= least <= most or most == 0:
        raise site.case.error(key, "must be [least, most], with neither negative: the kind gives the direction")
    return least, most


def _shares(site: Site, cells: np.ndarray) -> np.ndarray:
    """Those of a well's rate among its cells, by their transmissivities at the starting heads."""
    if len(cells) < 2:
        return np.ones(len(cells))
    aquifer = site.model.aquifer
    conduction = aquifer.conduction
    if not site.model.knows_conductivity:
        raise site.case.error("model.wells", "a well can span layers only in a model with NPF, BCF, LPF or UPW")
    thickness = conduction.saturated_thickness(cells, aquifer.start[cells] - aquifer.grid.bottom[cells])
    transmissivity = thickness * np.sqrt(conduction.along_rows[cells] * conduction.along_cols[cells])
    if not transmissivity.any():
        raise site.case.error("model.wells", f"the well in {cell_in_words(site.grid, cells[-1])} is dry at the start")
    return transmissivity / transmissivity.sum()
