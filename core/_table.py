"""What all tables of a case share, and the kinds of value that their keys take."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, WrapValidator

Count = Annotated[int, Field(gt=0, le=10**12)]
Positive = Annotated[float, Field(gt=0, le=1e15)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Fidelity = Annotated[float, Field(gt=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]


def _check_over(over: str) -> str:
    share = re.fullmatch(r"cvar:(\d+\.?\d*)", over)
    if over not in ("worst", "mean") and not (share and 0 < float(share[1]) <= 100):
        raise ValueError(
            f'must be "worst", "mean", a percentile such as 95, or one such as "cvar:10", not {over!r:.40}'
        )
    return over


# How results on several scenarios make one; see `fold`.
OverKey = Annotated[float, Field(ge=0, le=100)] | Annotated[str, AfterValidator(_check_over)]


class Table(BaseModel):
    """A table of a case file. It refuses unknown keys, and cannot be changed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Idle(NamedTuple):
    """A key that has no effect beside the case's other keys. If it has been changed, the user is warned."""

    key: str
    reason: str


class BadKey(ValueError):
    """Raised by a table's validator to blame one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Overriding(str):
    """Text from an override: as a path, it is relative to the working folder and not to the case file."""


@dataclass
class Paths:
    """The context of validation: the case file's folder, and the files that the case turns out to name."""

    folder: Path
    named: list[str] = field(default_factory=list)


def _anchored(value: Any, validate: Callable[[Any], str], info: ValidationInfo) -> str:
    if not (text := validate(value)) or "\0" in text:
        raise ValueError("must name a file")
    paths = info.context or Paths(Path())
    folder = Path() if isinstance(value, Overriding) else paths.folder
    paths.named.append(str((folder / os.path.expanduser(text)).absolute()))  # noqa: PTH111
    return paths.named[-1]


def _code(value: Any, validate: Callable[[Any], str], info: ValidationInfo) -> str:
    place, _, name = validate(value).rpartition(":")
    if not place or not all(part.isidentifier() for part in name.split(".")):
        raise ValueError(f'must be "file.py:name" or "module:name", not {value!r}')
    return f"{_anchored(type(value)(place), str, info)}:{name}" if place.endswith(".py") else str(value)


def _command(value: Any, validate: Callable[[Any], tuple[str, ...]], info: ValidationInfo) -> tuple[str, ...]:
    if isinstance(value, str):
        raise ValueError('must be a list, as in ["./simulate", "input.txt"]: no shell splits it into words')
    words = validate(value)
    if not words or not words[0] or any("\0" in word for word in words):
        raise ValueError("must name a program")
    return (_anchored(words[0], str, info) if "/" in words[0] else words[0]), *words[1:]


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _name(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("a name must be visible text")
    return text


File = Annotated[str, WrapValidator(_anchored)]
Files = Annotated[tuple[File, ...], BeforeValidator(_as_list)]  # one alone needs no list
Code = Annotated[str, WrapValidator(_code)]
Command = Annotated[tuple[str, ...], WrapValidator(_command)]
Name = Annotated[str, AfterValidator(_name)]
