"""The head in a well, which is beyond that of its cell: Thiem's and Dupuit's flow, from Peaceman's radius inward."""

from typing import NamedTuple

import numpy as np

_LEAST_SATURATION = 0.01  # that still conducts, so that an overdrawn well has a head, far below its cell


class Screens(NamedTuple):
    """Cells to which wells are open. The arrays all have one shape."""

    resistance: np.ndarray  # ln(the cell's radius / the well's) / (2 pi conductivity); 0 for the cell's own head
    bottom: np.ndarray
    thickness: np.ndarray
    convertible: np.ndarray

    def well_heads(self, cell_heads: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The head in each, given the rate into its cell."""
        least, whole = self._conducting
        height = cell_heads - self.bottom
        saturated = np.clip(height, least, whole)
        potential = saturated * (height - saturated / 2) + rates * self.resistance
        saturated = np.clip(np.sqrt(2 * np.maximum(potential, 0.0)), least, whole)
        return np.where(rates * self.resistance == 0, cell_heads, self.bottom + potential / saturated + saturated / 2)

    def slopes(self, cell_heads: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the head in each: by its cell's head, and by its rate."""
        in_cell = np.clip(cell_heads - self.bottom, *self._conducting)
        in_well = np.clip(self.well_heads(cell_heads, rates) - self.bottom, *self._conducting)
        return in_cell / in_well, self.resistance / in_well

    @property
    def _conducting(self) -> tuple[np.ndarray, np.ndarray]:
        """The least thickness that conducts, and the most."""
        least = _LEAST_SATURATION * np.where(np.isfinite(self.thickness), self.thickness, 1.0)
        return np.where(self.convertible, least, self.thickness), self.thickness
