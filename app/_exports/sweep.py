import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from forebay._exports.selection import Selection
from forebay._models.flood import Flood
from forebay._models.well_control import WellControl
from forebay.solvers._well_simulator import following

_FIELDS_SHOWN = 4


def sweep_figure(selection: Selection) -> Figure:
    """For the first few fields: permeability, and the final sweep under equal and optimised openings."""
    model, results, scenarios = selection.model(WellControl, "sweep"), selection.run.results(), selection.scenarios
    flood, controllers, grid = model.flood, model.controllers(results), model.flood.reservoir.grid
    label = "Policy" if "policy" in results else "Schedule"
    if "controls" in results and scenarios is None:  # each schedule on the field that it was made for
        fields = model.optimised_fields[:_FIELDS_SHOWN]
    else:
        fields = model.given_or_evaluation_fields(scenarios)[:_FIELDS_SHOWN]
        controllers = [controllers[selection.ids[0]]] * len(fields)

    height = np.clip(2.3 * grid.size[-2] / grid.size[-1], 1.5, 3.6)
    figure = Figure(figsize=(2.5 * len(fields) + 1.6, 3 * height + 1.6), layout="constrained")
    axes = figure.subplots(3, len(fields), sharex=True, sharey=True, squeeze=False)
    scale = LogNorm(fields[:, grid.active].min() / 1.01, fields[:, grid.active].max() * 1.01)
    equal, cells = following(flood.reservoir.equal_openings()), np.arange(grid.cell_count)
    for number, (field, column) in enumerate(zip(fields, axes.T, strict=True)):
        rock = _draw(column[0], flood, field[grid.active], f"Field {number}", scale, "cividis")
        outcomes = flood.apply([equal, controllers[number]], field[None], cells)
        for panel, name, outcome in zip(column[1:], ("Equal openings", label), outcomes, strict=True):
            title = f"{name}: {outcome.total_recovery[0]:.1%}"
            water = _draw(panel, flood, outcome.saturation[0, -1], title, Normalize(0, 1), "Blues")
        column[-1].set_xlabel("x (m)")
    for panel in axes[:, 0]:
        panel.set_ylabel("y (m)")
    figure.colorbar(rock, ax=axes[0], label="Permeability (mD)")
    figure.colorbar(water, ax=axes[1:], label="Injected water at the end (saturation)", aspect=40)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle("Sweep and recovery" + (", averaged over layers" if len(grid.shape) == 3 else ""))
    return figure


def _draw(panel: Axes, flood: Flood, values: np.ndarray, title: str, scale: Normalize, colours: str) -> AxesImage:
    grid = flood.reservoir.grid
    plan_view = np.ma.masked_invalid(grid.to_box(values)).reshape(-1, *grid.shape[-2:]).mean(axis=0)
    image = panel.imshow(
        plan_view, origin="lower", extent=(0, grid.size[-1], 0, grid.size[-2]), norm=scale, cmap=colours
    )
    wells = (("Injector", flood.model.injectors, "v", "limegreen"), ("Producer", flood.model.producers, "o", "red"))
    for name, places, marker, colour in wells:
        y, x = ((np.array(places) + 0.5) * grid.spacing).T[-2:]
        panel.scatter(x, y, s=9, marker=marker, color=colour, label=name, clip_on=False)
    panel.set_title(title, fontsize=10)
    return image
