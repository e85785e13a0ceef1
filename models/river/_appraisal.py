"""What a policy earns on a cascade, beside the bound of perfect foresight."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from forebay.hpc import World, evaluate_once
from forebay.models import ModelCase
from forebay.models.river._planning import reduction_of
from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._table import RiverTable
from forebay.models.river._wiring import Trace
from forebay.policies.planning import foresight_bound
from forebay.solvers import YEAR
from forebay.solvers.river import Reduction, River, water_balance


class Appraisal(NamedTuple):
    """A policy's results on each member of some flows. Benefits and bounds are for a mean year."""

    benefits: np.ndarray  # [member]
    outputs: list[dict[str, float]]  # each member's bound and water balance
    summary: dict[str, float | None]


def foresight_bounds(case: ModelCase[RiverTable], river: RiverOnFlows, world: World) -> np.ndarray:
    """The most that a mean year could earn on each member of the flows. The ranks share the members."""
    bounds = partial(_annual_bounds, reduction_of(case, river), river.network.step_seconds.sum())
    return evaluate_once(world, bounds, river.flows.take(slice(None)))


def mean_benefit(trace: Trace, river: River) -> float:
    """What a run earned in a mean year."""
    return float(_earned(trace, river).sum() * YEAR / river.step_seconds.sum())


def appraise(traces: Iterable[Trace], river: River, bounds: np.ndarray) -> Appraisal:
    """Sets a policy's run on each member beside that member's bound."""
    months_in_whole_years = len(river.step_seconds) // 12 * 12
    benefits = []
    outputs = []
    by_year = []
    for trace, bound in zip(traces, bounds.tolist(), strict=True):
        benefits.append(mean_benefit(trace, river))
        outputs.append({"bound": bound, **water_balance(river, trace.flows, trace.series)})
        by_year.append(_earned(trace, river)[:months_in_whole_years].reshape(-1, 12).sum(axis=1))

    years = np.concatenate(by_year)
    benefit = float(np.mean(benefits))
    mean_bound = float(bounds.mean())
    summary = {
        "benefit": benefit,
        "annual_deviation": float(years.std(ddof=1)) if len(years) > 1 else None,
        "bound": mean_bound,
        "gap": 1 - benefit / mean_bound if mean_bound else 0.0,
    }
    return Appraisal(np.array(benefits), outputs, summary)


def _annual_bounds(reduction: Reduction, seconds: float, flows: np.ndarray) -> np.ndarray:
    totals = [foresight_bound(reduction.cascade, inflows, reduction.initial) for inflows in reduction.inflows(flows)]
    return np.array(totals) * YEAR / seconds


def _earned(trace: Trace, river: River) -> np.ndarray:
    """The benefit of all the outlets in each step."""
    rates = [values for (_, quantity), values in trace.series.items() if quantity == "benefit"]
    return np.sum(rates, axis=0) * river.step_seconds
