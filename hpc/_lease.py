"""Who may write a run. Lustre and NFS often have no locks, or locks that hold on one node only, so none is used.

The writer keeps a small file beside the run that says who it is, and touches it every few seconds. On the same
machine its process is looked up; from another, it counts as alive while the file stays fresh.
"""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

SECONDS_TO_LAPSE = 60
_SECONDS_BETWEEN_TOUCHES = 5
_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_TO_SIGN = 1  # between making the file and filling it


def beside(path: Path, suffix: str) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.name}.{suffix}")


def _machine() -> str:
    """The same for processes that can look each other up; empty where there is no telling."""
    try:
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""


def _start_time(pid: int) -> str | None:
    """Tells a process from a later one with its number. None if it has ended."""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (OSError, ValueError):
        return None
    return None if state in "ZX" else fields[18]


@dataclass(frozen=True)
class Holder:
    host: str
    machine: str
    user: int
    pid: int
    started: str | None
    job: str
    restarts: str
    token: str

    @classmethod
    def this_process(cls) -> "Holder":
        pid, job = os.getpid(), os.environ.get("SLURM_JOB_ID", "")
        restarts, token = os.environ.get("SLURM_RESTART_COUNT", "0"), secrets.token_hex(8)
        return cls(socket.gethostname(), _machine(), os.getuid(), pid, _start_time(pid), job, restarts, token)


def current_writer(path: Path) -> str | None:
    """The live writer of a run, in words; None if it has none."""
    try:
        with beside(path, "lock").open("rb") as file:  # opening makes NFS fetch the time afresh
            content, age = file.read(4096), time.time() - os.fstat(file.fileno()).st_mtime
    except OSError:
        return None
    try:
        holder, me = Holder(**json.loads(content)), Holder.this_process()
    except (ValueError, TypeError):
        return "one that is just starting" if abs(age) < _SECONDS_TO_SIGN else None
    who = f"process {holder.pid} on {holder.host}"
    if me.machine and (holder.machine, holder.user) == (me.machine, me.user):
        return who if _start_time(holder.pid) == holder.started else None
    if age > SECONDS_TO_LAPSE or (me.job and me.job == holder.job and me.restarts != holder.restarts):
        return None
    return f"{who}; if that has died, its claim lapses in {SECONDS_TO_LAPSE - age:.0f} s"


def ask_writer_to_stop(path: Path) -> None:
    beside(path, "stop").touch()


class Lease:
    """`on_stop_request` is called from another thread."""

    def __init__(self, path: Path, on_stop_request: Callable[[], None]) -> None:
        self._path, self._on_stop_request = path, on_stop_request
        self._lock, self._stop = beside(path, "lock"), beside(path, "stop")
        self._signature = json.dumps(asdict(Holder.this_process())).encode()
        self._released = threading.Event()
        self._keeper = threading.Thread(target=self._keep, daemon=True)

    def acquire(self) -> str | None:
        """Takes the lease, or says who has it."""
        deadline = time.monotonic() + 1.5 * _SECONDS_TO_SIGN  # also lets a killed writer finish dying
        while not self._sign():
            writer = current_writer(self._path)
            if time.monotonic() > deadline:
                return writer or "one that cannot be identified"
            if writer is None:
                self._lock.unlink(missing_ok=True)  # should two do this at once, only one finds `held` true
            else:
                time.sleep(0.05)
        self._stop.unlink(missing_ok=True)
        self._keeper.start()
        return None

    @property
    def held(self) -> bool:
        """False once another writer has taken over. A lease that was merely deleted is signed again."""
        try:
            return self._lock.read_bytes() == self._signature
        except FileNotFoundError:
            return self._sign()

    def release(self) -> None:
        self._released.set()
        self._keeper.join()
        with suppress(OSError):
            if self.held:
                self._stop.unlink(missing_ok=True)
                self._lock.unlink()

    def _sign(self) -> bool:
        try:
            file = self._lock.open("xb", buffering=0)
        except FileExistsError:
            return False
        try:
            with file:
                file.write(self._signature)
        except OSError:
            self._lock.unlink(missing_ok=True)
            raise
        return True

    def _keep(self) -> None:
        due = time.monotonic() + _SECONDS_BETWEEN_TOUCHES
        while not self._released.wait(_SECONDS_BETWEEN_LOOKS):
            with suppress(OSError):
                if self._stop.exists():
                    self._on_stop_request()
                if time.monotonic() > due and self.held:
                    os.utime(self._lock)
                    due = time.monotonic() + _SECONDS_BETWEEN_TOUCHES
