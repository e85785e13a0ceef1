"""The figures that any run has, and that compare runs with the same objectives. Models and methods add their own."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay._models import model_parts
from forebay._run.baseline_files import KeptComparison
from forebay._run.stored import RunSelection, StoredRun
from forebay.core import Comparison, InputError, SavedRun, Selection, legend, panels, rounded
from forebay.moea import draw_hypervolume

_BETTER = {"max": "higher", "min": "lower"}
_MOST_POINTS_AS_VECTORS = 300
_BOUND_STYLES = {"schedule": ("C7", "^"), "the result": ("C0", "o"), "foresight": ("C1", "v")}


class Drawing(NamedTuple):
    """A figure that is ready to be drawn."""

    name: str
    caption: str
    draw: Callable[[], Figure]


def drawings_of_search(selections: Sequence[RunSelection]) -> list[Drawing]:
    """For runs with results and the same objectives."""
    if selections[0].run.solution.best:
        return [
            Drawing("progress", "The objective over the search, where feasible", partial(draw_progress, selections))
        ]
    drawings = [Drawing("front", "The front, for each pair of objectives", partial(draw_front, selections))]
    if searches := [selection for selection in selections if selection.run.solution.has_variables]:
        drawings.append(Drawing("hypervolume", "Hypervolume over the search", partial(draw_hypervolume, searches)))
    return drawings


def drawings_of(selection: RunSelection, comparisons: Sequence[Comparison]) -> list[Drawing]:
    """For one run with a result: its search, then its method's own figures, then its model's."""
    case = selection.run.case
    search = [] if case.method.draws_own_progress else drawings_of_search([selection])
    if len(selection.run.solution.names.objectives) > 1:
        for number, one in enumerate(comparisons, start=1):
            caption = f"The policies beside the baselines, on {one.title}"
            search.append(Drawing(f"baselines-{number}", caption, partial(draw_comparison, selection.run, one)))
    plates = case.method.figures(selection) + model_parts(case.model.kind).own_figures(selection)
    return search + [Drawing(plate.name, plate.caption, partial(plate.draw, selection)) for plate in plates]


def draw_front(selections: Sequence[Selection]) -> Figure:
    """A scatter plot for each pair of objectives."""
    run = selections[0].run
    fronts = [selection.run.solution.objectives[selection.ids] for selection in selections]
    objectives = run.solution.names.objectives
    if len(objectives) < 2:
        raise InputError(f"{run.path}: has one objective, so its front is one point")
    figure, by_pair = _pair_panels(run)
    for (across, up), panel in by_pair.items():
        points = [
            panel.scatter(front[:, across], front[:, up], s=10, rasterized=len(front) > _MOST_POINTS_AS_VECTORS)
            for front in fronts
        ]
    if len(selections) > 1:
        legend(figure, points, [str(one.run.path) for one in selections])
    notes = [f"No solution of {one.run.path} is feasible." for one in selections if one.run.solution.least_violations]
    notes.append(run.tree["labels"].get("note", ""))
    figure.suptitle(textwrap.fill(" ".join(notes), 14 * int(figure.get_figwidth())), fontsize=8)
    return figure


def draw_comparison(run: SavedRun, comparison: Comparison) -> Figure:
    """The front with each baseline as a star. Policies that beat the first baseline stand out."""
    first = next(iter(comparison.baselines))
    better = np.isin(comparison.ids, comparison.better_than(first))
    groups = {
        f"better than {first}": better,
        "other policies": comparison.feasible & ~better,
        "infeasible on these scenarios": ~comparison.feasible,
    }
    shown = {label: comparison.results[chosen] for label, chosen in groups.items() if chosen.any()}
    figure, by_pair = _pair_panels(run)
    for (across, up), panel in by_pair.items():
        marks = [panel.scatter(own[:, across], own[:, up], s=10, rasterized=True) for own in shown.values()]
        marks += [panel.scatter(own[across], own[up], s=160, marker="*") for own in comparison.baselines.values()]
    legend(figure, marks, [*shown, *comparison.baselines])
    return figure


def draw_bounds(run: SavedRun, kept: KeptComparison) -> Figure:
    """What the result and each baseline gain over today's operation: on each scenario, and as a mean."""
    objective = next(iter(run.solution.names.objectives))
    current = np.array(kept.values["current"])
    gains = {name: np.array(kept.values[name]) - current for name in _BOUND_STYLES if name in kept.values}
    order = np.argsort(list(gains.values())[-1])
    figure, (by_scenario, overall) = panels(2)
    marks = []
    for name, own in gains.items():
        colour, marker = _BOUND_STYLES[name]
        marks += by_scenario.plot(own[order], marker, color=colour, markersize=5)
        overall.bar_label(overall.barh(name, own.mean(), color=colour), fmt=rounded, padding=3)
    if {"schedule", "foresight"} <= gains.keys():
        by_scenario.vlines(range(len(order)), gains["schedule"][order], gains["foresight"][order], "0.8", zorder=0)
    by_scenario.axhline(0, color="black", linewidth=0.8)
    label = f"{run.label(objective)},\nless that of today's operation"
    by_scenario.set(xlabel="Scenarios, from the least gain to the most", ylabel=label, xticks=[])
    overall.set(xlabel=f"Mean {label}")
    overall.margins(x=0.25)
    legend(figure, marks, list(gains))
    return figure


def _pair_panels(run: SavedRun) -> tuple[Figure, dict[tuple[int, int], Axes]]:
    """A labelled panel for each pair of objectives, by their numbers."""
    objectives = run.solution.names.objectives
    labels = [f"{run.label(name)}\n({_BETTER[sense]} is better)" for name, sense in objectives.items()]
    pairs = list(combinations(range(len(labels)), 2))
    figure, axes = panels(len(pairs), 3, width=10 if len(pairs) > 1 else 6)
    for panel, (across, up) in zip(axes, pairs, strict=True):
        panel.set(xlabel=labels[across], ylabel=labels[up])
        panel.locator_params(axis="x", nbins=4)
    return figure, dict(zip(pairs, axes, strict=True))


def draw_progress(selections: Sequence[RunSelection]) -> Figure:
    """The best feasible value so far, with a colour for each run and a line for each of its seeds."""
    runs = [selection.run for selection in selections]
    figure, (panel,) = panels(1)
    handles = []
    for number, selection in enumerate(selections):
        curves = selection.run.case.method.curves(selection)
        lines = [panel.plot(*curve, ".-", markersize=3, color=f"C{number}")[0] for curve in curves]
        handles.append(lines[0] if lines else panel.plot([], [])[0])
    counted = " or ".join(sorted({run.case.method.counted for run in runs}))
    panel.set(xlabel=counted.capitalize(), ylabel=" or ".join(dict.fromkeys(map(_history_label, runs))))
    if all(run.solution.least_violations for run in runs):
        panel.set_title("No feasible solution was found")
    if len(runs) > 1:
        legend(figure, handles, [f"{run.path} ({run.case.method.kind})" for run in runs])
    return figure


def _history_label(run: StoredRun) -> str:
    (objective,) = run.solution.names.objectives
    return run.label(objective, run.case.method.history_label(run.case.model.search_label(objective)))
