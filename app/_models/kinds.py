from os import PathLike

from forebay._case.loading import load_case
from forebay._case.schema import Case
from forebay._models.capture import Capture
from forebay._models.command import ExternalCommand
from forebay._models.lake import Lake
from forebay._models.model import Model, no_scenarios
from forebay._models.river import RiverBasin
from forebay._models.user import PlatypusProblem, PythonFunction
from forebay._models.waterflood import Waterflood
from forebay._models.well_control import WellControl
from forebay.hpc._runfile import Tree
from forebay.hpc._world import World

_MODELS: dict[str, type[Model]] = {
    "well-control": WellControl,
    "waterflood": Waterflood,
    "capture": Capture,
    "river": RiverBasin,
    "lake": Lake,
    "python": PythonFunction,
    "command": ExternalCommand,
    "platypus": PlatypusProblem,
}
_SCENARIO_KEYS = {
    "well-control": "model.fields",
    "river": "model.flows.file",
    "lake": "model.inflows",
    "waterflood": "model.realisations",
    "capture": "model.aquifer.conductivity_m_s",
}


def model_class(case: Case) -> type[Model]:
    return _MODELS[case.model.kind]


def open_model(case: Case, world: World, stored: Tree | None = None) -> Model:
    return model_class(case)(case, world, stored)


def optimising_on(case: Case, scenarios: str | PathLike[str] | None) -> Case:
    if scenarios is None:
        return case
    if case.model.kind not in _SCENARIO_KEYS:
        raise no_scenarios(case)
    return load_case(case, {_SCENARIO_KEYS[case.model.kind]: scenarios})
