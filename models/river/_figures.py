"""A river under chosen policies, and operator's tables as maps."""

import calendar
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from forebay.core import Comparison, Plate, Selection, legend, objective_signs, panels
from forebay.models.river._look_up_table import release_grid
from forebay.models.river._model import RiverBasin
from forebay.models.river._table_operator import TableOperator
from forebay.models.river._year_figures import MILLION, MOST_RESERVOIRS, Operation, draw_durations, draw_years

_MOST_OUTLETS = 12
_MOST_POLICIES = 8
_MOST_MAPPED_POLICIES = 3
_STEPS_SHOWN = {"daily": 3 * 365, "weekly": 5 * 52, "monthly": 120}


def plates(selection: Selection) -> list[Plate]:
    """The report's figures for a river run."""
    if selection.run.solution.kind == "tables":
        caption = f"Releases asked for, with the other reservoirs half full ({_MOST_OUTLETS} outlets at most)"
        maps = Plate("policy-maps", caption, _policy_maps)
    else:
        caption = "Release asked for by storage and season, with all else at its median for the month"
        maps = Plate("policy-maps", caption, _release_maps)
    at_most = f"({MOST_RESERVOIRS} reservoirs at most)"
    bands = f"All years of the record: the median, 80% of years, and their range {at_most}"
    return [
        maps,
        Plate("years", bands, partial(_on_record, draw_years)),
        Plate("durations", f"Duration curves on the record {at_most}", partial(_on_record, draw_durations)),
        Plate("operation", f"Storages and releases early in the first scenario {at_most}", _operation),
    ]


def comparisons(selection: Selection) -> list[Comparison]:
    """The run's policies beside its case's baselines."""
    has_baselines = selection.run.model_table.baselines
    return selection.run.model.comparisons(selection.run.solution) if has_baselines else []


def _shown_ids(selection: Selection) -> dict[str, int]:
    """The members to draw, by label: those asked for, or else the best for each objective."""
    if not selection.run.solution.has_variables:
        return {"the tables" if selection.run.solution.kind == "tables" else "the network": 0}
    if selection.wanted_ids:
        return {f"id {number}": number for number in selection.ids[:_MOST_POLICIES]}
    members = selection.members
    best = np.argmin(members.objectives * objective_signs(members.names.objectives), axis=0)
    names = np.array(list(members.names.objectives))
    return {f"id {number}: best {', '.join(names[best == number])}": number for number in np.unique(best)}


def _on_record(draw: Callable[[list[Operation]], Figure], selection: Selection) -> Figure:
    """A figure of the chosen policies and the baselines, on the first member of the case's own flows."""
    model: RiverBasin = selection.run.model
    solution = selection.run.solution
    operator = model.operator_of(solution)
    river = model.scenarios.recorded
    operations = [
        Operation(label, river, next(operator.traces_of(solution, number, river)).series, is_baseline=False)
        for label, number in _shown_ids(selection).items()
    ]
    for name, baseline in model.baselines.on(river).items():
        operations.append(Operation(name, river, next(baseline.traces()).series, is_baseline=True))
    return draw(operations)


def _release_maps(selection: Selection) -> Figure:
    model: RiverBasin = selection.run.model
    ids = dict(list(_shown_ids(selection).items())[:_MOST_MAPPED_POLICIES])
    decisions = model.searched.decisions[:_MOST_OUTLETS]
    figure, axes = panels(len(decisions) * len(ids), len(ids), width=min(10, 5 * len(ids)), height=2.7)
    for column, (label, number) in enumerate(ids.items()):
        grids = release_grid(model, selection.run.solution, number, levels=60, times_a_month=4)
        for panel, grid in zip(axes[column :: len(ids)], grids, strict=False):
            months = grid.seasons * 12
            image = panel.pcolormesh(months, grid.storages / MILLION, grid.asked.T, cmap="YlGnBu", rasterized=True)
            panel.set_xticks(np.arange(12) + 0.5, [name[0] for name in calendar.month_name[1:]])
            panel.set(title=f"{grid.decision}\n{label}", xlabel="Month", ylabel="Storage, million m³")
            figure.colorbar(image, label="Release, m³/s")
    return figure


def _operation(selection: Selection) -> Figure:
    model: RiverBasin = selection.run.model
    solution = selection.run.solution
    operator = model.operator_of(solution)
    river = model.scenarios.training
    names = list(model.table.reservoirs)[:MOST_RESERVOIRS]
    shown = slice(_STEPS_SHOWN[model.table.step])
    dates = river.flows.dates[shown].astype("datetime64[D]")
    ids = _shown_ids(selection)

    figure, axes = panels(2 * len(names), height=2.1)
    for number in ids.values():
        series = next(operator.traces_of(solution, number, river)).series
        for name, storage, release in zip(names, axes[::2], axes[1::2], strict=True):
            storage.plot(dates, series[name, "storage"][shown] / MILLION, linewidth=1)
            release.plot(dates, (series[name, "release"] + series[name, "spill"])[shown], linewidth=1)
            storage.set(title=name, xlabel="Date", ylabel="Storage, million m³")
            release.set(title=name, xlabel="Date", ylabel="Release and spill, m³/s")
    legend(figure, axes[0].lines, list(ids))
    return figure


def _policy_maps(selection: Selection) -> Figure:
    operator = TableOperator(selection.run.model.scenarios)
    cascade = operator.reduction.cascade
    tables = operator.policy_of(selection.run.solution).tables
    outlets = [(table, place, outlet) for table in tables for place, outlet in enumerate(table.outlets)][:_MOST_OUTLETS]

    figure, axes = panels(len(outlets), 3, width=min(10, 5 * len(outlets)), height=2.7)
    for panel, (table, place, outlet) in zip(axes, outlets, strict=True):
        owner = cascade.owner[outlet]
        is_own_axis = table.groups[:, owner]
        levels = [slice(None) if own else count // 2 for own, count in zip(is_own_axis, table.levels, strict=True)]
        releases = table.releases[:, *levels, place]
        storages = np.linspace(0, cascade.capacity[owner] / MILLION, releases.shape[1])
        image = panel.pcolormesh(range(12), storages, releases.T / MILLION, vmin=0, cmap="YlGnBu", rasterized=True)
        panel.set_xticks(range(12), [name[0] for name in calendar.month_name[1:]])
        panel.set(title=operator.reduction.outlets[outlet], xlabel="Month", ylabel="Live storage, million m³")
        panel.set_ylim(0, storages[-1])
        figure.colorbar(image, label="Release, million m³")
    return figure
