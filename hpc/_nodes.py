"""The machines that a job's ranks are on."""

import fcntl
import ipaddress
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from forebay.hpc._launch import LaunchError
from forebay.hpc._world import World

INTERFACE = "FOREBAY_RAY_INTERFACE"  # the variable that names the network on which the nodes talk
_LOOPBACK = "127.0.0.1"
_GET_INTERFACE_ADDRESS = 0x8915  # Linux's SIOCGIFADDR
_ADDRESS_IN_REPLY = slice(20, 24)


@dataclass(frozen=True)
class Node:
    """A machine of the job, and the ranks on it."""

    name: str
    address: str
    ranks: tuple[int, ...]
    cores: frozenset[int]  # of all those ranks


class _Place(NamedTuple):
    """Where one rank runs."""

    host: str
    name: str  # SLURM's for the node; one host may serve as several
    cores: frozenset[int]


def node_name() -> str:
    """What SLURM calls this process's node, or else its host's name."""
    return os.environ.get("SLURMD_NODENAME", socket.gethostname())


def _place(unused: None) -> _Place:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return _Place(socket.gethostname(), node_name(), frozenset(cores))


def _look_up(hosts: list[str]) -> dict[str, str]:
    """The hosts' addresses, without those that are unknown here or are loopback."""
    found = {}
    for host in hosts:
        with suppress(OSError):
            address = socket.gethostbyname(host)
            if not ipaddress.ip_address(address).is_loopback:
                found[host] = address
    return found


def _address_on(interface: str) -> str:
    """This machine's IPv4 address on a network interface."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            reply = fcntl.ioctl(handle, _GET_INTERFACE_ADDRESS, struct.pack("256s", os.fsencode(interface)))
    except OSError:
        names = ", ".join(name for _, name in socket.if_nameindex())
        raise LaunchError(
            f"{socket.gethostname()} has no IPv4 address on the interface {interface}, which the site profile's "
            f"ray_interface or {INTERFACE} names; it has {names}"
        ) from None
    return socket.inet_ntoa(reply[_ADDRESS_IN_REPLY])


def find_nodes(world: World) -> list[Node]:
    """The job's nodes, with the leader's first."""
    places = world.scatter(_place, [None] * world.size)
    addresses = _addresses(world, places)
    ranks_on: dict[tuple[str, str], list[int]] = {}
    for rank, place in enumerate(places):
        ranks_on.setdefault((place.host, place.name), []).append(rank)
    nodes = []
    for (host, name), ranks in ranks_on.items():
        cores = frozenset(core for rank in ranks for core in places[rank].cores)
        nodes.append(Node(name, addresses[host], tuple(ranks), cores))
    return nodes


def _addresses(world: World, places: list[_Place]) -> dict[str, str]:
    """The address at which the others reach each host. Where all are one machine, they talk over loopback."""
    hosts = list(dict.fromkeys(place.host for place in places))
    own_host, *other_hosts = hosts
    if not other_hosts:
        return {own_host: _LOOPBACK}
    interface = os.environ.get(INTERFACE)
    if interface:
        by_rank = world.scatter(_address_on, [interface] * world.size)
        return {place.host: address for place, address in zip(places, by_rank, strict=True)}
    # A machine often takes its own name for loopback, so another is asked for the leader's.
    outsider = next(rank for rank, place in enumerate(places) if place.host != own_host)
    questions: list[list[str]] = [[] for _ in range(outsider + 1)]
    questions[0] = other_hosts
    questions[outsider] = [own_host]
    answers = world.scatter(_look_up, questions)
    addresses = answers[0] | answers[outsider]
    unknown = [host for host in hosts if host not in addresses]
    if unknown:
        raise LaunchError(f"the job's other nodes cannot look up the address of {', '.join(unknown)}")
    return addresses


def deal_out(workers: int, nodes: list[Node]) -> dict[Node, int]:
    """How many of the workers each node gets. They are dealt in turn, in proportion to the nodes' ranks."""
    counts = dict.fromkeys(nodes, 0)
    for _ in range(workers):
        least_loaded = min(nodes, key=lambda node: counts[node] / len(node.ranks))
        counts[least_loaded] += 1
    return counts


@contextmanager
def bound_to(cores: frozenset[int]) -> Iterator[None]:
    """Lets this process, and what it starts meanwhile, run on these cores.

    A launcher binds a rank to one core, and all that the rank starts would have to share it.
    """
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
