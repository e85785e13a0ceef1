"""Figures of a whole record: its years as bands, and its duration curves."""

import calendar
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay.core import legend, panels
from forebay.models.river._scenarios import RiverOnFlows
from forebay.solvers.river import Series

MOST_RESERVOIRS = 8
MILLION = 1e6
_WEEKS = 52
_POINTS_OF_A_DURATION_CURVE = 400
_RANGE_FOR_LOGARITHMS = 30  # of the greatest outflow over the median


class Operation(NamedTuple):
    """One run on the record."""

    label: str
    river: RiverOnFlows
    series: Series
    is_baseline: bool


class _Panel(NamedTuple):
    axes: Axes
    values: list[np.ndarray]  # of each operation, at each step


def _panels(operations: list[Operation], across: str) -> tuple[Figure, list[_Panel]]:
    """A panel for each reservoir's storage, and one for its outflow."""
    names = list(operations[0].river.network.reservoirs)[:MOST_RESERVOIRS]
    figure, axes = panels(2 * len(names), height=2.6)
    found = []
    for name, storage, outflow in zip(names, axes[::2], axes[1::2], strict=True):
        storage.set(title=name, xlabel=across, ylabel="Storage, million m³")
        outflow.set(title=name, xlabel=across, ylabel="Release and spill, m³/s")
        outflows = [one.series[name, "release"] + one.series[name, "spill"] for one in operations]
        if np.max(outflows) > _RANGE_FOR_LOGARITHMS * np.median(outflows) > 0:
            outflow.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(np.median(outflows))))
            outflow.yaxis.set_major_formatter("{x:,g}")
        found.append(_Panel(storage, [one.series[name, "storage"] / MILLION for one in operations]))
        found.append(_Panel(outflow, outflows))
    return figure, found


def _styles(operations: list[Operation]) -> Iterator[dict[str, Any]]:
    """The first baseline is black, and all are dashed."""
    first = next((one for one in operations if one.is_baseline), None)
    for number, one in enumerate(operations):
        yield {"color": "black" if one is first else f"C{number}", "linestyle": "--" if one.is_baseline else "-"}


def draw_years(operations: list[Operation]) -> Figure:
    """Each week or month of the year, over all the years."""
    river = operations[0].river
    weeks = (river.seasons[:, 0] * _WEEKS).astype(int)
    is_monthly = river.flows.dates.dtype == np.dtype("datetime64[M]")
    parts = river.months if is_monthly else weeks
    present = np.unique(parts)
    months = (present + 0.5) * (1 if is_monthly else 12 / _WEEKS)

    figure, found = _panels(operations, "Month")
    for panel in found:
        for values, style in zip(panel.values, _styles(operations), strict=True):
            spread = [np.percentile(values[parts == part], [0, 10, 50, 90, 100]) for part in present]
            least, low, median, high, most = np.transpose(spread)
            panel.axes.fill_between(months, least, most, color=style["color"], alpha=0.06, linewidth=0)
            panel.axes.fill_between(months, low, high, color=style["color"], alpha=0.14, linewidth=0)
            panel.axes.plot(months, median, linewidth=1.3, **style)
        panel.axes.set_xticks(np.arange(12) + 0.5, [name[0] for name in calendar.month_name[1:]])
        panel.axes.set_ylim(bottom=max(0, panel.axes.get_ylim()[0]))
    legend(figure, found[0].axes.lines, [one.label for one in operations])
    return figure


def draw_durations(operations: list[Operation]) -> Figure:
    """The share of the steps in which each value is reached."""
    shares = np.linspace(0, 100, _POINTS_OF_A_DURATION_CURVE)
    figure, found = _panels(operations, "Time at or above, %")
    for panel in found:
        for values, style in zip(panel.values, _styles(operations), strict=True):
            panel.axes.plot(shares, np.percentile(values, 100 - shares), linewidth=1.3, **style)
        panel.axes.set_ylim(bottom=max(0, panel.axes.get_ylim()[0]))
    legend(figure, found[0].axes.lines, [one.label for one in operations])
    return figure
