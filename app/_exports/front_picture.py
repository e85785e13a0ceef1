import textwrap
from itertools import combinations

from matplotlib.figure import Figure

from forebay._errors import InputError
from forebay._exports.selection import Selection

_PANELS_PER_ROW = 3


def front_figure(selection: Selection) -> Figure:
    """A scatter plot for each pair of objectives."""
    values, objectives = selection.front()["objectives"], selection.run.names["objectives"]
    if len(objectives) < 2:
        raise InputError(f"{selection.run.path}: has one objective, so its front is one point")
    labels = [f"{name} ({'higher' if sense == 'max' else 'lower'} is better)" for name, sense in objectives.items()]
    pairs = list(combinations(range(len(labels)), 2))
    columns, rows = min(len(pairs), _PANELS_PER_ROW), -(-len(pairs) // _PANELS_PER_ROW)
    figure = Figure(figsize=(4 * columns + 1, 3.4 * rows + 0.9), layout="constrained")
    for number, (across, up) in enumerate(pairs, start=1):
        panel = figure.add_subplot(rows, columns, number)
        panel.scatter(values[:, across], values[:, up], s=12)
        panel.set_xlabel(labels[across], parse_math=False)
        panel.set_ylabel(labels[up], parse_math=False)
    note = textwrap.fill(selection.run.tree["labels"].get("note", ""), 50 * columns)
    figure.suptitle(f"Pareto front of {len(values)} solutions\n{note}".strip(), fontsize=10, parse_math=False)
    return figure
