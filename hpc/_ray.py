"""Ray for a run: a private one on the job's nodes, or a cluster that the user names.

A private Ray contacts no address but its own nodes', needs a token, and leaves nothing behind.
"""

import logging
import os
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from forebay.hpc._children import environment_with
from forebay.hpc._launch import launcher_variables
from forebay.hpc._machine import short_temporary_parent
from forebay.hpc._nodes import Node, bound_to
from forebay.hpc._post import Post, portable, wait
from forebay.hpc._signals import signal_handlers_kept
from forebay.hpc._world import World

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",  # else any call may start a Ray with none of these settings
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # else Ray finds its own address by way of a public one
}
# Keeps other users out. Ray remembers one token a process, and would store its own at home.
_PRIVATE = _QUIET | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
_SECONDS_TO_JOIN = 180
_SECONDS_TO_ANSWER = 10

# Message tags. See `Post` for those that are taken.
_JOINED = 6  # to the leader: None, or the error that kept a node from joining
_LEAVE = 7  # to every other rank


class RayError(RuntimeError):
    """Ray did not start, or cannot be reached."""


@contextmanager
def _settings(variables: Mapping[str, str]) -> Iterator[None]:
    """Puts Ray's settings in force for the length of the block, whether or not Ray is imported yet."""
    with environment_with(variables):
        from ray._private import ray_constants

        # Ray read the variable when it was imported, which the caller may have done earlier.
        was_cluster = ray_constants.ENABLE_RAY_CLUSTER
        ray_constants.ENABLE_RAY_CLUSTER = False
        try:
            yield
        finally:
            ray_constants.ENABLE_RAY_CLUSTER = was_cluster


@contextmanager
def _private_folder() -> Iterator[str]:
    """A temporary folder that is the home of Ray's daemons, and holds their sockets and logs."""
    with tempfile.TemporaryDirectory(prefix="fb", dir=short_temporary_parent(), ignore_cleanup_errors=True) as folder:
        # Ray's daemons probe cloud metadata addresses unless this file is in their home.
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}\n")
        yield folder


@contextmanager
def _starting_daemons(folder: str, node: Node) -> Iterator[None]:
    """What starts in this block has the folder for its home, all the node's cores, and no part in the MPI job."""
    variables: dict[str, str | None] = {
        "HOME": folder,
        # These two would otherwise move with HOME.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),  # noqa: PTH111
        **dict.fromkeys(launcher_variables(), None),
    }
    with environment_with(variables), signal_handlers_kept(), bound_to(node.cores):
        yield


def _store_bytes(shared_bytes: int) -> int:
    """The size of Ray's object store: what is shared, and room to spare."""
    return int(1.2 * shared_bytes) + 200 * 2**20


def _shut_down() -> None:
    with signal_handlers_kept():
        sys.modules["ray"].shutdown()


def free_cores() -> int:
    """How many cores of the running Ray no actor has taken."""
    return int(sys.modules["ray"].available_resources().get("CPU", 0))


def free_gpus() -> float:
    """How many of its GPUs no actor has taken."""
    return float(sys.modules["ray"].available_resources().get("GPU", 0))


def _is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@dataclass(frozen=True)
class _Invitation:
    """What a rank needs to add its node to the leader's Ray."""

    node: Node
    workers: int
    head: str  # the address of the leader's Ray
    shared_bytes: int
    gpus: int | None  # None for all that the job may use
    variables: Mapping[str, str]  # the token travels in an MPI message, and is never in a file or a command


def _join(invitation: _Invitation | None, post: Post) -> None:
    """A rank's role: the first on each node keeps Ray's daemons there, and the others sleep."""
    if invitation is not None:
        try:
            with _settings(invitation.variables), _private_folder() as folder, _worker_node(invitation, folder):
                post.send(0, _JOINED, None)
                wait(lambda: post.has(_LEAVE))
        except Exception as error:
            post.send(0, _JOINED, portable(error))
    post.receive(_LEAVE)


@contextmanager
def _worker_node(invitation: _Invitation, folder: str) -> Iterator[None]:
    """What `ray start` does, but owned by this process: `ray stop` would end every Ray of the user's on the node."""
    from ray._private.node import Node as RayNode
    from ray._private.parameter import RayParams

    _require_answer(invitation.head)
    parameters = RayParams(
        gcs_address=invitation.head,
        node_ip_address=invitation.node.address,
        node_name=invitation.node.name,
        num_cpus=invitation.workers,
        num_gpus=invitation.gpus,
        object_store_memory=_store_bytes(invitation.shared_bytes),
        temp_dir=folder,
        include_log_monitor=False,
        dashboard_agent_listen_port=0,
    )
    with _starting_daemons(folder, invitation.node):
        daemons = RayNode(parameters, head=False, shutdown_at_exit=False, spawn_reaper=True)
    try:
        yield
    finally:
        daemons.kill_all_processes(check_alive=False, allow_graceful=True)


@contextmanager
def without_ray() -> Iterator[None]:
    """For Ray's libraries, where they need no other process: nothing in the block can start Ray by itself."""
    with _settings(_QUIET):
        yield


@contextmanager
def private_ray(
    world: World, workers: Mapping[Node, int], shared_bytes: int, with_gpus: bool = False
) -> Iterator[None]:
    """Runs Ray for the length of the block, with room for so many `workers` on each node, the leader's first.

    The workers share `shared_bytes` of data. `with_gpus` gives it those that the job may use.
    A Ray that the caller started is used as it is.
    """
    if _is_running():
        yield
        return
    own_node = next(iter(workers))
    gpus = None if with_gpus else 0
    # Several learners would otherwise talk over whichever interface has the host's name.
    on_loopback = {"GLOO_SOCKET_IFNAME": "lo"} if own_node.address == "127.0.0.1" else {}
    with _settings(_PRIVATE | on_loopback), _private_folder() as folder:
        import ray

        try:
            with _starting_daemons(folder, own_node):
                context = ray.init(
                    address="local",
                    num_cpus=workers[own_node],
                    num_gpus=gpus,
                    object_store_memory=_store_bytes(shared_bytes),
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _node_ip_address=own_node.address,
                    _node_name=own_node.name,
                    _temp_dir=folder,
                )
            head = context.address_info["gcs_address"]
            invitations = {
                node.ranks[0]: _Invitation(
                    node, workers=count, head=head, shared_bytes=shared_bytes, gpus=gpus, variables=_PRIVATE
                )
                for node, count in workers.items()
                if count and node != own_node
            }
            with _other_nodes(world, invitations):
                yield
        finally:
            _shut_down()


@contextmanager
def _other_nodes(world: World, invitations: Mapping[int, _Invitation]) -> Iterator[None]:
    """Has the invited ranks join their nodes to the leader's Ray, for the length of the block."""
    ranks = range(1, world.size)

    def dismiss(post: Post) -> Callable[[], bool]:
        for rank in ranks:
            post.send(rank, _LEAVE, None)
        return lambda: True

    with world.roles(_join, [invitations.get(rank) for rank in ranks], dismiss) as post:
        _await_nodes(post, {rank: invitation.node.name for rank, invitation in invitations.items()})
        yield


def _await_nodes(post: Post, awaited: dict[int, str]) -> None:
    """Waits to hear from each of these nodes, which are named under their first ranks."""
    while awaited:
        if not wait(lambda: post.has(_JOINED), _SECONDS_TO_JOIN):
            raise RayError(f"Ray did not start on {', '.join(awaited.values())} within {_SECONDS_TO_JOIN} s")
        rank, error = post.receive(_JOINED)
        if error is not None:
            node = awaited.get(rank, f"rank {rank}")
            raise RayError(f"Ray did not start on {node}: {error}")
        del awaited[rank]


def _require_answer(address: str) -> str:
    """Refuses an address where nothing listens, which Ray itself would retry for many minutes.

    Returns this machine's address as that one sees it.
    """
    host, _, port = address.rpartition(":")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _SECONDS_TO_ANSWER) as connection:
            return connection.getsockname()[0]
    except OSError as error:
        raise RayError(f"no Ray answers at {address} ({error.strerror or error})") from None


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """Connects, for the length of the block, to a cluster that has a node on this machine.

    Its token comes from Ray's own settings, and it is left running.
    """
    if _is_running():
        yield
        return
    own_address = _require_answer(address)
    with _settings(_QUIET):
        import ray

        try:
            try:
                with signal_handlers_kept():
                    ray.init(address, log_to_driver=False, logging_level=logging.ERROR, _node_ip_address=own_address)
            except Exception as error:
                raise RayError(f"cannot join the Ray cluster at {address}: {error}") from None
            yield
        finally:
            _shut_down()
