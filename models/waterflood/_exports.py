"""What `forebay export` writes of a waterflood run: its optimised rates, and what they produce."""

import numpy as np

from forebay.core import Export, Rows, Selection, always, rows_of
from forebay.formats import as_text
from forebay.formats.eclipse import schedule_text
from forebay.models.waterflood._model import Waterflood
from forebay.models.waterflood._results import well_series
from forebay.solvers import DAY


def _chosen_point(selection: Selection) -> np.ndarray:
    return selection.run.solution.parameters[selection.only_id("schedules")]


def _rates(selection: Selection) -> Rows:
    """A row for each cycle."""
    model: Waterflood = selection.run.model
    last_days, rates = model.control.cycles(_chosen_point(selection))
    first_days = np.append(model.start / DAY, last_days[:-1])
    header = ["cycle", "from_day", "to_day", *(f"{one.name}_{one.unit}" for one in model.control.chosen)]
    return Rows(header, rows_of(np.arange(len(rates)), first_days, last_days, rates))


def _schedule(selection: Selection) -> str:
    """The deck's SCHEDULE section under the chosen rates."""
    model: Waterflood = selection.run.model
    periods = model.control.periods(model.outline, _chosen_point(selection))
    text = schedule_text(model.outline, periods)
    return f"-- Takes the place of all that follows SCHEDULE in the deck, and is in the deck's units.\n{text}"


def _production(selection: Selection) -> Rows:
    """A row for each realisation, well and time step."""
    model: Waterflood = selection.run.model
    point = _chosen_point(selection)
    (by_realisation,) = model.productions([point], model.realisations.given_or_training(selection.scenarios))
    rows = []
    for scenario, production in enumerate(by_realisation):
        days = (production.seconds / DAY).tolist()
        for well, series in well_series(production, model.outline.wells).items():
            rows += [(scenario, as_text(well), *step) for step in zip(days, *series.values(), strict=True)]
    return Rows(["scenario", "well", "day", *series], rows)  # every well has the same series


EXPORTS = {
    "rates": Export(text=_rates, by_member=True),
    "production": Export(text=_production, by_member=True, simulated=always),
    "schedule": Export(text=_schedule, by_member=True),
}
