"""What `forebay export` writes of a waterflood run: its optimised rates, and what they produce."""

import numpy as np

from forebay.core import Export, InputError, Rows, Selection, always, entries_of, rows_of, warn
from forebay.formats import as_text
from forebay.formats.eclipse import schedule_text
from forebay.models.waterflood._model import Waterflood
from forebay.models.waterflood._results import well_series
from forebay.models.waterflood._simulator import Operation
from forebay.policies import FEEDBACK_KINDS, FeedbackPolicy, NeuralPolicy
from forebay.solvers import DAY


def _has_feedback(selection: Selection) -> bool:
    return selection.run.solution.kind in FEEDBACK_KINDS


def _chosen(selection: Selection) -> Operation:
    model: Waterflood = selection.run.model
    number = selection.only_id("policies" if model.has_feedback else "schedules")
    return model.operations(selection.run.solution, np.array([number]))[0]


def _points(selection: Selection) -> list[np.ndarray]:
    """The chosen schedule, or those that the chosen policy follows on the given or the unseen realisations."""
    model: Waterflood = selection.run.model
    if not model.has_feedback:
        return [np.asarray(_chosen(selection))]
    (outcomes,) = model.outcomes([_chosen(selection)], model.realisations.given_or_evaluation(selection.scenarios))
    return [np.asarray(outcome.point) for outcome in outcomes]


def _control_names(model: Waterflood) -> list[str]:
    return [f"{one.name}_{one.unit}" for one in model.control.chosen]


def _rates(selection: Selection) -> Rows:
    """A row for each cycle, and under feedback for each realisation."""
    model: Waterflood = selection.run.model
    rows = []
    for scenario, point in enumerate(_points(selection)):
        last_days, rates = model.control.cycles(point)
        first_days = np.append(model.start / DAY, last_days[:-1])
        own = rows_of(np.arange(len(rates)), first_days, last_days, rates)
        rows += [[scenario, *row] if model.has_feedback else row for row in own]
    header = ["cycle", "from_day", "to_day", *_control_names(model)]
    return Rows(["scenario", *header] if model.has_feedback else header, rows)


def _schedule(selection: Selection) -> str:
    """The deck's SCHEDULE section under the chosen rates."""
    model: Waterflood = selection.run.model
    if model.has_feedback and len(model.realisations.given_or_evaluation(selection.scenarios)) > 1:
        cause = "its policy follows another schedule on each realisation; choose one with --scenarios"
        raise InputError(f"{selection.run.path}: {cause}")
    (point,) = _points(selection)
    text = schedule_text(model.outline, model.control.periods(model.outline, point))
    return f"-- Takes the place of all that follows SCHEDULE in the deck, and is in the deck's units.\n{text}"


def _production(selection: Selection) -> Rows:
    """A row for each realisation, well and time step."""
    model: Waterflood = selection.run.model
    (outcomes,) = model.outcomes([_chosen(selection)], model.realisations.given_or_training(selection.scenarios))
    rows = []
    for scenario, outcome in enumerate(outcomes):
        days = (outcome.production.seconds / DAY).tolist()
        for well, series in well_series(outcome.production, model.outline.wells).items():
            rows += [(scenario, as_text(well), *step) for step in zip(days, *series.values(), strict=True)]
    return Rows(["scenario", "well", "day", *series], rows)  # every well has the same series


def _policy(selection: Selection) -> FeedbackPolicy | NeuralPolicy:
    policy = _chosen(selection)
    if not isinstance(policy, FeedbackPolicy | NeuralPolicy):
        raise selection.run.lacks("feedback policy; export its rates")
    return policy


def _policy_source(selection: Selection) -> str:
    model: Waterflood = selection.run.model
    policy = _policy(selection)
    if model.control.schedule.constraint_names or model.table.controls.capacity == "full":
        warn(
            [
                "The exported policy gives what it asks for, within each well's bounds. Forebay takes the nearest "
                "controls that also keep the case's totals and limits on change; `export rates` shows those."
            ]
        )
    return policy.source(model.gauges.names, _control_names(model))


EXPORTS = {
    "rates": Export(text=_rates, by_member=True, simulated=_has_feedback),
    "production": Export(text=_production, by_member=True, simulated=always),
    "schedule": Export(text=_schedule, by_member=True, simulated=_has_feedback),
    "policy": Export(
        text=lambda selection: entries_of(_policy(selection).arrays()),
        arrays=lambda selection: _policy(selection).arrays(),
        code=_policy_source,
        by_member=True,
    ),
}
