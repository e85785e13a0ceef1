"""Rock, and the transmissibility that it gives the faces between cells. No other module computes one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Faces(NamedTuple):
    """Where pairs of cells touch, across one axis. The two need not be neighbours in any grid, as at a fault.

    An area or a distance is [face], or one number for all.
    """

    axis: int
    ends: np.ndarray  # [face, 2]: the cell before the face along the axis, and the one after
    area: np.ndarray | float
    distances: tuple[np.ndarray | float, np.ndarray | float]  # to the face, from the centre of each of the two
    area_is_net: bool = False  # whether net-to-gross has been counted in it


@dataclass(frozen=True, eq=False)
class Rock:
    """What resists flow in each cell. With an aquifer's conductivity as permeability, it gives conductances."""

    permeability: np.ndarray  # [axis, cell]
    net_to_gross: np.ndarray | None = None  # [cell]: the share that flows along the layers, which axis 0 crosses

    def transmissibility(self, faces: Faces) -> np.ndarray:
        """[face]: that of the two half cells in series."""
        before, after = faces.ends.T
        permeability = self.permeability[faces.axis]
        if self.net_to_gross is not None and faces.axis > 0 and not faces.area_is_net:
            permeability = permeability * self.net_to_gross
        with np.errstate(divide="ignore"):  # an impermeable cell closes its faces
            resistance = faces.distances[0] / permeability[before] + faces.distances[1] / permeability[after]
        return faces.area / resistance
