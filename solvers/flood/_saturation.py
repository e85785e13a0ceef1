"""One implicit step of water saturation, in a given total flow.

Sweeps alone solve it, unless capillarity spreads water every way at once. Then they take turns with Newton's method
on all the nodes together.
"""

from typing import NamedTuple

import numpy as np

from forebay.solvers.flood._fluids import CAPILLARY
from forebay.solvers.flood._mobility import SHARE, phases_at
from forebay.solvers.flood._newton import linearise, newton_change
from forebay.solvers.flood._sweeps import sweep
from forebay.solvers.flood._water_balance import Transport

_MOST_SWEEPS = 500
_MOST_NEWTON_STEPS = 30
_GREATEST_NEWTON_CHANGE = 0.2  # in saturation


class Transported(NamedTuple):
    """The end of a time step."""

    saturation: np.ndarray  # [cell]
    phases: np.ndarray  # as `phases_at` gives them
    settled: bool

    @property
    def water_share(self) -> np.ndarray:
        """[well], of what passes through it."""
        return self.phases[len(self.saturation) :, SHARE]


def advance_saturation(step: Transport, guess: np.ndarray, within: float, doubted: np.ndarray) -> Transported:
    """Solves the step to about `within`, from a `guess` at its saturation that is good but where it is `doubted`."""
    node_count = len(step.route.order)
    saturation = guess.copy()
    phases = phases_at(step.curves, saturation, node_count)
    if step.curves.table.shape[2] <= CAPILLARY:
        return Transported(saturation, phases, sweep(step, saturation, phases, within, _MOST_SWEEPS, doubted))

    cells = slice(len(saturation))
    for _ in range(_MOST_NEWTON_STEPS):
        sweep(step, saturation, phases, within, 2, doubted)
        balance = linearise(step, saturation, phases)
        # A cell that is full of water can take no more, whatever its rounding.
        misses = np.where(saturation == 1, 0.0, np.abs(balance.excess[cells]) / step.storage)
        if misses.max() <= 100 * within and misses @ step.storage <= within * step.storage.sum():
            return Transported(saturation, phases, settled=True)
        change = np.clip(newton_change(step, balance), -_GREATEST_NEWTON_CHANGE, _GREATEST_NEWTON_CHANGE)
        shares = np.clip(phases[len(saturation) :, SHARE] + change[len(saturation) :], 0, 1)
        saturation = np.clip(saturation + change[cells], 0, 1)
        phases = phases_at(step.curves, saturation, node_count)
        phases[len(saturation) :, SHARE] = shares
    return Transported(saturation, phases, settled=False)
