"""What `forebay export` writes of a well-control run."""

from typing import TYPE_CHECKING

import numpy as np

from forebay.core import Export, Rows, Selection, always, entries_of
from forebay.models.well_control._model import WellControl
from forebay.policies import FEEDBACK_KINDS, FeedbackPolicy, NeuralPolicy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _has_network(selection: Selection) -> bool:
    return selection.run.solution.kind in FEEDBACK_KINDS


def _openings(selection: Selection) -> np.ndarray:
    """Openings [schedule, step, well]: the chosen schedules, or what the network does on each field."""
    model: WellControl = selection.run.model
    solution = selection.run.solution
    if not _has_network(selection):
        return model.schedules(solution)[selection.ids]
    fields = model.fields.given_or_evaluation(selection.scenarios)
    (floods,) = model.flood.apply([_policy(selection)], fields)
    return floods.openings


def _opening_rows(selection: Selection) -> Rows:
    openings = _openings(selection)
    labels = range(len(openings)) if _has_network(selection) else selection.ids.tolist()
    rows = (
        (label, step, *values)
        for label, schedule in zip(labels, openings.tolist(), strict=True)
        for step, values in enumerate(schedule)
    )
    return Rows(["schedule", "step", *selection.run.model_table.well_names], rows)


def _policy(selection: Selection) -> FeedbackPolicy | NeuralPolicy:
    if not _has_network(selection):
        raise selection.run.lacks("policy; export its controls")
    return selection.run.model.policies(selection.run.solution)[selection.only_id("policies")]


def _network(selection: Selection) -> dict[str, np.ndarray]:
    return _policy(selection).arrays()


def _network_source(selection: Selection) -> str:
    table = selection.run.model_table
    return _policy(selection).source(table.observation_names, table.well_names)


def _network_rows(selection: Selection) -> Rows:
    return entries_of(_network(selection))


def _sweep(selection: Selection) -> "Figure":
    from forebay.models.well_control._figures import sweep  # late, since the other exports need no Matplotlib

    if selection.scenarios is None:
        selection.refuse_ids_if_per_scenario("sweep")
    return sweep(selection)


EXPORTS = {
    "controls": Export(text=_opening_rows, array=_openings, by_member=True, simulated=_has_network),
    "policy": Export(text=_network_rows, arrays=_network, code=_network_source, by_member=True),
    "sweep": Export(picture=_sweep, by_member=True, simulated=always),
}
