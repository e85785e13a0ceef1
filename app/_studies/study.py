"""What the run loop needs from a model joined to a method."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from forebay.hpc._runfile import Tree


@dataclass(frozen=True)
class Progress:
    fraction: float
    text: str


class Study(Protocol):
    @property
    def finished(self) -> bool: ...

    def running(self) -> AbstractContextManager[None]:
        """Holds whatever `step` needs, such as Ray."""

    def step(self) -> None:
        """Does a short piece of work, after which a snapshot can be resumed."""

    def progress(self) -> Progress: ...

    def snapshot(self) -> Tree:
        """The run file's `evaluations`, `summary`, `history`, `results` and `checkpoint`."""


def best_entry(variables: np.ndarray, objectives: dict[str, float], feasible: bool = True) -> Tree:
    return {"variables": variables, "objectives": objectives, "feasible": feasible}
