"""What a user's function and a user's command have in common: their table, and the Problem that it states."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from forebay.core import BadKey, Function, Idle, Method, Name, Positive, Problem
from forebay.models._shared.table import ModelCase, ModelTable


class OwnTable(ModelTable):
    """The keys in which a user states the objectives and constraints of their own model."""

    objectives: Annotated[dict[Name, Literal["min", "max"]], Field(min_length=1)]
    constraints: tuple[Name, ...] = ()
    units: dict[Name, Name] = Field(default_factory=dict)  # by objective
    equalities: tuple[Name, ...] = ()  # the constraints that stand for one
    start: tuple[float, ...] | None = None
    switches: tuple[int, ...] = ()  # the numbers of the variables that are 0 or 1
    timeout_seconds: Positive | None = None  # for each point

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len({*self.objectives, *self.constraints}) < len(self.objectives) + len(self.constraints):
            raise BadKey("constraints", "each objective and constraint needs a name of its own")
        if not set(self.units) <= set(self.objectives):
            raise BadKey("units", "must name objectives")
        if not set(self.equalities) <= set(self.constraints):
            raise BadKey("equalities", "must name constraints")
        return self

    def unit_of(self, objective: str) -> str:
        return self.units.get(objective, "")

    def idle_keys_in_search(self, method: Method) -> Iterator[Idle]:
        reason = method.why_start_is_unused()
        if reason:
            yield Idle("model.start", reason)


def own_problem(
    case: ModelCase[OwnTable],
    lower: Sequence[float],
    upper: Sequence[float],
    evaluate: Function,
    gradient: Function | None = None,
) -> Problem:
    """The problem that the table states. Whatever the method, a user's model sees its switches as 0 or 1."""
    table = case.table
    if table.switches:
        evaluate = partial(_with_whole_switches, evaluate, table.switches)
    # A Problem checks itself as it is made, so adding one key at a time shows which is at fault.
    with _blaming(case, "model.lower"):
        problem = Problem(
            np.array(lower), np.array(upper), table.objectives, evaluate, table.constraints, equalities=table.equalities
        )
    if table.start is not None:
        with _blaming(case, "model.start"):
            problem = replace(problem, start=np.array(table.start))
    with _blaming(case, "model.switches"):
        problem = replace(problem, switches=table.switches)
    with _blaming(case, "model.gradient"):
        return replace(problem, gradient=gradient)


@contextmanager
def _blaming(case: ModelCase, key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise case.error(key, str(error)) from None


def _with_whole_switches(evaluate: Function, switches: tuple[int, ...], points: np.ndarray) -> np.ndarray:
    is_switch = np.isin(np.arange(points.shape[1]), switches)
    return evaluate(np.where(is_switch, points >= 0.5, points))
