"""Keys that are valid, but have no effect beside the case's other keys."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

from forebay._case.capture import CaptureModel
from forebay._case.functions import CommandModel, LakeModel, PythonModel
from forebay._case.methods import PRESETS, FrontMethod, KrigingSwarmMethod, PpoMethod
from forebay._case.schema import Case
from forebay._case.well_control import WellControlModel

_METHODS_WITH_A_START = ("implicit-filtering", "trust-region", "surrogate-bb", "moea")
_METHODS_WITHOUT_A_SEED = ("implicit-filtering", "fp")


class _Idle(NamedTuple):
    key: str
    reason: str


def unused_model_keys(case: Case) -> list[str]:
    """A warning for each key of the model that has been changed from its default to no effect."""
    return _warnings(case, _idle_in_model(case))


def unused_search_keys(case: Case) -> list[str]:
    """The same for the keys that only a search reads."""
    return _warnings(case, _idle_in_search(case))


def _warnings(case: Case, idle: Iterator[_Idle]) -> list[str]:
    return [f"{key} has no effect, since {reason}." for key, reason in idle if _is_changed(case, key)]


def _is_changed(case: Case, key: str) -> bool:
    """By value, since the case in a run file holds every key."""
    *path, name = key.split(".")
    table: Any = reduce(getattr, path, case)
    default = type(table).model_fields[name].get_default(call_default_factory=True)
    preset = PRESETS.get(getattr(table, "preset", ""), {})
    return getattr(table, name) != preset.get(name, default)


def _idle_in_model(case: Case) -> Iterator[_Idle]:
    model = case.model
    if isinstance(model, CaptureModel):
        yield from _idle_in_capture(model, isinstance(case.method, FrontMethod))
    if isinstance(model, WellControlModel):
        yield from _idle_in_well_control(model)
    if isinstance(model, LakeModel) and model.inflows:
        yield _Idle("model.samples", "model.inflows gives the samples")


def _idle_in_capture(model: CaptureModel, for_front: bool) -> Iterator[_Idle]:
    if model.formulation != "penalty":
        yield _Idle("model.penalty_m3s", 'model.formulation is not "penalty"')
    if model.costs.pump_rate_m3s:
        yield _Idle("model.costs.pump_oversize", "model.costs.pump_rate_m3s sizes the pumps")
    if model.uncertainty and model.uncertainty.realisations is None and not for_front:
        for key in ("log_variance", "lengths_m", "seed"):
            yield _Idle(f"model.uncertainty.{key}", "model.uncertainty.realisations is not given")


def _idle_in_well_control(model: WellControlModel) -> Iterator[_Idle]:
    if len(model.shape) == 3:
        yield _Idle("model.thickness_m", "model.size_m gives the thickness of a 3D grid")
    if model.fields:
        yield _Idle("model.ensemble", "model.fields gives the training fields")
        for key in ("clusters", "probes", "seed"):
            yield _Idle(f"model.selection.{key}", "model.fields gives the training fields")
    if model.two_phase and model.two_phase.table:
        for key in ("residual", "exponent", "end_point"):
            yield _Idle(f"model.two_phase.{key}", "model.two_phase.table gives the curves")
    if model.two_phase and len(model.shape) == 2:
        yield _Idle("model.two_phase.density_kg_m3", "a 2D grid has no gravity")


def _idle_in_search(case: Case) -> Iterator[_Idle]:
    method = case.method
    if isinstance(method, PpoMethod):
        yield from _idle_in_ppo(method)
    else:
        yield _Idle("run.ray_address", "only ppo uses Ray")
    if method.kind in _METHODS_WITHOUT_A_SEED:
        yield _Idle("run.seed", f"{method.kind} draws no random numbers")
    if method.kind == "de" and not isinstance(case.model, WellControlModel):
        yield _Idle("method.fields", "only a well-control model has fields")
    if isinstance(method, KrigingSwarmMethod) and method.static:
        yield _Idle("method.batch", "a static surrogate is not refined")
    if isinstance(case.model, PythonModel | CommandModel):
        if method.kind not in _METHODS_WITH_A_START:
            yield _Idle("model.start", f"{method.kind} begins from a sample of its own")
        elif getattr(method, "warm_start", None):
            yield _Idle("model.start", "the search begins from method.warm_start")


def _idle_in_ppo(method: PpoMethod) -> Iterator[_Idle]:
    if method.schedule == "single":
        yield _Idle("method.shares", 'method.schedule = "single" trains on one grid')
    if method.schedule != "adaptive":
        for key in ("patience", "tolerance"):
            yield _Idle(f"method.{key}", 'method.schedule is not "adaptive"')
