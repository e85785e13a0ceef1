"""The machines that a job's ranks are on."""

import ipaddress
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from forebay.hpc._launch import LaunchError
from forebay.hpc._world import World

_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Node:
    name: str
    address: str
    ranks: tuple[int, ...]
    cores: frozenset[int]  # of all those ranks


class _Place(NamedTuple):
    host: str
    name: str
    cores: frozenset[int]


def _place(unused: None) -> _Place:
    host = socket.gethostname()
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return _Place(host, os.environ.get("SLURMD_NODENAME", host), frozenset(cores))


def _look_up(hosts: list[str]) -> dict[str, str]:
    found = {}
    for host in hosts:
        with suppress(OSError):
            if not ipaddress.ip_address(address := socket.gethostbyname(host)).is_loopback:
                found[host] = address
    return found


def find_nodes(world: World) -> list[Node]:
    """The leader's comes first. Where all are one machine, they talk over loopback."""
    places = world.scatter(_place, [None] * world.size)
    hosts = list(dict.fromkeys(place.host for place in places))
    addresses = {hosts[0]: _LOOPBACK}
    if len(hosts) > 1:
        # A machine often takes its own name for loopback, so another is asked for the leader's.
        asked = next(rank for rank, place in enumerate(places) if place.host != hosts[0])
        answers = world.scatter(_look_up, [hosts[1:], *[[]] * (asked - 1), hosts[:1]])
        addresses = answers[0] | answers[-1]
        if unknown := [host for host in hosts if host not in addresses]:
            raise LaunchError(f"the job's other nodes cannot look up the address of {', '.join(unknown)}")
    ranks_on: dict[tuple[str, str], list[int]] = {}
    for rank, place in enumerate(places):
        ranks_on.setdefault((place.host, place.name), []).append(rank)
    return [
        Node(name, addresses[host], tuple(ranks), frozenset().union(*(places[rank].cores for rank in ranks)))
        for (host, name), ranks in ranks_on.items()
    ]


def deal_out(workers: int, nodes: list[Node]) -> dict[Node, int]:
    """In turn, and in proportion to the nodes' ranks."""
    counts = dict.fromkeys(nodes, 0)
    for _ in range(workers):
        counts[min(nodes, key=lambda node: counts[node] / len(node.ranks))] += 1
    return counts


@contextmanager
def bound_to(cores: frozenset[int]) -> Iterator[None]:
    """A launcher binds a rank to one core, and all that the rank starts would have to share it."""
    if not cores:
        yield
        return
    own = os.sched_getaffinity(0)
    with suppress(OSError):
        os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, own)
