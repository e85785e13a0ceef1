"""Which figures a run has, and which compare several."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from forebay._exports.selection import Selection
from forebay._figures import capture, fronts, progress, river, waterflood, well_control


class Plate(NamedTuple):
    name: str
    caption: str
    draw: Callable[[], Figure]


_CAPTIONS = {
    "front": "The front, for each pair of objectives",
    "hypervolume": "Hypervolume over the search",
    "operators": "Operators, and the archive's size",
    "progress": "The objective over the search, where feasible",
    "learning": "Recovery on the training fields, at each level of the grid",
    "surrogate-error": "The surrogate's error",
    "tuning": "Tuning",
    "sweep": "Fields, and their sweep at the end",
    "saturation": "Saturation over time, on the first field",
    "openings": "Well openings over time",
    "recovery": f"Recovery on each field ({well_control.MOST_FIELDS} at most)",
    "operation": f"Storages and releases early in the first scenario ({river.MOST_RESERVOIRS} reservoirs at most)",
    "policy-maps": f"Releases asked for, with the other reservoirs half full ({river.MOST_OUTLETS} outlets at most)",
    "schedule": "Optimised well rates",
    "production": "Production on the first realisation",
    "site": "Heads, plume, wells and a sample of paths, for the first design and realisation",
}


def plates_of_search(selections: Sequence[Selection]) -> list[Plate]:
    """For runs with results and the same objectives."""
    several = "best" not in selections[0].run.results()
    drawers = (
        {"front": fronts.front, "hypervolume": fronts.hypervolume} if several else {"progress": progress.best_so_far}
    )
    return [Plate(name, _CAPTIONS[name], partial(draw, selections)) for name, draw in drawers.items()]


def plates_of(selection: Selection) -> list[Plate]:
    """For a run with a result. None runs a user's code or simulator."""
    search = [] if selection.run.case.method.kind == "ppo" else plates_of_search([selection])
    return search + [Plate(name, _CAPTIONS[name], partial(draw, selection)) for name, draw in _drawers(selection)]


def _drawers(selection: Selection) -> Iterator[tuple[str, Callable[[Selection], Figure]]]:
    case, tree = selection.run.case, selection.run.tree
    if case.method.kind == "ppo":
        yield "learning", progress.learning
    if case.method.kind == "moea" and selection.archives():
        yield "operators", fronts.operators
    if case.method.kind == "kriging-swarm":
        yield "surrogate-error", progress.surrogate_error
    if "tuning" in tree:
        yield "tuning", progress.tuning
    if case.model.kind == "well-control":
        yield "recovery", well_control.recovery
        yield "sweep", well_control.sweep
        yield "saturation", well_control.saturation
        yield "openings", well_control.openings
    if "tables" in tree["results"]:
        yield "policy-maps", river.policy_maps
    if case.model.kind == "river":
        yield "operation", river.operation
    if case.model.kind == "waterflood":
        yield "schedule", waterflood.schedule
        if not case.model.simulator:
            yield "production", waterflood.production
    if case.model.kind == "capture":
        yield "site", capture.site
