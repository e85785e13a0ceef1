"""A river network, described: reservoirs, junctions, lags, demands, gauges and measures. SI units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

import numpy as np

from forebay.solvers.river._curves import Curve
from forebay.solvers.river._measures import Measure
from forebay.solvers.river._rules import Rules

PASS_INFLOW = -1.0  # as a decision: release what comes in


@dataclass(frozen=True, kw_only=True)
class Junction:
    """The plainest node. It takes in what upstream nodes send and the flow at its sites, and shares out its outflow."""

    sites: tuple[int, ...] = ()
    to: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Lag(Junction):
    """A reach that water takes some steps to pass."""

    steps: int
    initial_flow: float  # its outflow until the first water arrives


@dataclass(frozen=True, kw_only=True)
class Demand(Junction):
    """A withdrawal, of as much of the demand as the river brings. It leaves water for `seniors` further down."""

    demand: np.ndarray  # [step]
    consumed: float  # the share of the withdrawal that does not return
    seniors: tuple[str, ...] = ()


@dataclass(frozen=True)
class Pump:
    """What lifts an outlet's water. If that is `into` a reservoir, it arrives as the step ends, if there is room."""

    efficiency: float
    lift: float | None  # None for the difference between the two reservoirs' levels
    into: str | None


@dataclass(frozen=True, kw_only=True)
class Outlet(Junction):
    """A canal or tunnel that takes one of its reservoir's releases."""

    most: np.ndarray  # [step]
    loss: float  # a share
    benefit: np.ndarray  # [step], for each m3 released
    least: np.ndarray | None = None  # [step]
    priority: float = np.inf  # in a shortage, lower numbers are served first
    pump: Pump | None = None


@dataclass(frozen=True)
class Plant:
    """A hydropower plant at a reservoir. It takes what earlier plants leave of the release, or of one outlet's."""

    capacity: float
    turbine_flow: float
    efficiency: float
    tailwater: Curve  # level by total outflow, or by its outlet's
    least_flow: float = 0.0  # below which it stands still
    outlet: str | None = None


@dataclass(frozen=True, kw_only=True)
class Reservoir(Junction):
    """A lake whose release is decided. It spills above its capacity, and releases none of its dead storage."""

    capacity: float
    dead_storage: float
    initial_storage: float
    level: Curve  # this and the next three are by storage
    area: Curve
    least_release: Curve
    most_release: Curve
    evaporation: np.ndarray  # [step], depth a second
    plants: tuple[Plant, ...] = ()
    rules: Rules = field(default_factory=Rules)
    recorded_storage: np.ndarray | None = None  # [step]: if given, each step starts from this
    has_gates: bool = False  # whether what its pools let go bypasses its outlets, as spill
    spills: bool = True  # if not, its release must already include the spill, as a recorded one does
    outlets: tuple[str, ...] = ()  # if it has any, only its spill is its outflow


@dataclass(frozen=True)
class RatedGauge:
    """A stage, read from a node's outflow by a rating curve."""

    node: str
    rating: Curve


@dataclass(frozen=True)
class NetworkGauge:
    """One tanh layer on earlier values: each input is a node's outflow or a gauge's value, some steps ago."""

    inputs: tuple[tuple[str, int], ...]
    hidden: np.ndarray  # [unit, (weight for each input..., bias, output weight)]
    offset: float
    initial: np.ndarray  # stands for each input before the first step


@dataclass(frozen=True)
class River:
    """A whole network over some steps of time, without its flows."""

    nodes: Mapping[str, Junction]
    gauges: Mapping[str, RatedGauge | NetworkGauge]
    measures: tuple[Measure, ...]
    step_seconds: np.ndarray
    substeps: int

    @property
    def reservoirs(self) -> dict[str, Reservoir]:
        """The nodes that store water, in the order of the state's storages."""
        return {name: node for name, node in self.nodes.items() if isinstance(node, Reservoir)}

    @property
    def decisions(self) -> list[str]:
        """What a policy sets: each outlet, or the reservoir if it has none."""
        return [outlet for name, node in self.reservoirs.items() for outlet in node.outlets or [name]]

    def band(self, reservoir: str) -> tuple[np.ndarray, np.ndarray]:
        """The `Rules.band` of a reservoir, whose ramp must also be in time for its outlets' least flows."""
        node = self.reservoirs[reservoir]
        outlets = [self.nodes[name] for name in node.outlets]
        least_flows = [one.least for one in outlets if isinstance(one, Outlet) and one.least is not None]
        return node.rules.band(sum(least_flows, np.zeros(len(self.step_seconds))))

    def targets_of(self, name: str) -> list[str]:
        """The nodes that a node passes water to: its outlets, what lies below it, or the reservoir it pumps into."""
        node = self.nodes[name]
        if isinstance(node, Outlet) and node.pump and node.pump.into:
            return [node.pump.into]
        return [*node.to, *(node.outlets if isinstance(node, Reservoir) else ())]

    def all_below(self, name: str) -> set[str]:
        """Every node that some of a node's water can reach."""
        return _reached(name, self.targets_of)

    def reach_below(self, name: str) -> list[str]:
        """The junctions and demands that all of a node's outflow passes in turn, within the same step."""
        reach = []
        while len(self.nodes[name].to) == 1:
            (name,) = self.nodes[name].to
            if type(self.nodes[name]) not in (Junction, Demand):
                break
            reach.append(name)
        return reach

    def way_to_seniors(self, name: str) -> list[str]:
        """The reach below a node, as far as the last demand that it must leave water for."""
        node = self.nodes[name]
        if not isinstance(node, Demand) or not node.seniors:
            return []
        reach = self.reach_below(name)
        return reach[: 1 + max(map(reach.index, node.seniors))]

    def upstream_first(self) -> list[str]:
        """The nodes in an order in which water can be routed. A reservoir's outlets come straight after it.

        A demand with seniors comes after all else that feeds them. If that cannot be, it raises `CycleError`. A
        reservoir comes before one that pumps into it, unless it lies below that one.
        """
        with_outlets = {
            name: (name, *node.outlets) if isinstance(node, Reservoir) else (name,)
            for name, node in self.nodes.items()
            if not isinstance(node, Outlet)
        }
        leads_to = {
            name: [target for part in parts for target in self.nodes[part].to] for name, parts in with_outlets.items()
        }
        comes_before = {name: list(targets) for name, targets in leads_to.items()}
        for junior in with_outlets:
            way = self.way_to_seniors(junior)
            for name, targets in leads_to.items():
                if name not in (junior, *way) and set(targets) & set(way):
                    comes_before[name].append(junior)
        for name, parts in with_outlets.items():
            for target in (target for part in parts[1:] if not self.nodes[part].to for target in self.targets_of(part)):
                if target not in _reached(name, comes_before.__getitem__):
                    comes_before[target].append(name)
        downstream_first = list(TopologicalSorter(comes_before).static_order())
        return [part for name in reversed(downstream_first) for part in with_outlets[name]]


def _reached(start: str, next_of: Callable[[str], list[str]]) -> set[str]:
    reached: set[str] = set()
    latest = {start}
    while latest:
        latest = {name for one in latest for name in next_of(one)} - reached
        reached |= latest
    return reached
