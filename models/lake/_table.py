"""The `[model]` table of the lake problem."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from forebay.core import File, Idle, Method, Over, OverKey, Seed, Share
from forebay.models import ModelTable

_Samples = Annotated[int, Field(gt=0, le=1_000_000)]
_Objective = Literal["benefit", "phosphorus", "inertia", "reliability"]
_UNITS = {"benefit": "utility", "phosphorus": "dimensionless", "inertia": "share", "reliability": "share"}


class LakeTable(ModelTable):
    """The lake's natural inflows, and the size of its policy."""

    kind: Literal["lake"]
    inflows: File | None = None  # without it, they are generated
    samples: _Samples = 100  # series of inflows to optimise on
    evaluation_samples: _Samples = 1000  # fresh ones, for `evaluate`
    seed: Seed = 0
    bases: Annotated[int, Field(gt=0, le=100)] = 2  # the policy's radial basis functions
    least_reliability: Share = 0.85
    over: OverKey | dict[_Objective, OverKey] = "mean"  # of the samples: for all the objectives, or by name

    policy_kind = "rbf"
    scenario_key = "inflows"
    changeable_on_evaluation = ("evaluation_samples",)

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        if self.inflows:
            yield Idle("model.samples", "model.inflows gives the samples")

    def statistics(self) -> dict[str, Over]:
        if isinstance(self.over, dict):
            return dict.fromkeys(_UNITS, "mean") | {str(name): over for name, over in self.over.items()}
        return dict.fromkeys(_UNITS, self.over)

    def unit_of(self, objective: str) -> str:
        return _UNITS[objective]
