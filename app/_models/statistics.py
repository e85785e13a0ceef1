"""What an objective's value stands for, so that it can be labelled without loading the model."""

from forebay._case.capture import CaptureModel
from forebay._case.river import RiverModel
from forebay._case.schema import Case
from forebay._case.waterflood import WaterfloodModel
from forebay._case.well_control import WellControlModel


def objective_statistics(case: Case) -> dict[str, str]:
    """By objective: "mean", "worst" or a percentile. It is empty for a model that has no scenarios to fold."""
    model = case.model
    if isinstance(model, RiverModel):
        return {name: _in_words(objective.over) for name, objective in model.objectives.items()}
    if isinstance(model, WaterfloodModel):
        return {"npv": model.over}
    if isinstance(model, CaptureModel):
        return {"cost": "mean", "margin_m": "worst"}
    if isinstance(model, WellControlModel):
        return {"recovery": "mean"}
    return {}


def search_label(case: Case, objective: str) -> str:
    """What to call an objective as the search sees it, in its progress and history."""
    if isinstance(case.model, CaptureModel) and case.model.formulation == "penalty" and objective == "cost":
        return "penalised cost"
    return objective


def _in_words(over: str | float) -> str:
    return over if isinstance(over, str) else f"percentile {over:g}"
