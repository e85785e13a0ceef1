"""How a job's ranks are divided into a controller, masters and workers."""

from dataclasses import dataclass

_MOST_WORKERS_TO_JOIN = 3
_QUICK_SECONDS = 0.02


@dataclass(frozen=True)
class Team:
    master: int
    workers: range
    islands: range

    @property
    def master_evaluates(self) -> bool:
        """With few workers it has the time; with many, it would keep them waiting."""
        return len(self.workers) <= _MOST_WORKERS_TO_JOIN

    @property
    def strength(self) -> int:
        return len(self.workers) + self.master_evaluates


def form_teams(ranks: int, islands: int) -> list[Team]:
    """Rank 0 is the controller. It is also a master, unless there are several islands and each can have a worker.

    With fewer ranks than islands, a master runs several.
    """
    first = 1 if islands > 1 and ranks > 2 * islands else 0
    count = min(islands, ranks)
    edges = [first + (ranks - first) * number // count for number in range(count + 1)]
    return [Team(edges[n], range(edges[n] + 1, edges[n + 1]), range(n, islands, count)) for n in range(count)]


def batches_held(team: Team, seconds_per_point: float) -> int:
    """A second batch in a worker's queue covers the master's delay, but is bred from older parents."""
    return 2 if team.master_evaluates or seconds_per_point < _QUICK_SECONDS else 1
