"""`[model.training]` of a river case."""

from typing import Annotated

from pydantic import Field

from forebay.formats import TableWithUnits


class TrainingTable(TableWithUnits):
    """How the flows are cut into episodes for a method that learns from steps. No result is scored on those."""

    decide_every: Annotated[int, Field(gt=0, le=366)] | None = None  # steps; by default 7 daily ones, or else 1
    episode_decisions: Annotated[int, Field(ge=2, le=100_000)] = 260  # the most
