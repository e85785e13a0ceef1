"""The table of models. A new model is a folder in `models/`, and a line here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from forebay.models import ModelParts

# By kind, the folder. Only a case's own model is imported.
MODELS = {
    "well-control": "well_control",
    "waterflood": "waterflood",
    "capture": "capture",
    "well-field": "well_field",
    "river": "river",
    "lake": "lake",
    "python": "python",
    "command": "command",
    "platypus": "platypus",
    "pywr": "pywr",
}


def model_parts(kind: str) -> "ModelParts":
    """The table, class, exports and figures of this kind of model."""
    return import_module(f"forebay.models.{MODELS[kind]}").PARTS
