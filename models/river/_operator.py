"""An operator runs one kind of policy on a case's river. A policy means the same on any of that river's flows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from forebay.core import Solution, Tree
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._wiring import Trace


class Operator(ABC):
    """What exports and figures need of any kind of policy. `number` is a member of the solution."""

    @abstractmethod
    def traces_of(self, solution: Solution, number: int, river: RiverOnFlows) -> Iterator[Trace]:
        """A run of the policy on each member of the flows."""

    @abstractmethod
    def arrays(self, solution: Solution, numbers: list[int]) -> Tree:
        """Some policies' parameters, with all else that their rule needs, by name."""

    @abstractmethod
    def source(self, solution: Solution, number: int) -> str:
        """The policy as a Python module that needs only NumPy."""
