"""A well field on a MODFLOW model: supply, dewatering or capture, within limits on heads and streams."""

from forebay.models import ModelParts
from forebay.models.well_field._table import WellFieldTable

PARTS = ModelParts(
    __name__, WellFieldTable, model="_model:WellField", exports="_exports:EXPORTS", figures="_figures:plates"
)
