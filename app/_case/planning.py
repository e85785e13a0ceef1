"""The `[method]` tables of the methods that make operator's tables for a river."""

from typing import Annotated, Literal

from pydantic import Field

from forebay._case.methods import Method
from forebay._case.table import Count, Positive, Share, Table

_Levels = Annotated[int, Field(ge=2, le=10_000)]
_StepSize = Annotated[float, Field(gt=0, le=1)]


class _Discretised(Method):
    storage_levels: _Levels = 11
    release_levels: _Levels = 7
    virtual_levels: _Levels = 5
    memory_gb: Positive | None = None


class DpMethod(_Discretised):
    kind: Literal["sdp", "ad-dp", "mam-dp"]
    inflow_classes: Annotated[int, Field(gt=0, le=10_000)] = 10
    tolerance: Positive = 1e-3
    most_transitions: Positive = 2e9


class FpMethod(Method):
    kind: Literal["fp"]


class Tuning(Table):
    step_sizes: Annotated[tuple[_StepSize, ...], Field(min_length=1)] = (0.1, 0.3, 0.5, 0.7, 0.9)
    final_epsilons: Annotated[tuple[Share, ...], Field(min_length=1)] = (0.0, 0.1, 0.3, 0.5, 0.7)
    runs: Annotated[int, Field(ge=2, le=1000)] = 10


class LearningMethod(_Discretised):
    kind: Literal["q-learning", "ad-rl"]
    preset: Literal["tuned", "paper-rl"] = "tuned"
    episodes: Count = 600
    years: Annotated[int, Field(gt=0, le=100_000)] = 1000
    choice: Literal["random", "greedy", "epsilon-greedy", "softmax"] = "epsilon-greedy"
    first_epsilon: Share = 1.0
    final_epsilon: Share = 0.0
    step_size: _StepSize = 0.9
    step_power: Share = 0.6
    discount: Share = 1.0
    admissible: Literal["optimistic", "pessimistic"] = "optimistic"
    virtual_reward: Literal["earned", "passed-on"] = "earned"
    interpolate: bool = True
    tuning: Tuning | None = None
