"""What a searched policy observes of a river: the inputs that `model.policy.inputs` names."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from forebay.models.river._policy_table import split_input
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._table import RiverTable
from forebay.policies import Input

ALL_SITES = -1


class Observation(NamedTuple):
    """One of a policy's inputs, and where its value comes from."""

    input: Input
    source: Literal["season", "month", "series", "target", "storage", "inflow"]
    place: int = 0  # a column of the seasons, or the number of a series, a decision, a reservoir or a site
    steps_ago: int = 0  # the first step stands for any earlier

    @property
    def is_known(self) -> bool:
        """Whether it is the same for every member and policy."""
        return self.source not in ("storage", "inflow")

    def known_values(self, river: RiverOnFlows) -> np.ndarray:
        """Its value at each step, if it `is_known`."""
        if self.source == "series":
            return self._earlier(list(river.series.values())[self.place])
        if self.source == "target":
            return np.asarray(river.targets[self.place])
        return river.seasons[:, self.place] if self.source == "season" else river.months

    def values(self, river: RiverOnFlows, flows: np.ndarray, storages: np.ndarray) -> np.ndarray:
        """Its value at each step of a run on flows [step, site], with storages [step, reservoir] at the starts."""
        if self.is_known:
            return self.known_values(river)
        if self.source == "storage":
            return storages[:, self.place]
        return self._earlier(flows.sum(axis=1) if self.place == ALL_SITES else flows[:, self.place])

    def _earlier(self, values: np.ndarray) -> np.ndarray:
        return values[np.maximum(np.arange(len(values)) - self.steps_ago, 0)]


def observations_of(entries: Sequence[str], table: RiverTable, record: RiverOnFlows) -> list[Observation]:
    """Inflows and series are scaled by the record's range, so that a policy means the same on any other flows."""
    return [one for entry in entries for one in _expand(entry, table, record)]


def _expand(entry: str, table: RiverTable, record: RiverOnFlows) -> Iterator[Observation]:
    name, steps = split_input(entry)
    kind, _, place = name.partition(":")
    if kind == "season":
        yield Observation(Input(kind), "season")
    elif kind == "season-cycle":
        yield Observation(Input("season_sine"), "season", 1)
        yield Observation(Input("season_cosine"), "season", 2)
    elif kind == "storage":
        for number, (reservoir, node) in enumerate(table.reservoirs.items()):
            if place in ("", reservoir):
                low, high = node.storage_scale_m3 or (node.dead_storage_m3, node.capacity_m3)
                yield Observation(Input(f"storage:{reservoir}", low, high - low), "storage", number)
    elif kind == "series":
        low = float(record.series[place].min())
        span = float(np.ptp(record.series[place])) or 1.0
        yield Observation(Input(entry, low, span), "series", list(table.series).index(place), steps or 0)
    else:
        site = table.sites.index(place) if place else ALL_SITES
        flows = record.flows.take(slice(None))
        greatest = float((flows[..., site] if place else flows.sum(axis=2)).max(initial=0)) or 1.0
        yield Observation(Input(entry, span=greatest), "inflow", site, 1 if steps is None else steps)
