"""Which study serves each kind of method."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from forebay._case.loading import Overrides
from forebay._models.model import Model
from forebay._studies.de import DeStudy, plan_de
from forebay._studies.front import FrontStudy, plan_front
from forebay._studies.planning import PlanningStudy, plan_tables
from forebay._studies.ppo import PpoStudy, plan_ppo
from forebay._studies.search import SearchStudy, plan_search
from forebay._studies.stored import StoredRun
from forebay._studies.study import Study
from forebay.hpc._journal import Journal
from forebay.hpc._runfile import Tree
from forebay.hpc._world import World


class _Kind(NamedTuple):
    plan: Callable[[Model, Any, bool], Tree]
    study: Callable[[Model, Any, Tree, Journal], Study]


_KINDS = {
    "ppo": _Kind(plan_ppo, PpoStudy),
    "de": _Kind(plan_de, DeStudy),
    "moea": _Kind(plan_front, FrontStudy),
    "platypus": _Kind(plan_front, FrontStudy),
    **dict.fromkeys(
        ("swarm", "kriging-swarm", "trust-region", "implicit-filtering", "surrogate-bb"),
        _Kind(plan_search, SearchStudy),
    ),
    **dict.fromkeys(("sdp", "ad-dp", "mam-dp", "fp", "q-learning", "ad-rl"), _Kind(plan_tables, PlanningStudy)),
}
_CHANGEABLE_ON_RESUME = (
    "method.episodes",
    "method.evaluations",
    "method.seeds",
    "method.batch",
    "method.env_runners",
    "method.patience",
    "method.tolerance",
    "method.memory_gb",
    "method.learning_rate",
    "model.pressure",
    "model.function",
    "model.problem",
    "model.command",
    "model.simulator",
    "model.templates",
    "model.files",
    "model.folder",
    "model.keep",
    "model.timeout_seconds",
    "run.checkpoint_seconds",
    "run.max_failed_share",
    "run.ray_address",
)


def plan_study(model: Model, resuming: bool) -> Tree:
    """Checks that the case's method can run on the model, and says what it would do."""
    return _KINDS[model.case.method.kind].plan(model, model.case.method, resuming)


def open_study(model: Model, saved: Tree, journal: Journal) -> Study:
    return _KINDS[model.case.method.kind].study(model, model.case.method, saved, journal)


def resumable(path: Path, world: World, overrides: Overrides | None) -> StoredRun:
    return StoredRun(path, world, overrides, _CHANGEABLE_ON_RESUME)
