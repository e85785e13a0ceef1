"""Candidate wells as an optimiser's variables."""

import numpy as np

from forebay.models.capture._design import PLACE, RATE, installation_costs
from forebay.models.capture._site import Site
from forebay.models.capture._table import CaptureTable, FormulationKind


class Formulation:
    """How a point stands for a design: x, y and rate for each candidate well, and then any switches.

    The kind says when a well is paid for: if its rate reaches a `threshold`; in a share that grows smoothly with its
    rate, as a `penalty`; or by `switches`, one more variable for each well.
    """

    def __init__(self, table: CaptureTable, site: Site, kind: FormulationKind) -> None:
        self.kind = kind
        self._table = table
        self._site = site
        self._start_wells = np.array(table.wells.start)
        self._low, self._high = np.array(table.wells.bounds).T  # of one well's x, y and rate

        count = len(self._start_wells)
        self.names = [f"{name}_{well}" for well in range(count) for name in ("x", "y", "rate")]
        self.lower = np.tile(self._low, count)
        self.upper = np.tile(self._high, count)
        self.start = self._start_wells.flatten()
        self.switches: tuple[int, ...] = ()
        if kind == "switches":
            self.switches = tuple(range(3 * count, 4 * count))
            self.names += [f"built_{well}" for well in range(count)]
            self.lower = np.append(self.lower, np.zeros(count))
            self.upper = np.append(self.upper, np.ones(count))
            self.start = np.append(self.start, self._start_wells[:, RATE] != 0)

    def design(self, point: np.ndarray) -> np.ndarray:
        """The wells that run at this point."""
        (wells,), (running,) = self._wells_and_running(point[None])
        return wells[running]

    def point_of(self, design: np.ndarray) -> np.ndarray:
        """The point at which these wells run, and no others."""
        wells = self._start_wells * [1, 1, 0]
        wells[: len(design)] = design
        is_built = np.arange(len(wells)) < len(design)
        return np.append(wells, is_built) if self.switches else wells.flatten()

    def installation_cost(self, points: np.ndarray) -> np.ndarray:
        """What a search pays to build each point's wells. A switch between 0 and 1 pays that share of its well."""
        wells, switches = self._split(points)
        rates = wells[..., RATE]
        sizes = np.abs(rates)
        if self.kind == "threshold":
            shares = sizes >= self._table.wells.threshold_m3s
        elif self.kind == "penalty":
            shares = sizes / (sizes + self._table.penalty_m3s)
        else:
            shares = switches
        return np.sum(shares * installation_costs(self._table, rates), axis=1)

    def canonical(self, points: np.ndarray) -> np.ndarray:
        """The points as they are simulated, with each well at the centre of its cell.

        A well that does not run goes back to its start if it has a switch, and otherwise has a rate of 0.
        """
        wells, running = self._wells_and_running(points)
        columns = self._site.columns(wells[..., PLACE])
        centres = self._site.places(columns + 0.5).reshape(len(points), -1, 2)
        centres = np.clip(centres, self._low[PLACE], self._high[PLACE])
        rates = wells[..., RATE]

        resting = self._start_wells if self.switches else np.dstack([centres, 0 * rates])
        wells = np.where(running[..., None], np.dstack([centres, rates]), resting)
        flat = wells.reshape(len(points), -1)
        return np.hstack([flat, running]) if self.switches else flat

    def identity(self, points: np.ndarray) -> np.ndarray:
        """Rows that are equal for points that are one design, which leaves out the wells that do not run."""
        wells, running = self._wells_and_running(self.canonical(points))
        positive = wells - self._low + 1  # so that only a well that does not run is 0
        return (positive * running[..., None]).reshape(len(points), -1)

    def features(self, points: np.ndarray) -> np.ndarray:
        """The points as a surrogate sees them, in about the unit box.

        A switch scales a well's rate and its distance from its start, so that neither counts when it is off.
        """
        wells, switches = self._split(points)
        span = self._high - self._low
        offset = wells - self._start_wells * [1, 1, 0]  # from the start in x and y; the rate as it is
        scaled = switches[..., None] * offset / np.where(span > 0, span, 1)
        return scaled.reshape(len(points), -1)

    def _split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Wells [point, well, (x, y, rate)] and switches [point, well], which are all 1 if the kind has none."""
        count = len(self._start_wells)
        wells = points[:, : 3 * count].reshape(len(points), count, 3)
        switches = points[:, 3 * count :] if self.switches else np.ones((len(points), count))
        return wells, switches

    def _wells_and_running(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Wells [point, well, (x, y, rate)], and whether each runs."""
        wells, switches = self._split(points)
        # Under a penalty, a well runs at any rate for which it pays more than a trace.
        least_rate = 1e-9 * self._table.penalty_m3s if self.kind == "penalty" else self._table.wells.threshold_m3s
        return wells, (switches >= 0.5) & (np.abs(wells[..., RATE]) >= least_rate)
