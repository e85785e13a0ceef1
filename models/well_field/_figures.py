"""The report's figure for a well field: a map of its heads, with its wells and limits."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay.core import Plate, Selection, legend, panels
from forebay.models.well_field._exports import duties_in
from forebay.models.well_field._model import WellField

_MARKERS = {"extraction": "o", "injection": "v"}


def plates(selection: Selection) -> list[Plate]:
    """The figures that a well field adds to the report."""
    if "heads" not in selection.run.tree.get("final", {}):
        return []
    return [Plate("heads", "The heads at the end, in the first realisation, with the wells and the limits", _map)]


def _map(selection: Selection) -> Figure:
    """It shows the layer that the wells draw on most. The heads are those that the run kept."""
    model: WellField = selection.run.model
    site = model.site
    wells = model.wells
    flows = np.abs(duties_in(selection)[wells.opening_duty] * wells.opening_share)
    layer = np.bincount(np.unravel_index(wells.opening_cell, site.grid.shape)[0], flows, 1).argmax()
    heads = selection.run.tree["final"]["heads"][layer]
    unit = f", {site.length_unit}" if site.length_unit else ""

    figure, (panel,) = panels(1, width=7, height=5)
    corners = np.array(site.model.frame.to_map(*np.meshgrid(*site.edges())))
    image = panel.pcolormesh(*corners, heads, cmap="YlGnBu", rasterized=True)
    if min(heads.shape) > 1 and np.nanmax(heads, initial=-np.inf) > np.nanmin(heads, initial=np.inf):
        panel.contour(*(corners[:, 1:, 1:] + corners[:, :-1, :-1]) / 2, heads, 15, colors="k", linewidths=0.3)
    figure.colorbar(image, label=f"Head in layer {layer + 1}{unit}", shrink=0.8)
    panel.set(xlabel=f"x{unit}", ylabel=f"y{unit}", aspect="equal")

    on_heads = [cell for limit in model.limits.limits if limit.quantity.weights for cell in limit.quantity.cells]
    _mark(panel, site.centres(np.unique(on_heads).astype(int)), "limits on heads", "s", "black", size=3)
    for kind, marker in _MARKERS.items():
        pumps = (flows > 0) & wells.of_kind(kind)[wells.opening_site]
        _mark(panel, site.centres(np.unique(wells.opening_cell[pumps])), kind, marker, "red", size=8)
    if not selection.members.feasible[0]:
        figure.suptitle("This design is infeasible")
    if panel.get_legend_handles_labels()[0]:
        legend(figure, *panel.get_legend_handles_labels())
    return figure


def _mark(panel: Axes, places: np.ndarray, label: str, marker: str, colour: str, size: float) -> None:
    if len(places):
        panel.plot(*places.T, marker, color=colour, markeredgecolor="w", markeredgewidth=0.5, ms=size, label=label)
