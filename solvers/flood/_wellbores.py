"""The weight of the fluid in the wells, between their reference depths and their perforations."""

import numpy as np

from forebay.solvers import GRAVITY
from forebay.solvers.flood._fluids import OIL, WATER
from forebay.solvers.flood._oilfield import Oilfield


class Wellbores:
    """Each well as segments from the top down. A segment ends at a perforation, and begins at the one above."""

    def __init__(self, field: Oilfield, reference_depth: np.ndarray) -> None:
        self.reference_depth = reference_depth
        depth = field.mesh.depth[field.perforations.cell]
        self._downwards = np.lexsort((depth, field.perforations.well))  # the other arrays are in this order
        depth = depth[self._downwards]
        self._well = field.perforations.well[self._downwards]
        self._first = np.searchsorted(self._well, self._well)  # of the same well's segments
        self._after_last = np.searchsorted(self._well, self._well, side="right")
        is_first = self._first == np.arange(len(depth))
        self._height = depth - np.where(is_first, reference_depth[self._well], np.roll(depth, 1))

    def head(self, injecting: np.ndarray, conductance: np.ndarray, densities: np.ndarray) -> np.ndarray:
        """[perforation]: how far the pressure in its well is above that at the reference depth.

        A producer's segment holds what enters below it, judged by the `conductance`. That and the `densities` are
        [perforation, phase].
        """
        densities = densities[self._downwards]
        running = np.vstack([np.zeros(2), np.cumsum(conductance[self._downwards], axis=0)])
        below = running[self._after_last] - running[:-1]
        mixed = ((below * densities).sum(axis=1) + 1e-30 * densities[:, OIL]) / (below.sum(axis=1) + 1e-30)
        density = np.where(injecting[self._well], densities[:, WATER], mixed)
        weight = np.concatenate([[0.0], np.cumsum(GRAVITY * density * self._height)])
        head = np.empty(len(self._downwards))
        head[self._downwards] = weight[1:] - weight[self._first]
        return head
