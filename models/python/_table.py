"""The `[model]` table of a user's Python function."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from forebay.core import Code, Idle, Method
from forebay.models import OwnTable


class PythonTable(OwnTable):
    """A function, and the bounds of its variables: as lists, or as references to the user's code."""

    kind: Literal["python"]
    function: Code
    gradient: Code | None = None  # takes what the function takes, and gives the slopes of its results
    lower: Annotated[tuple[float, ...], Field(min_length=1)] | Code
    upper: tuple[float, ...] | Code
    batch: bool = False  # whether the function takes many points at once

    changeable_on_evaluation = ("function", "gradient", "timeout_seconds")
    changeable_on_resume = changeable_on_evaluation

    def idle_keys_in_search(self, method: Method) -> Iterator[Idle]:
        yield from super().idle_keys_in_search(method)
        if not method.uses_gradient:
            yield Idle("model.gradient", "the method does not use it")
