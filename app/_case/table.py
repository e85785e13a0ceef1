"""What all tables of a case share."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, WrapValidator, model_validator

from forebay._errors import InputError
from forebay._files.units import require_unit, unit_size
from forebay.solvers._units import DAY

Count = Annotated[int, Field(gt=0, le=10**12)]
Positive = Annotated[float, Field(gt=0, le=1e15)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Fidelity = Annotated[float, Field(gt=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]

_KEY_UNITS = {
    "m": ("length", 1.0),
    "m2": ("area", 1.0),
    "m3": ("volume", 1.0),
    "m3_per_month": ("volume", 1.0),
    "m3s": ("flow", 1.0),
    "m3_per_day": ("flow", 1 / DAY),
    "m_s": ("speed", 1.0),
}
_UNIT_IN_KEY = re.compile(rf"(?<!million)(?<!per)_({'|'.join(_KEY_UNITS)})$")
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) ([^\s.]+)")


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _convert_units(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        converted = dict(given)
        for key, value in given.items():
            if ending := _UNIT_IN_KEY.search(str(key)):
                try:
                    converted[key] = _converted(value, *_KEY_UNITS[ending[1]])
                except InputError as error:
                    raise BadKey(key, str(error)) from None
        return converted


def _converted(value: Any, dimension: str, size: float, depth: int = 0) -> Any:
    """Text such as "40 ft" becomes a number in its key's unit. The points of a curve mix dimensions."""
    if isinstance(value, list | tuple) and depth < 2:
        return [_converted(item, dimension, size, depth + 1) for item in value]
    if not (isinstance(value, str) and (match := _QUANTITY.fullmatch(value))):
        return value
    return float(match[1]) * ((depth == 2 and unit_size(match[2])) or require_unit("", match[2], dimension)) / size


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


def _name(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("a name must be visible text")
    return text


File = Annotated[str, WrapValidator(_anchored)]
Code = Annotated[str, WrapValidator(_code)]
Command = Annotated[tuple[str, ...], WrapValidator(_command)]
Name = Annotated[str, AfterValidator(_name)]
