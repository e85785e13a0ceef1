"""What `forebay export` writes of a river run."""

import numpy as np

from forebay.core import Export, Rows, Selection, always, entries_of, rows_of, variable_rows
from forebay.formats import as_text
from forebay.models.river._look_up_table import look_up_table
from forebay.models.river._model import RiverBasin
from forebay.models.river._table_operator import TableOperator
from forebay.models.river._wiring import released_in
from forebay.solvers.river import Outlet, River, Series

_UNITS = {
    "storage": "_m3",
    "level": "_m",
    "power": "_w",
    "pumping": "_w",
    "value": "",
    "benefit": "_per_s",
}  # any other is a flow


def _operators_table(selection: Selection) -> Rows:
    """A row for each outlet, month and state. Storages are live: above the dead storage."""
    operator = TableOperator(selection.run.model.scenarios)
    reduction = operator.reduction
    tables = operator.policy_of(selection.run.solution).tables
    axes = max(len(table.groups) for table in tables)
    rows = []
    for table in tables:
        names = [as_text(" + ".join(np.array(reduction.reservoirs)[group])) for group in table.groups]
        volume_of_a_level = table.groups @ reduction.cascade.capacity / (np.array(table.levels) - 1)
        padding = ["", ""] * (axes - len(names))
        for outlet, releases in zip(table.outlets, np.moveaxis(table.releases, -1, 0), strict=True):
            for (month, *levels), release in np.ndenumerate(releases):
                storages = (volume_of_a_level * levels).tolist()
                state = [cell for pair in zip(names, storages, strict=True) for cell in pair]
                rows.append([as_text(reduction.outlets[outlet]), month + 1, *state, *padding, float(release)])
    state_names = [name for axis in range(axes) for name in (f"reservoirs_{axis}", f"live_storage_{axis}_m3")]
    return Rows(["outlet", "month", *state_names, "release_m3"], rows)


def _policy_arrays(selection: Selection) -> dict[str, np.ndarray]:
    """The chosen members' arrays. One within a group is named after both."""
    model: RiverBasin = selection.run.model
    solution = selection.run.solution
    arrays = {"ids": selection.ids} if solution.has_variables else {}
    for name, value in model.operator_of(solution).arrays(solution, selection.ids.tolist()).items():
        if isinstance(value, dict):
            arrays |= {f"{name}_{part}": array for part, array in value.items()}
        else:
            arrays[name] = value
    return arrays


def _described_arrays(selection: Selection) -> dict[str, np.ndarray]:
    """The same with their kind and names, so that `load_policy` needs nothing else."""
    model: RiverBasin = selection.run.model
    solution = selection.run.solution
    if solution.kind == "tables":
        return _policy_arrays(selection)
    return _policy_arrays(selection) | model.observing_operator_of(solution).description_of(solution)


def _policy_rows(selection: Selection) -> Rows:
    if selection.run.solution.kind == "tables":
        return _operators_table(selection)
    return entries_of(_policy_arrays(selection))


def _control_rows(selection: Selection) -> Rows:
    return variable_rows(selection) if selection.run.solution.has_variables else _policy_rows(selection)


def _series(selection: Selection) -> Rows:
    """Every quantity of every place, at each step of each member."""
    model: RiverBasin = selection.run.model
    solution = selection.run.solution
    number = selection.only_id("policies")
    river = model.scenarios.given_or_training(selection.scenarios)
    members = [
        _shown(trace.series, river.network) for trace in model.operator_of(solution).traces_of(solution, number, river)
    ]
    dates = np.datetime_as_string(river.flows.dates.astype("datetime64[D]"))
    header = [f"{place}_{quantity}{_UNITS.get(quantity, '_m3s')}" for place, quantity in members[0]]
    rows = (
        row
        for number, series in enumerate(members)
        for row in rows_of(dates, np.full(len(dates), number), *series.values())
    )
    return Rows(["date", "member", *header], rows)


def _shown(series: Series, river: River) -> Series:
    """Without what follows from the rest, and what a place has no means to do."""
    with_plants = {plant.outlet for node in river.reservoirs.values() for plant in node.plants}
    hidden = set()
    for name, node in river.nodes.items():
        hidden |= {(name, "release"), (name, "supply")}
        if isinstance(node, Outlet) and name not in with_plants:
            hidden.add((name, "power"))
        if isinstance(node, Outlet) and not node.pump:
            hidden.add((name, "pumping"))
    return {key: values for key, values in series.items() if key not in hidden}


def _decisions(selection: Selection) -> Rows:
    """What the policy observed and asked for at each step of each member, and what was then released."""
    model: RiverBasin = selection.run.model
    solution = selection.run.solution
    if solution.kind == "tables":
        raise selection.run.lacks("decisions to export; see its series")
    operator = model.observing_operator_of(solution)
    number = selection.only_id("policies")
    policy = operator.policy_of(solution, number)
    river = model.scenarios.given_or_training(selection.scenarios)
    dates = np.datetime_as_string(river.flows.dates.astype("datetime64[D]"))
    rows: list[list[object]] = []
    for member, trace in enumerate(operator.traces_of(solution, number, river)):
        observed = operator.observed_in(trace, river)
        released = [released_in(trace.series, name) for name in river.network.decisions]
        rows += rows_of(dates, np.full(len(dates), member), observed, policy(observed), *released)
    releases = [f"{name}_{part}_m3s" for part in ("asked", "released") for name in operator.decisions]
    return Rows(["date", "member", *operator.observed_names, *releases], rows)


def _table(selection: Selection) -> Rows:
    if selection.run.solution.kind == "tables":
        return _operators_table(selection)
    return look_up_table(selection.run.model, selection.run.solution, selection.only_id("policies"))


def _source(selection: Selection) -> str:
    model: RiverBasin = selection.run.model
    solution = selection.run.solution
    return model.operator_of(solution).source(solution, selection.only_id("policies"))


EXPORTS = {
    "controls": Export(text=_control_rows, array=lambda selection: selection.members.parameters, by_member=True),
    "policy": Export(text=_policy_rows, arrays=_described_arrays, code=_source, by_member=True),
    "table": Export(text=_table, by_member=True),
    "series": Export(text=_series, by_member=True, simulated=always),
    "decisions": Export(text=_decisions, by_member=True, simulated=always),
}
