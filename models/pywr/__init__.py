"""A pywr model, which states its own variables, objectives and constraints."""

from forebay.models import ModelParts
from forebay.models.pywr._table import PywrTable

PARTS = ModelParts(
    __name__, PywrTable, model="_model:PywrModel", exports="_exports:EXPORTS", comparisons="_model:comparisons"
)
