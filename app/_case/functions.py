"""The `[model]` tables of models that are a function of some variables: a user's own, and the lake."""

from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from forebay._case.table import BadKey, Code, Command, File, Name, Positive, Seed, Share, Table


def _inside_folder(name: str) -> str:
    if (path := PurePosixPath(name)).is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(f"must be a path within the evaluation's folder, not {name!r}")
    return str(path)


_Inside = Annotated[Name, AfterValidator(_inside_folder)]


class _OwnModel(Table):
    objectives: Annotated[dict[Name, Literal["min", "max"]], Field(min_length=1)]
    constraints: tuple[Name, ...] = ()
    units: dict[Name, Name] = Field(default_factory=dict)
    equalities: tuple[Name, ...] = ()
    start: tuple[float, ...] | None = None
    switches: tuple[int, ...] = ()
    timeout_seconds: Positive | None = None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len({*self.objectives, *self.constraints}) < len(self.objectives) + len(self.constraints):
            raise BadKey("constraints", "each objective and constraint needs a name of its own")
        if not set(self.units) <= set(self.objectives):
            raise BadKey("units", "must name objectives")
        if not set(self.equalities) <= set(self.constraints):
            raise BadKey("equalities", "must name constraints")
        return self


class PythonModel(_OwnModel):
    kind: Literal["python"]
    function: Code
    lower: Annotated[tuple[float, ...], Field(min_length=1)] | Code
    upper: tuple[float, ...] | Code
    batch: bool = False


class CommandModel(_OwnModel):
    kind: Literal["command"]
    command: Command
    lower: Annotated[tuple[float, ...], Field(min_length=1)]
    upper: tuple[float, ...]
    variables: tuple[Name, ...] | None = None
    templates: dict[_Inside, File] = Field(default_factory=dict)
    files: tuple[File, ...] = ()
    results: _Inside = "results.json"
    folder: File = Field("evaluations", validate_default=True)
    keep: Literal["failed", "all"] = "failed"

    @model_validator(mode="after")
    def _check_variables(self) -> Self:
        count = len(self.lower)
        if len(self.upper) != count or any(low > high for low, high in zip(self.lower, self.upper, strict=True)):
            raise BadKey("upper", f"needs {count} bounds, none below its lower bound")
        if self.variables is not None and not len(set(self.variables)) == len(self.variables) == count:
            raise BadKey("variables", f"needs {count} different names, one for each bound")
        return self


class PlatypusModel(Table):
    kind: Literal["platypus"]
    problem: Code
    arguments: dict[str, Any] = Field(default_factory=dict)
    timeout_seconds: Positive | None = None


class LakeModel(Table):
    kind: Literal["lake"]
    inflows: File | None = None
    samples: Annotated[int, Field(gt=0, le=1_000_000)] = 100
    evaluation_samples: Annotated[int, Field(gt=0, le=1_000_000)] = 1000
    seed: Seed = 0
    bases: Annotated[int, Field(gt=0, le=100)] = 2
    least_reliability: Share = 0.85
