"""A flow as each node sees it: what leaves along each of its connections, and which nodes come before it."""

from typing import NamedTuple

import numpy as np

from forebay.solvers.flood._compilation import kernel


class Links(NamedTuple):
    """Each connection as seen from both its ends. A node's links run from `starts[node]` up to the next node's."""

    starts: np.ndarray
    other: np.ndarray  # the node at the far end
    opposite: np.ndarray  # the same connection's link at that node
    connection: np.ndarray
    sign: np.ndarray  # 1 where the connection points away from the node
    transmissibility: np.ndarray  # 0 in a perforation, where neither gravity nor capillarity parts the phases

    def with_transmissibility(self, of_mesh: np.ndarray) -> "Links":
        """The links, given that of each connection before the perforations."""
        perforations = len(self.connection) // 2 - len(of_mesh)
        return self._replace(transmissibility=np.pad(of_mesh, (0, perforations))[self.connection])


class Route(NamedTuple):
    """The way that one flow takes."""

    outward: np.ndarray  # [link]: the flux out along it
    sinking: np.ndarray  # [link]: transmissibility x (water's density - oil's) x g x (the other's depth - this one's)
    order: np.ndarray  # of the nodes, in which each comes after all that feed it, rings apart


def links_of(node_count: int, ends: np.ndarray, transmissibility: np.ndarray) -> Links:
    """The links of connections [connection, 2]. Those after the last transmissibility are perforations."""
    owner = ends.T.ravel()  # all the first ends, and then all the second
    other = ends[:, ::-1].T.ravel()
    by_owner = np.argsort(owner, kind="stable")
    place = np.empty(len(owner), np.uint32)
    place[by_owner] = np.arange(len(owner))
    connection = (by_owner % len(ends)).astype(np.uint32)
    return Links(
        starts=np.searchsorted(owner[by_owner], np.arange(node_count + 1)).astype(np.uint32),
        other=other[by_owner].astype(np.uint32),
        opposite=np.roll(place, len(ends))[by_owner],
        connection=connection,
        sign=np.where(by_owner < len(ends), 1, -1).astype(np.int8),
        transmissibility=np.empty(0),
    ).with_transmissibility(transmissibility)


def route_of(links: Links, flux: np.ndarray, sinking: np.ndarray) -> Route:
    """The route of a flux. It and the `sinking` are [connection], as seen from their first nodes."""
    count = len(links.starts) - 1
    route = Route(np.empty(len(links.other)), np.empty(len(links.other)), np.empty(count, np.uint32))
    _spread_over_links(links, flux, sinking, route)
    _upstream_first(links, route, np.empty(count, np.uint32), links.starts.copy(), np.zeros(count, bool))
    return route


@kernel
def _spread_over_links(links: Links, flux: np.ndarray, sinking: np.ndarray, route: Route) -> None:
    for link in range(len(links.other)):
        route.outward[link] = links.sign[link] * flux[links.connection[link]]
        route.sinking[link] = links.sign[link] * sinking[links.connection[link]]


@kernel
def _upstream_first(links: Links, route: Route, path: np.ndarray, next_link: np.ndarray, seen: np.ndarray) -> None:
    """A depth-first search against the flow, which lists a node once all that feed it are listed or on its path."""
    listed = 0
    for root in range(len(seen)):
        if seen[root]:
            continue
        seen[root] = True
        path[0] = root
        depth = 0
        while depth >= 0:
            node = path[depth]
            place = next_link[node]
            end = links.starts[node + 1]
            while place < end and (route.outward[place] >= 0 or seen[links.other[place]]):
                place += np.uint32(1)
            next_link[node] = place
            if place < end:
                depth += 1
                path[depth] = links.other[place]
                seen[links.other[place]] = True
            else:
                route.order[listed] = node
                listed += 1
                depth -= 1
