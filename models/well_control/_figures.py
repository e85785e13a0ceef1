"""The report's figures for a well-control run: fields, their floods over time, and the openings that made them."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from forebay.core import Plate, Policy, Selection, legend, panels
from forebay.models.well_control._model import WellControl
from forebay.policies import FEEDBACK_KINDS

_MOST_FIELDS = 100  # in the figure of recovery
_FIELDS_SHOWN = 4  # in the figures that have a panel for each
_STEPS_SHOWN = 5
_MOST_WELLS_NAMED = 16


def plates(selection: Selection) -> list[Plate]:
    """The figures that a well-control run adds to the report."""
    return [
        Plate("recovery", f"Recovery on each field ({_MOST_FIELDS} at most)", _recovery),
        Plate("sweep", "Fields, and their sweep at the end", sweep),
        Plate("saturation", "Saturation over time, on the first field", _saturation),
        Plate("openings", "Well openings over time", _openings),
    ]


class _Shown(NamedTuple):
    """The fields that a figure shows."""

    fields: np.ndarray
    policies: list[Policy]  # one for each field
    title: str  # what each field is


def _first_fields(selection: Selection, most: int) -> _Shown:
    model: WellControl = selection.run.model
    solution = selection.run.solution
    policies = model.policies(solution)
    if selection.scenarios is not None:
        fields = model.fields.given_or_training(selection.scenarios)
        title = "Field"
    elif solution.kind == "per-scenario":  # each schedule on the field that it was made for
        return _Shown(model.optimised_fields[:most], policies[:most], "Optimised field")
    elif len(model.fields.evaluation):
        fields = model.fields.evaluation
        title = "Evaluation field"
    else:
        fields = model.fields.training
        title = "Training field"
    fields = fields[:most]
    return _Shown(fields, [policies[selection.ids[0]]] * len(fields), title)


def _recovery(selection: Selection) -> Figure:
    """Each field's recovery under its policy, and under equal openings."""
    model: WellControl = selection.run.model
    shown = _first_fields(selection, _MOST_FIELDS)
    equal = np.empty(len(shown.fields))
    optimised = np.empty(len(shown.fields))
    for number, (field, policy) in enumerate(zip(shown.fields, shown.policies, strict=True)):
        under_equal, under_policy = model.flood.apply([model.equal_openings, policy], field[None])
        equal[number] = under_equal.total_recovery[0]
        optimised[number] = under_policy.total_recovery[0]

    figure, (panel,) = panels(1)
    panel.vlines(range(len(shown.fields)), equal, optimised, color="lightgrey")
    panel.plot(optimised, "o")
    panel.plot(equal, "s", color="grey", markersize=4)
    panel.set(xlabel=shown.title, ylabel=selection.run.label("recovery"))
    panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend(figure, panel.lines, [f"optimised: mean {optimised.mean():.4f}", f"equal openings: mean {equal.mean():.4f}"])
    return figure


def _saturation(selection: Selection) -> Figure:
    """Maps of the first field's flood, at evenly spaced control steps."""
    model: WellControl = selection.run.model
    table = model.table
    grid = model.flood.reservoir.grid
    shown = _first_fields(selection, 1)
    (flood,) = model.flood.apply(shown.policies, shown.fields, probes=np.arange(grid.cell_count))

    steps = np.unique(np.linspace(0, table.control_steps - 1, _STEPS_SHOWN).round().astype(int))
    height = np.clip(2 * table.size_m[-2] / table.size_m[-1], 1.6, 4)
    figure, axes = panels(len(steps), columns=_STEPS_SHOWN, height=height)
    for panel, step in zip(axes, steps, strict=True):
        title = f"Day {(step + 1) * table.control_step_days:g}"
        image = _draw_map(panel, model, flood.saturation[0, step], title, Normalize(0, 1), "Blues")
        panel.set(xlabel="x, m", ylabel="y, m")
        panel.label_outer()
    figure.colorbar(image, ax=axes, label="Water saturation" + (", mean of layers" if len(table.shape) == 3 else ""))
    return figure


def _openings(selection: Selection) -> Figure:
    """For the first few fields, each well's opening at each step. A line parts injectors from producers."""
    model: WellControl = selection.run.model
    table = model.table
    shown = _first_fields(selection, _FIELDS_SHOWN)
    wells = table.well_names
    day_edges = np.arange(table.control_steps + 1) * table.control_step_days
    well_edges = np.arange(len(wells) + 1) - 0.5
    named = range(0, len(wells), 1 + len(wells) // _MOST_WELLS_NAMED)

    figure, axes = panels(len(shown.fields), columns=_FIELDS_SHOWN, height=4)
    for number, (panel, field, policy) in enumerate(zip(axes, shown.fields, shown.policies, strict=True)):
        (flood,) = model.flood.apply([policy], field[None])
        image = panel.pcolormesh(day_edges, well_edges, flood.openings[0].T, vmin=0, vmax=1, rasterized=True)
        panel.axhline(well_edges[len(table.injectors)], color="w")
        panel.set_yticks(named, [wells[well] for well in named])
        panel.set(title=f"{shown.title} {number}", xlabel="Day", ylabel="Well")
        panel.label_outer()
    figure.colorbar(image, ax=axes, label="Opening, share of full")
    return figure


def sweep(selection: Selection) -> Figure:
    """A column for each of the first few fields: permeability, then the final sweep under equal and chosen openings."""
    model: WellControl = selection.run.model
    grid = model.flood.reservoir.grid
    shown = _first_fields(selection, _FIELDS_SHOWN)
    permeability = shown.fields[:, grid.active]
    scale = LogNorm(permeability.min() / 1.01, permeability.max() * 1.01)  # wider, in case the fields are uniform
    names = "Equal openings", "Policy" if selection.run.solution.kind in FEEDBACK_KINDS else "Schedule"

    row_height = np.clip(1.9 * grid.size[-2] / grid.size[-1], 1.5, 3.6)
    figure = Figure(figsize=(2.1 * len(shown.fields) + 1.6, 3 * row_height + 1.6), layout="constrained")
    axes = figure.subplots(3, len(shown.fields), sharex=True, sharey=True, squeeze=False)
    for number, column in enumerate(axes.T):
        rock = _draw_map(column[0], model, permeability[number], f"{shown.title} {number}", scale, "cividis")
        policies = [model.equal_openings, shown.policies[number]]
        floods = model.flood.apply(policies, shown.fields[[number]], probes=np.arange(grid.cell_count))
        for panel, name, flood in zip(column[1:], names, floods, strict=True):
            title = f"{name}: {flood.total_recovery[0]:.1%}"
            water = _draw_map(panel, model, flood.saturation[0, -1], title, Normalize(0, 1), "Blues")
        column[-1].set_xlabel("x, m")
    for panel in axes[:, 0]:
        panel.set_ylabel("y, m")

    figure.colorbar(rock, ax=axes[0], label="Permeability, mD", format="%g").minorticks_off()
    figure.colorbar(water, ax=axes[1:], label="Water saturation at the end", aspect=40)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle("Sweep and recovery" + (", averaged over layers" if len(grid.shape) == 3 else ""))
    return figure


def _draw_map(
    panel: Axes, model: WellControl, values: np.ndarray, title: str, scale: Normalize, colours: str
) -> AxesImage:
    """Values [cell] from above, as the mean of the active layers, with the wells."""
    grid = model.flood.reservoir.grid
    layers = np.ma.masked_invalid(grid.to_box(values)).reshape(-1, *grid.shape[-2:])
    extent = 0, grid.size[-1], 0, grid.size[-2]
    image = panel.imshow(layers.mean(axis=0), origin="lower", extent=extent, norm=scale, cmap=colours)
    for name, places, marker, colour in (
        ("Injector", model.table.injectors, "v", "limegreen"),
        ("Producer", model.table.producers, "o", "red"),
    ):
        centres = (np.array(places) + 0.5) * grid.spacing
        panel.scatter(centres[:, -1], centres[:, -2], s=9, marker=marker, color=colour, label=name, clip_on=False)
    panel.set_title(title, fontsize=10)
    return image
