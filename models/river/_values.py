"""The kinds of value that the keys of a river case take."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forebay.core import BadKey, File
from forebay.formats import TableWithUnits, in_si, require_unit

GapLength = Annotated[int, Field(ge=0, le=10_000, strict=True)]
Steps = Annotated[int, Field(ge=0, le=10_000)]
Priority = Annotated[int, Field(ge=0, le=10**6, strict=True)]
_COMMON_YEAR = 2001


def as_date(day_of_any_year: str) -> np.datetime64:
    """The date of a `DayOfYear` in a year without a leap day. 29 February is then the 28th."""
    return np.datetime64(f"{_COMMON_YEAR}-{day_of_any_year.replace('02-29', '02-28')}")


def _day_of_any_year(text: str) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", text) and datetime.date.fromisoformat(f"2004-{text}"):
            return text
    except ValueError:
        pass
    raise ValueError(f'must be a month and a day, as in "10-01" for 1 October, not {text!r:.40}')


DayOfYear = Annotated[str, AfterValidator(_day_of_any_year)]


class SeriesTable(TableWithUnits):
    """A series from a file, from a list or through points, with what those do not say themselves."""

    file: File | None = None
    values: Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    points: Annotated[dict[DayOfYear, float], Field(min_length=1)] | None = None
    unit: str | None = None
    column: str | None = None
    fill_gaps: GapLength = 0
    start: DayOfYear | None = None
    by: Literal["date", "day-number"] = "date"
    between: Literal["linear", "constant"] = "linear"

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if [self.file, self.values, self.points].count(None) != 2:
            raise BadKey("file", "give one of file, values and points")
        for key in ("column", "fill_gaps"):
            if getattr(self, key) and not self.file:
                raise BadKey(key, "is for a series from a file")
        if self.points and self.start:
            raise BadKey("start", "is not for points, which have their own dates")
        if self.between != "linear" and not self.points:
            raise BadKey("between", "is for points")
        if self.points and "02-29" in self.points:
            raise BadKey("points", "must be on days that every year has, and so not on 02-29")
        return self


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
CurveGiven = Annotated[tuple[tuple[float, ...], ...], Field(min_length=1)] | File
SeriesGiven = float | tuple[float, ...] | File | SeriesTable


def unit_of(dimension: str) -> AfterValidator:
    """Checks text that names a unit."""
    return AfterValidator(lambda text: require_unit("", text, dimension).spelling)


def points_in_si(*dimensions: str) -> BeforeValidator:
    """Lets a point of a curve give its values with their units, as in ["2 hm3", "10 ft"]."""

    def point_in_si(point: Any) -> Any:
        if not isinstance(point, list | tuple):
            return point
        return [*map(in_si, point, dimensions), *point[len(dimensions) :]]

    return BeforeValidator(lambda curve: list(map(point_in_si, curve)) if isinstance(curve, list | tuple) else curve)
