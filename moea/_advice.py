"""What `check --ranks` says of a search on islands."""

import time
from typing import TYPE_CHECKING

import numpy as np

from forebay.core import InputError, OffersProblem, Tree, warn
from forebay.hpc import Guard
from forebay.moea._projection import Migration, Timings, advise, project
from forebay.moea._solutions import Layout
from forebay.moea._timing import time_work

if TYPE_CHECKING:
    from forebay.moea._methods import MoeaMethod

# The first two are as benchmarks/moea_projection.py measured them on one machine; the others are assumed.
_MESSAGE_SECONDS = 8e-5
_DELAY_SECONDS = 3e-4
_REPORT_SECONDS = 3e-4
_SECONDS_TO_CARRY_A_NUMBER = 1e-8
_SHARE_THAT_ENTERS = 0.15  # of evaluations, into an archive; assumed

_USUAL_FRONTS = {1: 1, 2: 100, 3: 500, 4: 1000}  # by the number of objectives
_LARGE_FRONT = 4000
_SECONDS_OF_TRIALS = 2.0
_MOST_TRIALS = 50
_BUSY_ENOUGH = 0.75  # of the rate with the advised islands


def projection(model: OffersProblem, method: "MoeaMethod", ranks: int, evaluation_seconds: float | None) -> Tree:
    """How busy the ranks would be and how long the run would take, with the case's islands and with the best number."""
    if evaluation_seconds is not None and not 0 < evaluation_seconds < np.inf:
        raise InputError(f"the seconds of an evaluation must be above 0, not {evaluation_seconds}")
    sample = [evaluation_seconds] if evaluation_seconds else _time_evaluations(model)
    layout = Layout.of(model.problem)
    front = _USUAL_FRONTS.get(len(layout.signs), _LARGE_FRONT)
    timings = timings_here(layout, front, sample, continuous=method.migration == "continuous")
    answer: Tree = {
        "note": "modelled, not measured; message times and the front's size are assumed, and start-up is left out",
        "ranks": ranks,
        "evaluation_seconds": float(np.mean(sample)),
        "master_seconds": timings.master,
        "front_size": front,
    }
    as_set = project(ranks, method.islands, timings)
    advised = advise(ranks, timings)
    for name, option in {"as_set": as_set, "advised": advised}.items():
        answer[name] = {
            "islands": option.islands,
            "busy_share": option.busy,
            "controller_share": option.controller,
            "seconds": method.seeds * method.evaluations / option.evaluations_per_second,
        }
    if as_set.controller > 1:
        warn([f"The controller would fall behind {method.islands} islands; set method.islands = {advised.islands}."])
    elif as_set.evaluations_per_second < _BUSY_ENOUGH * advised.evaluations_per_second:
        warn([f"The ranks would be only {as_set.busy:.0%} busy; set method.islands = {advised.islands}."])
    elif advised.busy < _BUSY_ENOUGH and ranks > 1:
        warn([f"Evaluations are too quick for {ranks:,} ranks, which would be at most {advised.busy:.0%} busy."])
    return answer


def timings_here(layout: Layout, front: int, evaluations: list[float], continuous: bool) -> Timings:
    """The timings of a search with this layout and size of front, as far as they can be measured in one process."""
    work = time_work(layout.variable_count, len(layout.signs), front)
    migration = Migration(
        continuous=continuous,
        share=_SHARE_THAT_ENTERS,
        width=layout.width,
        report=_REPORT_SECONDS,
        filing=work.filing,
        carrying=layout.width * _SECONDS_TO_CARRY_A_NUMBER,
        adopting=work.adopting,
    )
    return Timings(evaluations, work.master, _MESSAGE_SECONDS, _DELAY_SECONDS, migration)


def _time_evaluations(model: OffersProblem) -> list[float]:
    """The seconds that some random points take."""
    problem = model.problem
    evaluation = model.evaluation
    guard = Guard(evaluation.function, evaluation.names, evaluation.pointwise, evaluation.mistakes)
    random = np.random.default_rng(0)
    seconds: list[float] = []
    model.compile()
    while len(seconds) < _MOST_TRIALS and sum(seconds) < _SECONDS_OF_TRIALS:
        point = random.uniform(problem.lower, problem.upper)
        start = time.perf_counter()
        guard(point[None])
        seconds.append(time.perf_counter() - start)
    return seconds[1:] or seconds  # the first may have compiled something
