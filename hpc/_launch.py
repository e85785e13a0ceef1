"""Starts this program again as an MPI job."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

from forebay.hpc._machine import usable_cores
from forebay.hpc._signals import STOP_SIGNALS
from forebay.hpc._world import LaunchError


def find_mpiexec() -> str | None:
    """The environment's own launcher comes first: it matches the library that mpi4py loads."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which("mpiexec", path=search)


def run_on_ranks(ranks: int, python_arguments: Sequence[str]) -> int:
    """Runs Python under mpiexec, passing stop requests on, and returns its exit status."""
    mpiexec = find_mpiexec()
    if mpiexec is None:
        raise LaunchError("mpiexec was not found: load your site's MPI, or run `pip install mpich`")
    environment = dict(os.environ)
    if ranks > usable_cores():
        environment.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # MPICH otherwise spins
    # In a session of its own, mpiexec sees no Ctrl-C; it would answer one with text on standard output.
    job = subprocess.Popen(
        [mpiexec, "-n", str(ranks), sys.executable, *python_arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
    requests = 0

    def pass_on(number: int, frame: FrameType | None) -> None:
        nonlocal requests
        requests += 1
        # MPICH and Open MPI both forward SIGUSR1 to the ranks.
        job.send_signal(signal.SIGKILL if number == signal.SIGINT and requests > 1 else signal.SIGUSR1)

    for number in (*STOP_SIGNALS, signal.SIGHUP):
        signal.signal(number, pass_on)
    status = job.wait()
    return status if status in (0, 2) else 1
