"""The case's limits: on totals of rates, and on quantities that take a simulation."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from forebay.core import Totals, suggest
from forebay.formats.modflow import LEAKY_PACKAGES, PeriodEnd, Reaches, cell_in_words, find_reaches
from forebay.models.well_field._site import Site
from forebay.models.well_field._table import LimitTable, Places
from forebay.models.well_field._wells import ManagedWells
from forebay.solvers.aquifer import LayeredAquifer, Leakage


class Quantity(NamedTuple):
    """Something that is read at the end of a period: a weighted sum of heads, a leakage, or a reach's outflow."""

    label: str
    cells: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    package: str | None = None  # whose inflows are added up: in those cells
    reach: int | None = None  # whose outflow is taken away


class Limit(NamedTuple):
    """sign x (the quantity - bound) <= 0. A `relative` one is measured from its value without the managed wells."""

    name: str
    quantity: Quantity
    period: int
    relative: bool
    sign: float
    bound: float


@dataclass(eq=False)
class Limits:
    """Those that take a simulation."""

    cell_count: int
    limits: list[Limit] = field(default_factory=list)
    reaches: Reaches | None = None

    @property
    def names(self) -> list[str]:
        """[limit]."""
        return [limit.name for limit in self.limits]

    @cached_property
    def relative(self) -> np.ndarray:
        """[limit]."""
        return np.array([limit.relative for limit in self.limits], dtype=bool)

    @cached_property
    def signs(self) -> np.ndarray:
        """[limit]."""
        return np.array([limit.sign for limit in self.limits])

    @cached_property
    def bounds(self) -> np.ndarray:
        """[limit]."""
        return np.array([limit.bound for limit in self.limits])

    def measure(self, aquifer: LayeredAquifer, period: int, end: PeriodEnd) -> np.ndarray:
        """[limit]: the quantities of this period's, and 0 for the rest. A dry cell's head counts as its bottom."""
        values = self._on_heads(period) @ np.where(np.isnan(end.heads), aquifer.grid.bottom, end.heads)
        for number, quantity in self._flows(period):
            if quantity.package:
                values[number] = _leakage(aquifer, period, quantity).inflow(end.heads).sum()
            else:
                values[number] = -end.outflows[quantity.reach]
        return values

    def dry(self, period: int, end: PeriodEnd) -> np.ndarray:
        """[limit]: whether it is on the head of a cell that is dry in this period."""
        return abs(self._on_heads(period)) @ np.isnan(end.heads).astype(float) > 0

    def slopes(self, aquifer: LayeredAquifer, period: int, heads: np.ndarray) -> "scipy.sparse.csr_array":
        """Those of `measure` by the heads, as [limit, cell]."""
        slopes = self._on_heads(period)
        for number, quantity in self._flows(period):
            leakage = _leakage(aquifer, period, quantity)
            places = np.full(len(leakage.cells), number), leakage.cells
            slopes = slopes - scipy.sparse.csr_array((leakage.anchor(heads), places), shape=slopes.shape)
        return slopes

    def _flows(self, period: int) -> list[tuple[int, Quantity]]:
        return [(number, quantity) for number, quantity in self._by_period.get(period, []) if not quantity.weights]

    def _on_heads(self, period: int) -> "scipy.sparse.csr_array":
        own = [(number, one) for number, one in self._by_period.get(period, []) if one.weights]
        rows = [number for number, one in own for _ in one.cells]
        cells = [cell for _, one in own for cell in one.cells]
        weights = [weight for _, one in own for weight in one.weights]
        return scipy.sparse.csr_array((weights, (rows, cells)), (len(self.limits), self.cell_count), dtype=float)

    @cached_property
    def _by_period(self) -> dict[int, list[tuple[int, Quantity]]]:
        by_period: dict[int, list[tuple[int, Quantity]]] = {}
        for number, limit in enumerate(self.limits):
            by_period.setdefault(limit.period, []).append((number, limit.quantity))
        return by_period


def _leakage(aquifer: LayeredAquifer, period: int, quantity: Quantity) -> Leakage:
    assert quantity.package is not None
    whole = aquifer.periods[period].leakage[quantity.package]
    chosen = np.isin(whole.cells, quantity.cells)
    return Leakage(*(values[chosen] for values in whole))


def read_limits(site: Site, wells: ManagedWells) -> tuple[Limits, Totals]:
    """A limit for each place, period and side that the case names. The totals' weights are by duty."""
    limits = Limits(len(site.grid.active))
    total_names = []
    total_weights = []
    total_bounds = []
    for number, table in enumerate(site.case.table.limits):
        key = f"model.limits[{number}]"
        sides = _sides(site, key, table)
        periods = site.periods(f"{key}.periods", table.periods)
        quantities = [Quantity("")] if table.of == "total" else _quantities(site, key, table, limits)
        for quantity in quantities:
            for period in periods:
                for side, (sign, bound) in sides.items():
                    parts = [table.name or table.of, quantity.label, f"p{period + 1}" * (len(site.period_lengths) > 1)]
                    name = "_".join(filter(None, [*parts, side]))
                    if table.of == "total":
                        total_names.append(name)
                        total_weights.append(sign * _total_weights(site, key, table, wells, period))
                        total_bounds.append(sign * bound)
                    else:
                        is_relative = table.of in ("drawdown", "depletion")
                        limits.limits.append(Limit(name, quantity, period, is_relative, sign, bound))
    names = [*limits.names, *total_names]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise site.case.error("model.limits", f"two would be called {twice}; give them different names")
    weights = np.reshape(total_weights, (len(total_names), len(wells.duty_rate)))
    return limits, Totals(total_names, weights, np.array(total_bounds))


def _sides(site: Site, key: str, table: LimitTable) -> dict[str, tuple[float, float]]:
    """The sign and the bound of each side that is given."""
    in_own_units = site.flow if table.of in ("total", "depletion") else site.length
    given = {"least": (-1.0, table.at_least), "most": (1.0, table.at_most)}
    sides = {
        side: (sign, in_own_units(f"{key}.at_{side}", bound))
        for side, (sign, bound) in given.items()
        if bound is not None
    }
    if len(sides) == 2 and sides["least"][1] > sides["most"][1]:
        raise site.case.error(f"{key}.at_least", "is above at_most")
    return sides


def _total_weights(site: Site, key: str, table: LimitTable, wells: ManagedWells, period: int) -> np.ndarray:
    """[duty]. Injection counts against extraction and imports, unless the total is of injection alone."""
    names = [own.name for own in wells.tables]
    for pattern in table.wells or ():
        if not any(name == pattern or fnmatchcase(name, pattern) for name in names):
            raise site.case.error(f"{key}.wells", f"no well is named {pattern}; {suggest(pattern, names)}")
    patterns = table.wells or ("*",)
    chosen = wells.by_site([any(name == one or fnmatchcase(name, one) for one in patterns) for name in names])
    injects = wells.of_kind("injection")
    signs = np.where(injects & np.any(chosen * ~injects), -1.0, 1.0)
    return (chosen * signs)[wells.duty_site] * (wells.duty_period == period)


def _quantities(site: Site, key: str, table: LimitTable, limits: Limits) -> list[Quantity]:
    if table.package:
        return [_leaking(site, key, table)]
    if table.reach:
        if not site.case.table.simulator:
            raise site.case.error(f"{key}.reach", "needs MODFLOW to simulate the stream; give model.simulator")
        limits.reaches = reaches = limits.reaches or find_reaches(site.model.files)
        if (table.segment, table.reach) not in reaches.numbers:
            form = "a reach alone" if reaches.is_modflow_6 else "a segment and a reach"
            raise site.case.error(f"{key}.reach", f"is not in the SFR package, which takes {form}")
        label = f"s{table.segment}" * bool(table.segment) + f"r{table.reach}"
        return [Quantity(label, reach=reaches.numbers[table.segment, table.reach])]
    cells = _active_cells(site, key, table)
    if table.minus is None:
        weight = -1.0 if table.of == "drawdown" else 1.0
        return [Quantity(site.label(cell), (cell,), (weight,)) for cell in cells]
    minus = table.minus.model_copy(update={"layer": table.minus.layer or table.layer})
    if table.zone or minus.zone:
        raise site.case.error(f"{key}.minus", "a head difference takes cells or xy, in pairs, and no zone")
    others = _active_cells(site, f"{key}.minus", minus)
    if len(others) != len(cells) or any(np.equal(cells, others)):
        raise site.case.error(f"{key}.minus", f"needs another cell for each of the limit's {len(cells)}")
    pairs = zip(cells, others, strict=True)
    return [Quantity(f"{site.label(one)}_{site.label(other)}", (one, other), (1.0, -1.0)) for one, other in pairs]


def _active_cells(site: Site, key: str, places: Places) -> list[int]:
    """A zone passes over inactive ones."""
    cells = site.cells(key, places).ravel()
    is_active = site.grid.active[cells]
    if not (is_active.any() if places.zone else is_active.all()):
        raise site.case.error(key, f"{cell_in_words(site.grid, cells[~is_active][0])} is inactive")
    return cells[is_active].tolist()


def _leaking(site: Site, key: str, table: LimitTable) -> Quantity:
    assert table.package is not None
    (kind,) = (kind for kind, (name, *_) in LEAKY_PACKAGES.items() if name == table.package)
    if kind in site.model.left_out.kinds:
        raise site.case.error(f"{key}.package", f"the model's {kind} package has options that Forebay does not read")
    cells = np.unique(np.concatenate([period.leakage[table.package].cells for period in site.model.aquifer.periods]))
    in_layers = table.layer or (1, site.grid.shape[0])
    if table.is_given:
        cells = np.intersect1d(cells, site.cells(key, table.model_copy(update={"layer": in_layers})))
    layers = np.unravel_index(cells, site.grid.shape)[0] + 1
    cells = cells[(layers >= in_layers[0]) & (layers <= in_layers[1])]
    if not len(cells):
        raise site.case.error(f"{key}.package", f"the model has no {table.package} cell there")
    return Quantity(table.package, tuple(cells.tolist()), package=table.package)
