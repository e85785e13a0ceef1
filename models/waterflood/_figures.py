"""The report's figures for a waterflood run: its rates, and what they produce beside the deck's own schedule."""

import numpy as np
from matplotlib.figure import Figure

from forebay.core import Comparison, Plate, Selection, legend, panels
from forebay.models.waterflood._model import Waterflood
from forebay.policies import FEEDBACK_KINDS
from forebay.solvers import DAY

_MOST_DRAWN = 4


def plates(selection: Selection) -> list[Plate]:
    """The figures that a waterflood run adds to the report. Production is left out if it takes the user's simulator."""
    solution = selection.run.solution
    caption = "Optimised well rates"
    if solution.kind in FEEDBACK_KINDS:
        caption = f"What the policy chooses, on up to {_MOST_DRAWN} of the realisations that it was trained on"
    if len(solution) > 1:
        caption += f", for id {selection.ids[0]}"
    found = [Plate("schedule", caption, _schedule)]
    if not selection.run.model_table.simulator:
        found.append(Plate("production", "Production on the first realisation", _production))
    return found


def comparisons(selection: Selection) -> list[Comparison]:
    """A front beside the deck's schedule, unless that takes the user's simulator."""
    solution = selection.run.solution
    if len(solution.names.objectives) == 1 or selection.run.model_table.simulator:
        return []
    model: Waterflood = selection.run.model
    outcomes = model.outcomes([None], model.realisations.training)
    rows = model.appraisal.rows([0], outcomes)
    excesses = [max(row["constraints"].get(name, 0.0) for row in rows) for name in solution.names.constraints]
    current = {"current": np.append(model.appraisal.objectives(outcomes), excesses)}
    results = np.hstack([solution.objectives, solution.constraints])
    title = "the realisations optimised on"
    return [Comparison(title, solution.names, np.arange(len(solution)), results, current, as_optimised=True)]


def _schedule(selection: Selection) -> Figure:
    """Each controlled well's rate or pressure over time. A well that reaches another of its limits flows less."""
    model: Waterflood = selection.run.model
    operation = model.operations(selection.run.solution, selection.ids)[0]
    points = [operation]
    if model.has_feedback:
        (outcomes,) = model.outcomes([operation], model.realisations.training[:_MOST_DRAWN])
        points = [outcome.point for outcome in outcomes]
    schedules = [model.control.cycles(np.asarray(point)) for point in points]
    last_days = schedules[0].last_days
    rates = np.array([schedule.rates for schedule in schedules])  # [realisation, cycle, chosen limit]
    chosen = model.control.chosen
    top = 1.05 * rates[..., [not one.is_pressure for one in chosen]].max(initial=0) or 1
    days = [model.start / DAY, *last_days]
    figure, axes = panels(len(chosen), columns=4, height=2.0)
    for panel, one, by_realisation in zip(axes, chosen, np.moveaxis(rates, 2, 0), strict=True):
        is_filled = len(points) == 1 and not one.is_pressure
        for own in by_realisation:
            panel.stairs(own, days, baseline=0 if is_filled else None, fill=is_filled, alpha=0.8, linewidth=2)
        if one.is_pressure:
            panel.set(title=one.name, xlabel="Day", ylabel="Bottom hole, bar")
        else:
            panel.set(title=one.name, xlabel="Day", ylabel="Target, m³/day", ylim=(0, top))
    return figure


def _production(selection: Selection) -> Figure:
    """Cumulative volumes on the first realisation."""
    model: Waterflood = selection.run.model
    best = model.operations(selection.run.solution, selection.ids)[0]
    (optimised,), (base,) = model.outcomes([best, None], model.realisations.training[:1])
    figure, axes = panels(3, columns=3)
    for production, style in ((optimised.production, "C0"), (base.production, "C7--")):
        days = [0, *production.seconds / DAY]
        for panel, volumes in zip(axes, (production.oil, production.water, production.injected), strict=True):
            thousands = np.cumsum(volumes.sum(axis=1)) / 1e3
            panel.plot(days, [0, *thousands], style)
    for panel, label in zip(axes, ("Oil produced", "Water produced", "Water injected"), strict=True):
        panel.set(xlabel="Day", ylabel=f"{label}, thousand m³")
    legend(figure, axes[0].lines, ["optimised", "the deck's schedule"])
    return figure
