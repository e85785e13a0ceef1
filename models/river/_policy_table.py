"""`[model.policy]` of a river case."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from forebay.core import Idle
from forebay.formats import TableWithUnits
from forebay.models.river._values import Names

_Size = Annotated[int, Field(gt=0, le=1000)]
_KEYS = {"rbf": ("inputs", "bases"), "neural": ("inputs", "units"), "rule-curve": ("zones", "points"), "tables": ()}


class PolicyTable(TableWithUnits):
    """The kind of policy, what it observes, and its size. Without a kind, that is the one that the method makes."""

    kind: Literal["rbf", "neural", "rule-curve", "tables"] | None = None
    inputs: Annotated[Names, Field(min_length=1)] = ("season", "storage", "inflow")
    bases: _Size | None = None
    units: _Size | None = None
    zones: Annotated[int, Field(ge=0, le=20)] = 2
    points: Annotated[int, Field(gt=0, le=365)] = 12

    @property
    def searched_kind(self) -> str:
        """What a search looks for."""
        return self.kind if self.kind in ("neural", "rule-curve") else "rbf"

    def idle_keys(self, is_trained: bool) -> Iterator[Idle]:
        """The keys that are for other kinds."""
        if is_trained:
            for key in ("bases", "units", "zones", "points"):
                yield Idle(f"model.policy.{key}", "method.hidden_layers sizes the network that is trained")
            return
        kind = self.kind or "rbf"
        for key in type(self).model_fields:
            if key != "kind" and key not in _KEYS[kind]:
                yield Idle(f"model.policy.{key}", f"the policy's kind is {kind}")


class InputName(NamedTuple):
    """An entry of `inputs`, such as `inflow@3`."""

    name: str
    steps_ago: int | None  # None without a valid count


def split_input(entry: str) -> InputName:
    """The parts of an entry."""
    name, _, steps = entry.rpartition("@")
    if name and steps.isdecimal() and int(steps[:9]) <= 10_000:
        return InputName(name, int(steps))
    return InputName(entry, None)
