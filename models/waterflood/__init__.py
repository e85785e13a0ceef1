"""An oil field from an Eclipse deck, whose well rates are chosen for net present value."""

from forebay.models import ModelParts
from forebay.models.waterflood._table import WaterfloodTable

PARTS = ModelParts(
    __name__,
    WaterfloodTable,
    model="_model:Waterflood",
    exports="_exports:EXPORTS",
    figures="_figures:plates",
    comparisons="_figures:comparisons",
)
