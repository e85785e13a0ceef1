"""The `[model]` tables of models that are a function of some variables: a user's own, and the lake."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from forebay._case.table import BadKey, Code, File, Name, Seed, Share, Table


class PythonModel(Table):
    kind: Literal["python"]
    function: Code
    lower: Annotated[tuple[float, ...], Field(min_length=1)] | Code
    upper: tuple[float, ...] | Code
    objectives: Annotated[dict[Name, Literal["min", "max"]], Field(min_length=1)]
    constraints: tuple[Name, ...] = ()
    batch: bool = False

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len({*self.objectives, *self.constraints}) < len(self.objectives) + len(self.constraints):
            raise BadKey("constraints", "each objective and constraint needs a name of its own")
        return self


class PlatypusModel(Table):
    kind: Literal["platypus"]
    problem: Code
    arguments: dict[str, Any] = Field(default_factory=dict)


class LakeModel(Table):
    kind: Literal["lake"]
    inflows: File | None = None
    samples: Annotated[int, Field(gt=0, le=1_000_000)] = 100
    evaluation_samples: Annotated[int, Field(gt=0, le=1_000_000)] = 1000
    seed: Seed = 0
    bases: Annotated[int, Field(gt=0, le=100)] = 2
    least_reliability: Share = 0.85
