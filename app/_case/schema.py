from typing import Annotated

from pydantic import Field, PrivateAttr

from forebay._case.methods import DeMethod, PpoMethod
from forebay._case.table import NonNegative, Seed, Table
from forebay._case.well_control import WellControlModel


class RunTable(Table):
    seed: Seed = 0
    checkpoint_seconds: NonNegative = 60.0


class Case(Table):
    """A validated case, as `load_case` gives it. Its attributes are the case file's tables and keys."""

    model: WellControlModel
    method: Annotated[PpoMethod | DeMethod, Field(discriminator="kind")] = PpoMethod(kind="ppo")
    run: RunTable = RunTable()
    _source: str = PrivateAttr("the case")  # for messages
