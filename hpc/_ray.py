"""A private Ray on this machine that contacts no other address and leaves nothing behind."""

import logging
import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from forebay.hpc._signals import signal_handlers_kept

_STAY_LOCAL = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",  # else any call may start a Ray with none of these settings
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # else Ray finds its own address by way of a public one
    # Keeps other users of a login node out. Ray remembers one token a process, and would store its own at home.
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
}
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "SLURM_")
_LONGEST_FOLDER = 30  # Ray's socket paths add about 75 characters, and may have 107


@contextmanager
def _environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(before)


@contextmanager
def local_ray(workers: int, shared_bytes: int) -> Iterator[None]:
    """Ray for `workers` actors that share `shared_bytes`. A Ray that the caller started is used as it is."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
        return
    with _environment(_STAY_LOCAL):
        from ray._private import ray_constants

        # Ray read the variable when it was imported, which the caller may have done earlier.
        was_cluster, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
        try:
            with _daemons(workers, shared_bytes):
                yield
        finally:
            ray_constants.ENABLE_RAY_CLUSTER = was_cluster


@contextmanager
def _daemons(workers: int, shared_bytes: int) -> Iterator[None]:
    import ray

    parent = None if len(tempfile.gettempdir()) + 11 <= _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="fb", dir=parent, ignore_cleanup_errors=True) as folder:
        # Ray's daemons probe cloud metadata addresses unless this file is in their home.
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}\n")
        for_daemons: dict[str, str | None] = {
            "HOME": folder,
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),  # noqa: PTH111
            **{name: None for name in os.environ if name.startswith(_LAUNCHER_PREFIXES)},
        }
        try:
            with _environment(for_daemons), signal_handlers_kept():
                ray.init(
                    address="local",
                    num_cpus=workers,
                    num_gpus=0,
                    object_store_memory=int(1.2 * shared_bytes) + 200 * 2**20,
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _node_ip_address="127.0.0.1",
                    _temp_dir=folder,
                )
            yield
        finally:
            with signal_handlers_kept():
                ray.shutdown()
