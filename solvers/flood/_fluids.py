"""Oil and water: their properties, and how they share the pores at each saturation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

WATER, OIL, CAPILLARY = range(3)  # the phases; and with the third, the saturation functions
_TABLE_INTERVALS = 4000


def corey_table(
    residual: tuple[float, float], exponent: tuple[float, float], end_point: tuple[float, float], rows: int = 201
) -> np.ndarray:
    """Rows of water saturation and the two relative permeabilities. Each argument is for water, then oil."""
    moved = np.linspace(0, 1, rows)
    saturation = residual[WATER] + moved * (1 - sum(residual))
    curves = end_point * np.column_stack([moved, 1 - moved]) ** exponent
    return np.column_stack([saturation, curves])


@dataclass(frozen=True, eq=False)
class Fluids:
    """Water and oil at one pressure, at which the flood measures its volumes. Pairs are in that order."""

    viscosity: tuple[float, float]
    density: tuple[float, float]  # in the reservoir
    volume_factor: tuple[float, float]  # reservoir volume over surface volume
    tables: list[np.ndarray]  # for each rock type, as `corey_table` gives them; a fourth column is capillary pressure

    @cached_property
    def has_capillarity(self) -> bool:
        """Whether any table gives oil a pressure other than water's."""
        return any(table[:, 1 + CAPILLARY :].any() for table in self.tables)

    @cached_property
    def functions(self) -> np.ndarray:
        """[rock type, saturation, function]: relative permeabilities and any capillary pressure.

        They are at equal steps from 0 to 1, so that a look-up needs no search.
        """
        steps = np.arange(_TABLE_INTERVALS + 2) / _TABLE_INTERVALS
        functions = np.empty((len(self.tables), len(steps), 2 + self.has_capillarity))
        for rock_type, table in enumerate(self.tables):
            for column in range(functions.shape[2]):
                functions[rock_type, :, column] = np.interp(steps, table[:, 0], table[:, 1 + column])
        return functions
