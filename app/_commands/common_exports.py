"""The exports that every run has."""

import json
from typing import TYPE_CHECKING

import numpy as np

from forebay._case.schema import Case
from forebay._models import model_parts
from forebay.core import Export, Rows, Selection, rows_of, variable_rows
from forebay.formats import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def exports_of(case: Case) -> dict[str, Export]:
    """All that a run of this case can export, by name: these, then its method's, then its model's."""
    return {**_COMMON, **case.method.exports(), **model_parts(case.model.kind).own_exports()}


def _front(selection: Selection) -> Rows:
    solution = selection.run.solution
    selection.refuse_ids_if_per_scenario("front")
    best = solution.best or solution.only_policy
    if best and not solution.has_variables:
        header = ["id", *best.objectives]
        row = [0, *best.objectives.values()]
        if solution.names.constraints:
            header += [*solution.names.constraints, "feasible"]
            row += [*solution.constraints[0].tolist(), int(best.feasible)]
        return Rows(header, [row])
    members = selection.members
    names = members.names
    header = ["id", *names.objectives, *names.constraints, "feasible", *names.variables]
    feasible = members.feasible.astype(int)
    return Rows(header, rows_of(selection.ids, members.objectives, members.constraints, feasible, members.parameters))


def _front_picture(selection: Selection) -> "Figure":
    from forebay._report.figures import draw_front

    return draw_front([selection])


def _history(selection: Selection) -> Rows:
    """A row for each iteration or snapshot: of the chosen seed, or of them all."""
    columns = dict(selection.run.tree["history"])
    if selection.seed is not None and "seed" in columns:
        of_seed = columns["seed"] == selection.seed
        columns = {name: values[of_seed] for name, values in columns.items()}
    if "best" in columns:
        for name, mark in selection.run.model_table.history_marks().items():
            columns[name] = np.full(len(columns["best"]), mark)
    rows = ([number, *row] for number, row in enumerate(rows_of(*columns.values()), start=1))
    return Rows(["iteration", *columns], rows)


def _failures(selection: Selection) -> Rows:
    """Each failed point with its cause. Where scenarios are shared over the ranks, the scenario ends the point."""
    tree = selection.run.tree
    if "failures" not in tree:
        return Rows(["evaluations", "cause"], [])
    failures = tree["failures"]
    points = failures["variables"]
    causes = np.array([as_text(cause) for cause in json.loads(failures["causes"])])
    if tree["results"] and selection.run.solution.has_variables:
        names = [*selection.run.solution.names.variables, "scenario"][: points.shape[1]]
    else:
        names = [f"x{number}" for number in range(points.shape[1])]
    return Rows(["evaluations", "cause", *names], rows_of(failures["evaluation"], causes, points))


_COMMON = {
    "front": Export(text=_front, picture=_front_picture, by_member=True),
    "history": Export(text=_history, by_seed=True),
    "failures": Export(text=_failures),
    "controls": Export(text=variable_rows, array=lambda selection: selection.members.parameters, by_member=True),
}
