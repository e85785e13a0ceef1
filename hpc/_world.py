"""The processes of a job. Rank 0 leads: it reads input, decides and writes. The others compute on request."""

import pickle
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from forebay.hpc._launch import LaunchError, launched_rank, require_one_world
from forebay.hpc._post import Post, portable, wait
from forebay.hpc._signals import stop_requests

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_AGREE_ON_FAILURE = 20


@dataclass(frozen=True)
class Shared(Generic[Item, Result]):
    """A function that every rank holds, so that its data travels once."""

    index: int


class World:
    def __init__(self, comm: "Comm | None" = None) -> None:
        self._comm = comm
        self.size = comm.size if comm else 1
        self._shared: list[Callable[..., Any]] = []

    @classmethod
    def detect(cls) -> "World":
        """MPI's world under mpiexec or srun; otherwise this process alone, with MPI left unloaded."""
        if launched_rank() is None:
            return cls()
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise LaunchError(f"an MPI launcher started this process, but MPI does not load: {error}") from None
        require_one_world(MPI.COMM_WORLD.size)
        return cls(MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None)

    def lead(self, task: Callable[["World"], Result]) -> Result:
        """Called by every rank. Rank 0 runs the task while the others serve it; all get its result or error."""
        if self._comm is None:
            return task(self)
        from mpi4py.util import pkl5

        # Messages have a communicator of their own, apart from the caller's and from PETSc's.
        self._mail = pkl5.Intracomm(self._comm.Dup())
        self._roles_comm = self._comm.Dup()
        try:
            return self._direct(task) if self._comm.rank == 0 else self._serve()
        finally:
            self._mail.Free()
            self._roles_comm.Free()

    def share(self, function: Callable[..., Result]) -> Shared[Any, Result]:
        if self._comm is None:
            self._shared.append(function)
        else:
            parcel = pickle.dumps(function)
            self._on_every_rank([(World._keep, (function, parcel)), *[(World._keep, (None, None))] * (self.size - 1)])
        return Shared(len(self._shared) - 1)

    def scatter(self, function: Callable[[Item], Result] | Shared[Item, Result], items: Sequence[Item]) -> list[Result]:
        """Applies the function to one item on each of the first len(items) ranks."""
        return self._on_every_rank([(World._apply, (function, item)) for item in items])

    def together(self, function: Callable[["Comm | None"], Result]) -> Result:
        """Runs a collective function on all ranks, and returns rank 0's result."""
        return self._on_every_rank([(World._join, function)] * self.size)[0]

    @contextmanager
    def roles(
        self,
        play: Callable[[Item, Post], None],
        parts: Sequence[Item],
        dismiss: Callable[[Post], Callable[[], bool]],
    ) -> Iterator[Post]:
        """Has each other rank play its one of `parts` while the leader goes on; they talk through their posts.

        Afterwards, `dismiss` asks them to return and gives a function that is polled until they are ready to.
        """
        post, ranks = Post(self._roles_comm if self._comm else None), range(1, self.size)
        self.share(play)
        self._shared.pop()
        for rank, order in zip(ranks, [pickle.dumps((World._play, part)) for part in parts], strict=True):
            self._mail.send(order, rank)
        try:
            yield post
        except BaseException as error:
            # A rank may be deep in a long evaluation, or stuck in one.
            if not wait(dismiss(post), _SECONDS_TO_AGREE_ON_FAILURE):
                self._abort(error)
            raise
        else:
            wait(dismiss(post))
        finally:
            post.flush()
            for rank in ranks:
                self._receive(rank)

    def _play(self, part: Any) -> None:
        post = Post(self._roles_comm)
        try:
            self._shared.pop()(part, post)
        except BaseException as error:  # a role passes on the errors that it expects, so no rank expects this one
            self._abort(error)
        post.flush()

    def _abort(self, error: BaseException) -> None:
        assert self._comm is not None
        print(f"error on rank {self._comm.rank}: {type(error).__name__}: {error}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # for the launcher to pass the message on
        self._comm.Abort(1)

    def _keep(self, given: tuple[Any, bytes | None]) -> None:
        function, parcel = given[0], self._mail.bcast(given[1])  # a tree, where sending to each would take minutes
        self._shared.append(function or pickle.loads(parcel))

    def _apply(self, call: tuple[Any, Any]) -> Any:
        function, item = call
        return (self._shared[function.index] if isinstance(function, Shared) else function)(item)

    def _join(self, function: Callable[["Comm | None"], Any]) -> Any:
        if self._comm is None:
            return function(None)
        try:
            result = function(self._comm)
        except Exception as error:
            # If this rank alone failed, the others are stuck in a collective and only an abort frees them.
            if not wait(self._mail.Ibarrier().Test, _SECONDS_TO_AGREE_ON_FAILURE):
                self._abort(error)
            raise
        wait(self._mail.Ibarrier().Test)
        return result if self._comm.rank == 0 else None

    def _on_every_rank(self, orders: Sequence[tuple[Callable[["World", Any], Any], Any]]) -> list[Any]:
        for rank, message in enumerate([pickle.dumps(order) for order in orders[1:]], start=1):
            self._mail.send(message, rank)
        action, argument = orders[0]
        outcomes = [_outcome(lambda: action(self, argument))]
        outcomes += [self._receive(rank) for rank in range(1, len(orders))]
        return [_unwrap(outcome) for outcome in outcomes]

    def _direct(self, task: Callable[["World"], Result]) -> Result:
        try:
            result = task(self)
        except BaseException as error:
            self._dismiss((None, portable(error)))
            raise
        self._dismiss((result, None))
        return result

    def _dismiss(self, outcome: tuple[Any, BaseException | None]) -> None:
        for rank in range(1, self.size):
            self._mail.send(outcome, rank)

    def _serve(self) -> Any:
        with stop_requests(impatient=False):  # when to stop is rank 0's decision
            while isinstance(message := self._receive(0), bytes):

                def obey(order: bytes = message) -> Any:
                    action, argument = pickle.loads(order)
                    return action(self, argument)

                result, error = _outcome(obey)
                self._mail.send((result, error and portable(error)), 0)
        return _unwrap(message)

    def _receive(self, rank: int) -> Any:
        wait(lambda: self._mail.Iprobe(rank))
        return self._mail.recv(source=rank)


def _outcome(call: Callable[[], Any]) -> tuple[Any, BaseException | None]:
    try:
        return call(), None
    except Exception as error:
        return None, error


def _unwrap(outcome: tuple[Any, BaseException | None]) -> Any:
    result, error = outcome
    if error is not None:
        raise error
    return result
