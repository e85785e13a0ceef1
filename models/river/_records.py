"""A reservoir's recorded releases and storages."""

from contextlib import suppress
from dataclasses import replace

from forebay.models.river._inputs import InputsOn, NotCoveredError, SeriesKind
from forebay.models.river._table import RiverTable
from forebay.solvers.river import River

RECORDED_RELEASE = SeriesKind("flow", "m3/s", recorded=True)
RECORDED_STORAGE = SeriesKind("volume", "m3", recorded=True)


def storage_before(key: str, given: object, inputs: InputsOn) -> float | None:
    """The recorded storage as the first step starts, if the record goes back so far."""
    with suppress(NotCoveredError):
        return inputs.inputs.series(key, given, RECORDED_STORAGE, inputs.steps.days[:1] - 1).item()
    return None


def starting_as_recorded(river: River, model: RiverTable, inputs: InputsOn) -> River:
    """The river with the recorded storages as its initial ones, where there are any. That makes a test fair.

    A record that begins with the first step gives the storage at that step's end.
    """
    nodes = dict(river.nodes)
    for baseline, by_place in reversed(model.baselines.items()):
        for name, table in by_place.items():
            if table.recorded_storage_m3 is None:
                continue
            key = f"baselines.{baseline}.{name}.recorded_storage_m3"
            with suppress(NotCoveredError):
                first = inputs.series(key, table.recorded_storage_m3, RECORDED_STORAGE)[0]
                before = storage_before(key, table.recorded_storage_m3, inputs)
                node = river.reservoirs[name]
                nodes[name] = replace(node, initial_storage=min(first if before is None else before, node.capacity))
    return replace(river, nodes=nodes)
