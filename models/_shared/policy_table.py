"""The `[model.policy]` table of a model underground."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from forebay.core import Idle, Method, OffersSteps
from forebay.formats import TableWithUnits
from forebay.models._shared.table import ModelCase, ModelTable

_Size = Annotated[int, Field(gt=0, le=1000)]
_UNITS_WITHOUT_A_GRADIENT = 4  # since each adds a variable for every observation and control


class PolicyTable(TableWithUnits):
    """What is sought. By default that is whatever the method usually finds."""

    kind: Literal["schedule", "per-scenario", "neural", "rbf"] | None = None
    units: _Size | None = None  # of a neural policy that is searched for
    bases: _Size | None = None  # of an rbf policy

    @property
    def has_feedback(self) -> bool:
        return self.kind in ("neural", "rbf")

    def size(self, method: Method) -> int | None:
        """The hidden units of a feedback policy that is searched for, or None for the usual number."""
        given = self.bases if self.kind == "rbf" else self.units
        return given or (None if method.uses_gradient else _UNITS_WITHOUT_A_GRADIENT)

    def require_that_method_finds_it(self, case: ModelCase[ModelTable]) -> None:
        kinds = case.method.policy_kinds
        if self.kind not in (None, *kinds):
            raise case.error("model.policy.kind", f"{case.method.kind} finds only {' or '.join(kinds)} policies")

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        if self.kind != "rbf":
            yield Idle("model.policy.bases", 'model.policy.kind is not "rbf"')
        if method.needs is OffersSteps:
            yield Idle("model.policy.units", "method.hidden_layers gives the size of its network")
        elif self.kind != "neural":
            yield Idle("model.policy.units", 'model.policy.kind is not "neural"')
