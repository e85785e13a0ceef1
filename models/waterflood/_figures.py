"""The report's figures for a waterflood run: its rates, and what they produce beside the deck's own schedule."""

import numpy as np
from matplotlib.figure import Figure

from forebay.core import Plate, Selection, legend, panels
from forebay.models.waterflood._model import Waterflood
from forebay.solvers import DAY


def plates(selection: Selection) -> list[Plate]:
    """The figures that a waterflood run adds to the report. Production is left out if it takes the user's simulator."""
    found = [Plate("schedule", "Optimised well rates", _schedule)]
    if not selection.run.model_table.simulator:
        found.append(Plate("production", "Production on the first realisation", _production))
    return found


def _schedule(selection: Selection) -> Figure:
    """Each controlled well's rate or pressure over time. A well that reaches another of its limits flows less."""
    model: Waterflood = selection.run.model
    last_days, rates = model.control.cycles(selection.members.parameters[0])
    chosen = model.control.chosen
    top = 1.05 * rates[:, [not one.is_pressure for one in chosen]].max(initial=0) or 1
    days = [model.start / DAY, *last_days]
    figure, axes = panels(len(chosen), columns=4, height=2.0)
    for panel, one, own in zip(axes, chosen, rates.T, strict=True):
        if one.is_pressure:
            panel.stairs(own, days, baseline=None, linewidth=2)
            panel.set(title=one.name, xlabel="Day", ylabel="Bottom hole, bar")
        else:
            panel.stairs(own, days, fill=True, alpha=0.8)
            panel.set(title=one.name, xlabel="Day", ylabel="Target, m³/day", ylim=(0, top))
    return figure


def _production(selection: Selection) -> Figure:
    """Cumulative volumes on the first realisation."""
    model: Waterflood = selection.run.model
    best = selection.members.parameters[0]
    (optimised,), (base,) = model.productions([best, None], model.realisations.training[:1])
    figure, axes = panels(3, columns=3)
    for production, style in ((optimised, "C0"), (base, "C7--")):
        days = [0, *production.seconds / DAY]
        for panel, volumes in zip(axes, (production.oil, production.water, production.injected), strict=True):
            thousands = np.cumsum(volumes.sum(axis=1)) / 1e3
            panel.plot(days, [0, *thousands], style)
    for panel, label in zip(axes, ("Oil produced", "Water produced", "Water injected"), strict=True):
        panel.set(xlabel="Day", ylabel=f"{label}, thousand m³")
    legend(figure, axes[0].lines, ["optimised", "the deck's schedule"])
    return figure
