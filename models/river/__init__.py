"""A network of river reservoirs, operated by a policy."""

from forebay.models import ModelParts
from forebay.models.river._table import RiverTable

PARTS = ModelParts(
    __name__,
    RiverTable,
    model="_model:RiverBasin",
    exports="_exports:EXPORTS",
    figures="_figures:plates",
    comparisons="_figures:comparisons",
)
