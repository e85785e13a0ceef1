"""A monthly river reduced to a cascade."""

import numpy as np

from forebay.solvers.river._cascade import Cascade
from forebay.solvers.river._river import Junction, Outlet, River


class Reduction:
    """A river's `cascade`, and how its reservoirs, decisions and sites appear in that.

    Between reservoirs there may be only junctions and outlets. No decision exceeds its entry in `greatest_decisions`.
    """

    def __init__(self, river: River, greatest_decisions: np.ndarray, site_count: int) -> None:
        self._river = river
        self._seconds = river.step_seconds[:, None]
        order = river.upstream_first()

        # Names in the cascade's order, and where each stands among the river's storages or decisions.
        self.reservoirs = [name for name in order if name in river.reservoirs]
        self._nodes = [river.reservoirs[name] for name in self.reservoirs]
        self.outlets = [outlet for name in self.reservoirs for outlet in river.reservoirs[name].outlets or [name]]
        self.storage_places = np.array([list(river.reservoirs).index(name) for name in self.reservoirs])
        self.decision_places = np.array([river.decisions.index(name) for name in self.outlets])
        self.dead_storage = np.array([node.dead_storage for node in self._nodes])
        self.initial = np.array([node.initial_storage for node in self._nodes]) - self.dead_storage

        # Of the water that enters a node, the share that each reservoir is the first to catch.
        self._caught: dict[str, np.ndarray] = {}
        for name in reversed(order):
            own = np.array([name == one for one in self.reservoirs], dtype=float)
            self._caught[name] = own if own.any() else self._caught_below(river.nodes[name])
        self._caught_from_site = np.zeros((site_count, len(self.reservoirs)))
        for name, node in river.nodes.items():
            self._caught_from_site[list(node.sites)] = self._caught[name]

        self.cascade = self._cascade(greatest_decisions[self.decision_places])

    def inflows(self, flows: np.ndarray) -> np.ndarray:
        """Volumes [..., step, reservoir], from flows [..., step, site]."""
        return flows @ self._caught_from_site * self._seconds

    def _caught_below(self, node: Junction) -> np.ndarray:
        kept = 1 - node.loss if isinstance(node, Outlet) else 1.0
        by_target = (share * self._caught[name] for name, share in node.to.items())
        return kept * sum(by_target, np.zeros(len(self.reservoirs)))

    def _cascade(self, greatest_releases: np.ndarray) -> Cascade:
        """A reservoir with no outlets is its own, without a limit or a benefit."""
        nodes = self._nodes
        outlets = [self._river.nodes[name] for name in self.outlets]
        zero = np.zeros(len(self._seconds))
        most = np.column_stack([one.most if isinstance(one, Outlet) else zero + np.inf for one in outlets])
        capacity = np.array([node.capacity for node in nodes]) - self.dead_storage
        fills = self._fills(capacity)
        storages = self.dead_storage[:, None] + capacity[:, None] * fills
        areas = np.array([np.interp(own, *node.area.T) for node, own in zip(nodes, storages, strict=True)])
        depths = np.column_stack([node.evaporation for node in nodes]) * self._seconds
        return Cascade.joined(
            capacity=capacity,
            fills=fills,
            evaporation=depths[..., None] * areas,
            owner=np.repeat(np.arange(len(nodes)), [len(node.outlets) or 1 for node in nodes]),
            most=np.minimum(most, greatest_releases) * self._seconds,
            total=np.array([node.most_release[0, 1] for node in nodes]) * self._seconds,
            benefit=np.column_stack([one.benefit if isinstance(one, Outlet) else zero for one in outlets]),
            routes=np.array([self._caught_below(node) for node in (*outlets, *nodes)]),
        )

    def _fills(self, capacity: np.ndarray) -> np.ndarray:
        """Each share of the live capacity at which the area of a reservoir that evaporates has a corner."""
        corners = [
            (node.area[:, 0] - node.dead_storage) / live
            for node, live in zip(self._nodes, capacity, strict=True)
            if node.evaporation.any()
        ]
        return np.unique(np.concatenate([[0, 1], *corners]).clip(0, 1)) if corners else np.empty(0)
