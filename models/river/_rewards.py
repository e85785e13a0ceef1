"""One reward from a river's objectives, for methods that learn from steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.core import objective_signs, over_in_words
from forebay.models import ModelCase
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._table import RiverTable
from forebay.models.river._wiring import released_in, traces_as_asked
from forebay.solvers.river import PASS_INFLOW

SUMS = ("mean", "total", "yearly-total", "count", "events", "reliability")  # statistics to which each step adds a part
_NEGLIGIBLE = 1e-12


class PlainRun(NamedTuple):
    """Means over the members when every reservoir passes its inflow on."""

    objectives: np.ndarray
    releases: np.ndarray  # [decision], in m3/s


def plain_run(table: RiverTable, river: RiverOnFlows) -> PlainRun:
    """What `simulate` does without controls."""
    objectives = []
    releases = []
    for trace in traces_as_asked(river, np.full((len(river.steps), len(river.targets)), PASS_INFLOW)):
        objectives.append(trace.results[: len(table.objectives)])
        releases.append([released_in(trace.series, name).mean() for name in river.network.decisions])
    return PlainRun(np.mean(objectives, axis=0), np.mean(releases, axis=0))


def reward_factors(case: ModelCase[RiverTable], plain: PlainRun) -> np.ndarray:
    """What a unit of each objective adds to the reward: its weight over its scale, and below 0 if it is a cost."""
    objectives = case.table.objectives
    weights = np.array([objective.weight for objective in objectives.values()])
    if not weights.any():
        raise case.error("model.objectives", "every weight is 0, so there is no reward")
    scales = []
    for (name, objective), value in zip(objectives.items(), np.abs(plain.objectives), strict=True):
        scale = objective.scale or (value if value > _NEGLIGIBLE else None)
        if scale is None and objective.weight and np.count_nonzero(weights) > 1:
            cause = "is needed to weigh this against the others, since it is 0 when the inflows are passed on"
            raise case.error(f"model.objectives.{name}.scale", cause)
        scales.append(scale or 1.0)
    signs = objective_signs({name: objective.direction for name, objective in objectives.items()})
    return -signs * weights / scales


def reward_warnings(table: RiverTable, members: int) -> Iterator[str]:
    """What the case asks for that a sum of rewards cannot stand for."""
    for name, objective in table.objectives.items():
        key = f"model.objectives.{name}"
        if objective.weight and objective.statistic not in SUMS:
            yield (
                f'{key}: "{objective.statistic}" is no sum over the steps. Each step is rewarded by how it changes '
                "that statistic, which is hard to learn from; a mean of what lies beyond a threshold is easier."
            )
        if objective.weight and members > 1 and objective.over != "mean":
            yield (
                f"{key}.over: rewards stand for the mean over the members, so that is what is learnt. "
                f"The result that is reported is still the {over_in_words(objective.over)}."
            )
    if table.constraints:
        yield (
            f"model.constraints: rewards leave out {', '.join(table.constraints)}; a trained policy is only checked "
            "against a constraint. To learn to keep one, add an objective on what lies beyond its limit."
        )
