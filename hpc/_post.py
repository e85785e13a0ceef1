"""Messages between ranks that never block the sender and never spin."""

import pickle
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Request

_SECONDS_OF_SPINNING = 5e-5  # MPI may need a few probes to notice a message that is already there


def wait(done: Callable[[], bool], limit: float = float("inf")) -> bool:
    """Polls ever more lazily: MPI's own waits spin, and would take a core from a rank with work to do."""
    start = time.monotonic()
    while not done():
        waited = time.monotonic() - start
        if waited > limit:
            return False
        if waited > _SECONDS_OF_SPINNING:
            time.sleep(min(waited / 50, 0.02))
    return True


def portable(error: BaseException) -> BaseException:
    """Some exceptions do not survive pickling, and the failure would hide their cause."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


class Post:
    """Without a communicator, this process is alone and nothing ever arrives."""

    def __init__(self, comm: "Comm | None") -> None:
        self._comm = comm
        self.rank = comm.rank if comm else 0
        self._sending: list[Request] = []

    def send(self, rank: int, tag: int, message: Any) -> None:
        assert self._comm is not None
        self._sending = [request for request in self._sending if not request.Test()]
        self._sending.append(self._comm.isend((self.rank, message), rank, tag))

    def has(self, tag: int) -> bool:
        return self._comm is not None and self._comm.Iprobe(tag=tag)

    def receive(self, tag: int) -> tuple[int, Any]:
        """The sender's rank, and the message."""
        assert self._comm is not None
        wait(lambda: self.has(tag))
        return self._comm.recv(tag=tag)

    def flush(self) -> None:
        wait(lambda: all(request.Test() for request in self._sending))
