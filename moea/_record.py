"""A search's archive and figures over time."""

import time
from collections.abc import Mapping

import numpy as np

from forebay.core import Tree
from forebay.hpc import GrowingRows

_LEAST_INTERVAL = 100
_GROWTH = 0.1


def next_snapshot(evaluations: int, interval: int) -> int:
    """The count at which the snapshot after this one is due.

    Without an interval, snapshots thin out as a run grows, whatever its budget.
    """
    return evaluations + (interval or max(_LEAST_INTERVAL, int(_GROWTH * evaluations)))


class Record:
    """Snapshots of one seed's archive, each with some figures. A solution that stays in the archive is stored once.

    `saved` is what a run file holds of `arrays`, or else empty.
    """

    def __init__(self, saved: Tree, interval: int = 0) -> None:
        self._interval = interval
        self._solutions = GrowingRows(saved["solutions"]) if "solutions" in saved else None
        self._members = np.array(saved.get("members", ()), dtype=np.int64)  # rows of those, for each snapshot in turn
        self.figures = {name: column.tolist() for name, column in saved.get("figures", {}).items()}
        self._clock_start = time.monotonic()
        sizes = self.figures.get("archive_size", [0])
        last_members = self._members[len(self._members) - sizes[-1] :].tolist()
        # The number of each solution in the last snapshot, by its bytes.
        self._latest = {saved["solutions"][number].tobytes(): number for number in last_members}

    @property
    def evaluations(self) -> int:
        """The count at the last snapshot."""
        return self.figures.get("evaluations", [0])[-1]

    def start_clock(self) -> None:
        """Lets the seconds go on from those of the last snapshot."""
        self._clock_start = time.monotonic() - self.figures.get("seconds", [0.0])[-1]

    def due(self, evaluations: int) -> bool:
        """Whether it is time for another snapshot."""
        return evaluations >= next_snapshot(self.evaluations, self._interval)

    def add(self, evaluations: int, rows: np.ndarray, figures: Mapping[str, float]) -> None:
        """Takes a snapshot of an archive's rows."""
        solutions = self._solutions_of(rows.shape[1])
        keys = [row.tobytes() for row in rows]
        numbers = np.array([self._latest.get(key, -1) for key in keys], dtype=np.int64)
        is_new = numbers < 0
        numbers[is_new] = solutions.shape[0] + np.arange(is_new.sum())
        solutions.extend(rows[is_new])
        self._latest = dict(zip(keys, numbers.tolist(), strict=True))
        self._members = np.concatenate([self._members, numbers])

        seconds = time.monotonic() - self._clock_start
        all_figures = {"evaluations": evaluations, "seconds": seconds, "archive_size": len(rows), **figures}
        for name, value in all_figures.items():
            self.figures.setdefault(name, []).append(value)

    def archives(self, width: int) -> list[np.ndarray]:
        """The rows of each snapshot. `width` is that of a row."""
        sizes = self.figures.get("archive_size")
        if not sizes:
            return []
        rows = np.concatenate(list(self._solutions_of(width).blocks()))[self._members]
        return np.split(rows, np.cumsum(sizes)[:-1])

    def arrays(self, width: int) -> Tree:
        """The record as a run file holds it."""
        return {
            "solutions": self._solutions_of(width),
            "members": self._members,
            "figures": {name: np.array(column) for name, column in self.figures.items()},
        }

    def _solutions_of(self, width: int) -> GrowingRows:
        self._solutions = self._solutions or GrowingRows(np.empty((0, width)))
        return self._solutions
