"""A search's archive and figures over time."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

_LEAST_INTERVAL = 100
_GROWTH = 0.1


def next_snapshot(evaluations: int, interval: int) -> int:
    """Without an interval, snapshots thin out as a run grows, whatever its budget."""
    return evaluations + (interval or max(_LEAST_INTERVAL, int(_GROWTH * evaluations)))


class Record:
    """A solution that stays in the archive is stored once."""

    def __init__(self, saved: Mapping[str, Any], interval: int = 0) -> None:
        self._interval = interval
        self._numbers = {row.tobytes(): number for number, row in enumerate(saved.get("solutions", ()))}
        self._members: list[int] = list(saved.get("members", ()))
        self.figures = {name: column.tolist() for name, column in saved.get("figures", {}).items()}
        self._clock_start = time.monotonic()

    def start_clock(self) -> None:
        self._clock_start = time.monotonic() - self.figures.get("seconds", [0.0])[-1]

    def due(self, evaluations: int) -> bool:
        return evaluations >= next_snapshot(self.figures.get("evaluations", [0])[-1], self._interval)

    def add(self, evaluations: int, rows: np.ndarray, figures: Mapping[str, float]) -> None:
        self._members += [self._numbers.setdefault(row.tobytes(), len(self._numbers)) for row in rows]
        common = {
            "evaluations": evaluations,
            "seconds": time.monotonic() - self._clock_start,
            "archive_size": len(rows),
        }
        for name, value in {**common, **figures}.items():
            self.figures.setdefault(name, []).append(value)

    def archives(self, width: int) -> list[np.ndarray]:
        rows, sizes = self._solutions(width)[self._members], self.figures.get("archive_size", [])
        return np.split(rows, np.cumsum(sizes))[:-1] if sizes else []

    def arrays(self, width: int) -> dict[str, Any]:
        return {
            "solutions": self._solutions(width),
            "members": np.array(self._members, dtype=np.int64),
            "figures": {name: np.array(column) for name, column in self.figures.items()},
        }

    def _solutions(self, width: int) -> np.ndarray:
        return np.frombuffer(b"".join(self._numbers)).reshape(-1, width)
